"""Peeling one sweep: a gate on each edge of a tree, in any order.

Some leaf's gate is always the first or the last on its neighbour. It is fitted and undone, before
or after the query, which leaves a smaller tree.
"""

from collections.abc import Collection
from functools import partial
from typing import NamedTuple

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
from qiskit_paulilearn.storable import storable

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


@storable("staircase choice")
class _Choice(NamedTuple):
    """What a round decides.

    Attributes:
        peeled: Gates, each with the qubit that it finishes first, and whether they are at the back.
        starts: The qubits that a gate was seen to finish, away from those peeled so far.
        is_doubtful: Whether a faint gate or commutator could have changed the choice.
    """

    peeled: list[tuple[Gate, bool]]
    starts: set[int]
    is_doubtful: bool


class LeafPeeling:
    """The state of a peeling.

    Where weak gates nearly commute, a gate can seem to be first that is not. So the peeling goes on
    from where it is for as long as it can, and takes a closer look before it starts elsewhere.

    Args:
        box: The unitary.
        graph: The pairs that may hold a gate, if they are known.
        context: The run.
        failed: An earlier peeling that went wrong. This one takes more shots, and starts elsewhere.
    """

    def __init__(
        self,
        box: BlackBox,
        graph: Collection[Pair] | None,
        context: Context,
        failed: "LeafPeeling | None" = None,
    ) -> None:
        self._box, self._context = box, context
        self._graph = None if graph is None else set(graph)
        self._least_look = _CLOSER_LOOK if failed else 1
        self._suspect: list[int] = failed._finished[:1] if failed else []
        unusable = context.device.unusable if context.device else ()
        self._left = [qubit for qubit in range(box.num_qubits) if qubit not in unusable]
        self._finished: list[int] = []
        self._front = [Gate((qubit,), np.eye(2, dtype=complex)) for qubit in unusable]
        self._back: list[Gate] = []
        # The unfinished qubits that a gate has been taken from, with the look that fitted it.
        self._open: dict[int, int] = {}
        self._sure_starts: set[int] = set()

    def run(self) -> Task[list[Gate]]:
        """Return the gates in time order.

        Raises:
            PromiseViolationError: No gate finishes any of the qubits that are left.
        """
        context, look, num_bases = self._context, self._least_look, 3
        while self._left:
            samples = yield from measure(
                residual_box(self._box, self._front, self._back),
                partial(tomography_settings, self._box.num_qubits, _INPUTS, num_bases),
                look * _ROUND_SHOTS / (num_bases * _INPUTS),
                context,
            )
            choice = context.decide(
                "staircase leaf", partial(self._choose, samples, num_bases, look)
            )
            if not choice.peeled and num_bases == 9:
                raise PromiseViolationError(f"no leaf can be peeled from {listed(self._left)}")
            if not choice.peeled:
                num_bases = 9
            elif choice.is_doubtful and look < _CLOSEST_LOOK and self._can_look_closer(look):
                look *= _CLOSER_LOOK
            else:
                self._take(choice, look)
                look = self._least_look
        return self._front + self._back

    def _can_look_closer(self, look: int) -> bool:
        shots = _CLOSER_LOOK * look * _ROUND_SHOTS
        is_affordable = self._context.keep("closer look", self._context.rationed(shots, 1) == shots)
        return is_affordable and not self._context.noisy and len(self._left) > 2

    def _take(self, choice: _Choice, look: int) -> None:
        if look == _CLOSEST_LOOK:
            self._sure_starts |= choice.starts
        for gate, is_back in choice.peeled:
            finished, *partners = gate.qubits
            self._left.remove(finished)
            self._finished.append(finished)
            self._open.pop(finished, None)
            self._open |= dict.fromkeys(partners, look)
            if is_back:
                self._back.insert(0, gate.sorted())
            else:
                self._front.append(gate.sorted())

    def _choose(
        self, samples: Samples, num_bases: int, look: int, rng: np.random.Generator
    ) -> _Choice:
        data, excess = Tomography(samples, num_bases, rng), partial(self._excess, look=look)
        tried = [self._at_front(data, qubit) for qubit in self._left]
        if num_bases == 9:
            tried += [peel for qubit in self._left for peel in self._at_back(data, qubit)]
        tried.sort(key=excess)
        fitting = [peel for peel in tried if excess(peel) < _MISFIT_SIGMAS]
        if not fitting and num_bases == 9:
            fitting = [peel for peel in tried[:1] if peel.misfit < _LAST_RESORT * look]
        pairs = [peel for peel in fitting if len(peel.gate.qubits) == 2]
        starts = {peel.qubit for peel in pairs if self._open.keys().isdisjoint(peel.gate.qubits)}
        begun = [peel for peel in pairs if peel.qubit not in starts]
        sure = [peel for peel in pairs if peel.qubit in self._sure_starts]
        # A qubit that seems to be alone waits to the last, in case a faint gate comes to the front.
        is_alone = any(peel.qubit in self._open for peel in fitting if len(peel.gate.qubits) == 1)
        is_doubtful = not begun and len(fitting) > 1 and (is_alone or not sure)
        ranked = begun or sorted(sure or pairs, key=lambda peel: peel.qubit in self._suspect)
        peeled = [(peel.gate, peel.is_back) for peel in ranked[:1] or fitting]
        return _Choice(peeled, starts, is_doubtful)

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
