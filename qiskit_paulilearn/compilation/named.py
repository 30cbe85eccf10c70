"""The user's gates as they named them: which stay whole, and which cannot run as named."""

from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from itertools import combinations

import rustworkx as rx
from qiskit.circuit import Gate, Instruction, Operation, QuantumCircuit
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target

from qiskit_paulilearn.circuits.experiment import trips_aer
from qiskit_paulilearn.compilation.chip import Chip
from qiskit_paulilearn.compilation.isa import is_supported
from qiskit_paulilearn.compilation.synthesis import PlacedGate, build_circuit, placed_gates, relabel
from qiskit_paulilearn.errors import InputWarning, warn
from qiskit_paulilearn.inputs.definitions import circuit_of
from qiskit_paulilearn.inputs.expansion import expand
from qiskit_paulilearn.inputs.query_gates import QueryGate

UNTIMED_BOX = (
    "A box of the unitary has a duration, which was set aside: only the built-in compilation for a "
    "backend that reports its gates' durations can fill it. Use delays in its place."
)

_STANDARD = get_standard_gate_name_mapping()
_MAX_COMPARED_QUBITS = 6
_TOLERANCE = 1e-9


class KnownGates:
    """The gates that a backend knows by name or label, and so must get whole.

    Args:
        target: Its instructions, if it shows any.
        labels: The labels and names, other than those of standard gates, that carry Aer's noise.
    """

    def __init__(self, target: Target | None = None, labels: Set[str] = frozenset()) -> None:
        self._target, self._labels = target, labels

    def __call__(self, operation: Operation) -> Instruction | None:
        """Return what is to stand for an operation, or None if it must be expanded."""
        if not isinstance(operation, Instruction):
            return None
        if is_standard(operation):
            known = self._target is None or operation.name in self._target.operation_names
            if known or not self.carries_noise(operation):
                return operation
        elif (instruction := self._instruction_for(operation)) is not None:
            return instruction
        return _as_labelled_matrix(operation) if self.carries_noise(operation) else None

    def carries_noise(self, gate: Instruction) -> bool:
        """Whether Aer's noise model singles a gate out."""
        return (gate.label or gate.name) in self._labels

    def untimed(self, query: QueryGate) -> QuantumCircuit:
        """Return the unitary as it was named, for a compiler that cannot fill a timed box."""
        named = query.as_named(self)
        if "box" not in named.count_ops():
            return named
        warn(UNTIMED_BOX, InputWarning)
        gates = without_boxes(placed_gates(named))
        return build_circuit(gates, named.num_qubits, query.circuit.global_phase)

    def open_up(self, gate: PlacedGate) -> list[PlacedGate]:
        """Expand a gate that was kept, by one level, for qubits on which the backend lacks it."""
        operation, qubits = gate
        warn(
            f"The backend has '{operation.name}', but not on the qubits of every use of it. There "
            "its definition runs in its place. See physical_qubits, and mind the gate's direction.",
            InputWarning,
        )
        body, _ = expand(
            circuit_of(operation),
            lambda inner: None if inner.name == operation.name else self(inner),
        )
        return relabel(placed_gates(body), qubits)

    def _instruction_for(self, operation: Instruction) -> Instruction | None:
        """Match a gate with the target's of its name, unless their matrices show them to differ."""
        name = operation.name
        if self._target is None:
            return operation if isinstance(operation, UnitaryGate) and operation.label else None
        if name not in self._target.operation_names:
            return None
        own = self._target.operation_from_name(name)
        if own is type(operation):
            return operation
        if not isinstance(own, Gate) or own.num_qubits != operation.num_qubits:
            return None
        if len(own.params) != len(operation.params):
            return None
        if name not in _STANDARD:
            is_comparable = not own.params or own.params == operation.params
            return None if is_comparable and is_same_gate(own, operation) is False else operation
        # An OpenQASM file defines the standard gates that its version lacks, such as ecr.
        standard = _STANDARD[name].base_class(*operation.params, label=operation.label)
        return standard if is_same_gate(standard, operation) else None


def without_boxes(gates: Sequence[PlacedGate]) -> list[PlacedGate]:
    """Put the gates of each box in its place."""
    plain: list[PlacedGate] = []
    for operation, qubits in gates:
        if operation.name == "box":
            plain += without_boxes(relabel(placed_gates(operation.body), qubits))
        else:
            plain.append((operation, qubits))
    return plain


def without_labels(gates: Iterable[PlacedGate]) -> list[PlacedGate]:
    """Drop labels, which Qiskit's translation would copy to every part of a gate."""
    plain: list[PlacedGate] = []
    for operation, qubits in gates:
        if operation.label and operation.name != "barrier":
            unlabelled = operation.to_mutable()
            unlabelled.label = None
            plain.append((unlabelled, qubits))
        else:
            plain.append((operation, qubits))
    return plain


def is_standard(operation: Instruction) -> bool:
    """Whether an operation is the standard gate of its name."""
    standard = _STANDARD.get(operation.name)
    return standard is not None and operation.base_class is standard.base_class


def is_same_gate(first: Instruction, second: Instruction) -> bool | None:
    """Compare two gates up to a phase. Return None where either has no matrix at hand."""
    matrices = _operator(first), _operator(second)
    if matrices[0] is None or matrices[1] is None:
        return None
    return bool(matrices[0].equiv(matrices[1], rtol=0, atol=_TOLERANCE))


def _operator(gate: Instruction) -> Operator | None:
    if gate.num_qubits > _MAX_COMPARED_QUBITS:
        return None
    try:
        return Operator(gate)
    except (QiskitError, TypeError):
        return None


def _as_labelled_matrix(operation: Instruction) -> Instruction | None:
    """Aer runs a gate of any name as a matrix, and finds its noise by the label."""
    label = operation.label or operation.name
    if (operator := _operator(operation)) is None:
        warn(
            f"The noise model has an error for '{label}', but Aer cannot run that gate whole, so "
            "the error is left out. Give it as a UnitaryGate with that label.",
            InputWarning,
        )
        return None
    gate = UnitaryGate(operator, label, check_input=False)
    return UnitaryGate(-operator.data, label, check_input=False) if trips_aer(gate) else gate


def separate(
    gates: Sequence[PlacedGate], stays: Callable[[PlacedGate], bool]
) -> Iterator[tuple[bool, list[PlacedGate]]]:
    """Group gates into few runs, which either all stay as they are or all need compiling.

    Those that stay keep their order. Each of the others moves to the earliest run that it can.
    """
    runs: list[list[PlacedGate]] = []
    latest: dict[int, int] = {}
    last_kept = 0
    for gate in gates:
        is_kept = stays(gate)
        position = max([last_kept * is_kept, *(latest.get(qubit, 0) for qubit in gate[1])])
        # The runs that stay are the odd ones.
        position += position % 2 != is_kept
        last_kept = position if is_kept else last_kept
        latest.update(dict.fromkeys(gate[1], position))
        runs += [[] for _ in range(position + 1 - len(runs))]
        runs[position].append(gate)
    return ((position % 2 == 1, run) for position, run in enumerate(runs) if run)


def find_detour(gates: Sequence[PlacedGate], chip: Chip, target: Target) -> str | None:
    """Say why some gate on physical qubits must go another way than it names, if one must."""
    for operation, qubits in without_boxes(gates):
        if len(qubits) < 2 or operation.name == "barrier":
            continue
        is_offered = is_supported((operation, qubits), target)
        if is_offered and chip.runs(operation.name, qubits):
            continue
        if not rx.is_connected(chip.subgraph(qubits)):
            for first, second in combinations(sorted(qubits), 2):
                if (first, second) in chip.dead_couplers:
                    return f"the coupler of physical qubits {first} and {second} is out of order"
            return f"no coupler joins physical qubits {list(qubits)}, as '{operation.name}' needs"
        if is_offered:
            return f"'{operation.name}' on the coupler {list(qubits)} is out of order"
    return None
