import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.core.safeguards.interception import alongside, twirled
from qiskit_paulilearn.execution.driver import OverBudgetError, drive
from qiskit_paulilearn.postprocessing.outcomes import Outcomes


def circuit(entangles):
    """A query, with a two-qubit gate of ours inside a repeated box if asked."""
    ours, whole = QuantumCircuit(2), QuantumCircuit(2, 1)
    ours.cz(0, 1) if entangles else ours.h(0)
    BlackBox.unknown(2, has_inverse=False).between(ours, None, 3).append_to(whole)
    return whole


def zeros(batch):
    return [Outcomes(np.zeros((1, 1), np.uint8), np.array([item.shots]), 1) for item in batch]


def decide(name, compute):
    return compute(np.random.default_rng(0))


def ask(batch):
    return (yield batch)


@given(st.lists(st.tuples(st.booleans(), st.integers(1, 3000)), min_size=1, max_size=20))
def test_twirling_keeps_the_shots_and_touches_only_circuits_with_our_two_qubit_gates(wanted):
    batch, sent = [Experiment(circuit(entangles), shots) for entangles, shots in wanted], []
    task = twirled(ask(batch), decide)
    outcomes = drive(task, lambda items: sent.extend(items) or zeros(items))
    assert [samples.shots for samples in outcomes] == [shots for _, shots in wanted]
    for item, (entangles, _) in zip(batch, wanted, strict=True):
        seeds = [draw.twirl for draw in sent if draw.circuit is item.circuit]
        assert len(set(seeds)) == len(seeds)
        assert (None not in seeds) if entangles else seeds == [None]


def test_a_lone_circuit_gets_several_twirls():
    task = twirled(ask([Experiment(circuit(True), 2048)]), decide)
    assert len(next(task)) > 1


@pytest.mark.parametrize("refusals", [0, 1])
def test_extra_circuits_run_once_with_the_first_batch_that_is_not_refused(refusals):
    def persist():
        for _ in range(3):
            try:
                assert len((yield [Experiment(circuit(False), 5)])) == 1
            except OverBudgetError:
                continue

    def run(batch):
        sizes.append(len(batch))
        if len(sizes) <= refusals:
            raise OverBudgetError(10, 1)
        return zeros(batch)

    sizes, received = [], []
    drive(alongside(persist(), [Experiment(circuit(False), 7)], received.append), run)
    assert sizes == [2, 1 + refusals, 1]
    assert [samples.shots for samples in received] == [7]
