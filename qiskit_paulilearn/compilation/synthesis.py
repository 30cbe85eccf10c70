"""Exact rewriting of gates. Unlike the transpiler's, it rounds no small rotation away."""

from collections.abc import Callable, Container, Iterable, Sequence

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction, Instruction, QuantumCircuit
from qiskit.circuit.library import CXGate
from qiskit.synthesis import TwoQubitBasisDecomposer

from qiskit_paulilearn.algebra.weyl import Weyl
from qiskit_paulilearn.circuits.experiment import trips_aer

PlacedGate = tuple[Instruction, tuple[int, ...]]

_CX_DECOMPOSER = TwoQubitBasisDecomposer(CXGate(), euler_basis="U")
ROUNDING = 1e-12
# Every chain of definitions ends in these.
_ELEMENTARY = frozenset({"u", "cx", "barrier", "delay"})


def placed_gates(circuit: QuantumCircuit) -> list[PlacedGate]:
    """List a circuit's operations with the indices of their qubits."""
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    return [(item.operation, tuple(index[q] for q in item.qubits)) for item in circuit.data]


def relabel(gates: Iterable[PlacedGate], qubits: Sequence[int]) -> list[PlacedGate]:
    """Move what acts on qubit i to ``qubits[i]``."""
    return [(gate, tuple(qubits[i] for i in indices)) for gate, indices in gates]


def build_circuit(
    gates: Iterable[PlacedGate], num_qubits: int, phase: float = 0.0
) -> QuantumCircuit:
    """Make a circuit of gates, without copying or checking them."""
    circuit = QuantumCircuit(num_qubits, global_phase=phase)
    qubits = circuit.qubits
    for operation, indices in gates:
        circuit._append(CircuitInstruction(operation, [qubits[i] for i in indices]))
    return circuit


def expand(
    gates: Iterable[PlacedGate], num_qubits: int, keep: Container[str], phase: float = 0.0
) -> QuantumCircuit:
    """Replace gates by their definitions, down to ``u``, ``cx`` and the names to keep."""
    expanded: list[PlacedGate] = []

    def visit(operation: Instruction, qubits: tuple[int, ...]) -> float:
        if operation.name in _ELEMENTARY or (operation.name in keep and not trips_aer(operation)):
            expanded.append((operation, qubits))
            return 0.0
        if operation.name == "id":
            return 0.0
        if operation.name == "unitary" and len(qubits) == 2:
            definition = _synthesize_two_qubits(operation.to_matrix())
        else:
            definition = operation.definition
        inner = relabel(placed_gates(definition), qubits)
        return float(definition.global_phase) + sum(visit(*gate) for gate in inner)

    phase += sum(visit(*gate) for gate in gates)
    return build_circuit(expanded, num_qubits, phase)


def is_pulse_sequence(gates: Sequence[PlacedGate]) -> bool:
    """Whether gates are written in ``rz``, ``sx`` and ``x``, as by a learner that fits those."""
    return {gate.name for gate, _ in gates} <= {"rz", "sx", "x", "barrier"}


def fence_pulses(gates: Sequence[PlacedGate]) -> Sequence[PlacedGate]:
    """Keep the pulses of a sequence in ``rz``, ``sx`` and ``x`` from being merged."""
    if not is_pulse_sequence(gates):
        return gates
    fenced: list[PlacedGate] = []
    for gate, qubits in gates:
        fenced.append((gate, qubits))
        if gate.name in ("sx", "x"):
            fenced.append((Barrier(1), qubits))
    return fenced


def count_cx(circuit: QuantumCircuit) -> int:
    """Count the CX gates."""
    return int(circuit.count_ops().get("cx", 0))


def reduce_cx(circuit: QuantumCircuit) -> QuantumCircuit:
    """Resynthesise each two-qubit run of ``u`` and ``cx`` gates where that saves a CX.

    Qiskit's ``ConsolidateBlocks`` would delete a run that is merely close to the identity.
    """
    return rewrite_two_qubit_runs(circuit, _shorten)


def rewrite_two_qubit_runs(
    circuit: QuantumCircuit, rewrite: Callable[[Sequence[PlacedGate]], QuantumCircuit | None]
) -> QuantumCircuit:
    """Offer each two-qubit run of several CX gates to a function, which may replace it."""
    if count_cx(circuit) < 2:
        return circuit
    reduced: list[PlacedGate] = []
    phase = circuit.global_phase
    for run in _two_qubit_runs(placed_gates(circuit)):
        shorter = rewrite(run) if sum(gate.name == "cx" for gate, _ in run) > 1 else None
        if shorter is None:
            reduced += run
        else:
            reduced += relabel(placed_gates(shorter), run[0][1])
            phase += shorter.global_phase
    return build_circuit(reduced, circuit.num_qubits, phase)


def _two_qubit_runs(gates: Iterable[PlacedGate]) -> list[list[PlacedGate]]:
    """Group each CX with the gates that follow it on its two qubits alone."""
    runs: list[list[PlacedGate]] = []
    latest: dict[int, list[PlacedGate]] = {}
    for gate, qubits in gates:
        run = latest.get(qubits[0])
        if not (
            run
            and run[0][0].name == "cx"
            and gate.name in ("u", "cx")
            and latest.get(qubits[-1]) is run
        ):
            run = []
            runs.append(run)
            latest.update(dict.fromkeys(qubits, run))
        run.append((gate, qubits))
    return runs


def _shorten(run: Sequence[PlacedGate]) -> QuantumCircuit | None:
    num_cx = sum(gate.name == "cx" for gate, _ in run)
    matrix = two_qubit_matrix(run, low_qubit=run[0][1][0])
    if _CX_DECOMPOSER.num_basis_gates(matrix) >= num_cx:
        return None
    shorter = _synthesize_two_qubits(matrix)
    return shorter if count_cx(shorter) < num_cx else None


def two_qubit_matrix(gates: Iterable[PlacedGate], low_qubit: int) -> np.ndarray:
    """Multiply out ``u`` and ``cx`` gates on two qubits, many times faster than ``Operator``."""
    matrix = np.eye(4, dtype=complex)
    for gate, qubits in gates:
        is_low = qubits[0] == low_qubit
        if gate.name == "cx":
            matrix = matrix[[0, 3, 2, 1] if is_low else [0, 1, 3, 2]]
        else:
            matrix = (gate.to_matrix() @ matrix.reshape((2, 2, 4) if is_low else (2, 8))).reshape(
                4, 4
            )
    return matrix


def _synthesize_two_qubits(matrix: np.ndarray) -> QuantumCircuit:
    circuit = _CX_DECOMPOSER(matrix, approximate=False)
    achieved = np.exp(1j * circuit.global_phase) * two_qubit_matrix(placed_gates(circuit), 0)
    if np.abs(achieved - matrix).max() < ROUNDING:
        return circuit
    # Qiskit snaps a gate to any special one within about 1e-4.
    weyl = Weyl.of(matrix)
    return around_interaction(weyl, _interaction(*weyl.coordinates))


def around_interaction(weyl: Weyl, interaction: QuantumCircuit) -> QuantumCircuit:
    """Put a gate's single-qubit parts around a circuit for its exp(i(a XX + b YY + c ZZ))."""
    circuit = QuantumCircuit(2, global_phase=weyl.phase)
    circuit.unitary(weyl.before[1], 0)
    circuit.unitary(weyl.before[0], 1)
    circuit.compose(interaction, inplace=True)
    circuit.unitary(weyl.after[1], 0)
    circuit.unitary(weyl.after[0], 1)
    return expand(placed_gates(circuit), 2, keep={"rzz"}, phase=circuit.global_phase)


def _interaction(a: float, b: float, c: float) -> QuantumCircuit:
    """Build exp(i(a XX + b YY + c ZZ)) from three CX gates, or two when c vanishes."""
    circuit = QuantumCircuit(2)
    if abs(c) < ROUNDING:
        circuit.rx(np.pi / 2, [0, 1])
        circuit.cx(0, 1)
        circuit.rx(-2 * a, 0)
        circuit.rz(-2 * b, 1)
        circuit.cx(0, 1)
        circuit.rx(-np.pi / 2, [0, 1])
        return circuit
    circuit.global_phase = np.pi / 4
    circuit.rz(-np.pi / 2, 1)
    circuit.cx(1, 0)
    circuit.rz(np.pi / 2 - 2 * c, 0)
    circuit.ry(2 * a - np.pi / 2, 1)
    circuit.cx(0, 1)
    circuit.ry(np.pi / 2 - 2 * b, 1)
    circuit.cx(1, 0)
    circuit.rz(np.pi / 2, 0)
    return circuit
