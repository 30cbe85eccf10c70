"""Searching by Bell sampling for Pauli terms that have not been seen yet."""

from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.circuits.bell import amplification_length, amplified_bell_circuit
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bell_sampling import sample_spectrum
from qiskit_paulilearn.core.context import Context, sample
from qiskit_paulilearn.execution.driver import Task

AMPLIFIED_FAILURE = 0.1
"""The probability that one amplified shot misses terms of the mass that it is built for."""

_MIN_STAGED_SHOTS, _STAGE_RATIO = 20_000, 32


class OutsideSamples(NamedTuple):
    """The Bell samples of a search.

    Attributes:
        shortfall: How many times more mass than was asked for may have gone unseen. It is above 1
            only where a checkpoint holds a weaker search than this run would have made.
    """

    terms: np.ndarray
    shortfall: float


def search_outside(
    box: BlackBox,
    known: Subspace | np.ndarray,
    mass: float,
    delta: float,
    context: Context,
    use_inverse: bool,
) -> Task[OutsideSamples]:
    """Return Bell samples that include an unknown Pauli, if those have `mass`, but for chance δ.

    Plain sampling costs 1/mass queries. With the inverse, amplification costs 1/√mass.
    """
    shots = np.log(1 / delta) / mass
    if use_inverse:
        most = context.max_power // box.num_queries
        amplification = context.keep("amplification", _amplification(mass, delta, most))
        if amplification:
            reached, length, failure = amplification
            circuit = amplified_bell_circuit(box, known, length, failure)
            attempts = _attempts(delta, failure)
            (samples,) = yield from sample([circuit], attempts)
            unseen = reached if samples.shots >= attempts else 1.0
            return OutsideSamples(samples.bits, max(1.0, unseen / mass))
    # A large batch that finds something has to be repeated, so a small one goes first.
    if context.keep("search is staged", shots > _MIN_STAGED_SHOTS):
        first = yield from search_outside(box, known, _STAGE_RATIO * mass, delta, context, False)
        if len(outside(known, first.terms)):
            return first
    spectrum = yield from sample_spectrum(box, shots, context)
    return OutsideSamples(spectrum.terms, max(1.0, float(shots / spectrum.shots)))


def _amplification(mass: float, delta: float, most: int) -> tuple[float, int, float] | None:
    """Return the mass, length and failure probability of an amplified search, if one pays."""
    length = amplification_length(mass, AMPLIFIED_FAILURE)
    pays = length * _attempts(delta, AMPLIFIED_FAILURE) < np.log(1 / delta) / mass
    return (mass, length, AMPLIFIED_FAILURE) if pays and length <= most else None


def _attempts(delta: float, failure: float) -> float:
    return float(np.ceil(np.log(delta) / np.log(failure)))


def outside(known: Subspace | np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Return the terms that a subspace, or a stack of terms, does not hold."""
    if isinstance(known, Subspace):
        return np.asarray(terms[~known.contains(terms)])
    seen = set(map(bytes, known))
    return terms[np.array([bytes(term) not in seen for term in terms], dtype=bool)]
