"""Pauli twirling of compiled circuits, which turns coherent gate errors into Pauli noise."""

from collections.abc import Callable, Container, Sequence
from functools import cache, lru_cache, reduce
from itertools import product

import numpy as np
from qiskit.circuit import CircuitInstruction, Gate, Instruction, QuantumCircuit, Qubit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.exceptions import CircuitError
from qiskit.circuit.library import IGate, XGate, YGate, ZGate
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler.passes import BasisTranslator

ENTANGLERS = frozenset({"cx", "cy", "cz", "ecr"})
"""Clifford gates, which every Pauli can be moved through."""

_PAULI_GATES = (IGate(), XGate(), YGate(), ZGate())
_PAULIS = [gate.to_matrix() for gate in _PAULI_GATES]
_PAIRS = list(product(range(4), repeat=2))
_PAIR_MATRICES = np.array([np.kron(_PAULIS[second], _PAULIS[first]) for first, second in _PAIRS])
_ROUNDING = 1e-12
# In order of preference.
_EULER_BASES = {
    "ZSXX": {"rz", "sx", "x"},
    "ZSX": {"rz", "sx"},
    "PSX": {"p", "sx"},
    "U": {"u"},
    "U3": {"u3"},
    "ZYZ": {"rz", "ry"},
    "ZXZ": {"rz", "rx"},
    "XYX": {"rx", "ry"},
    "RR": {"r"},
}


class Twirler:
    """Draws versions of a circuit that have random Paulis around each two-qubit gate.

    All equal the circuit up to a phase. A Pauli is merged into the single-qubit gates beside it,
    and those that touch no twirled gate stay as written. A gate that is no Clifford gets only the
    Paulis that it maps to Paulis.

    Args:
        circuit: A compiled circuit.
        gates_on: The names of the gates that can run on the qubit with a given index.
        spared: The positions in the circuit of gates to leave alone.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        gates_on: Callable[[int], frozenset[str]],
        spared: Container[int] = (),
    ) -> None:
        self._blank = circuit.copy_empty_like()
        self._runs: list[_Run] = []
        frames: list[np.ndarray] = []
        # Slot 0 holds the identity. Each twirled gate has four more: two before it and two after.
        open_runs: dict[Qubit, tuple[int, list[CircuitInstruction]]] = {}

        def close(qubit: Qubit, slot: int) -> None:
            start, items = open_runs.pop(qubit, (0, []))
            if start or slot or items:
                names = gates_on(circuit.find_bit(qubit).index)
                self._runs.append(_Run(items, start, slot, qubit, names))

        for position, item in enumerate(circuit.data):
            qubits = item.qubits
            matrix = None if position in spared else _matrix_of(item)
            if matrix is not None and len(qubits) == 1:
                open_runs.setdefault(qubits[0], (0, []))[1].append(item)
                continue
            slot = 1 + 4 * len(frames)
            for offset, qubit in enumerate(qubits):
                close(qubit, 0 if matrix is None else slot + offset)
            self._runs.append(_Run([item]))
            if matrix is not None:
                frames.append(_frames(matrix.tobytes()))
                open_runs.update({q: (slot + 2 + offset, []) for offset, q in enumerate(qubits)})
        for qubit in list(open_runs):
            close(qubit, 0)
        self._frames = np.array(frames, dtype=int).reshape(-1, len(_PAIRS), 4)

    def draw(self, rng: np.random.Generator) -> QuantumCircuit:
        """Twirl every gate independently."""
        count = len(self._frames)
        chosen = self._frames[np.arange(count), rng.integers(len(_PAIRS), size=count)]
        paulis = [0, *chosen.ravel().tolist()]
        twirled = self._blank.copy_empty_like()
        for run in self._runs:
            for item in run[paulis[run.first_slot], paulis[run.last_slot]]:
                twirled._append(item)
        return twirled


class _Run(dict[tuple[int, int], Sequence[CircuitInstruction]]):
    """Gates between two slots, by the Paulis in those. Each version is made when first needed."""

    def __init__(
        self,
        items: Sequence[CircuitInstruction],
        first_slot: int = 0,
        last_slot: int = 0,
        qubit: Qubit | None = None,
        names: frozenset[str] = frozenset(),
    ) -> None:
        self[0, 0] = items
        self.first_slot, self.last_slot = first_slot, last_slot
        self._qubit, self._names = qubit, names

    def __missing__(self, paulis: tuple[int, int]) -> Sequence[CircuitInstruction]:
        (first, last), items = paulis, self[0, 0]
        if basis := _euler_basis(self._names):
            factors = [_PAULIS[last], *(item.matrix for item in items[::-1]), _PAULIS[first]]
            gates = _synthesize(reduce(np.matmul, factors).tobytes(), basis)
        else:
            own = [item.operation for item in items]
            gates = [*_spell(first, self._names), *own, *_spell(last, self._names)]
        self[paulis] = [CircuitInstruction(gate, [self._qubit]) for gate in gates]
        return self[paulis]


def _matrix_of(item: CircuitInstruction) -> np.ndarray | None:
    """Return the matrix of a gate on one or two qubits, if it has one."""
    if len(item.qubits) not in (1, 2) or not isinstance(item.operation, Gate):
        return None
    try:
        return item.operation.to_matrix()
    except CircuitError:
        return None


@lru_cache(maxsize=1024)
def _frames(entries: bytes) -> np.ndarray:
    """List 16 equally likely twirls of a gate: the Paulis before it, and those that undo them."""
    gate = np.frombuffer(entries, dtype=complex).reshape(4, 4)
    images = gate @ _PAIR_MATRICES @ gate.conj().T
    weights = np.abs(np.einsum("aij,bji->ab", images, _PAIR_MATRICES)) / 4
    frames = [
        _PAIRS[before] + _PAIRS[row.argmax()]
        for before, row in enumerate(weights)
        if np.count_nonzero(row > _ROUNDING) == 1
    ]
    # They form a subgroup, so their number divides 16.
    return np.resize(frames, (len(_PAIRS), 4))


@cache
def _euler_basis(names: frozenset[str]) -> str | None:
    return next((basis for basis, needed in _EULER_BASES.items() if needed <= names), None)


@lru_cache(maxsize=65536)
def _synthesize(entries: bytes, basis: str) -> list[Instruction]:
    matrix = np.frombuffer(entries, dtype=complex).reshape(2, 2)
    return [item.operation for item in OneQubitEulerDecomposer(basis)(matrix).data]


@cache
def _spell(pauli: int, names: frozenset[str]) -> list[Instruction]:
    """Write a Pauli in gates that cannot express every rotation, such as H and S."""
    circuit = QuantumCircuit(1)
    if pauli:
        circuit.append(_PAULI_GATES[pauli], [0])
    translate = BasisTranslator(SessionEquivalenceLibrary, sorted(names))
    return [item.operation for item in translate(circuit).data]
