"""Looking for leakage out of a two-qubit gate, before its three levels are paid for.

Coherent leakage adds up only in circuits where the leaked level's phase keeps step with the gate,
so the likelihood has a narrow peak in that phase. Every phase is tried, on either qubit.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from qiskit_paulilearn.learners.gate_errors.fit.scores import Fitted, ScoreTest, widening
from qiskit_paulilearn.learners.gate_errors.model.gate_set import Channels, GateSet
from qiskit_paulilearn.learners.gate_errors.model.moments import Gate
from qiskit_paulilearn.learners.gate_errors.model.programs import Program
from qiskit_paulilearn.learners.gate_errors.model.propagation import Trace, assignment, phases_of
from qiskit_paulilearn.learners.gate_errors.model.sources import Source, leaked_level

_PHASES_PER_USE, _MIN_PHASES, _MAX_PHASES = 3, 12, 192
_PROBE_ANGLE, _PROBE_RATE = 1e-3, 1e-6
_CHANCE = 2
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
    """Return the mean population that a gate loses, and its gradient, from a leakage source."""
    angle, from_both, from_one, _ = parameters
    population = (np.sin(angle) ** 2 + from_both + 2 * from_one) / 4
    return float(population), np.array([np.sin(2 * angle), 1, 2, 0]) / 4


def search_leakage(fitted: Fitted) -> LeakageSearch | None:
    """Examine the most used two-qubit gate of a pair of qubits.

    If the model has leakage already, the answer is None unless another candidate looks better.
    """
    known, fitted = fitted, fitted.short()
    if known.subsystem.gate_set.width != 2 or not fitted.residuals:
        return None
    fitted = _without_leakage(fitted)
    gate_set = fitted.subsystem.gate_set
    test = ScoreTest(fitted)
    uses = {
        gate: [program.by_moment(lambda slot, g=gate: g in slot.gates) for program in test.unrolled]  # type: ignore[misc]
        for gate, target in gate_set.targets.items()
        if len(gate.qubits) == 2 and np.linalg.matrix_rank(_realigned(target), 1e-6) > 1
    }
    totals = Counter({gate: sum(map(np.sum, marks)) for gate, marks in uses.items()})
    if not totals.total():
        return None
    ((gate, _),) = totals.most_common(1)
    depth = max(marks.sum(axis=0).max() for marks in uses[gate])
    count = int(np.clip(_PHASES_PER_USE * depth, _MIN_PHASES, _MAX_PHASES))
    phases = 2 * np.pi * np.arange(count) / count - np.pi

    models = [replace(gate_set, leakage=(gate, qubit)) for qubit in (0, 1)]
    effects = [_effects(model, gate, test, uses[gate], phases) for model in models]
    scores, rows, biases = test.of(
        [np.concatenate(pair, axis=1) for pair in zip(*effects, strict=True)]
    )
    information = np.sum(rows**2, axis=1) + 1e-9
    # What else the model misses must not pass for leakage.
    freedom = max(1, test.residuals.size - len(test.residuals) - test.leverage)
    sizes = scores / np.sqrt(information)
    factor = widening(np.sum(test.residuals**2) - freedom - max(0, sizes.max()) ** 2, freedom)
    # χ² scatters by chance too, and only what is well beyond that counts.
    factor = max(1, factor / widening(_CHANCE * np.sqrt(2 * freedom), freedom))
    sizes, scores, information = sizes / factor, scores / factor**2, information / factor**2
    qubit, kind = divmod(int(np.argmax(sizes)), count + 2)

    own = slice(qubit * (count + 2), (qubit + 1) * (count + 2))
    populations = np.clip(scores / information, 1e-6, 0.05)[own]
    phase = int(np.argmax(sizes[own][:count]))
    start = models[qubit].adopted(gate_set, fitted.values)
    share = 1 if kind < count else 0.1
    start[models[qubit].columns[Source("leakage", gate.qubits, gate)]] = (
        2 * np.sqrt(share * populations[phase]),
        4 * populations[count] * (kind == count),
        2 * populations[count + 1] * (kind == count + 1),
        phases[phase],
    )
    if _is_known(known, gate, qubit, phases[phase] if kind < count else None, 2 * np.pi / count):
        return None
    p_value = float(len(sizes) * special.ndtr(-sizes.max()))
    return LeakageSearch(
        gate, p_value, models[qubit], start, *_averaged(scores, information, biases)
    )


def _without_leakage(fitted: Fitted) -> Fitted:
    """Take leakage out of a model, and put what it explained back into the residuals."""
    subsystem, values, residuals = fitted
    plain = subsystem.gate_set.without_leakage()
    if plain is subsystem.gate_set:
        return fitted
    kept = plain.adopted(subsystem.gate_set, values)
    both, moved = (Channels(subsystem.gate_set, values), Channels(plain, kept)), {}
    for index, own in residuals.items():
        group = subsystem.groups[index]
        leaky, tight = (Trace(group.program, channels).probabilities for channels in both)
        moved[index] = own._replace(gaps=own.gaps + group.observed((leaky - tight)[:, None])[:, 0])
    return Fitted(subsystem._replace(gate_set=plain), kept, moved)


def _is_known(fitted: Fitted, gate: Gate, qubit: int, phase: float | None, step: float) -> bool:
    """Whether a model's leakage is this candidate. Jumps have no phase, and any model has them."""
    gate_set = fitted.subsystem.gate_set
    if gate_set.leakage != (gate, qubit):
        return False
    known = fitted.values[gate_set.columns[Source("leakage", gate.qubits, gate)][-1]]
    return phase is None or bool(abs(np.angle(np.exp(1j * (phase - known)))) < step)


def _realigned(gate: np.ndarray) -> np.ndarray:
    """A matrix of rank 1 unless the gate entangles. Only such a gate is taken to leak."""
    return gate.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)


def _effects(
    model: GateSet, gate: Gate, test: ScoreTest, uses: list[np.ndarray], phases: np.ndarray
) -> list[np.ndarray]:
    """For each group, the effect of unit leakage: coherent at each phase, then by each jump."""
    values = model.adopted(test.gate_set, test.channels.parameters)

    def with_parameter(index: int, value: float) -> Channels:
        moved = values.copy()
        moved[model.columns[Source("leakage", gate.qubits, gate)][index]] = value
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
    rotations, level = phases_of(program, space), int(np.argmax(leaked_level(space)))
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
