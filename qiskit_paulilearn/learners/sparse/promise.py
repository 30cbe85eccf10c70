"""The promise that a unitary has few Pauli terms."""

import math

import numpy as np

from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.costs import (
    LEAK_SHARE,
    Cost,
)
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.results.promise import Assumption, Promise

MAX_TERMS = 256

# Shots for each term at ε = 1, checked by the benchmark `rotations`.
_FROBENIUS_SHOTS, _DIAMOND_SHOTS = 24, 6
_MAX_SETTINGS = 24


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


def sparse_cost(s: int, goal: Goal, unseen: int = 0) -> Cost:
    """Return the cost of tomography on s terms, and of ruling out so many unseen ones."""
    terms = s + math.log(1 / goal.delta)
    if goal.metric == "frobenius":
        shots = _FROBENIUS_SHOTS * terms / goal.epsilon**2
    else:
        search = 4 * unseen * math.log(8 / goal.delta) / LEAK_SHARE**2
        shots = (_DIAMOND_SHOTS * s * terms + search) / goal.epsilon**2
    return Cost(shots, shots, 2 * min(4 * s, _MAX_SETTINGS) + 3, 1, rounds=3)
