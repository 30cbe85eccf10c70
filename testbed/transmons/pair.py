"""Two coupled three-level transmons, whose density matrix follows a Lindblad equation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, SparsePauliOp, SuperOp, pauli_basis
from scipy.linalg import expm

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

PerQubit = tuple[float, float]

# State 3·b + a has qubit 0 in level a and qubit 1 in level b. Density matrices stack their columns.
_LEVELS = np.array([np.arange(9) % 3, np.arange(9) // 3])
_INSIDE = np.eye(9)[:, (_LEVELS < 2).all(axis=0)]
_NO_TERMS = SparsePauliOp("II", 0)


def planted_terms(seed: int, size: float = 0.003) -> SparsePauliOp:
    """Draw all 15 terms at about this size, and make two of them three times as large."""
    rng = np.random.default_rng([seed, 15])
    coefficients = rng.normal(scale=size, size=15)
    coefficients[rng.choice(15, 2, replace=False)] = 3 * size * rng.choice([-1, 1], 2)
    return SparsePauliOp(pauli_basis(2)[1:], coefficients)


@dataclass(frozen=True, eq=False)
class TransmonPair:
    """A device with rz, sx, x, delay and one two-qubit gate. rz is exact and takes no time.

    T1 and T2 act throughout. The last five attributes are effects that our fits do not model.

    Attributes:
        timings: The kind of gate, the durations and the lifetimes.
        hamiltonian: The H of gate = target·exp(-iH). The pulses turn about X exactly, so this is
            in the gauge of docs/explanation/gate-errors.md.
        depolarizing: The strength of further, depolarising noise in each two-qubit gate.
        zz_khz: How far one qubit's frequency moves with the other's state, in pulses and waits.
        detuning_khz: How far each qubit is from its drive, in pulses and waits.
        over_rotation: The fraction by which each qubit's pulses turn too far.
        leakage: The mean population that a gate moves from 11 to each qubit's level 2, coherently.
        leakage_phase: The phase that those states gain in each gate.
        incoherent_leakage: The mean population that jumps from level 1 to 2 in a gate.
        preparation_tilt: The angle by which each qubit starts away from 0.
        measurement_tilt: The angle by which each qubit turns just before it is read.
        tilt_axis: The angle from X of the axis of those tilts. The default is Y.
        readout: For each qubit, P(1|0) and P(0|1). Level 2 reads as level 1 does.
        is_late: Whether the qubit with less to do waits before its pulses, and not after them.
        crosstalk: The fraction of the other's drive that each qubit feels when both are driven.
        heating: The further over-rotation of each qubit's first pulse after a two-qubit gate.
        correlated_readout: The probability that qubit 1's reading is a copy of qubit 0's.
        jump: Terms that are added to H or taken from it, at random for each circuit.
        drift: Terms that H gains in every 100,000 shots.
    """

    timings: Timings = HERON
    hamiltonian: SparsePauliOp = field(default_factory=_NO_TERMS.copy)
    depolarizing: float = 0.002
    zz_khz: float = 0
    detuning_khz: PerQubit = (0, 0)
    over_rotation: PerQubit = (0.01, -0.006)
    leakage: PerQubit = (0, 0)
    leakage_phase: float = 2.2
    incoherent_leakage: float = 0
    preparation_tilt: PerQubit = (0, 0)
    measurement_tilt: PerQubit = (0, 0)
    tilt_axis: float = np.pi / 2
    readout: tuple[PerQubit, PerQubit] = ((0.01, 0.025), (0.006, 0.018))
    is_late: bool = False
    crosstalk: float = 0
    heating: float = 0
    correlated_readout: float = 0
    jump: SparsePauliOp | None = None
    drift: SparsePauliOp | None = None

    @cached_property
    def target(self) -> QuantumCircuit:
        """The two-qubit gate as it should be."""
        circuit = QuantumCircuit(2)
        getattr(circuit, self.timings.gate)(0, 1)
        return circuit

    @cached_property
    def backend(self) -> PublishedBackend:
        """What a provider would publish."""
        return PublishedBackend(
            self.timings,
            [2 / 3 * self.pulse_infidelity(qubit) for qubit in range(2)],
            {(0, 1): 4 / 5 * self.infidelity},
            [sum(errors) / 2 for errors in self.readout],
        )

    @cached_property
    def channel(self) -> SuperOp:
        """The two-qubit gate on levels 0 and 1. What leaks is missing from its trace."""
        inside = np.kron(_INSIDE, _INSIDE)
        return SuperOp(inside.T @ self._steady_gate @ inside)

    @property
    def infidelity(self) -> float:
        """The two-qubit gate's process infidelity, from all its errors together."""
        return 1 - np.vdot(SuperOp(self.target).data, self.channel.data).real / 16

    @property
    def coherent_infidelity(self) -> float:
        """The process infidelity of exp(-iH) alone."""
        return 1 - abs(np.trace(expm(-1j * self.hamiltonian.to_matrix())) / 4) ** 2

    @property
    def mean_leakage(self) -> float:
        """The population that one gate takes out of levels 0 and 1, averaged over states."""
        identity = np.eye(4).ravel()
        return 1 - (identity @ self.channel.data @ identity).real / 4

    def pulse_infidelity(self, qubit: int) -> float:
        """Return the process infidelity of sx on a qubit, while the other rests in 0."""
        angles = (0.0, np.pi / 2) if qubit else (np.pi / 2, 0.0)
        own = np.eye(9)[:, [0, 3**qubit]]
        ideal = expm(-0.25j * np.pi * _drive(qubit)) @ own
        actual = self._evolution(self.timings.pulse_ns, self._rates(angles, (False, False)))
        return 1 - np.vdot(_conjugation(ideal), actual @ _conjugation(own)).real / 4

    def mean_hamiltonian(self, shots: int) -> SparsePauliOp:
        """Return H averaged over the jumps, and over the drift of a run of so many shots."""
        return self._drifted(shots / 2).simplify()

    def probabilities(self, circuit: QuantumCircuit) -> np.ndarray:
        """Return the probability of each reading, with qubit 0 lowest, before any jump or drift."""
        return self._probabilities(circuit, self._steady_gate)

    def sample(
        self, circuit: QuantumCircuit, shots: int, rng: np.random.Generator, elapsed: int
    ) -> np.ndarray:
        """Return both qubits' readings in each shot, after `elapsed` earlier shots."""
        gate = self._steady_gate
        if self.jump is not None or self.drift is not None:
            jump = _NO_TERMS if self.jump is None else self.jump * rng.choice([-1.0, 1.0])
            gate = self._gate(self._drifted(elapsed + shots / 2) + jump)
        readings = rng.choice(4, shots, p=self._probabilities(circuit, gate))
        return readings[:, None] >> np.arange(2) & 1

    def _drifted(self, shots: float) -> SparsePauliOp:
        return self.hamiltonian + (_NO_TERMS if self.drift is None else self.drift) * (shots / 1e5)

    def _probabilities(self, circuit: QuantumCircuit, gate: np.ndarray) -> np.ndarray:
        state, is_hot = self._tilt(self.preparation_tilt)[:, 0], (False, False)
        for queues, has_gate in self._sections(circuit):
            steps, is_hot = self._schedule(queues, is_hot)
            for step in steps:
                state = step * state if step.ndim == 1 else step @ state
            if has_gate:
                state, is_hot = gate @ state, (bool(self.heating),) * 2
        populations = (self._tilt(self.measurement_tilt) @ state)[::10].real.clip(0)
        first, second = (
            [[1 - up, down, down], [up, 1 - down, 1 - down]] for up, down in self.readout
        )
        readings = np.kron(second, first) @ populations / populations.sum()
        copied = np.array([readings[[0, 2]].sum(), 0, 0, readings[[1, 3]].sum()])
        return readings + self.correlated_readout * (copied - readings)

    def _sections(self, circuit: QuantumCircuit) -> Iterator[tuple[Queues, bool]]:
        """Yield what the qubits do apart until they next meet, and whether that is in a gate."""
        index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
        queues: tuple[list[Instruction], ...] = ([], [])
        for item in circuit.data:
            name, qubits = item.name, item.qubits
            if len(qubits) > 1:
                if name not in ("barrier", self.timings.gate) or (
                    name == "ecr" and index[qubits[0]]
                ):
                    raise ValueError(f"The device has no '{name}' from qubit {index[qubits[0]]}.")
                yield (tuple(queues[0]), tuple(queues[1])), name != "barrier"
                queues = ([], [])
            elif name not in ("barrier", "measure"):
                queues[index[qubits[0]]].append(single_qubit_instruction(item))
        yield (tuple(queues[0]), tuple(queues[1])), False

    @lru_cache(maxsize=4096)  # noqa: B019
    def _schedule(
        self, queues: Queues, is_hot: tuple[bool, ...]
    ) -> tuple[list[np.ndarray], tuple[bool, ...]]:
        """Cut a section wherever a qubit starts something. Return each piece's superoperator."""
        end = max(duration_ns(queue, self.timings) for queue in queues)
        angles: dict[float, np.ndarray] = {end: np.zeros(2)}
        drives: list[tuple[float, float, int, float, bool]] = []
        still_hot = list(is_hot)
        for qubit, queue in enumerate(queues):
            now = self.is_late * (end - duration_ns(queue, self.timings))
            for kind, value in queue:
                start, now = now, round(now + duration_ns([(kind, value)], self.timings), 6)
                angles.setdefault(start, np.zeros(2))[qubit] += value * (kind == "rz")
                angles.setdefault(now, np.zeros(2))
                if kind == "pulse":
                    drives.append((start, now, qubit, value, still_hot[qubit]))
                    still_hot[qubit] = False
        steps, times = [], sorted(angles)
        for start, stop in zip(times, [*times[1:], None], strict=True):
            if angles[start].any():
                phases = np.exp(1j * angles[start] @ _LEVELS)
                steps.append(np.kron(phases.conj(), phases))
            if stop is not None:
                pulses, hot = [0.0, 0.0], [False, False]
                for begins, ends, qubit, angle, was_hot in drives:
                    if begins <= start < ends:
                        pulses[qubit], hot[qubit] = angle, was_hot
                steps.append(self._evolution(stop - start, self._rates(pulses, hot)))
        return steps, tuple(still_hot)

    def _rates(self, angles: Sequence[float], is_hot: Sequence[bool]) -> tuple[float, ...]:
        """How fast each qubit turns, in radians a nanosecond, under pulses of these angles."""
        actual = np.multiply(
            angles, np.add(self.over_rotation, 1) + np.multiply(is_hot, self.heating)
        )
        if actual.all():
            actual += self.crosstalk * actual[::-1]
        return tuple(actual / self.timings.pulse_ns)

    @lru_cache(maxsize=256)  # noqa: B019
    def _evolution(self, ns: float, rates: tuple[float, ...]) -> np.ndarray:
        z = 1 - 2 * _LEVELS
        energies = self.zz_khz / 4 * z[0] * z[1] + np.dot(self.detuning_khz, z) / 2
        drive = sum(rate / 2 * _drive(qubit) for qubit, rate in enumerate(rates))
        hamiltonian = RADIANS_PER_KHZ_NS * np.diag(energies) + drive
        return expm(ns * _lindbladian(hamiltonian, self._decay))

    @cached_property
    def _decay(self) -> list[np.ndarray]:
        """The jump operators of T1 and T2, for a nanosecond."""
        damping = 1e-3 / self.timings.t1_us
        dephasing = 2e-3 / self.timings.t2_us - damping
        lowering = [_transition(q, 1, 0) + np.sqrt(2) * _transition(q, 2, 1) for q in range(2)]
        return [np.sqrt(damping) * a for a in lowering] + [
            np.sqrt(dephasing) * np.diag(levels) for levels in _LEVELS
        ]

    @cached_property
    def _steady_gate(self) -> np.ndarray:
        return self._gate(self.hamiltonian)

    def _gate(self, terms: SparsePauliOp) -> np.ndarray:
        """The exchange that leaks, then exp(-iH), then the gate's own pulse with its decay."""
        error = expm(-1j * _INSIDE @ terms.to_matrix() @ _INSIDE.T)
        exchange = np.zeros((9, 9))
        if total := sum(self.leakage):
            angle = np.arcsin(np.sqrt(4 * total))
            exchange[4, [2, 6]] = angle * np.sqrt(np.divide(self.leakage, total))
        return self._gate_pulse @ _conjugation(error @ expm(-1j * (exchange + exchange.T)))

    @cached_property
    def _gate_pulse(self) -> np.ndarray:
        # CZ and ECR square to 1, so each is half a turn about itself.
        hamiltonian = np.pi / 2 * _INSIDE @ (np.eye(4) - Operator(self.target).data) @ _INSIDE.T
        hamiltonian[[2, 6], [2, 6]] = -self.leakage_phase
        jumps = [np.sqrt(self.timings.gate_ns) * jump for jump in self._decay]
        jumps += [np.sqrt(self.incoherent_leakage) * _transition(q, 1, 2) for q in range(2)]
        strength = np.sqrt(-np.log1p(-self.depolarizing) / 4)
        jumps += [strength * np.outer(a, b) for a, b in product(_INSIDE.T, repeat=2)]
        return expm(_lindbladian(hamiltonian, jumps))

    @lru_cache(maxsize=16)  # noqa: B019
    def _tilt(self, angles: PerQubit) -> np.ndarray:
        turns = sum(angle * _drive(qubit, self.tilt_axis) for qubit, angle in enumerate(angles))
        return _conjugation(expm(-0.5j * turns))


def _transition(qubit: int, source: int, destination: int) -> np.ndarray:
    factors = [np.eye(3), np.outer(np.eye(3)[destination], np.eye(3)[source])]
    return np.kron(*factors[:: -1 if qubit else 1])


def _drive(qubit: int, axis: float = 0) -> np.ndarray:
    """X on levels 0 and 1, or the Pauli at some angle from it. A shaped pulse spares level 2."""
    raising = np.exp(1j * axis) * _transition(qubit, 0, 1)
    return raising + raising.conj().T


def _conjugation(operator: np.ndarray) -> np.ndarray:
    return np.kron(operator.conj(), operator)


def _lindbladian(hamiltonian: np.ndarray, jumps: Sequence[np.ndarray]) -> np.ndarray:
    effective = -1j * hamiltonian - sum(jump.conj().T @ jump for jump in jumps) / 2
    between_jumps = np.kron(np.eye(9), effective) + np.kron(effective.conj(), np.eye(9))
    return between_jumps + sum(map(_conjugation, jumps))
