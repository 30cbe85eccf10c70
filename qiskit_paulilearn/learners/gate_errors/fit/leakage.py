"""Looking for leakage out of a two-qubit gate, before its three levels are paid for.

Coherent leakage adds up only in circuits where the leaked level's phase keeps step with the gate,
so the likelihood has a narrow peak in that phase. Every phase is tried, on either qubit.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from qiskit_paulilearn.learners.gate_errors.fit.scores import Fitted, ScoreTest
from qiskit_paulilearn.learners.gate_errors.model.gate_set import Channels, GateSet
from qiskit_paulilearn.learners.gate_errors.model.moments import Gate, Slot
from qiskit_paulilearn.learners.gate_errors.model.programs import Program
from qiskit_paulilearn.learners.gate_errors.model.propagation import Trace, assignment, phases_of
from qiskit_paulilearn.learners.gate_errors.model.sources import Source, leaked_level

_PHASES_PER_USE, _MIN_PHASES, _MAX_PHASES = 3, 12, 192
_PROBE_ANGLE, _PROBE_RATE = 1e-3, 1e-6
_PARAMETERS, _SAME_PHASE = 6, 0.07
_CHANCE, _DOUBTFUL_EXCESS = 2, 30
"""Beyond so many standard deviations, each such excess of χ² counts against leakage as chance does.

So leakage joins a poor fit only if it explains about a third as much as it leaves.
"""

_TYPICAL_LEAKAGE = 5e-4
"""The scale of the prior on leakage that is too faint to stand out. Half of all gates have none."""


class LeakageSearch(NamedTuple):
    """What the residuals say of leakage.

    Attributes:
        gate: The gate that was examined.
        p_value: How often chance alone would favour some candidate as much as the best one.
        gate_set: The model with the best candidate.
        start: The values from which to fit that.
        mean: The leakage, averaged over all candidates and over none.
        standard_error: Its uncertainty.
        covariance: What that leakage may have done to the parameters of the model without it.
    """

    gate: Gate
    p_value: float
    gate_set: GateSet
    start: np.ndarray
    mean: float
    standard_error: float
    covariance: np.ndarray


def leaked_population(parameters: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the mean population that a gate loses, and its gradient, from its leakage sources."""
    rows = parameters.reshape(-1, _PARAMETERS)
    angles, from_both, from_one = rows.T[:3]
    gradient = np.zeros(rows.shape)
    gradient[:, 0], gradient[:, 1:3] = np.sin(2 * angles), (1, 2)
    return float(np.sum(np.sin(angles) ** 2 + from_both + 2 * from_one) / 4), gradient.ravel() / 4


def search_leakage(fitted: Fitted) -> LeakageSearch | None:
    """Examine the most used two-qubit gate of a pair, on each qubit that has no third level yet."""
    gate_set, fitted = fitted.subsystem.gate_set, fitted.short()
    qubits = [qubit for qubit, levels in enumerate(gate_set.space.levels) if levels == 2]
    if gate_set.width != 2 or not qubits or not fitted.residuals:
        return None
    test = ScoreTest(fitted)
    if (most_used := _most_used_gate(test)) is None:
        return None
    gate, uses = most_used
    depth = max(marks.sum(axis=0).max() for marks in uses)
    count = int(np.clip(_PHASES_PER_USE * depth, _MIN_PHASES, _MAX_PHASES))
    phases = 2 * np.pi * np.arange(count) / count - np.pi
    models = [
        replace(gate_set, leaks=(*gate_set.leaks, Source("leakage", (qubit,), gate)))
        for qubit in qubits
    ]
    effects = zip(*(_effects(model, test, uses, phases) for model in models), strict=True)
    scores, information, biases = _tempered(test, [np.hstack(each) for each in effects])
    sizes = (scores / np.sqrt(information)).reshape(len(models), -1)
    place, kind = divmod(int(np.argmax(sizes)), count + 2)

    model, phase = models[place], int(np.argmax(sizes[place, :count]))
    populations = np.clip(scores / information, 1e-6, 0.05).reshape(sizes.shape)[place]
    start = model.adopted(gate_set, fitted.values)
    start[model.columns[model.leaks[-1]][[0, 1, 2, -1]]] = (
        2 * np.sqrt(populations[phase] * (1 if kind < count else 0.1)),
        4 * populations[count] * (kind == count),
        2 * populations[count + 1] * (kind == count + 1),
        phases[phase],
    )
    p_value = float(sizes.size * special.ndtr(-sizes.max()))
    return LeakageSearch(gate, p_value, model, start, *_averaged(scores, information, biases))


def search_again(fitted: Fitted) -> LeakageSearch | None:
    """Check a model's one leak, which shorter circuits chose. Return any that looks better."""
    known = fitted.subsystem.gate_set
    if len(known.leaks) != 1 or not (search := search_leakage(_without_leakage(fitted.short()))):
        return None
    if search.gate_set.leaks != known.leaks:
        return search
    own = known.columns[known.leaks[0]]
    new, old = search.start[own], fitted.values[own]
    is_coherent, shift = not new[1:3].any(), np.angle(np.exp(1j * (new[-1] - old[-1])))
    return search if is_coherent and abs(shift) > _SAME_PHASE else None


def _most_used_gate(test: ScoreTest) -> tuple[Gate, list[np.ndarray]] | None:
    """Return the most used entangling gate, and for each group the moments that hold it."""
    uses = {
        gate: [program.by_moment(partial(_holds, gate)) for program in test.unrolled]
        for gate, target in test.gate_set.targets.items()
        if len(gate.qubits) == 2 and np.linalg.matrix_rank(_realigned(target), 1e-6) > 1
    }
    used = [(gate, marks) for gate, marks in uses.items() if any(map(np.any, marks))]
    return max(used, key=lambda each: sum(map(np.sum, each[1])), default=None)


def _holds(gate: Gate, slot: Slot) -> bool:
    return gate in slot.gates


def _tempered(
    test: ScoreTest, effects: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return scores, information and biases. What else the model misses must not count."""
    scores, rows, biases = test.of(effects)
    information = np.sum(rows**2, axis=1) + 1e-9
    explained = np.max(np.maximum(scores, 0) ** 2 / information)
    freedom = max(1, test.residuals.size - len(test.residuals) - test.leverage)
    excess = np.sum(test.residuals**2) - explained - freedom - _CHANCE * np.sqrt(2 * freedom)
    doubt = 1 + max(excess, 0) / _DOUBTFUL_EXCESS
    return scores / doubt, information / doubt, biases


def _without_leakage(fitted: Fitted) -> Fitted:
    """Take leakage out of a model, and put what it explained back into the residuals."""
    subsystem, values, residuals = fitted
    plain = subsystem.gate_set.without_leakage()
    kept = plain.adopted(subsystem.gate_set, values)
    both, moved = (Channels(subsystem.gate_set, values), Channels(plain, kept)), {}
    for index, own in residuals.items():
        group = subsystem.groups[index]
        leaky, tight = (Trace(group.program, channels).probabilities for channels in both)
        moved[index] = own._replace(gaps=own.gaps + group.observed((leaky - tight)[:, None])[:, 0])
    return Fitted(subsystem._replace(gate_set=plain), kept, moved)


def _realigned(gate: np.ndarray) -> np.ndarray:
    """A matrix of rank 1 unless the gate entangles. Only such a gate is taken to leak."""
    return gate.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)


def _effects(
    model: GateSet, test: ScoreTest, uses: list[np.ndarray], phases: np.ndarray
) -> list[np.ndarray]:
    """For each group, the effect of unit leakage: coherent at each phase, then by each jump."""
    values = model.adopted(test.gate_set, test.channels.parameters)

    def with_parameter(index: int, value: float) -> Channels:
        moved = values.copy()
        moved[model.columns[model.leaks[-1]][index]] = value
        return Channels(model, moved)

    still, turning = Channels(model, values), with_parameter(0, _PROBE_ANGLE)
    jumps = [with_parameter(1, 4 * _PROBE_RATE), with_parameter(2, 2 * _PROBE_RATE)]
    effects = []
    for group, program, marks in zip(test.groups, test.unrolled, uses, strict=True):
        pure = _pure_probabilities(program, still, marks, np.zeros(1))
        coherent = (
            (_pure_probabilities(program, turning, marks, phases) - pure) * 4 / _PROBE_ANGLE**2
        )
        mixed = Trace(group.program, still).probabilities
        leaky = np.stack([Trace(group.program, each).probabilities for each in jumps], axis=1)
        effects.append(np.concatenate([coherent, (leaky - mixed[:, None]) / _PROBE_RATE], axis=1))
    return effects


def _pure_probabilities(
    program: Program, channels: Channels, uses: np.ndarray, phases: np.ndarray
) -> np.ndarray:
    """Return the (C, phases, O) probabilities with no noise but that of the readout."""
    space, grid = channels.space, program.circuits
    transposes = np.array([channels[slot].unitary.T for slot in program.slots])
    rotations, level = (
        phases_of(program, space),
        int(np.argmax(leaked_level(space, channels.gate_set.leaks[-1].qubits[0]))),
    )
    states = np.zeros((uses.shape[1], len(phases), space.dimension), dtype=complex)
    states[..., 0], gains = 1, np.exp(1j * np.outer([0, 1], phases))
    for actions, angles, is_used in zip(*grid, uses.astype(int), strict=True):
        states = states @ (rotations[angles][:, :, None] * transposes[actions])
        if is_used.any():
            states[..., level] *= gains[is_used]
    return np.asarray(np.abs(states) ** 2 @ assignment(channels).T)


def _averaged(
    scores: np.ndarray, information: np.ndarray, biases: np.ndarray
) -> tuple[float, float, np.ndarray]:
    """Average over the candidates and over none, each under a half-normal prior on its size."""
    widths = (information + _TYPICAL_LEAKAGE**-2) ** -0.5
    sizes = scores * widths
    evidence = np.log(2 * widths / _TYPICAL_LEAKAGE) + sizes**2 / 2 + special.log_ndtr(sizes)
    weights = special.softmax(np.r_[evidence - np.log(len(sizes)), 0])[:-1]
    hazards = np.sqrt(2 / np.pi) / special.erfcx(-sizes / np.sqrt(2))
    means, squares = widths * (sizes + hazards), widths**2 * (1 + sizes * (sizes + hazards))
    mean = float(weights @ means)
    error = max(np.sqrt(max(weights @ squares - mean**2, 0)), np.median(information**-0.5))
    return mean, float(min(error, 1.0)), (biases.T * weights * squares) @ biases
