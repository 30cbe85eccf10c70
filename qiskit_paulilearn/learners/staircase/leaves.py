"""Peeling one sweep: a gate on each edge of a tree, in any order.

Some leaf's gate is always the first or the last on its neighbour. It is fitted and undone, before
or after the query, which leaves a smaller tree.
"""

from collections.abc import Collection
from functools import partial

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate, Pair
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import Context
from qiskit_paulilearn.core.costs import Cost, plain_cost
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.layers.circuits import measure, residual_box
from qiskit_paulilearn.learners.layers.samples import Samples
from qiskit_paulilearn.learners.layers.search import listed
from qiskit_paulilearn.learners.staircase.images import Peel, Tomography, tomography_settings

_INPUTS, _ROUND_SHOTS = 48, 55_000
# A round that leaves the order in doubt is repeated with these multiples of its shots.
_CLOSER_LOOK, _CLOSEST_LOOK = 6, 36
_MISFIT_SIGMAS, _PARTNER_SIGMAS = 4.0, 4.0
_INHERITED_MISFIT = 0.2
"""What the errors of the gates that were undone add to a misfit, with equal shots."""

_LAST_RESORT = 4.0
"""With no gate that fits, the best is taken up to this misfit, and the later check judges it."""

_MAX_UNRECOVERED, _BACK_PARTNERS = 0.3, 2


def leaves_cost(num_qubits: int) -> Cost:
    """Return the cost of peeling a chain."""
    rounds = max(num_qubits - 1, 1)
    return plain_cost(3 * _INPUTS * rounds, _ROUND_SHOTS / (3 * _INPUTS))._replace(rounds=rounds)


class LeafPeeling:
    """The state of a peeling.

    Args:
        box: The unitary.
        graph: The pairs that may hold a gate, if they are known.
        context: The run.
        is_careful: Whether to take more shots in every round.
    """

    def __init__(
        self, box: BlackBox, graph: Collection[Pair] | None, context: Context, *, is_careful: bool
    ) -> None:
        self._box, self._context = box, context
        self._graph = None if graph is None else set(graph)
        self._least_look = _CLOSER_LOOK if is_careful else 1
        unusable = context.device.unusable if context.device else ()
        self._left = [qubit for qubit in range(box.num_qubits) if qubit not in unusable]
        self._front = [Gate((qubit,), np.eye(2, dtype=complex)) for qubit in unusable]
        self._back: list[Gate] = []
        # The unfinished qubits that a gate has been taken from, with the look that fitted it.
        self._open: dict[int, int] = {}

    def run(self) -> Task[list[Gate]]:
        """Return the gates in time order.

        Raises:
            PromiseViolationError: No gate finishes any of the qubits that are left.
        """
        look, is_two_sided = self._least_look, False
        while self._left:
            num_bases = 9 if is_two_sided else 3
            samples = yield from measure(
                residual_box(self._box, self._front, self._back),
                partial(tomography_settings, self._box.num_qubits, _INPUTS, num_bases),
                look * _ROUND_SHOTS / (num_bases * _INPUTS),
                self._context,
            )
            choose = partial(self._choose, samples, num_bases, look)
            peeled, next_look = self._context.decide("staircase leaves", choose)
            if next_look > look:
                look = next_look
                continue
            if not peeled and is_two_sided:
                raise PromiseViolationError(f"no one gate finishes any of {listed(self._left)}")
            for gate, is_back in peeled:
                self._take(gate, is_back, look)
            look, is_two_sided = self._least_look, not peeled or any(back for _, back in peeled)
        return self._front + self._back

    def _take(self, gate: Gate, is_back: bool, look: int) -> None:
        finished, *partners = gate.qubits
        self._left.remove(finished)
        self._open.pop(finished, None)
        self._open |= dict.fromkeys(partners, look)
        if is_back:
            self._back.insert(0, gate.sorted())
        else:
            self._front.append(gate.sorted())

    def _choose(
        self, samples: Samples, num_bases: int, look: int, rng: np.random.Generator
    ) -> tuple[list[tuple[Gate, bool]], int]:
        """Return gates on disjoint qubits with their sides, and the look that they deserve."""
        data = Tomography(samples, num_bases, rng)
        tried = [self._at_front(data, qubit) for qubit in self._left]
        if num_bases == 9:
            tried += [peel for qubit in self._left for peel in self._at_back(data, qubit)]
        excess = {id(peel): self._excess(peel, look) for peel in tried}
        tried.sort(key=lambda peel: excess[id(peel)])
        fitting = [peel for peel in tried if excess[id(peel)] < _MISFIT_SIGMAS]
        if not fitting and num_bases == 9:
            fitting = [peel for peel in tried[:1] if peel.misfit < _LAST_RESORT * look]
        # Where weak gates nearly commute, the far end also seems to fit. So what is begun goes on.
        # And a qubit that seems to be alone can wait, in case a faint gate comes to the front.
        pairs = [peel for peel in fitting if len(peel.gate.qubits) == 2]
        begun = [peel for peel in pairs if not self._open.keys().isdisjoint(peel.gate.qubits)]
        chosen: list[Peel] = []
        for peel in begun or pairs or fitting:
            if all(set(peel.gate.qubits).isdisjoint(other.gate.qubits) for other in chosen):
                chosen.append(peel)
        # A faint gate or commutator could change the choice, unless there is none to make.
        if self._context.noisy or self._context.meter.exhausted or len(self._left) <= 2:
            deserved = look
        elif begun:
            deserved = _CLOSER_LOOK * self._least_look if len(chosen) > 1 else look
        else:
            deserved = _CLOSER_LOOK * look if len(fitting) > 1 else look
        return [(peel.gate, peel.is_back) for peel in chosen], min(deserved, _CLOSEST_LOOK)

    def _excess(self, peel: Peel, look: int) -> float:
        """Return a misfit in standard deviations, beyond what the undone gates' errors explain."""
        inherited = sum(look / self._open[q] for q in peel.gate.qubits if q in self._open)
        allowed = 1 + _INHERITED_MISFIT * inherited
        return (peel.misfit / allowed - 1) / peel.spread

    def _at_front(self, data: Tomography, qubit: int) -> Peel:
        alone = float(data.unexplained([qubit], [qubit])[0])
        left = {s: float(data.unexplained([qubit, s], [qubit])[0]) for s in self._partners(qubit)}
        if left:
            partner = min(left, key=left.__getitem__)
            if data.significance((1, alone), (2, left[partner])) > _PARTNER_SIGMAS:
                return data.front((qubit, partner))
        return data.front((qubit,))

    def _at_back(self, data: Tomography, qubit: int) -> list[Peel]:
        lost = {partner: data.unrecovered(qubit, partner) for partner in self._partners(qubit)}
        nearest = sorted(lost, key=lost.__getitem__)[:_BACK_PARTNERS]
        return [data.back(qubit, s) for s in nearest if lost[s] < _MAX_UNRECOVERED]

    def _partners(self, qubit: int) -> list[int]:
        return [
            other
            for other in self._left
            if other != qubit
            and (self._graph is None or (min(qubit, other), max(qubit, other)) in self._graph)
        ]
