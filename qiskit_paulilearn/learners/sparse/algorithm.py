"""Learning a unitary with few Pauli terms: Section 7 of arXiv:2510.00168."""

import math
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import Pauli, SparsePauliOp

from qiskit_paulilearn.algebra.binary import bit_table, to_paulis, to_vectors
from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.algebra.pauli_sums import multiply
from qiskit_paulilearn.circuits.bell import bell_circuit, interference_circuit
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bell_sampling import noise_caveat, sample_spectrum
from qiskit_paulilearn.core.context import (
    Context,
    Estimate,
    Goal,
    reachable_error,
    sample_affordable,
)
from qiskit_paulilearn.core.costs import LEAK_SHARE, Cost
from qiskit_paulilearn.core.protocols import Protocol
from qiskit_paulilearn.errors import SimulationLimitError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.learners.blocks.search import outside, search_outside
from qiskit_paulilearn.learners.sparse.promise import (
    MAX_TERMS,
    check_size,
    promised_terms,
    sparse_cost,
)
from qiskit_paulilearn.learners.sparse.refinement import refine_terms, refinement_cost
from qiskit_paulilearn.postprocessing.bounds import (
    frobenius_from_mass,
    norm_upper_bound,
    rate_upper_bound,
)
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.postprocessing.rounding import round_pauli_sum
from qiskit_paulilearn.postprocessing.sparse_state import SparseDesign, populations
from qiskit_paulilearn.results.models import BlockModel, Model, SparseModel
from qiskit_paulilearn.results.promise import Assumption, Promise
from qiskit_paulilearn.storable import storable

MAX_BATCHES = 16
PILOT_ERROR = 0.3
"""The first batch aims no lower, so that noise or a budget shows before many shots are spent."""

MAX_GAIN = 8
"""The most that one batch aims to shrink the error."""

# These set the first batch and the top-ups, and are checked by the benchmark `calibration`.
_PILOT_SHOTS, _MIN_SHOTS_PER_TERM, _MARGIN = 16, 200, 1.2


@storable("sparse fit")
class _Fit(NamedTuple):
    """A rounded estimate.

    Attributes:
        error: Its bound, but for terms outside the support.
        floor: The part of that which no number of shots would shrink.
        rounding: The method of its `Rounding`.
    """

    model: Model
    error: float
    floor: float
    infidelity: float
    rounding: str
    structure: str


class SpectrumTomography:
    """Tomography of a box's Pauli coefficients on a known support, to which shots can be added."""

    def __init__(self, box: BlackBox, design: SparseDesign, protocol: Protocol) -> None:
        self._design, self._sign_seed = design, protocol.sign_seed
        settings = [
            interference_circuit(box, design.pivots, f, design.varying) for f in design.forms
        ]
        # Repeating the plain circuit gives it a quarter of the shots within one shot count.
        self._num_plain = max(1, len(settings) // 3)
        self._circuits = [bell_circuit(box)] * self._num_plain + settings
        self._outcomes: list[Outcomes] = []

    @property
    def shots(self) -> int:
        """The shots so far."""
        return sum(outcomes.shots for outcomes in self._outcomes)

    @property
    def plain(self) -> Outcomes:
        """The Bell samples so far."""
        return Outcomes.merge(self._outcomes[: self._num_plain])

    @property
    def strays(self) -> int:
        """How many Bell samples fell outside the support."""
        plain = self.plain
        return plain.shots - int(populations(self._design.support, plain).sum())

    def collect(self, shots: float) -> Task[None]:
        """Take about so many more shots in all."""
        fresh = yield from sample_affordable(self._circuits, max(8, shots / len(self._circuits)))
        pairs = zip(self._outcomes, fresh, strict=False)
        self._outcomes = [Outcomes.merge(pair) for pair in pairs] or fresh

    def estimate(self, rng: np.random.Generator) -> tuple[SparsePauliOp, np.ndarray, float]:
        """Return the Pauli sum up to phase, draws of its error, and the weight it accounts for."""
        interfered = self._outcomes[self._num_plain :]
        state = self._design.estimate(self.plain, interfered, rng, self._sign_seed)
        paulis = to_paulis(self._design.support)
        phases = (-1j) ** (paulis.x & paulis.z).sum(axis=1)
        return SparsePauliOp(paulis, state.amplitudes * phases), state.errors * phases, state.weight


def learn_terms(
    s: int | None, box: BlackBox, goal: Goal, context: Context, use_inverse: bool = False
) -> Task[Estimate]:
    """The algorithm behind `learn_sparse`. With no `s`, it assumes it saw half of the terms."""
    aim = max(goal.epsilon, PILOT_ERROR)
    support = np.zeros((0, 2 * box.num_qubits), dtype=bool)
    best: Estimate | None = None
    amplifies = context.protocol.amplifies_sums and goal.metric != "frobenius"
    for batch in range(MAX_BATCHES):
        try:
            found, leak, promise = yield from _find_support(
                support, s, box, goal._replace(epsilon=aim), context, use_inverse
            )
            if len(outside(support, found)):
                support = found
                design = context.decide("sparse design", partial(SparseDesign.for_support, support))
                tomography = SpectrumTomography(box, design, context.protocol)
                shots = _PILOT_SHOTS * (len(support) + np.log(1 / goal.delta)) / aim**2
            yield from tomography.collect(
                max(shots, _MIN_SHOTS_PER_TERM * len(support) - tomography.shots)
            )
        except OverBudgetError:
            if best is None:
                raise
            break
        fit = context.decide("sparse fit", partial(_fit, tomography, goal, context.noisy))
        error, floor = fit.error + leak, fit.floor
        latest = Estimate(fit.model, error, promise, "sparse", fit.structure, fit.infidelity)
        best = latest if best is None or latest.error < best.error else best
        context.report(best.error)
        target = reachable_error(goal.epsilon, floor)
        if context.keep("sparse fit is final", error - floor <= target or context.meter.exhausted):
            break
        if amplifies and not batch:
            # A simulator that cannot run the powers may still run single queries.
            with suppress(SimulationLimitError):
                task = refine_terms(s, support, best, fit.rounding, box, goal, context, use_inverse)
                if refined := (yield from task):
                    return min(refined, best, key=lambda estimate: estimate.error)
        aim = max(target, (error - floor) / MAX_GAIN)
        gain = (error - floor - leak) / (aim * (1 - LEAK_SHARE if leak else 1))
        shots = tomography.shots * (_MARGIN * gain**2 - 1)
    assert best is not None
    return best


def terms_cost(
    protocol: Protocol, support: np.ndarray, unseen: int, goal: Goal, max_power: int
) -> Cost:
    """Return the cost of `learn_terms` on a support, and of ruling out so many other terms."""
    direct = sparse_cost(len(support), goal, unseen).scaling("O(s²/ε²)", "Ω(s/ε)")
    if not protocol.amplifies_sums or goal.metric == "frobenius" or goal.epsilon >= PILOT_ERROR:
        return direct
    refining = refinement_cost(protocol, support, unseen, goal, max_power)
    pilot = sparse_cost(len(support), goal._replace(epsilon=PILOT_ERROR), unseen)
    upper = "O(s/ε), if the terms anticommute or fill their span"
    return direct if refining is None else pilot.plus(refining).scaling(upper, direct.lower)


def promised_cost(protocol: Protocol, num_qubits: int, s: int, goal: Goal, max_power: int) -> Cost:
    """Return the cost for s terms that anticommute, if so many can, and else of the least span."""
    s = min(s, 4**num_qubits, MAX_TERMS)
    if s.bit_count() > 1 and s <= 2 * num_qubits + 1:
        paulis = GeneratingSet.majorana(s // 2).paulis + Pauli("Z" * (s // 2))
        support = to_vectors(paulis[:s])
    else:
        support = bit_table(2 * math.ceil(math.log(max(s, 2), 4)))[:s]
    return terms_cost(protocol, support, 0, goal, max_power)


def _fit(tomography: SpectrumTomography, goal: Goal, noisy: bool, rng: np.random.Generator) -> _Fit:
    terms, errors, weight = tomography.estimate(rng)
    rounding = round_pauli_sum(terms, errors, goal.delta / 2)
    is_unitary = rounding.method != "none"
    infidelity = max(0.0, 1 - weight) if noisy else 0.0
    if goal.metric == "frobenius":
        strays, shots = tomography.strays, tomography.plain.shots
        distance = frobenius_from_mass(rate_upper_bound(strays, shots, goal.delta / 2))
        distance += norm_upper_bound(np.linalg.norm(errors, axis=1), goal.delta / 2)
        # The polar factor is the nearest unitary, so it is no further away than the truth is.
        bound = distance + (rounding.shift if is_unitary else distance)
        tail = frobenius_from_mass(strays / shots)
        floor = tail + (min(tail, rounding.shift) if is_unitary else tail)
    else:
        floor = 2 * infidelity
        bound = 2 * max(rounding.error, rounding.shift) + floor
    operator = rounding.operator
    model = (
        BlockModel(operator)
        if isinstance(operator, BlockOperator)
        else SparseModel(operator, is_unitary)
    )
    how = f"rounding: {rounding.method}"
    if not is_unitary:
        square = multiply(terms.adjoint(), terms).coeffs
        defect = np.sqrt(max(0, np.sum(np.abs(square) ** 2) - 1))
        how = f"not unitary: no rounding applies, and A†A is {defect:.2g} from I on average"
    structure = f"{len(terms)} Pauli terms ({how})"
    return _Fit(model, bound, floor, infidelity, rounding.method, structure)


def _find_support(
    known: np.ndarray, s: int | None, box: BlackBox, goal: Goal, context: Context, use_inverse: bool
) -> Task[tuple[np.ndarray, float, Promise]]:
    """Return the terms seen, the diamond error of ignoring any others, and what that assumes."""
    most = min(s or MAX_TERMS, MAX_TERMS)
    if goal.metric == "frobenius":
        shots = 8 * (most + np.log(1 / goal.delta)) / goal.epsilon**2
        spectrum = yield from sample_spectrum(
            box, context.rationed(shots, box.num_queries), context
        )
        if spectrum.counts[:most].sum() < spectrum.counts.sum() / 2:
            check_size(len(spectrum.terms), s)
        measured = Assumption("is unitary; the weight of other terms was measured")
        return spectrum.terms[:most], 0.0, (measured,)
    support, hidden, leak = known, 0.0, LEAK_SHARE * goal.epsilon
    # Even a full support is sampled again, ever more finely, to put the promise to the test.
    if not len(known) or len(known) == s or context.noisy:
        shots = _PILOT_SHOTS * max(most, 1 / goal.epsilon**2)
        spectrum = yield from sample_spectrum(box, shots, context)
        support, hidden = np.vstack([known, outside(known, spectrum.terms)]), spectrum.hidden
        support = support[:most] if context.noisy else support
    while True:
        check_size(len(support), s)
        promised, promise = promised_terms(s, support)
        if context.noisy or len(support) == promised:
            return support, 0.0, promise + noise_caveat(hidden * (len(support) < promised))
        # By Cauchy-Schwarz, t unseen terms of total mass μ have operator norm at most √(tμ).
        mass = (leak / 2) ** 2 / (promised - len(support))
        search = yield from search_outside(box, support, mass, goal.delta / 8, context, use_inverse)
        if not len(found := outside(support, search.terms)):
            return support, leak * math.sqrt(search.shortfall), promise
        support = np.vstack([support, found])
