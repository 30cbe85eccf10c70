"""The counts of a box in product bases, and the unitary and bound that are fitted to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.product_bases import num_product_bases, product_bases
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.tomography import tomography_circuits
from qiskit_paulilearn.core.context import TRIVIAL_BOUND, Context, sample_affordable
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.postprocessing.likelihood import LINEAR_LIMIT, fit_blocks
from qiskit_paulilearn.postprocessing.retrieval import retrieve_blocks
from qiskit_paulilearn.storable import storable

_CHANCE_MISFIT = 1.4
"""A misfit that sampling alone may give. Checked by the benchmark `honesty`."""

_MIN_SHOTS = 8


@storable("tomogram")
@dataclass(frozen=True)
class Tomogram:
    """A fitted unitary, and the parts of its bound. All are for one use of the box.

    Attributes:
        error: What sampling may have added.
        infidelity: An upper estimate of the process infidelity.
        best_infidelity: The best estimate of it.
        bias: What faulty single-qubit pulses may have added.
    """

    operator: BlockOperator
    error: float
    infidelity: float
    best_infidelity: float
    bias: float
    misfit: float

    @property
    def bound(self) -> float:
        """The diamond distance within which the process that ran lies."""
        return self.error + 2 * self.infidelity + self.bias

    @property
    def floor(self) -> float:
        """The part of the bound that no number of shots would remove."""
        # Error bars that a misfit has widened stop shrinking.
        stuck = self.error * math.sqrt(max(0, 1 - _CHANCE_MISFIT / max(self.misfit, 1)))
        return 2 * self.best_infidelity + self.bias + stuck


class ProductCounts:
    """The counts so far of one framed box, in one draw of product bases.

    Attributes:
        idle_flips: What each idle qubit (column) should read in each setting (row).
        idle_ones: How often it read 1.
    """

    def __init__(
        self, framed: BlackBox, frame: Frame, idle: Sequence[int], delta: float, context: Context
    ) -> None:
        self._frame, self._delta, self._context = frame, delta, context
        a, b = len(frame.inner), len(frame.selectors)
        count = num_product_bases(a, b, fewer=context.share < 1)
        settings = context.decide(
            "product bases", lambda rng: product_bases(count, a, b, len(idle), rng)
        )
        self._circuits = tomography_circuits(framed, [*frame.core, *idle], settings)
        self._settings = settings.on(range(a + b))
        self._counts = np.zeros((len(settings), 1 << (a + b)))
        self.idle_flips = settings.states.flips[:, a + b :]
        self.idle_ones = np.zeros(self.idle_flips.shape)

    @property
    def shots(self) -> float:
        """The shots so far."""
        return float(self._counts.sum())

    def add(self, shots: float) -> Task[None]:
        """Take about so many more shots in all."""
        core, each = len(self._frame.core), max(_MIN_SHOTS, shots / len(self._counts))
        outcomes = yield from sample_affordable(self._circuits, each)
        self._counts += [samples.histogram(range(core)) for samples in outcomes]
        self.idle_ones += [samples.counts @ samples.bits[:, core:] for samples in outcomes]

    def fit(self, guess: np.ndarray, *, search: bool, bias: float = 0.0) -> Tomogram:
        """Fit the box, starting near a guess or else wherever a search ends."""

        def compute(rng: np.random.Generator) -> Tomogram:
            settings, shots = self._settings, self._counts.sum(axis=1)
            frequencies = self._context.frequencies(self._counts, self._frame.core)
            start = retrieve_blocks(settings, frequencies, guess, rng) if search else guess
            fit = fit_blocks(settings, frequencies, shots, start, rng, noisy=True)
            error = fit.error_bound(self._delta)
            return Tomogram(
                BlockOperator(self._frame, fit.blocks),
                error if error <= LINEAR_LIMIT else TRIVIAL_BOUND,
                fit.infidelity,
                (1 - fit.visibility) * (1 - 1 / guess.size),
                bias,
                fit.misfit,
            )

        return self._context.decide("tomogram", compute)
