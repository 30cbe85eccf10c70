import pytest

from qiskit_paulilearn.execution.driver import OverBudgetError, drive, gather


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


def test_a_refusal_reaches_every_task_and_an_unhandled_one_closes_the_rest():
    log = []

    def patient():
        try:
            yield ["large"]
        except OverBudgetError as refusal:
            log.append(refusal.affordable)
        try:
            yield ["small"]
        finally:
            log.append("closed")

    def refuse(batch):
        raise OverBudgetError(4, 1)

    with pytest.raises(OverBudgetError):
        drive(gather([patient(), countdown(1)]), refuse)
    assert log == [0.25, "closed"]
