"""The patterns that devices are known to leave in the residuals of our model."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from qiskit_paulilearn.learners.gate_errors.fit.scores import Scores, ScoreTest
from qiskit_paulilearn.learners.gate_errors.model.moments import Slot
from qiskit_paulilearn.learners.gate_errors.model.programs import Program
from qiskit_paulilearn.learners.gate_errors.model.propagation import Trace

_MAX_PATTERN_ERROR = 0.05
"""A pattern that the data cannot measure to this angle is not tested."""

_TYPICAL_DEPTH = 32


class Finding(NamedTuple):
    """What the residuals say of one cause.

    Attributes:
        cause: A noun phrase.
        p_value: How often chance alone would show it as strongly.
        excess: The χ² beyond chance that it explains.
        covariance: That of the bias which it would bring to the model's parameters.
    """

    cause: str
    p_value: float
    excess: float
    covariance: np.ndarray | float = 0.0


def find_jumps(test: ScoreTest) -> Iterator[Finding]:
    """A term that differs from circuit to circuit scatters the scores of the circuits."""
    sources = [source for source in test.gate_set.columns if source.kind in ("gate", "idle")]
    if not sources:
        return
    jacobian = test.jacobian[np.concatenate([test.gate_set.terms(source) for source in sources])]
    squares = np.sum(jacobian * test.residuals, axis=2) ** 2
    information = np.sum(jacobian**2, axis=2) + 1e-12
    scales = np.sum(information**2, axis=1) / information.sum(axis=1)
    p_values = special.chdtrc(information.sum(axis=1) / scales, squares.sum(axis=1) / scales)
    # A circuit counts as far as it is sensitive to the term.
    explained = np.sum((squares - information) / (information + scales[:, None] / 100), axis=1)
    cause = "a term that jumps from circuit to circuit, as when a defect comes and goes"
    yield Finding(cause, len(p_values) * p_values.min(), explained.max())


def find_patterns(test: ScoreTest) -> Iterator[Finding]:
    """Try each pattern in time with each Pauli, and then any confusion of the outcomes."""
    space, width = test.channels.space, test.gate_set.width
    paulis = np.array([space.commutator(space.pauli(p, range(width))) for p in range(1, 4**width)])
    turns = {slot: test.channels[slot].responses(paulis) for slot in test.gate_set.slots}
    duration = max(group.times.max() for group in test.groups) + 1
    changes: dict[tuple[str, int], list[np.ndarray]] = {}
    confusions = []
    for group, program in zip(test.groups, test.unrolled, strict=True):
        trace = Trace(program, test.channels)
        responses = trace.responses(lambda slot, _: turns.get(slot))
        if not responses.size:
            responses = np.zeros((*responses.shape[:2], len(paulis), 2**width))
        for key, weights in _weights_in_time(program, group.times / duration, width):
            changes.setdefault(key, []).append(np.einsum("tc,tcko->cko", weights, responses))
        swaps = np.eye(2**width)[None] - np.eye(2**width)[:, None]
        confusions.append(
            (trace.probabilities[..., None, None] * swaps).reshape(len(group.shots), -1, 2**width)
        )
    changes["a readout error that depends on both qubits", 0] = confusions
    for (cause, _), effects in changes.items():
        if finding := _finding(cause, test.of(effects)):
            yield finding


def _weights_in_time(
    program: Program, times: np.ndarray, width: int
) -> Iterator[tuple[tuple[str, int], np.ndarray]]:
    """Yield, for each cause and variant, how strongly it would act in each moment and circuit."""
    pulses = [program.by_moment(partial(_area, qubit=q)) for q in range(width)]
    gates, pulsed = program.by_moment(is_gate), np.any(pulses, axis=0)

    def earlier(marks: np.ndarray) -> np.ndarray:
        return np.roll(marks, 1, axis=0)

    crosstalk = "the single-qubit gates, which seem to act on the other qubit too"
    memory = "a gate whose error depends on the gate before it"
    for qubit, areas in enumerate(pulses):
        yield (crosstalk, qubit), areas
        yield (memory, qubit), gates * earlier(areas)
        yield (memory, width + qubit), areas * earlier(gates)
        yield (memory, 2 * width + qubit), areas * earlier(areas > 0)
    yield (crosstalk, width), np.all(pulses, axis=0) * (width > 1)
    building = "an error that grows with the depth of a circuit, as heating does"
    ageing = "a change in time, from earlier circuits to later ones"
    for variant, marks in enumerate((gates, pulsed)):
        yield (building, variant), marks * np.cumsum(marks, axis=0) / _TYPICAL_DEPTH
        yield (ageing, variant), marks * (times - 0.5)


def _area(slot: Slot, qubit: int) -> float:
    pulses = [gate for gate in slot.gates if gate.is_pulse and gate.qubits == (qubit,)]
    return float(sum(1 + (gate.name == "x") for gate in pulses))


def is_gate(slot: Slot) -> bool:
    """Say whether a slot holds more than pulses."""
    return any(gate.qubits and not gate.is_pulse for gate in slot.gates)


def _finding(cause: str, scores: Scores) -> Finding | None:
    """Test the parameters together and one by one, as far as the data determine them."""
    information = scores.effects @ scores.effects.T
    values, vectors = np.linalg.eigh(information)
    is_seen = values > _MAX_PATTERN_ERROR**-2
    if not is_seen.any():
        return None
    inverse = (vectors[:, is_seen] / values[is_seen]) @ vectors[:, is_seen].T
    estimate, freedom = inverse @ scores.scores, int(is_seen.sum())
    total = float(scores.scores @ estimate)
    largest = np.max(scores.scores**2 / (information.diagonal() + _MAX_PATTERN_ERROR**-2))
    p_value = 2 * min(special.chdtrc(freedom, total), len(values) * special.chdtrc(1, largest))
    second_moment = np.outer(estimate, estimate) + inverse
    return Finding(cause, p_value, total - freedom, scores.biases.T @ second_moment @ scores.biases)
