from contextlib import suppress

import pytest

from qiskit_paulilearn.execution.driver import OverBudgetError, drive, gather
from tests.execution.stand_ins import probe


def countdown(steps):
    seen = []
    for step in range(steps):
        seen += yield [(steps, step)] * steps
    return seen


def test_gathered_tasks_share_batches_and_get_their_own_replies():
    sizes = []

    def echo(batch):
        sizes.append(len(batch))
        return batch

    results = drive(gather([countdown(2), gather([countdown(0), countdown(1)])]), echo)
    assert results == [[(2, 0), (2, 0), (2, 1), (2, 1)], [[], [(1, 0)]]]
    assert sizes == [3, 2]


def spender(*amounts):
    """Ask for each amount in turn until one is granted, and return that."""
    for amount in amounts[:-1]:
        with suppress(OverBudgetError):
            return (yield [probe(amount)])[0].shots
    return (yield [probe(amounts[-1])])[0].shots


def within(budget):
    def run(batch):
        if (needed := sum(experiment.queries for experiment in batch)) > budget:
            raise OverBudgetError(needed, budget)
        return batch

    return run


def test_a_refusal_reaches_only_the_tasks_that_ask_for_more_than_their_share():
    assert drive(gather([spender(10), spender(500, 95, 60)]), within(100)) == [10, 60]


def test_an_unhandled_refusal_closes_the_other_tasks():
    modest = spender(10)
    with pytest.raises(OverBudgetError):
        drive(gather([modest, spender(500)]), within(100))
    assert modest.gi_frame is None
