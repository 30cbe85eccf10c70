"""Matchgates from O(n³/ε) forward queries.

The root of a matchgate is that of its rotation, so the power is limited by the largest angle of
the residual and not by the sum of all n, which is the diamond distance.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.algebra.fermions import rotation_angles, rotation_generators
from qiskit_paulilearn.circuits.bell import bell_circuit
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.synthesis import matchgate_circuit, mode_shift_circuit
from qiskit_paulilearn.core.bootstrap import Schedule, Step
from qiskit_paulilearn.core.context import Context, Goal, sample_affordable
from qiskit_paulilearn.core.costs import CHECK_SHOTS, POWER_GROWTH, Cost
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task, gather
from qiskit_paulilearn.learners.sparse.rotation_bootstrap import (
    RotationBootstrap,
    RotationState,
    Samples,
    ShotAllocation,
)
from qiskit_paulilearn.postprocessing.bounds import rate_lower_bound, rate_upper_bound, round_shots
from qiskit_paulilearn.postprocessing.rotations import RotationFit, fit_rotation, flipped_modes

_SAFE_ANGLE = 2.0
"""The most that a residual should turn any mode. Its root is defined up to π."""
_SHOTS_PER_MODE = 8
_ORDER_SHARE = 0.3
"""The part of the bound for a Clifford that may be on the other side."""
_CHECKED_MASS = 0.1
_FALSE_ALARM = 1e-6

# The sizes of a step's error, which the benchmark `rotations` checks: of one entry, of all angles
# added up (less at small n), of each metric's tail, and the ratio of their 2-norm to their sum.
_ENTRY_ERROR, _ANGLE_SUM, _FINITE_SIZE = 1.05, 1.2, 0.3
_FROBENIUS_TAIL, _DIAMOND_TAIL, _QUARTER_CIRCLE_NORM = 0.65, 0.7, 1.18

# What the checks allow for: lost visibility, and margins on the shots and the bound.
_MAX_LOSS, _LOSS_SIGMAS, _LEAK_MARGIN, _CHECK_MARGIN = 0.05, 6, 2.2, 1.5


def _allocation(num_qubits: int, goal: Goal) -> ShotAllocation:
    """Size a step by the semicircle law for the angles of a Gaussian error, and its tails."""
    n, tail = num_qubits, math.sqrt(2 * math.log(3 / goal.delta))
    shots = round_shots(_SHOTS_PER_MODE * (2 * n + 4))
    entry = _ENTRY_ERROR / math.sqrt(2 * shots)
    if goal.metric == "frobenius":
        distance = (math.sqrt(n * (2 * n - 1)) + _FROBENIUS_TAIL * tail) / 2
    else:
        bulk = _ANGLE_SUM * n**1.5 * (1 - _FINITE_SIZE / n)
        distance = bulk + _DIAMOND_TAIL * tail * math.sqrt(n)
    largest = 2 * math.sqrt(2 * n) + 1
    return ShotAllocation(
        Schedule(distance * entry, distance * _SAFE_ANGLE / largest), 2 * n, shots
    )


def refinement_cost(num_qubits: int, goal: Goal, max_power: int) -> Cost:
    """Return the cost of `learn_modes`, where the order is known."""
    allocation = _allocation(num_qubits, goal)
    first = allocation.num_circuits * allocation.shots
    cost = Cost(first, first, allocation.num_circuits, 1)
    cost = cost.plus(allocation.cost(allocation.schedule.base_error, goal.epsilon, max_power))
    if goal.metric == "frobenius":
        return cost
    powers = _checked_powers(_angle_norm(num_qubits, goal.epsilon), max_power)
    shots = CHECK_SHOTS * len(powers)
    return cost.plus(Cost(CHECK_SHOTS * sum(powers), shots, len(powers), powers[0]))


def learn_modes(
    box: BlackBox, goal: Goal, context: Context, order_is_known: bool
) -> Task[tuple[np.ndarray, float, float]]:
    """Return the rotation of a matchgate of either parity, its bound, and the infidelity."""
    share = 1 if order_is_known else 1 - _ORDER_SHARE
    refiner = _MatchgateBootstrap(goal._replace(epsilon=share * goal.epsilon), context, box)
    start = RotationState(
        np.eye(2 * box.num_qubits), math.inf, context.max_power // box.num_queries
    )
    step = Step(1, refiner.allocation.schedule.base_error, False)
    samples = yield from refiner.measure(start, step)
    rough = context.decide("rough rotation", lambda rng: fit_rotation(samples[1], True, rng).value)
    state = refiner.take_root(start._replace(value=rough), samples, step)
    with context.meter.reserving(share=(1 - share) * context.share):
        state = yield from refiner.refine(state)
    unseen = 0.0
    if refiner.is_exact:
        spare = max(goal.epsilon, state.error / share) - state.error
        unseen = yield from refiner.check(state, None if order_is_known else spare)
    return state.value, state.error + unseen + 2 * state.infidelity, state.infidelity


@dataclass(frozen=True)
class _MatchgateBootstrap(RotationBootstrap):
    box: BlackBox

    @property
    def is_exact(self) -> bool:
        return not self.context.noisy and self.goal.metric != "frobenius"

    @property
    def allocation(self) -> ShotAllocation:
        return _allocation(self.box.num_qubits, self.goal)

    def circuits(self, value: np.ndarray, power: int) -> list[QuantumCircuit]:
        # One query needs no V†, which `fit` takes off the estimate instead.
        n = self.box.num_qubits
        box = self._residual(value, power) if power > 1 else self.box
        return [bell_circuit(box.between(None, mode_shift_circuit(n, k))) for k in range(2 * n)]

    def _residual(self, value: np.ndarray, power: int) -> BlackBox:
        return self.box.between(matchgate_circuit(value.T), None, power)

    def fit(self, value: np.ndarray, samples: Samples, rng: np.random.Generator) -> RotationFit:
        power, outcomes = samples
        fit = fit_rotation(outcomes, self.is_exact, rng)
        lost, spread = 1 - fit.visibility, fit.visibility_error
        if self.is_exact and lost > _MAX_LOSS + _LOSS_SIGMAS * spread:
            raise not_matchgate(f"at power {power} they lose {lost:.0%} to other Paulis")
        visibility = 1.0
        if self.context.noisy or (lost > 4 * spread and not self.is_exact):
            # An error may disturb as few as two of the 2n modes.
            visibility = max(1 - lost, 0) ** max(1, len(value) / 4)
        undo = value.T if power == 1 else np.eye(len(value))
        turn, draws = (rotation_generators(r @ undo) for r in (fit.value, fit.draws))
        return RotationFit(turn, draws, visibility, spread)

    def moved(self, value: np.ndarray, tangent: np.ndarray) -> np.ndarray:
        return np.asarray(scipy.linalg.expm(tangent) @ value)

    def distances(self, tangents: np.ndarray) -> np.ndarray:
        if self.goal.metric == "frobenius":
            return np.asarray(np.linalg.norm(tangents, axis=(1, 2)) / math.sqrt(8))
        return np.asarray(rotation_angles(tangents).sum(axis=1))

    def check(self, state: RotationState, leak: float | None) -> Task[float]:
        """Refute the promise if powers of the last residual hold more than its bound allows.

        Given a `leak` to aim at, also return how far off the answer may be if the Clifford is
        on the other side. Its n angles θ would then show as a stray weight of Σ(pθ/2)².
        """
        n, delta = self.box.num_qubits, self.goal.delta / 3
        norm = _angle_norm(n, state.error)
        powers = self.context.keep("checked powers", _checked_powers(norm, state.max_power))
        shots = [float(CHECK_SHOTS)] * len(powers)
        if leak:
            shots[0] = _LEAK_MARGIN * math.log(1 / delta) * 4 * n / (powers[0] * leak) ** 2
        circuits = [bell_circuit(self._residual(state.value, power)) for power in powers]
        try:
            outcomes = yield from gather(
                [sample_affordable([c], count) for c, count in zip(circuits, shots, strict=True)]
            )
        except OverBudgetError:
            return math.inf if leak else 0.0
        rates = []
        for power, (samples,) in zip(powers, outcomes, strict=True):
            sizes = flipped_modes(samples).sum(axis=1)
            moved, strays = samples.counts @ (sizes > 0), samples.counts @ ~np.isin(sizes, (0, 2))
            mass = (_CHECK_MARGIN * power * norm / 2) ** 2
            for count, allowed in ((moved, 2 * mass), (strays, mass**2 / 2)):
                if rate_lower_bound(count, samples.shots, _FALSE_ALARM) > allowed:
                    raise not_matchgate(
                        f"{count} of {samples.shots} fresh samples lie on other Paulis"
                    )
            rates.append(rate_upper_bound(strays, samples.shots, delta))
        return 2 * math.sqrt(n * rates[0]) / powers[0] if leak else 0.0


def _angle_norm(num_qubits: int, error: float) -> float:
    """The 2-norm of n angles that follow a quarter circle and add up to `error`."""
    return _QUARTER_CIRCLE_NORM * error / math.sqrt(num_qubits)


def _checked_powers(norm: float, max_power: int) -> list[int]:
    """The highest keeps the residual near the identity. The others see what it would wrap round."""
    powers = [max(1, min(max_power, int(2 * math.sqrt(_CHECKED_MASS) / norm)))]
    while powers[-1] >= POWER_GROWTH:
        powers.append(powers[-1] // POWER_GROWTH)
    return powers


def not_matchgate(evidence: str) -> PromiseViolationError:
    """Return the error for samples that refute the promise."""
    return PromiseViolationError(
        f"The images of the Majoranas are not those of a matchgate: {evidence}. Try learn()."
    )
