"""Data sets from Qiskit's circuits and results, and our own file of them."""

import json

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import XGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

import qiskit_paulilearn as pl
from testbed.data_files import TEXTS, fuzz, varied_dataset


def scattered():
    """Qubit 4 is flipped and goes to bit 0. Qubit 1 goes to bit 2, and bit 1 is never written."""
    circuit = QuantumCircuit(
        QuantumRegister(6), ClassicalRegister(2, "a"), ClassicalRegister(1, "b")
    )
    circuit.x(4)
    circuit.barrier()
    circuit.measure([1, 4], [2, 0])
    return circuit


def with_end(method, *arguments):
    circuit = scattered()
    getattr(circuit, method)(*arguments)
    return circuit


@pytest.mark.parametrize(
    "counts_of",
    [
        lambda circuit: [{"0 01": 9}],
        lambda circuit: [{"001": 9.0}],
        lambda circuit: [{"0x1": 4, 1: np.int64(5)}],
        lambda circuit: StatevectorSampler().run([circuit], shots=9).result(),
        lambda circuit: [StatevectorSampler().run([circuit], shots=9).result()[0].join_data()],
        lambda circuit: AerSimulator().run(circuit, shots=9).result(),
    ],
)
def test_each_bit_is_traced_to_its_qubit(counts_of):
    data = pl.Dataset([scattered()], counts_of(scattered()))
    assert repr(data) == "<Dataset of 1 circuit and 9 shots on qubits 1, 4>"
    assert data.counts == [{"01": 9}]
    assert AerSimulator().run(data.circuits, shots=9).result().get_counts() == {"01": 9}


def test_a_sweep_gives_a_circuit_for_each_value():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("a"), 0)
    circuit.measure_all()
    pubs = [(circuit, [[0], [np.pi]], 5), (circuit, [np.pi], 7)]
    data = pl.Dataset(pubs, StatevectorSampler().run(pubs).result())
    assert data.counts == [{"0": 5}, {"1": 5}, {"1": 7}]
    assert [c.data[0].params[0] for c in data.circuits] == [0, np.pi, np.pi]


def test_an_opaque_gate_needs_a_target():
    circuit = QuantumCircuit(1)
    circuit.append(Gate("pulse", 1, []), [0])
    circuit.measure_all()
    with pytest.raises(pl.InvalidInputError, match=r"Circuit 0: .*'pulse'.*targets="):
        pl.Dataset([circuit], [{"1": 3}])
    data = pl.Dataset([circuit], [{"1": 3}], targets={"pulse": XGate()})
    assert Operator(data.circuits[0].data[0].operation) == Operator(XGate())


@pytest.mark.parametrize(
    ("circuit", "counts", "message"),
    [
        (scattered(), [], "2 circuit.* 1 set"),
        (scattered(), [{"01": 1}], "Circuit 1: Its outcomes have 2 bit"),
        (scattered(), [{"00 1": 1}], "Circuit 1: .*does not fit its registers"),
        (scattered(), [{"010": 1}], "Circuit 1: .*never measures"),
        (scattered(), [{"001": -1}], "Circuit 1: .*negative"),
        (scattered(), [{"001": 0.5}], "Circuit 1: .*not a whole number"),
        (scattered(), [{"up": 1}], "Circuit 1: .*not an outcome"),
        (scattered(), [{}], "Circuit 1: It has no shots"),
        (scattered(), [3], "counts holds a int"),
        (QuantumCircuit(1, 1), [{"0": 1}], "Circuit 1: It measures nothing"),
        (with_end("x", 4), [{"001": 1}], "Circuit 1: .*mid-circuit"),
        (with_end("measure", 0, 0), [{"001": 1}], "Circuit 1: .*two qubits into one bit"),
        (with_end("rx", Parameter("a"), 0), [{"001": 1}], "Circuit 1: .*unbound"),
    ],
)
def test_bad_input_gets_its_circuit_and_its_cause(circuit, counts, message):
    with pytest.raises(pl.InvalidInputError, match=message):
        pl.Dataset([scattered(), circuit], [{"001": 1}, *counts])


@pytest.mark.parametrize("text", [None, *TEXTS])
def test_our_own_file_keeps_everything(tmp_path, text):
    (path := tmp_path / "data").write_text(text or "")
    data = pl.read_counts(path) if text else varied_dataset()
    data.save(path)
    # Another tool may lay the file out anew.
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2, sort_keys=True), "utf-16")
    copy = pl.read_counts(path)
    assert (copy.circuits, copy.counts) == (data.circuits, data.counts)
    assert copy.shots_set_aside == data.shots_set_aside


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-30], "not valid JSON"),
        (lambda text: "// exported\n" + text, "not valid JSON"),
        (lambda text: text.replace('"01": 7', '"01": 8'), "checksum"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade"),
        (lambda text: '[{"01": 7}]', "not a data set file"),
    ],
)
def test_a_changed_file_is_refused(tmp_path, change, message):
    varied_dataset().save(path := tmp_path / "data.json")
    path.write_text(change(path.read_text()))
    with pytest.raises(pl.InvalidInputError, match=message):
        pl.read_counts(path)


@pytest.mark.parametrize("form", ["text", "json"])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path, form):
    tally = fuzz(tmp_path, form, 150, seed=0)
    assert tally["read"] > 5 < tally["refused"]
