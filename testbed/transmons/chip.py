"""A wide chip of two-level qubits that runs one layer of CZs, with static ZZ on every coupler."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, SparsePauliOp
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from testbed.transmons.clusters import Clusters, Evolution
from testbed.transmons.sampler import (
    HERON,
    RADIANS_PER_KHZ_NS,
    Instruction,
    PublishedBackend,
    Queues,
    Timings,
    duration_ns,
    single_qubit_instruction,
)

Pair = tuple[int, int]

_PAULIS = np.array([Pauli(first + second).to_matrix() for first in "IXYZ" for second in "IXYZ"])
# How each Pauli, as a Hamiltonian, changes the expectations of all 16.
_GENERATORS = np.einsum("aij,kjl,bli->kab", _PAULIS, _PAULIS, _PAULIS).imag / 2
_SIGNS = np.array([1, 1, 1, -1])
_CZ = np.einsum("aij,j,bji,i->ab", _PAULIS, _SIGNS, _PAULIS, _SIGNS).real / 4


class Chip:
    """A chain or a heavy-hex graph, on which every CZ of a layer runs at once.

    The two qubits of a gate, or a qubit with no gate, form a cell of `Clusters`, which states the
    main approximation. Also, the errors within one layer act one after another and not at once.
    Pulses start as early as they can, but never while the CZs run. There is no T1 or T2.

    Against the exact state of 12 qubits after 32 layers, a probability is off by up to 0.002 with
    30 kHz on every coupler. With 100 kHz it is off by up to 0.06, so keep such circuits shorter.

    Args:
        couplers: The pairs of qubits with static ZZ.
        gates: The couplers that run a CZ.
        planted: Terms of H, each on a qubit or a coupler, in layer = target·exp(-iH).
        zz_khz: The static ZZ of all couplers, or of each. It acts during pulses, waits and CZs.
        depolarizing: The strength of the depolarising noise of all CZs, or of each.
        pulse_depolarizing: That of each sx or x.
        over_rotation: The fraction by which the pulses of all qubits, or of each, turn too far.
        readout: P(1|0) and P(0|1) of all qubits, or of each.
        timings: The durations.

    Attributes:
        target: The layer as it should be.
        hamiltonian: The true H: the planted terms, and the static ZZ of one CZ's duration.
        backend: What a provider would publish.
    """

    def __init__(
        self,
        couplers: Sequence[Pair],
        gates: Sequence[Pair],
        planted: SparsePauliOp | None = None,
        *,
        zz_khz: float | Sequence[float] = 0,
        depolarizing: float | Sequence[float] = 0.005,
        pulse_depolarizing: float = 2e-4,
        over_rotation: float | Sequence[float] = 0.005,
        readout: Sequence[float] | Sequence[Sequence[float]] = (0.01, 0.025),
        timings: Timings = HERON,
    ) -> None:
        width = 1 + max(map(max, couplers))
        self._timings, self._pulse_depolarizing = timings, pulse_depolarizing
        self._gates = {frozenset(gate) for gate in gates}
        self._over_rotation = np.broadcast_to(over_rotation, width).tolist()
        zz = RADIANS_PER_KHZ_NS / 4 * np.broadcast_to(zz_khz, len(couplers))
        static = [
            ("ZZ", pair, rate * timings.gate_ns) for pair, rate in zip(couplers, zz, strict=True)
        ]
        terms = SparsePauliOp.from_sparse_list(static, width)
        self.hamiltonian = (terms if planted is None else terms + planted).simplify(atol=0)
        self.target = QuantumCircuit(width)
        self.target.cz(*zip(*gates, strict=True))

        # A qubit with no gate shares its cell with a spare, idle one, numbered `width`.
        lone = sorted(set(range(width)).difference(*gates))
        self._cells = [*map(tuple, gates), *[(qubit, width) for qubit in lone]]
        between = [tuple(pair) for pair in couplers if frozenset(pair) not in self._gates]
        self._pairs = np.array(self._cells + between)
        self._places = {q: (i, cell.index(q)) for i, cell in enumerate(self._cells) for q in cell}
        bonds = [(self._places[a], self._places[b]) for a, b in between]
        self._clusters = Clusters(len(self._cells), bonds)
        rates = dict(zip(map(frozenset, couplers), zz, strict=True))
        self._zz = np.array([rates.get(frozenset(pair), 0) for pair in self._pairs])

        noise = np.broadcast_to(depolarizing, len(gates))
        self._layer = _transfer_matrices(self._coefficients())
        self._layer[: len(gates)] = _CZ @ self._layer[: len(gates)]
        self._layer[: len(gates), 1:] *= 1 - noise[:, None, None]
        errors = np.broadcast_to(readout, (width, 2))
        reads = [_reading(*own) for own in (*errors, (0, 0))]
        self._readout = np.array([np.kron(reads[a], reads[b]) for a, b in self._cells])
        published = dict.fromkeys(map(tuple, couplers), 0.75 * noise.mean())
        published |= dict(zip(map(tuple, gates), 0.75 * noise, strict=True))
        pulses = [pulse_depolarizing / 2] * width
        self.backend = PublishedBackend(timings, pulses, published, errors.mean(axis=1))

    def sample(
        self, circuit: QuantumCircuit, shots: int, rng: np.random.Generator, elapsed: int
    ) -> np.ndarray:
        """Return the reading of each qubit (column) in each shot."""
        readings = self._clusters.sample(self._evolution(circuit), shots, rng)
        cells, places = np.array([self._places[q] for q in range(self.target.num_qubits)]).T
        return readings[:, cells] >> (1 - places) & 1

    def marginals(self, circuit: QuantumCircuit) -> Mapping[tuple[int, ...], np.ndarray]:
        """Return the probabilities of each two coupled cells, by their qubits, the first lowest."""
        singles, correlations = self._clusters.statistics(self._evolution(circuit))
        found = {}
        for pair, correlation in zip(self._pairs[len(self._cells) :], correlations, strict=True):
            a, b = (self._places[qubit][0] for qubit in pair)
            joint = (np.outer(singles[a], singles[b]) + correlation).reshape(2, 2, 2, 2)
            qubits = np.array(self._cells[a] + self._cells[b])
            is_spare = qubits == self.target.num_qubits
            joint = joint.sum(axis=tuple(np.flatnonzero(is_spare)))
            found[tuple(qubits[~is_spare].tolist())] = joint.ravel(order="F")
        return found

    def _coefficients(self) -> np.ndarray:
        """H as 16 coefficients for each cell, and then for each coupler between cells."""
        pairs = self._pairs.tolist()
        rows = {frozenset(pair): row for row, pair in enumerate(pairs)}
        coefficients = np.zeros((len(pairs), 16))
        for letters, qubits, value in self.hamiltonian.to_sparse_list():
            if qubits:
                row = rows[frozenset(qubits)] if len(qubits) > 1 else self._places[qubits[0]][0]
                on = dict(zip(qubits, letters, strict=True))
                first, second = ("IXYZ".index(on.get(qubit, "I")) for qubit in pairs[row])
                coefficients[row, 4 * first + second] += value.real
        return coefficients

    def _evolution(self, circuit: QuantumCircuit) -> Evolution:
        count, steps, known = len(self._cells), [], {}
        owed = np.eye(16, dtype=np.float32)
        for section in self._sections(circuit):
            if section not in known:
                known[section] = self._section(*section)
            pulses, errors = known[section]
            steps.append((pulses @ owed, errors[count:]))
            owed = errors[:count]
        return Evolution(steps, self._readout @ owed)

    def _section(self, queues: Queues, has_gates: bool) -> tuple[np.ndarray, np.ndarray]:
        """The pulses of each cell, and what follows them on each cell and each coupler."""
        end = round(max(duration_ns(queue, self._timings) for queue in queues))
        paths = [
            _path(queue, end, self._timings.pulse_ns, stretch, self._pulse_depolarizing)
            for queue, stretch in zip((*queues, ()), (*self._over_rotation, 0), strict=True)
        ]
        turns, axes = map(np.array, zip(*paths, strict=True))
        first, second = self._pairs.T
        cells = slice(len(self._cells))
        pulses = np.einsum("cij,ckl->cikjl", turns[first[cells]], turns[second[cells]])
        # Static ZZ during the pulses, moved to their end: the first term of the Magnus series.
        moved = self._zz[:, None] * (axes[first].mT @ axes[second]).reshape(-1, 16)
        errors = _transfer_matrices(moved)
        errors = self._layer @ errors if has_gates else errors
        return pulses.reshape(-1, 16, 16).astype(np.float32), errors.astype(np.float32)

    def _sections(self, circuit: QuantumCircuit) -> Iterator[tuple[Queues, bool]]:
        """Yield each run of single-qubit instructions, and whether the layer follows it."""
        index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
        width = self.target.num_qubits
        # Since the last barrier: each qubit's queue before each of its CZs, and after the last.
        queues: list[list[list[Instruction]]] = [[[]] for _ in range(width)]
        held: Queues = ((),) * width
        for item in (*circuit.data, None):
            name = "barrier" if item is None else item.name
            if name == "cz":
                if frozenset(qubits := [index[qubit] for qubit in item.qubits]) not in self._gates:
                    raise ValueError(f"The layer has no CZ on {qubits}.")
                for qubit in qubits:
                    queues[qubit].append([])
            elif name == "barrier":
                depth = max(map(len, queues))
                if any(len(queues[qubit]) < depth for gate in self._gates for qubit in gate):
                    raise ValueError("The chip runs all the CZs of its layer, or none.")
                padded = [[[]] * (depth - len(own)) + own for own in queues]
                for level in range(depth):
                    now = tuple(tuple(own[level]) for own in padded)
                    if any(now) and any(held):
                        yield held, False
                    held = now if any(now) else held
                    if level < depth - 1:
                        yield held, True
                        held = ((),) * width
                queues = [[[]] for _ in range(width)]
            elif name != "measure":
                queues[index[item.qubits[0]]][-1].append(single_qubit_instruction(item))
        yield held, False


def _transfer_matrices(hamiltonians: np.ndarray) -> np.ndarray:
    return expm(np.tensordot(hamiltonians, _GENERATORS, axes=1))


def _reading(up: float, down: float) -> np.ndarray:
    """The map from a qubit's Pauli expectations to the probabilities of its two readings."""
    return np.array([[1 - up, down], [up, 1 - down]]) @ [[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]]


@lru_cache(maxsize=100_000)
def _path(
    queue: tuple[Instruction, ...], end: int, pulse_ns: float, stretch: float, depolarizing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a qubit's transfer matrix, and where its Z of each nanosecond points at the end."""
    total, axes, now = np.eye(4), np.tile([0.0, 0, 0, 1], (end, 1)), 0
    for kind, value in queue:
        if kind == "delay":
            now += round(value)
            continue
        vector = [0, 0, value] if kind == "rz" else [value * (1 + stretch), 0, 0]
        turn = Rotation.from_rotvec(vector).as_matrix()
        total[1:, 1:] = turn @ total[1:, 1:] * (1 - depolarizing * (kind == "pulse"))
        axes[:now, 1:] = axes[:now, 1:] @ turn.T
        if kind == "pulse":
            length = round(pulse_ns)
            left = vector[0] * (length - 0.5 - np.arange(length)) / length
            axes[now : now + length, 2:] = np.column_stack([-np.sin(left), np.cos(left)])
            now += length
    return total, axes
