"""How deep each round of sequences goes, and how many shots it takes."""

import math
from typing import NamedTuple

from qiskit_paulilearn.core.context import reachable_error
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.learners.gate_errors.aim import Aim
from qiskit_paulilearn.learners.gate_errors.fit.problem import MAX_UNROLLED_LENGTH
from qiskit_paulilearn.learners.gate_errors.sequences import Allocation, ladder
from qiskit_paulilearn.learners.gate_errors.subsystems import Partition
from qiskit_paulilearn.postprocessing.bounds import round_shots
from qiskit_paulilearn.storable import storable

MAX_SHOTS = 2**18
"""A goal that needs more shots of each circuit is given up."""

_MARGIN = 1.2
"""A round aims this much below what is wanted, which usually saves a further one."""

_USUAL_DEPTH, _USUAL_SHOTS, _USUAL_PRECISION = 32, 512, 0.001
_MAX_DEPTH = 2**26
_FEW_SHOTS, _FEWEST_SHOTS = 64, 8
_PAIR_TERMS = 36
"""The two-qubit terms between two gates. A region with more needs more circuits."""

_DEEPEST_LOSS = 0.7
"""The deepest circuits lose about this many factors of e of their signal."""

_ERROR_OF_ONE_SHOT, _ERROR_ACROSS_A_LINK = 0.4, 0.5
"""A round's largest standard error, times its depth and √shots. The benchmark `bill` checks it."""


@storable("gate-error round")
class RoundSize(NamedTuple):
    """The deepest circuits' queries, the shots of each circuit, and the `ladder`'s scale."""

    depth: int
    shots: int
    scale: float

    @property
    def allocations(self) -> tuple[Allocation, ...]:
        """The depths and their numbers of circuits."""
        return ladder(self.depth, self.scale)

    @property
    def cost(self) -> Cost:
        """What it spends."""
        circuits = sum(allocation.num_circuits for allocation in self.allocations)
        queries = sum(map(math.prod, self.allocations))
        return Cost(queries * self.shots, circuits * self.shots, circuits, self.depth)

    def within(self, queries: float) -> "RoundSize | None":
        """Return the deepest round that a budget gives enough shots, if any."""
        share = min(1, queries / self.cost.queries)
        if self.shots * share < min(self.shots, _FEW_SHOTS) and self.depth > 1:
            return self._replace(depth=self.depth // 2).within(queries)
        return self.thinned(share)

    def thinned(self, share: float) -> "RoundSize | None":
        """Return the same circuits with a share of the shots, if those are of any use."""
        shots = int(self.shots * min(1, share))
        return self._replace(shots=shots) if shots >= _FEWEST_SHOTS else None


class RoundSchedule:
    """The sizes of the rounds for one layer.

    Attributes:
        first: The first round.
    """

    def __init__(self, partition: Partition, aim: Aim, max_power: int) -> None:
        self._aim, self._partition = aim, partition
        self._terms = [4 ** len(subsystem) - 1 for subsystem in partition.subsystems]
        self._terms += [link.paulis.shape[1] for link in partition.links]
        scale: float = 2 if max(self._terms) > _PAIR_TERMS else 1
        shots = _USUAL_SHOTS / max(1, (aim.precision or 0) / _USUAL_PRECISION) ** 2
        self._max_depth, depth = _power_of_two(max_power, _MAX_DEPTH), _USUAL_DEPTH
        if len(partition.subsystems) > 1 and (partition.links or aim.may_explore):
            # Links get no sequences of their own, and strong ones show only at small depths.
            scale, shots, depth = max(scale, 1.25), 1.5 * shots, depth // 2
            self._max_depth = _power_of_two(self._max_depth, MAX_UNROLLED_LENGTH / 2)
        shots = round_shots(max(_FEW_SHOTS, shots))
        self.first = RoundSize(min(depth, self._max_depth), shots, scale)

    def after(self, last: RoundSize, gain: float, decay: float, *, is_noisy: bool) -> RoundSize:
        """Return a round with standard errors `gain` times smaller: by depth first, then by shots.

        Args:
            last: The latest round.
            gain: What is wanted. No round has fewer shots than the first.
            decay: An upper estimate of the signal that each query loses.
            is_noisy: Whether there surely is such a loss. If not, the next round will allow more.
        """
        wanted = max(_USUAL_DEPTH, last.depth, 2 * last.depth * gain)
        visible = max(2, _DEEPEST_LOSS / decay) if decay > 0 else math.inf
        depth = _power_of_two(wanted, visible, self._max_depth)
        by_depth = depth / last.depth * math.exp(-decay * max(0, depth - last.depth))
        shots = last.shots * (gain / max(1, by_depth)) ** 2
        if not is_noisy and last.depth < depth < self._max_depth:
            shots = 0
        return last._replace(depth=depth, shots=round_shots(max(self.first.shots, shots)))

    def expected(
        self, epsilon: float, infidelity: float = 0.0, max_shots: float = MAX_SHOTS
    ) -> tuple[RoundSize, RoundSize]:
        """Return the two rounds that should reach the aim, given the whole layer's infidelity."""
        first, (precision, heeds_epsilon, _) = self.first, self._aim
        decay = -math.log1p(-min(infidelity, 0.999)) / len(self._partition.subsystems)
        useful = min(first.depth, max(1, _DEEPEST_LOSS / decay)) if decay else first.depth
        error = _ERROR_ACROSS_A_LINK if self._partition.links else _ERROR_OF_ONE_SHOT
        error *= math.exp(decay * useful) / (useful * math.sqrt(first.shots))
        excess = error / (precision or math.inf)
        if heeds_epsilon and 2 * infidelity < epsilon:
            bound = error * (4 + 2 * sum(map(math.sqrt, self._terms)))
            excess = max(excess, bound / reachable_error(epsilon, 2 * infidelity))
        second = self.after(first, lacking(excess), decay, is_noisy=True)
        return first, second if second.shots <= max_shots else second._replace(shots=first.shots)

    def cost(self, epsilon: float, infidelity: float = 0.0) -> Cost:
        """Return the cost of the `expected` rounds."""
        # Near the limit the data decide whether the run goes on, so it is priced as if it did.
        first, second = self.expected(epsilon, infidelity, 3 * MAX_SHOTS)
        second = second._replace(shots=min(second.shots, MAX_SHOTS))
        return first.cost.plus(second.cost).scaling("O(1/ε) for each gate, all at once")


def lacking(excess: float) -> float:
    """Return the root of the information still wanted, as a multiple of that at hand."""
    return math.sqrt(max(0, (_MARGIN * excess) ** 2 - 1))


def _power_of_two(*limits: float) -> int:
    """The largest that is within all the limits."""
    return 1 << (int(min(limits)).bit_length() - 1)
