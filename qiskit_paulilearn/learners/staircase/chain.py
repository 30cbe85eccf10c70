"""Peeling several sweeps off a chain, in blocks.

After r sweeps the first qubit's output depends on r + 1 inputs. Any unitary on them that has the
same images finishes that qubit, and leaves a staircase on one qubit fewer. Such a block need not be
the circuit's own gates, which one qubit's images may not determine.
"""

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from math import comb

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import Context
from qiskit_paulilearn.core.costs import Cost, plain_cost
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.layers.circuits import measure, residual_box
from qiskit_paulilearn.learners.layers.influence import walk_influences
from qiskit_paulilearn.learners.layers.samples import Directions, Samples
from qiskit_paulilearn.learners.layers.search import listed
from qiskit_paulilearn.learners.staircase.images import Tomography, tomography_settings

MAX_SWEEPS = 3

# The inputs and the shots of each of their three bases, by the qubits of a block.
_ROUNDS = {1: (48, 384), 2: (48, 1024), 3: (128, 2048), 4: (400, 3072)}
_WALK = 384, 1024
_MAX_SUPPORTS = 1000
_SUPPORT_SIGMAS, _TIE_SIGMAS = 4.5, 3.0
_MAX_MISFIT = 2.0
"""A block may leave this much: the errors of those that were undone, and faint influences."""


def chain_cost(num_qubits: int, sweeps: int) -> Cost:
    """Return the cost of peeling a chain."""
    cost = plain_cost(*_WALK)
    for left in range(num_qubits, 1, -1):
        inputs, shots = _ROUNDS[min(sweeps + 1, left)]
        cost = cost.plus(plain_cost(3 * inputs, shots))
    return cost


class ChainPeeling:
    """The state of a peeling of up to so many sweeps."""

    def __init__(self, box: BlackBox, sweeps: int, context: Context) -> None:
        self._box, self._context, self._max_width = box, context, sweeps + 1
        n = box.num_qubits
        unusable = context.device.unusable if context.device else ()
        self._blocks = [Gate((qubit,), np.eye(2, dtype=complex)) for qubit in unusable]
        # The position of each qubit's first block.
        self._entered: dict[int, int] = {}
        self._left = [qubit for qubit in range(n) if qubit not in unusable]

    def run(self) -> Task[list[Gate]]:
        """Return a block for each qubit in time order, with that qubit first.

        Raises:
            PromiseViolationError: No block finishes any of the qubits that are left.
        """
        width, n = min(3, self._max_width), self._box.num_qubits
        while self._left:
            box = residual_box(self._box, self._blocks, [])
            cores = [tuple(q for q in self._left if q in self._entered)]
            if not cores[0]:
                cores = yield from self._starts(box)
            block = None
            width = max(width, min(map(len, cores), default=0))
            while cores and not block and width <= self._max_width:
                inputs, shots = _ROUNDS[min(width, len(self._left))]
                draw = partial(tomography_settings, n, inputs, 3)
                samples = yield from measure(box, draw, shots, self._context)
                choose = partial(self._choose, samples, cores, min(width, len(self._left)))
                block = self._context.decide("staircase block", choose)
                width += block is None
            if block is None:
                raise PromiseViolationError(
                    f"the outputs of {listed(self._left)} each depend on more than "
                    f"{self._max_width} inputs"
                )
            self._entered = dict.fromkeys(block.qubits, len(self._blocks)) | self._entered
            self._blocks.append(block)
            self._left.remove(block.qubits[0])
        return self._blocks

    def _starts(self, box: BlackBox) -> Task[list[tuple[int, ...]]]:
        """Return the inputs that were seen to reach an output, wherever they are few."""
        if len(self._left) <= self._max_width:
            return [(qubit,) for qubit in self._left]
        draw = partial(Directions.walk, box.num_qubits, _WALK[0])
        walk = yield from measure(box, draw, _WALK[1], self._context)
        seen, cores = walk_influences(walk)[0], set()
        for qubit in self._left:
            past = {qubit, *(s for s, output in seen if output == qubit and s in self._left)}
            signal = np.mean(walk.moment([qubit]) ** 2 - 1 / walk.shots)
            if len(past) <= self._max_width and signal > 3.0**-self._max_width / 2:
                cores.add(tuple(sorted(past)))
        return self._context.keep("staircase starts", sorted(cores))

    def _choose(
        self,
        samples: Samples,
        cores: Sequence[tuple[int, ...]],
        width: int,
        rng: np.random.Generator,
    ) -> Gate | None:
        data = Tomography(samples, 3, rng)
        tried = [
            data.front((qubit, *(q for q in support if q != qubit)))
            for core in cores
            if len(core) <= width
            for qubit, support in self._supports(data, core, width).items()
            if data.signal(qubit) > 3.0 ** (1 - len(support)) / 4
        ]
        best = min(tried, key=lambda peel: peel.misfit, default=None)
        if best is None or best.misfit > _MAX_MISFIT:
            return None
        limit = best.misfit * (1 + _TIE_SIGMAS * best.spread)
        # Of outputs that fit alike, the one that has waited longest is likeliest to be next.
        return min(
            (peel for peel in tried if peel.misfit <= limit),
            key=lambda p: (self._entered.get(p.qubit, np.inf), len(p.gate.qubits), p.misfit),
        ).gate

    def _supports(
        self, data: Tomography, core: tuple[int, ...], width: int
    ) -> dict[int, tuple[int, ...]]:
        """Add to a core, for each of its outputs, the inputs that matter to it."""
        others = [qubit for qubit in self._left if qubit not in core]
        supports, left = dict.fromkeys(core, core), data.unexplained(core, core)
        for added in range(1, width - len(core) + 1):
            if not 0 < comb(len(others), added) <= _MAX_SUPPORTS:
                break
            larger = [core + extra for extra in combinations(others, added)]
            sums = np.array([data.unexplained(support, core) for support in larger])
            for index, (qubit, best) in enumerate(zip(core, sums.argmin(axis=0), strict=True)):
                fewer = len(supports[qubit]), left[index]
                if (
                    data.significance(fewer, (len(larger[best]), sums[best, index]))
                    > _SUPPORT_SIGMAS
                ):
                    supports[qubit], left[index] = larger[best], sums[best, index]
        return supports
