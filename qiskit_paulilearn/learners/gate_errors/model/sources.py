"""The sources of error, each a few generators with a parameter apiece.

A slot is its targets after the exponential of all its sources' generators. Coherent terms are
those of an error before the target, except for a pulse: there they add to the drive, and act while
the qubit turns. Noise is that of a channel after the target.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product, starmap
from typing import Final, Literal, NamedTuple

import numpy as np

from qiskit_paulilearn.learners.gate_errors.model.moments import Gate
from qiskit_paulilearn.learners.gate_errors.model.space import LEVEL_2_UNTOUCHED, Space

X, Y, Z, XX, ZZ = 1, 2, 3, 5, 15

SPAM: Final = ("preparation", "measurement")

# The widths of Gaussian priors around 0. They only settle what the circuits cannot tell.
_GATE_TERM, _PULSE_TERM, _STATIC_TERM, _TILT = 0.5, 0.1, 0.05, 0.15
_GATE_RATE, _PULSE_RATE, _FLIP, _READOUT = 0.1, 0.02, 0.01, 0.3
_LEAKAGE_ANGLE, _LEAKAGE_RATE, _LEAKED_PHASE = 0.2, 0.01, 100.0


class Source(NamedTuple):
    """Something that errs.

    Attributes:
        kind: A "gate" itself; a qubit that is "idle", or the static "coupling" of two; a gate's
            "crosstalk" onto the other qubits, or its "leakage" of one qubit; "preparation" or
            "measurement".
        qubits: Those that it acts on.
        gate: The gate, or the one that is waited for. None stands for any pulse.
    """

    kind: Literal["gate", "idle", "coupling", "crosstalk", "leakage", "preparation", "measurement"]
    qubits: tuple[int, ...]
    gate: Gate | None = None


class Generators(NamedTuple):
    """A source's parameters. The coherent ones come first.

    Attributes:
        paulis: The Pauli, on the source's qubits, of each coherent term.
        hamiltonians: The operator of each coherent parameter.
        matrices: The generator of every parameter, as a channel's matrix.
        spreads: The width of each one's prior.
        is_rate: Which ones cannot be negative.
    """

    paulis: tuple[int, ...]
    hamiltonians: np.ndarray
    matrices: np.ndarray
    spreads: np.ndarray
    is_rate: np.ndarray


@cache
def generators_of(source: Source, space: Space, has_y: bool = True) -> Generators:
    """Return a source's generators. Without `has_y`, a pulse's axis has no Y part."""
    qubits, gate = source.qubits, source.gate
    every = range(1, 4 ** len(qubits))
    match source.kind:
        case "gate" if gate and gate.is_pulse:
            terms = (X, Y, Z) if has_y else (X, Z)
            noise = _pauli_noise(space, qubits, every, _PULSE_RATE)
            return _join(space, qubits, terms, _PULSE_TERM, noise + _shifts(space, qubits, every))
        case "gate":
            return _gate_errors(space, qubits)
        case "idle":
            noise = _pauli_noise(space, qubits, every, _PULSE_RATE) + _shifts(space, qubits, [Z])
            return _join(space, qubits, [Z], _STATIC_TERM, noise)
        case "coupling":
            return _join(space, qubits, [ZZ], _STATIC_TERM, [])
        case "crosstalk":
            assert gate is not None
            own = sum(3 << 2 * qubits.index(qubit) for qubit in gate.qubits)
            beyond = [pauli for pauli in every if pauli & ~own]
            noise = _pauli_noise(space, qubits, beyond, _PULSE_RATE)
            noise += _shifts(space, [q for q in qubits if q not in gate.qubits], (X, Y, Z))
            return _join(space, qubits, beyond, _PULSE_TERM, noise)
        case "preparation" if len(qubits) == 2:
            return _join(space, qubits, (), _TILT, _pauli_noise(space, qubits, [XX], _FLIP))
        case "measurement" if len(qubits) == 2:
            return _join(space, qubits, (), _TILT, _joint_readout(space))
        case "preparation":
            return _join(space, qubits, (X, Y), _TILT, _pauli_noise(space, qubits, [X], _FLIP))
        case "measurement":
            return _join(space, qubits, (X, Y), _TILT, _readout(space, qubits[0]))
    return _leakage(space, qubits[0])


def leaked_level(space: Space, qubit: int) -> np.ndarray:
    """Return the state of two qubits into which 11 leaks: one in level 2, and the other in 0."""
    return np.asarray((space.digits == 2 * np.eye(2)[qubit]).all(axis=1), dtype=float)


class _Noise(NamedTuple):
    matrix: np.ndarray
    spread: float
    is_rate: bool = True


def _join(
    space: Space, qubits: Sequence[int], paulis: Sequence[int], spread: float, noise: list[_Noise]
) -> Generators:
    shape = (len(paulis), space.dimension, space.dimension)
    hamiltonians = np.reshape([space.pauli(pauli, qubits) for pauli in paulis], shape)
    return _stacked(tuple(paulis), hamiltonians, space, spread, noise)


def _stacked(
    paulis: tuple[int, ...],
    hamiltonians: np.ndarray,
    space: Space,
    spread: float,
    noise: list[_Noise],
) -> Generators:
    terms = [_Noise(space.commutator(each), spread, is_rate=False) for each in hamiltonians]
    return Generators(paulis, hamiltonians, *map(np.array, zip(*terms, *noise, strict=True)))


def _gate_errors(space: Space, qubits: Sequence[int]) -> Generators:
    """Like the gate itself, its errors do nothing once one of its qubits has leaked."""
    every = tuple(range(1, 4 ** len(qubits)))
    paulis = np.array([space.pauli(pauli, qubits, (0, 0, 0, 0)) for pauli in every])
    noise = [_Noise(space.dissipator(pauli), _GATE_RATE) for pauli in paulis]
    noise += _shifts(space, qubits, (X, Y, Z), _GATE_RATE)
    return _stacked(every, paulis, space, _GATE_TERM, noise)


def _pauli_noise(
    space: Space, qubits: Sequence[int], paulis: Sequence[int], spread: float
) -> list[_Noise]:
    jumps = [space.pauli(pauli, qubits, LEVEL_2_UNTOUCHED) for pauli in paulis]
    return [_Noise(space.dissipator(jump), spread) for jump in jumps]


def _shifts(
    space: Space, qubits: Sequence[int], axes: Sequence[int], spread: float = _PULSE_RATE / 2
) -> list[_Noise]:
    """Damping shifts a qubit's Bloch vector. What else it does is Pauli noise."""
    shifts = []
    for qubit in qubits:
        paulis = [space.pauli(pauli, [qubit], (0, 0, 0, 0)) for pauli in range(4)]
        for axis in axes:
            shift = sum(space.sandwich(paulis[axis] @ pauli, pauli) for pauli in paulis) / 4
            shifts.append(_Noise(np.real(shift), spread, is_rate=False))
    return shifts


def _misreadings(space: Space, qubit: int) -> list[list[np.ndarray]]:
    """The jumps by which 0 is taken for 1, and those by which 1 or 2 is taken for 0."""
    falls = [space.transition(qubit, level, 0) for level in range(1, space.levels[qubit])]
    return [[space.transition(qubit, 0, 1)], falls]


def _rate(space: Space, jumps: Iterable[np.ndarray]) -> np.ndarray:
    return np.sum([space.dissipator(jump) for jump in jumps], axis=0)


def _readout(space: Space, qubit: int) -> list[_Noise]:
    return [_Noise(_rate(space, jumps), _READOUT) for jumps in _misreadings(space, qubit)]


def _joint_readout(space: Space) -> list[_Noise]:
    """How each qubit's misreadings depend on the other's state, and how often both are misread."""
    first, second = (_misreadings(space, qubit) for qubit in (0, 1))
    noise = []
    for own, other in ((first, 1), (second, 0)):
        is_up = np.diag(space.digits[:, other] > 0)
        for jumps in own:
            difference = _rate(space, jumps) - 2 * _rate(space, [jump @ is_up for jump in jumps])
            noise.append(_Noise(difference, _FLIP, is_rate=False))
    together = (starmap(np.matmul, product(*pair)) for pair in product(first, second))
    return noise + [_Noise(_rate(space, jumps), 3 * _FLIP) for jumps in together]


def _leakage(space: Space, qubit: int) -> Generators:
    """The angle by which 11 turns into level 2, and the rates of jumps there from 11 and from 1.

    Then come the rates at which level 2 decays and dephases, and last the phase that the leaked
    state gains in each gate. That is too large to share the exponential, so it is applied apart.
    """
    leaked, both = leaked_level(space, qubit), (space.digits == 1).all(axis=1)
    jump = np.outer(leaked, both)
    jumps = [jump, *(space.transition(qubit, *levels) for levels in ((1, 2), (2, 1), (2, 2)))]
    noise = [_Noise(space.dissipator(each), _LEAKAGE_RATE) for each in jumps]
    noise.append(_Noise(space.commutator(-np.diag(leaked)), _LEAKED_PHASE, is_rate=False))
    return _stacked((), (jump + jump.T)[None].astype(complex), space, _LEAKAGE_ANGLE, noise)
