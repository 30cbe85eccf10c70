"""Testing an answer on circuits that played no part in finding it."""

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.tomography import echo_circuits
from qiskit_paulilearn.core.context import Claim, Context, Estimate, Goal, sample
from qiskit_paulilearn.core.costs import ECHO_CIRCUITS, ECHO_SHOTS
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import Task, gather
from qiskit_paulilearn.postprocessing.bounds import rate_lower_bound, rate_upper_bound
from qiskit_paulilearn.postprocessing.noise import Readout

_MAX_CLAIMS = 6
_INFIDELITY_DELTA = 0.02
_FALSE_ALARM_SHARE = 0.01
"""The probability of refuting a true claim, as a share of δ."""


def echo_errors(
    box: BlackBox, undo: QuantumCircuit, shots: int, context: Context
) -> Task[tuple[int, int, float]]:
    """Run the box and `undo` on random product states.

    Returns:
        The shots that did not come back, all shots, and the worst rate of any one bit.
    """
    states = context.random_states(ECHO_CIRCUITS, box.num_qubits)
    outcomes = yield from sample(echo_circuits(box, states, undo), shots)
    pairs = list(zip(outcomes, states.flips, strict=True))
    failures = sum(o.mismatches(flips) for o, flips in pairs)
    worst_bit = max(float(np.abs(o.rates() - flips).max()) for o, flips in pairs)
    return failures, sum(o.shots for o in outcomes), worst_bit


def echo_infidelity(failures: int, shots: int, readout: Readout) -> float:
    """Estimate the infidelity from above. Misread bits would make up most of it on many qubits."""
    readable = np.prod(1 - (readout.false_ones + readout.false_zeros) / 2)
    returned = 1 - rate_upper_bound(failures, shots, _INFIDELITY_DELTA)
    return float(max(1 - returned / readable, 1 / shots))


def verify(box: BlackBox, estimate: Estimate, goal: Goal, context: Context) -> Task[None]:
    """Raise `PromiseViolationError` if fresh circuits refute an estimate, or a sample of its parts.

    Within diamond distance d, undoing U with V† fails on any state with probability at most d²/4.
    """
    claims = estimate.parts or (Claim(box, estimate.model, estimate.error),)
    indices = context.decide("claims", lambda rng: rng.permutation(len(claims))[:_MAX_CLAIMS])
    chosen = [claims[index] for index in indices]
    echoes = yield from gather(
        [echo_errors(c.box, c.model.to_circuit().inverse(), ECHO_SHOTS, context) for c in chosen]
    )
    for claim, (failures, shots, worst_bit) in zip(chosen, echoes, strict=True):
        # The Frobenius distance bounds only the mean over states, and these are few.
        allowed = claim.error**2 * (ECHO_CIRCUITS if goal.metric == "frobenius" else 0.25)
        if context.noisy:
            refuted = worst_bit > 0.5 + allowed
        else:
            refuted = rate_lower_bound(failures, shots, _FALSE_ALARM_SHARE * goal.delta) > allowed
        if refuted:
            raise PromiseViolationError(
                f"{failures} of {shots} fresh shots disagree with the answer, more than its error "
                "bound allows."
            )
