"""What every algorithm is given, and what it gives back."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.settings import ProductStates
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.compilation.device_view import DeviceView
from qiskit_paulilearn.core.protocols import Protocol
from qiskit_paulilearn.execution.decisions import Decisions
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.execution.meter import Meter
from qiskit_paulilearn.postprocessing.bounds import round_shots
from qiskit_paulilearn.postprocessing.noise import STRAY_RATE_PER_QUERY, Readout
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.results.models import BlockModel, Model
from qiskit_paulilearn.results.promise import Promise

T = TypeVar("T")

TRIVIAL_BOUND = 2.0
"""No two unitaries are further apart than this, in any of the metrics."""


class Goal(NamedTuple):
    """The accuracy asked for: distance `epsilon` in `metric`, except with probability `delta`."""

    epsilon: float
    delta: float
    metric: str


class Claim(NamedTuple):
    """That a box is within `error` of a model, which fresh circuits can put to the test."""

    box: BlackBox
    model: Model
    error: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """An algorithm's answer. The attributes are those of a `LearnResult`.

    Attributes:
        parts: For a model made of separately learned parts, the claim about each.
        shortfall: Why the bound misses its goal, if the algorithm knows: a clause after "since".
        drift: How far the unitary was seen to move during the run. `error` includes it.
        is_audited: Whether `error` was measured with no two-qubit gate of our own, by a fit that
            leaves room for the device's coherent errors. If not, an audit follows under noise.
    """

    model: Model
    error: float
    promise: Promise
    method: str
    structure: str
    nonunitarity: float = 0.0
    misfit: float | None = None
    parts: tuple[Claim, ...] = ()
    shortfall: str = ""
    drift: float = 0.0
    is_audited: bool = False

    @classmethod
    def nothing(cls, num_qubits: int) -> "Estimate":
        """The answer when the budget ran out before there was anything to estimate."""
        identity = BlockModel(BlockOperator.identity(Frame.of(Subspace.on_qubits(num_qubits))))
        return cls(identity, TRIVIAL_BOUND, (), "none", "nothing, for lack of queries")


@dataclass(frozen=True, eq=False)
class Context:
    """The circumstances of a run.

    Attributes:
        max_power: The most queries in one circuit.
        max_qubits: The widest circuit that can run.
        readout: The measured readout errors on a noisy backend, and ``None`` on an ideal one.
        meter: The run's budget.
        report: Takes the error bound whenever it improves.
        protocol: How to sample.
        decisions: The run's store of decisions, which `decide` reads and fills.
        device: The couplers among the unitary's qubits, if it runs on a device.
        executor: Where independent fits may run.
        share: This task's fair share of the budget.
        qubits: The qubits of the unitary that the run needs. Checks leave the others alone.
        is_exact: Whether the backend is the default simulator, which cannot be noisy or drift.
        stray_rate: The most that noise inside one query adds to any one Pauli's probability.
        suspect_drift: To be called when a step at some power refutes earlier ones, as under drift.
    """

    _rng: np.random.Generator
    max_power: int
    max_qubits: int
    readout: Readout | None
    meter: Meter
    report: Callable[[float], None]
    protocol: Protocol
    decisions: Decisions
    device: DeviceView | None = None
    executor: Executor | None = None
    share: float = 1.0
    qubits: tuple[int, ...] = ()
    is_exact: bool = False
    stray_rate: float = STRAY_RATE_PER_QUERY
    suspect_drift: Callable[[int], None] = lambda _: None

    @property
    def noisy(self) -> bool:
        """Whether the reference circuits showed noise."""
        return self.readout is not None

    @property
    def rng_for_fits(self) -> np.random.Generator:
        """For the inner draws of a fit that is too large to store, and for nothing else.

        A resumed run may draw other numbers, so what the fit finds must pass through `decide`
        before it shapes a circuit.
        """
        return self._rng

    def decide(self, name: str, compute: Callable[[np.random.Generator], T]) -> T:
        """Return a choice that shapes later circuits: the checkpoint's, or else ``compute(rng)``.

        `compute` may not be called, so it must change nothing. It returns a storable value. The
        name is part of the checkpoint format.
        """
        return self.decisions.decide(name, compute, self._rng)

    def keep(self, name: str, value: T) -> T:
        """Like `decide`, for a value that is cheap to compute and needs no random draw."""
        return self.decide(name, lambda _: value)

    def decide_except(
        self, name: str, compute: Callable[[np.random.Generator], T], field: str
    ) -> T:
        """Like `decide`, for a ``NamedTuple`` with a field that is too large to store.

        `compute` is always called for that field, which may shape circuits only through later
        decisions.
        """
        computed: Any = compute(self._rng)
        decided: Any = self.keep(name, computed._replace(**{field: None}))
        whole: T = decided._replace(**{field: getattr(computed, field)})
        return whole

    def random_states(self, count: int, num_qubits: int) -> ProductStates:
        """Decide on some random Pauli eigenstates."""
        return self.decide("states", lambda rng: ProductStates.random(count, num_qubits, rng))

    def child(
        self, report: Callable[[float], None] = lambda _: None, siblings: int = 1
    ) -> "Context":
        """Return the context of one of several subtasks, with randomness of its own."""
        return replace(self, _rng=self._rng.spawn(1)[0], report=report, share=self.share / siblings)

    def rationed(self, shots: float, queries_per_shot: int) -> float:
        """Cut the shots of one step to a quarter of this task's budget, leaving some for others."""
        budget = self.share * (self.meter.max_queries or np.inf)
        in_time = self.share * self.meter.capped_shots(queries_per_shot)
        return max(1, min(shots, budget / (4 * queries_per_shot), in_time / 4))

    def frequencies(self, counts: np.ndarray, qubits: Sequence[int]) -> np.ndarray:
        """Normalise (S, d) counts of some qubits, and correct them for readout."""
        frequencies = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        return self.readout.correct(frequencies, qubits) if self.readout else frequencies


Algorithm = Callable[[BlackBox, Goal, Context], Task[Estimate]]


def sample(circuits: Sequence[QuantumCircuit], shots: float) -> Task[list[Outcomes]]:
    """Run each circuit for at least so many shots."""
    return (yield [Experiment(circuit, round_shots(shots)) for circuit in circuits])


def sample_affordable(circuits: Sequence[QuantumCircuit], shots: float) -> Task[list[Outcomes]]:
    """Like `sample`, but take fewer shots if the budget allows a useful part of them."""
    count = round_shots(shots)
    while True:
        try:
            return (yield [Experiment(circuit, count) for circuit in circuits])
        except OverBudgetError as refusal:
            count = int(count * min(refusal.affordable, 0.95))
            if count < min(shots / 4, 16) or not count:
                raise


def is_final(estimate: Estimate, goal: Goal, context: Context) -> bool:
    """Say whether to stop trying: the goal is met, or noise or a budget bars the way."""
    is_barred = bool(estimate.nonunitarity) or context.meter.exhausted
    return context.keep("estimate is final", estimate.error <= goal.epsilon or is_barred)


def reachable_error(epsilon: float, floor: float) -> float:
    """Return the sampling error worth aiming at, when noise or leakage adds `floor` regardless."""
    return max(epsilon - floor, floor / 2)
