"""Learning within a span of Paulis: Sections 4 to 6 and 9.1 of arXiv:2510.00168."""

from dataclasses import replace

import numpy as np

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.circuits.bell import bell_circuit
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bell_sampling import sample_spectrum
from qiskit_paulilearn.core.context import Context, Estimate, Goal, sample_affordable
from qiskit_paulilearn.core.costs import Cost, identity_test_shots
from qiskit_paulilearn.core.protocols import Protocol, protocol_for
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.blocks.choi_bootstrap import ChoiBootstrap
from qiskit_paulilearn.learners.blocks.choi_schedule import choi_cost
from qiskit_paulilearn.learners.blocks.costs import block_cost
from qiskit_paulilearn.learners.blocks.noisy_blocks import learn_under_noise
from qiskit_paulilearn.learners.blocks.span import ChosenSpan, GrowingSpan, SpanPromise, SpanTracker
from qiskit_paulilearn.learners.blocks.tomography_bootstrap import TomographyBootstrap
from qiskit_paulilearn.postprocessing.bounds import frobenius_from_mass, rate_upper_bound
from qiskit_paulilearn.results.promise import Assumption

_TOO_FEW_SHOTS = "max_queries or max_qpu_seconds left too few shots to measure the distance"

# Factors of `identity_test_shots`, checked by the benchmark `calibration`.
_DISTANCE_SHOTS, _LEAKING_DISTANCE_SHOTS = 12, 32


def learn_in_span(
    promise: SpanPromise, box: BlackBox, goal: Goal, context: Context, use_inverse: bool = False
) -> Task[Estimate]:
    """The algorithm behind `learn_pauli_dimension` and `learn_junta`."""
    n = box.num_qubits
    if goal.metric != "frobenius":
        span = GrowingSpan(n, promise, use_inverse=use_inverse)
        return (yield from learn_blocks_in(box, span, goal, context, use_inverse))
    shots = 4 * (min(promise.limit, 2 * n) + np.log(2 / goal.delta)) / goal.epsilon**2
    spectrum = yield from sample_spectrum(box, context.rationed(shots, box.num_queries), context)
    heaviest = promise.heaviest(Subspace.on_qubits(n), spectrum)
    missed = spectrum.counts @ ~heaviest.contains(spectrum.terms) / spectrum.shots
    # Without a promise from the user, a poor fit means that another learner should have a turn.
    if missed > (0.5 if promise.headroom is None else goal.epsilon**2 / 2):
        raise PromiseViolationError(
            f"The best span within the limit of {promise.limit} misses {missed:.0%} of the "
            "unitary's Pauli weight. Allow more, or let learn() look for other structure."
        )
    return (yield from learn_and_measure(heaviest, missed > 0, box, goal, context))


def learn_blocks_in(
    box: BlackBox, span: SpanTracker, goal: Goal, context: Context, use_inverse: bool = False
) -> Task[Estimate]:
    """Learn a unitary in a span, by the steps that suit the protocol and the backend."""
    if context.noisy and context.protocol.twirls:
        return learn_under_noise(box, span, goal, context)
    if context.protocol.refines_from_choi and span.has_ancillas:
        checks = not isinstance(span, ChosenSpan)
        return ChoiBootstrap(box, span, goal, context, use_inverse, checks).run()
    return TomographyBootstrap(box, span, goal, context).run()


def blocks_cost(
    protocol: Protocol, a: int, b: int, hidden_core: int | None, goal: Goal, max_power: int
) -> Cost:
    """Return the cost of `learn_blocks_in`, with ancillas and no noise."""
    cost = choi_cost if protocol.refines_from_choi else block_cost
    return cost(a, b, hidden_core, goal, max_power)


def span_cost(
    promise: SpanPromise, num_qubits: int, goal: Goal, max_power: int, algorithm: str = "best"
) -> Cost:
    """Return the cost for a generic unitary that uses up the promise."""
    a, b = promise.generic_core(num_qubits)
    cost = blocks_cost(protocol_for(algorithm), a, b, None, goal, max_power)
    return cost.scaling(
        *(("O(4^k/ε)", "Ω(4^k/ε)") if promise.junta else ("O(2^k·k/ε)", "Ω(2^k/ε)"))
    )


def learn_and_measure(
    span: Subspace, may_leak: bool, box: BlackBox, goal: Goal, context: Context
) -> Task[Estimate]:
    """Learn the projection onto a span, then measure its Frobenius distance, promising nothing."""
    # Powers would amplify the leak too, and on a device the filter adds more error than it removes.
    inner = replace(context.child(), max_power=box.num_queries if may_leak else context.max_power)
    tracker = ChosenSpan(span, leaking=may_leak and not context.noisy)
    factor = _LEAKING_DISTANCE_SHOTS if may_leak else _DISTANCE_SHOTS
    shots = identity_test_shots(factor, goal.epsilon, goal.delta)
    with context.meter.reserving(int(context.rationed(shots, box.num_queries)) * box.num_queries):
        estimate = yield from learn_blocks_in(box, tracker, goal._replace(metric="diamond"), inner)
    return (yield from measure_distance(box, estimate, shots, goal, context))


def measure_distance(
    box: BlackBox, estimate: Estimate, shots: float, goal: Goal, context: Context
) -> Task[Estimate]:
    """Replace an estimate's bound and promise by its measured Frobenius distance."""
    # Bell sampling of U·V† gives the identity with probability |tr(U·V†)|² / 4^n.
    error = box.between(estimate.model.to_circuit().inverse(), None)
    if context.noisy:
        # The measured distance includes the noise, and no number of shots resolves less.
        shots *= goal.epsilon**2 / max(goal.epsilon**2, estimate.nonunitarity)
    rationed = context.rationed(shots, box.num_queries)
    (samples,) = yield from sample_affordable([bell_circuit(error)], rationed)
    missed = rate_upper_bound(samples.counts @ samples.bits.any(axis=1), samples.shots, goal.delta)
    return replace(
        estimate,
        error=frobenius_from_mass(missed),
        promise=(
            Assumption("is unitary; nothing more is assumed, since the distance was measured"),
        ),
        nonunitarity=estimate.nonunitarity * context.noisy,
        shortfall=_TOO_FEW_SHOTS if rationed < shots else estimate.shortfall,
    )
