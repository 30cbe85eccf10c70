"""How deep each round of a self-calibrating run goes, and how many shots it takes."""

import math
from typing import NamedTuple

from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.learners.gate_errors.aim import Aim
from qiskit_paulilearn.learners.gate_errors.protocol_2.model import MAX_TRACED_DEPTH
from qiskit_paulilearn.learners.gate_errors.protocol_2.sequences import Step, ladder
from qiskit_paulilearn.learners.gate_errors.subsystems import Partition
from qiskit_paulilearn.postprocessing.bounds import round_shots

MAX_SHOTS = 2**18
"""A goal that needs more shots of each circuit is given up."""

_USUAL_DEPTH, _USUAL_SHOTS, _USUAL_PRECISION = 32, 512, 0.001
_MAX_DEPTH = 2**26
_PAIR_TERMS = 36
"""The two-qubit terms between two gates. A region with more needs more circuits."""

_FEW_SHOTS, _FEWEST_SHOTS = 64, 8
_ERROR_OF_ONE_SHOT = 0.4
"""The largest standard error of a two-qubit gate's round, times its depth and √shots."""


class Round(NamedTuple):
    """The deepest circuits' queries, the shots of each circuit, and the `ladder`'s scale."""

    depth: int
    shots: int
    scale: float

    @property
    def steps(self) -> tuple[Step, ...]:
        """The depths and their numbers of circuits."""
        return ladder(self.depth, self.scale)

    @property
    def cost(self) -> Cost:
        """What it spends."""
        circuits = sum(step.num_circuits for step in self.steps)
        queries = sum(math.prod(step) for step in self.steps)
        return Cost(queries * self.shots, circuits * self.shots, circuits, self.depth)

    def within(self, queries: float) -> "Round | None":
        """Return the deepest round that a budget gives enough shots, if any."""
        shots = int(self.shots * min(1, queries / self.cost.queries))
        if shots < min(self.shots, _FEW_SHOTS) and self.depth > 1:
            return self._replace(depth=self.depth // 2).within(queries)
        return self._replace(shots=shots) if shots >= _FEWEST_SHOTS else None


class Schedule:
    """The rounds for one layer.

    Attributes:
        first: The first round.
    """

    def __init__(self, blocks: Partition, aim: Aim, max_power: int) -> None:
        self._aim = aim
        self._terms = [4 ** len(block) - 1 for block in blocks.subsystems]
        self._terms += [link.paulis.shape[1] for link in blocks.links]
        scale: float = 2 if max(self._terms) > _PAIR_TERMS else 1
        shots = _USUAL_SHOTS / max(1, (aim.precision or 0) / _USUAL_PRECISION) ** 2
        self._max_depth = _power_of_two(max_power, _MAX_DEPTH)
        depth = _USUAL_DEPTH
        if len(blocks.subsystems) > 1 and (blocks.links or aim.may_explore):
            # Links get no sequences of their own, and strong ones show only at small depths.
            scale, shots, depth = max(scale, 1.5), 1.5 * shots, depth // 2
            self._max_depth = min(self._max_depth, MAX_TRACED_DEPTH)
        self.first = Round(min(depth, self._max_depth), round_shots(max(_FEW_SHOTS, shots)), scale)

    def after(self, last: Round, gain: float, decay: float, *, is_noisy: bool) -> Round:
        """Return a round with standard errors `gain` times smaller: by depth first, then by shots.

        Args:
            last: The latest round.
            gain: What is wanted. No round is smaller than the first.
            decay: An upper estimate of the signal that each query loses.
            is_noisy: Whether there surely is such a loss. If not, the next round will allow more.
        """
        wanted = max(_USUAL_DEPTH, last.depth, 2 * last.depth * gain)
        visible = max(2, 0.7 / decay) if decay > 0 else math.inf
        depth = _power_of_two(wanted, visible, self._max_depth)
        by_depth = depth / last.depth * math.exp(-decay * max(0, depth - last.depth))
        shots = last.shots * (gain / max(1, by_depth)) ** 2
        if not is_noisy and last.depth < depth < self._max_depth:
            shots = 0
        return last._replace(depth=depth, shots=round_shots(max(self.first.shots, shots)))

    def cost(self, epsilon: float) -> Cost:
        """Return the cost where noise does not limit the depth."""
        error = _ERROR_OF_ONE_SHOT / (self.first.depth * math.sqrt(self.first.shots))
        bound = error * (4 + 2 * sum(map(math.sqrt, self._terms)))
        precision, heeds_epsilon, _ = self._aim
        gain = max(error / (precision or math.inf), heeds_epsilon * bound / epsilon)
        second = self.after(self.first, gain, 0, is_noisy=True)
        if second.shots > MAX_SHOTS:
            second = second._replace(shots=self.first.shots)
        return self.first.cost.plus(second.cost).scaling("O(1/ε) for each gate, all at once")


def _power_of_two(*limits: float) -> int:
    """The largest that is within all the limits."""
    return 1 << (int(min(limits)).bit_length() - 1)
