"""Finding the Pauli span of a unitary by Bell sampling, and bounding what was missed."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_paulilearn.algebra.binary import Subspace, touched_qubits
from qiskit_paulilearn.algebra.block_operator import MAX_DIMENSION
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.settings import Z_AXIS
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.tomography import echo_circuits
from qiskit_paulilearn.core.bell_sampling import Spectrum, noise_caveat, sample_spectrum
from qiskit_paulilearn.core.context import Context, sample
from qiskit_paulilearn.core.costs import CHECK_SHOTS
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.blocks.costs import leak_shots
from qiskit_paulilearn.learners.blocks.search import outside, search_outside
from qiskit_paulilearn.postprocessing.bounds import (
    diamond_from_mass,
    mass_for_diamond,
    rate_lower_bound,
    rate_upper_bound,
)
from qiskit_paulilearn.results.promise import Assumption, Promise

_LEAK_CHECK_STATES = 6
_MAX_NOISY_STRAYS = 0.15
"""The share of credible samples that noise may put outside the span. See the benchmark `noise`."""


@dataclass(frozen=True)
class SpanPromise:
    """What is known of a unitary's span before any sample.

    Attributes:
        limit: The largest Pauli dimension, or for a `junta` the most qubits.
        junta: Whether a span always holds every Pauli on the qubits that it touches.
        max_core: A bound on a + b, where one is known.
        headroom: Replaces a true promise by the guess that at most so many dimensions go unseen.
        first_mass: The first step finds terms of this total weight, whatever the promise says.
        quantity: What the span's dimension is called, as a property of U.
    """

    limit: int
    junta: bool = False
    max_core: int | None = None
    headroom: int | None = None
    first_mass: float = 1.0
    quantity: str = "Pauli dimension"

    def size(self, span: Subspace) -> int:
        """Measure a span in the units of `limit`."""
        return len(span.qubits) if self.junta else span.dimension

    def widened(self, span: Subspace, terms: np.ndarray) -> Subspace:
        """Return the smallest span of the promised kind that also holds some terms."""
        if self.junta:
            return Subspace.on_qubits(
                span.num_qubits, touched_qubits(np.vstack([span.basis, terms]))
            )
        return span.extended(terms)

    def generic_core(self, num_qubits: int) -> tuple[int, int]:
        """Return a and b for a generic unitary that uses up the promise."""
        return divmod(min(self.limit * (2 if self.junta else 1), 2 * num_qubits), 2)

    def hidden_core(self, frame: Frame) -> int | None:
        """Return how large a + b may be with the unseen terms, or ``None`` if there can be none."""
        n = frame.num_qubits
        if self.junta:
            return min(self.limit, n) if len(frame.core) < min(self.limit, n) else None
        unseen = self.limit - frame.dimension if self.headroom is None else self.headroom
        if not unseen or frame.dimension == 2 * n:
            return None
        return min(len(frame.core) + unseen, n, self.max_core or n)

    def heaviest(self, span: Subspace, spectrum: Spectrum) -> Subspace:
        """Widen a span greedily, as far as the promise allows, to take in the most samples."""
        while self.size(span) < self.limit and not span.contains(spectrum.terms).all():
            rest = span.reduce(spectrum.terms)
            if self.junta:
                choices = np.eye(span.num_qubits, 2 * span.num_qubits, dtype=bool)
                gains = spectrum.counts @ rest.reshape(len(rest), 2, -1).any(axis=1)
            else:
                choices, labels = np.unique(rest, axis=0, return_inverse=True)
                gains = np.bincount(labels.ravel(), spectrum.counts) * choices.any(axis=1)
            span = self.widened(span, choices[[np.argmax(gains)]])
        return span

    def violation(self, span: Subspace) -> PromiseViolationError:
        """Return the error for samples that span too much."""
        if self.junta:
            qubits = list(span.qubits)
            listed = f" ({qubits})" if len(qubits) <= 16 else ""
            seen = f"acts on at least {len(qubits)} qubits{listed}"
        else:
            seen = f"has Pauli dimension at least {span.dimension}"
        return PromiseViolationError(
            f"Bell samples show that the unitary {seen}, above the limit of {self.limit}. "
            'Allow more, or use metric="frobenius" if the structure is only approximate.'
        )

    def assumption(self, frame: Frame) -> Assumption:
        """State what the bound assumes."""
        if self.junta:
            return Assumption(f"acts on at most {self.limit} qubits")
        if self.headroom is None:
            return Assumption(f"has {self.quantity} at most {self.limit}")
        if self.hidden_core(frame) in (None, frame.num_qubits):
            return Assumption("is unitary; nothing more is assumed")
        return Assumption(
            f"has {self.quantity} at most {frame.dimension + self.headroom}",
            remark=f"That is assumed, not given: it is {self.headroom} more than was seen.",
        )


class SpanTracker(ABC):
    """The span that the bootstrap works in, examined again in every step.

    Attributes:
        frame: The frame of the span so far.
        leaking: Whether the unitary is known to have terms that stay outside the span.
        has_ancillas: Whether every circuit may use an ancilla for each qubit.
    """

    has_ancillas = True

    def __init__(self, span: Subspace, *, leaking: bool = False) -> None:
        self.frame, self.leaking = storable_frame(span), leaking

    @property
    def hidden_core(self) -> int | None:
        """How large a + b may be with unseen terms, or ``None`` if there can be none."""
        return None

    @property
    def may_grow(self) -> bool:
        """Whether part of the error bound must be kept for unseen terms."""
        return self.hidden_core is not None

    def absorb(self, terms: np.ndarray) -> bool:
        """Take in sampled terms, if this span does, and say whether it grew."""
        return False

    @property
    @abstractmethod
    def promise(self) -> Promise:
        """What the bound assumes."""

    @abstractmethod
    def examine(
        self, box: BlackBox, power: int, leak: float, delta: float, context: Context
    ) -> Task[float]:
        """Bound the diamond error of ignoring what lies outside the span, aiming at `leak`.

        The box is the remaining error of the estimate, raised to `power`.
        """


class GrowingSpan(SpanTracker):
    """An unknown span, which takes in every Bell sample until the promise is used up."""

    def __init__(self, num_qubits: int, promise: SpanPromise, *, use_inverse: bool = False) -> None:
        super().__init__(Subspace.on_qubits(num_qubits))
        self._promise, self._use_inverse = promise, use_inverse
        self._hidden = np.inf

    @property
    def hidden_core(self) -> int | None:
        return self._promise.hidden_core(self.frame)

    @property
    def promise(self) -> Promise:
        hidden = self._hidden if self.may_grow and self._hidden < np.inf else 0
        return (self._promise.assumption(self.frame), *noise_caveat(hidden))

    def examine(
        self, box: BlackBox, power: int, leak: float, delta: float, context: Context
    ) -> Task[float]:
        if self.frame.dimension == 2 * box.num_qubits:
            return 0.0
        if context.noisy:
            if self.may_grow:
                self._absorb_noisy((yield from sample_spectrum(box, CHECK_SHOTS, context)), power)
            return 0.0
        if not self.may_grow or not self.frame.dimension:
            self.absorb((yield from sample_spectrum(box, CHECK_SHOTS, context)).terms)
        # A fresh batch with no sample outside the span bounds the mass out there.
        while (core := self.hidden_core) is not None:
            mass = min(mass_for_diamond(leak, core), self._promise.first_mass if power == 1 else 1)
            known = self.frame.span
            search = yield from search_outside(box, known, mass, delta, context, self._use_inverse)
            if not self.absorb(search.terms):
                return float(leak * np.sqrt(search.shortfall))
        return 0.0

    def absorb(self, terms: np.ndarray) -> bool:
        strays = outside(self.frame.span, terms)
        if len(strays):
            span = self._promise.widened(self.frame.span, strays)
            if self._promise.size(span) > self._promise.limit:
                raise self._promise.violation(span)
            self.frame = storable_frame(span)
        return bool(len(strays))

    def _absorb_noisy(self, spectrum: Spectrum, power: int) -> None:
        """Noise that passed for signal must not raise an error, so only heavy strays do."""
        span = self._promise.heaviest(self.frame.span, spectrum)
        if (
            spectrum.counts @ ~span.contains(spectrum.terms)
            > _MAX_NOISY_STRAYS * spectrum.counts.sum()
        ):
            raise self._promise.violation(self._promise.widened(span, spectrum.terms))
        self.frame = storable_frame(span)
        self._hidden = min(self._hidden, spectrum.hidden / power**2)


class KnownSpan(SpanTracker):
    """A span that the user gave. It costs no ancilla unless the unitary is seen to leave it."""

    has_ancillas = False

    def __init__(self, span: Subspace, claim: str, tolerance: float) -> None:
        super().__init__(span)
        self._claim, self._tolerance = claim, tolerance

    @property
    def promise(self) -> Promise:
        leak = ", but for terms in the span of those that were seen outside" if self.leaking else ""
        return (Assumption(self._claim + leak),)

    def examine(
        self, box: BlackBox, power: int, leak: float, delta: float, context: Context
    ) -> Task[float]:
        n, frame = box.num_qubits, self.frame
        if context.noisy or frame.dimension == 2 * n:
            return 0.0
        if not self.leaking:
            states = context.random_states(_LEAK_CHECK_STATES, n)
            states.axes[:, frame.selectors] = Z_AXIS
            outcomes = yield from sample(echo_circuits(box, states), CHECK_SHOTS / 2)
            flips = np.vstack([o.bits ^ f for o, f in zip(outcomes, states.flips, strict=True)])
            self.leaking = bool(np.delete(flips, frame.inner, axis=1).any())
            if not self.leaking:
                return 0.0
        if context.max_qubits < 2 * n:
            raise self._violation("the backend is too narrow to measure how far")
        spectrum = yield from sample_spectrum(
            box, leak_shots(len(frame.core), leak, delta), context
        )
        strays = spectrum.counts @ ~frame.span.contains(spectrum.terms)
        least = np.sqrt(rate_lower_bound(strays, spectrum.shots, delta)) / power
        if least > self._tolerance:
            raise self._violation(f"it is at least {least:.2g} away, more than epsilon")
        core = len(Frame.of(frame.span.extended(spectrum.terms)).core)
        return diamond_from_mass(rate_upper_bound(strays, spectrum.shots, delta), core)

    def _violation(self, detail: str) -> PromiseViolationError:
        return PromiseViolationError(
            f"The data contradict the promise that U {self._claim}: {detail}. Check the order of "
            "the qubits, or let learn_pauli_dimension find the span."
        )


class ChosenSpan(SpanTracker):
    """A span picked beforehand. The caller measures afterwards what it misses."""

    promise = ()

    def examine(
        self, box: BlackBox, power: int, leak: float, delta: float, context: Context
    ) -> Task[float]:
        yield from ()
        return 0.0


def storable_frame(span: Subspace) -> Frame:
    """Return the frame of a span, unless its blocks would be too large to learn."""
    if span.dimension > MAX_DIMENSION:
        raise PromiseViolationError(
            f"The unitary has Pauli dimension at least {span.dimension}, and the limit for dense "
            f"tomography is {MAX_DIMENSION}. Try learn(), which looks for other structure."
        )
    return Frame.of(span)


def describe(frame: Frame) -> tuple[str, str]:
    """Name the structure of a span, briefly and in words."""
    qubits = frame.span.qubits
    place = describe_qubits(qubits)
    if not qubits:
        return "junta", "the identity"
    if frame.dimension == 2 * len(qubits):
        return "junta", f"a {len(qubits)}-junta on {place}"
    shape = f"a={len(frame.inner)}, b={len(frame.selectors)}"
    return "pauli dimension", f"Pauli dimension {frame.dimension} ({shape}) on {place}"


def describe_qubits(qubits: Sequence[int]) -> str:
    """List a few qubits, or count many."""
    if len(qubits) > 10:
        return f"{len(qubits)} qubits"
    noun = "qubits" if len(qubits) > 1 else "qubit"
    return f"{noun} {', '.join(map(str, qubits))}"
