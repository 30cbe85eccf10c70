"""The promise that a unitary has few Pauli terms."""

import numpy as np

from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.results.promise import Assumption, Promise

MAX_TERMS = 256


def promised_terms(s: int | None, support: np.ndarray) -> tuple[int, Promise]:
    """Return how many terms there may be, and that as a promise. With no `s`, twice those seen."""
    promised = min(s or 2 * len(support), 2 ** support.shape[1])
    remark = "" if s else "That is assumed, not given."
    return promised, (Assumption(f"has at most {promised} Pauli terms", remark=remark),)


def check_size(seen: int, s: int | None) -> None:
    """Refuse more terms than were promised, or than can be learned."""
    if seen > min(s or MAX_TERMS, MAX_TERMS):
        limit = f"s = {s}" if s and s <= MAX_TERMS else f"the {MAX_TERMS} that can be learned"
        raise PromiseViolationError(
            f"Bell samples show at least {seen} Pauli terms, more than {limit}. Allow "
            'more, use metric="frobenius" if the rest are small, or try learn().'
        )
