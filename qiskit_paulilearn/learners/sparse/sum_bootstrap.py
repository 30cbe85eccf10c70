"""A real unit sum of s anticommuting Paulis, from O(s/ε) forward queries."""

import math
from dataclasses import dataclass, replace

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_paulilearn.algebra.binary import to_paulis
from qiskit_paulilearn.algebra.fermions import gathering_planes, turned, undone
from qiskit_paulilearn.algebra.pauli_sums import all_anticommute
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bootstrap import Schedule, Step
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.blocks.search import outside
from qiskit_paulilearn.learners.sparse.promise import check_size, promised_terms
from qiskit_paulilearn.learners.sparse.rotation_bootstrap import (
    RotationBootstrap,
    RotationState,
    Samples,
    ShotAllocation,
)
from qiskit_paulilearn.learners.sparse.tilts import tilted_circuits
from qiskit_paulilearn.postprocessing.bounds import rate_upper_bound, round_shots
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.postprocessing.rotations import RotationFit, fit_direction
from qiskit_paulilearn.postprocessing.sparse_state import populations
from qiskit_paulilearn.results.models import SparseModel

_BASE_ERROR, _SAFE_ARC = 0.4, 1.0
"""The tilts read a residual truly up to an arc of π/2, which leaves room for a failed bound."""

_MIN_SHOTS = 64

# The sizes of a step's error: from sampling, its tail, and unseen terms. Checked by the benchmark
# `rotations`.
_SAMPLING, _TAIL, _UNSEEN = 1.2, 0.6, 2.2


class StrayTermsError(Exception):
    """Samples outside the support, and the estimate with its error widened to cover them."""

    def __init__(self, terms: np.ndarray, state: RotationState) -> None:
        self.terms, self.state = terms, state


def refine_sum(
    s: int | None,
    support: np.ndarray,
    pilot: Estimate,
    box: BlackBox,
    goal: Goal,
    context: Context,
    max_power: int,
) -> Task[Estimate]:
    """Faint terms emerge as the power grows, and join the sum if they anticommute with it."""
    weights = pilot.model.to_pauli_sum().coeffs.real
    state = RotationState(
        weights, pilot.error - 2 * pilot.nonunitarity, max_power, pilot.nonunitarity
    )
    while True:
        promised, promise = promised_terms(s, support)
        unseen = 0 if context.noisy else promised - len(support)
        refiner = _SumBootstrap(
            goal._replace(delta=0.75 * goal.delta), context, box, support, unseen
        )
        try:
            state = yield from refiner.refine(state)
            break
        except StrayTermsError as strays:
            check_size(len(support) + 1, s)
            if not is_sum(support := np.vstack([support, strays.terms])):
                raise StrayTermsError(support, state) from None
            check_size(len(support), s)
            state = strays.state._replace(value=np.pad(strays.state.value, (0, len(strays.terms))))
    return replace(
        pilot,
        model=SparseModel(SparsePauliOp(to_paulis(support), state.value), True),
        error=state.error + 2 * state.infidelity,
        promise=pilot.promise if context.noisy else promise,
        structure=f"{len(support)} Pauli terms (rounding: anticommuting)",
        nonunitarity=state.infidelity,
    )


def sum_cost(terms: int, unseen: int, goal: Goal, max_power: int) -> Cost:
    """Return the cost of refining a rough sum of anticommuting terms."""
    allocation = _allocation(terms, unseen, goal.delta)
    return allocation.cost(allocation.schedule.base_error, goal.epsilon, max_power)


def is_sum(support: np.ndarray) -> bool:
    """Say whether a support is of several anticommuting terms, whose weights must be real."""
    return len(support) > 1 and all_anticommute(to_paulis(support))


def _allocation(terms: int, unseen: int, delta: float) -> ShotAllocation:
    """Each figure is a diamond error times the root of the shots."""
    exponent = math.log(3 / delta)
    sampling = _SAMPLING * (math.sqrt(terms - 1) + _TAIL * math.sqrt(2 * exponent))
    total = sampling + _UNSEEN * math.sqrt(unseen * exponent)
    # Unseen terms need only stay within half a turn, so they may be three times as large.
    scale = min(total / sampling, 3)
    shots = round_shots(max(_MIN_SHOTS, (total / (scale * _BASE_ERROR)) ** 2 / 2))
    return ShotAllocation(Schedule(total / math.sqrt(2 * shots), scale * _SAFE_ARC), 2, shots)


@dataclass(frozen=True)
class _SumBootstrap(RotationBootstrap):
    """Tangents are in the frame where the estimate is the first term."""

    box: BlackBox
    support: np.ndarray
    unseen: int

    @property
    def allocation(self) -> ShotAllocation:
        return _allocation(len(self.support), self.unseen, self.goal.delta)

    def schedule(self, state: RotationState) -> Step | None:
        step = super().schedule(state)
        if step and state.errors is None:
            # The bound is not from these steps, so all of it may be sampling error.
            return step._replace(power=max(1, min(step.power, int(_SAFE_ARC / state.error))))
        return step

    def circuits(self, value: np.ndarray, power: int) -> list[QuantumCircuit]:
        return tilted_circuits(self.box, to_paulis(self.support), value, power)

    def fit(self, value: np.ndarray, samples: Samples, rng: np.random.Generator) -> RotationFit:
        counts = np.array([populations(self.support, tilt) for tilt in samples[1]])
        fit = fit_direction(counts, samples[1][0].shots, rng)
        return fit._replace(value=_logarithm(fit.value), draws=_logarithm(fit.draws))

    def moved(self, value: np.ndarray, tangent: np.ndarray) -> np.ndarray:
        angle = np.linalg.norm(tangent)
        framed = np.array([np.cos(angle), *(np.sinc(angle / np.pi) * tangent)])
        return turned(framed, undone(gathering_planes(value)))

    def distances(self, tangents: np.ndarray) -> np.ndarray:
        return np.asarray(2 * np.linalg.norm(tangents, axis=-1))

    def leak(self, samples: Samples) -> float:
        """Mass μ on t terms has operator norm at most √(tμ). The error averages a little away."""
        mass = rate_upper_bound(0, sum(tilt.shots for tilt in samples[1]), self.goal.delta / 3)
        amplitude = math.sqrt(min(1, self.unseen * mass)) / np.sinc(_SAFE_ARC / (2 * np.pi))
        return 2 * math.asin(min(1, amplitude)) / samples[0]

    def take_root(self, state: RotationState, samples: Samples, step: Step) -> RotationState:
        pooled = Outcomes.merge(samples[1])
        if not self.context.noisy and len(terms := outside(self.support, pooled.bits)):
            strays = pooled.shots - populations(self.support, pooled).sum()
            mass = rate_upper_bound(strays, pooled.shots, self.goal.delta / 3)
            sampling = state.error if state.errors is None else state.error - state.leak
            error = max(state.error, sampling + 2 * math.asin(math.sqrt(mass)) / samples[0])
            raise StrayTermsError(terms, state._replace(error=error, errors=None))
        return super().take_root(state, samples, step)


def _logarithm(vectors: np.ndarray) -> np.ndarray:
    """The tangents at the first axis that lead to some unit vectors."""
    angles = np.arccos(np.minimum(vectors[..., :1], 1))
    return np.asarray(vectors[..., 1:] / np.sinc(angles / np.pi))
