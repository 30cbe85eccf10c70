"""pyGSTi's text format: the forms that published files have, and what we write."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, HGate, RXGate, RYGate, XGate
from qiskit.circuit.random import random_circuit
from qiskit.compiler import transpile
from qiskit.quantum_info import Operator

import qiskit_paulilearn as pl
from qiskit_paulilearn.learners.gate_errors.datasets import limits
from testbed.data_files import varied_dataset

ONE = "## Columns = 0 count, 1 count\n"
TWO = "## Columns = 00 count, 01 count, 10 count, 11 count\n"
X, Y = Operator(RXGate(np.pi / 2)), Operator(RYGate(np.pi / 2))
IDLE = Operator(np.eye(2))


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "counts.txt").write_bytes(text.encode(encoding))
        return pl.read_counts(tmp_path / "counts.txt", **options)

    return read


def unitary(circuit):
    return Operator(circuit.remove_final_measurements(inplace=False))


@pytest.mark.parametrize(
    "text",
    [
        ONE + "Gx 30 70\n",
        "## Columns = 1 count, 0 count\nGx 70 30\n",
        "## Columns = plus count, count total\nGx 70 100\n",
        "## Columns = plus count, minus count\nGx 70 30\n",
        "## Columns = 1 frequency, count total\nGx 0.700 100\n",
        "##columns=0 Counts,1 Counts\nGx 30 70\n",
        "Gx 70 100\n",
        "Gx 70.0 100.0 0 0\n",
        "## Columns = plus count, count total, ti, tf\nGx 70 100 1418.5 2015-03-30T12:00:00\n",
        ONE + "Gx 30.000 70.000\n",
        ONE + "Gx 3e+01 7e1\n",
        ONE + "Gx 10 30\nGy 0 0\nGi BAD\nGx 20 40\n",
        ONE + "Gx#1 30 --\n(Gx)^1 -- 70\n",
        "# A title\n\n" + ONE + "  Gx\t30\t70  # {'a': 1}\n# The end",
        ONE.replace("\n", "\r\n") + "Gx 30 70\r\n",
        ONE.replace("\n", "\r\r\n") + "Gx 30 70\r\r\n",
        "## Outcomes = 0, 1\nGx 1:70 0:30\n",
        "Gx\ntimes: 0 0 1\noutcomes: 1 0 1\nrepetitions: 20 30 50\naux: {}\n\n",
        "Gx\noutcomes: " + "0 " * 30 + "1 " * 70,
    ],
)
def test_every_way_to_write_the_same_counts(read, text):
    data = read(text)
    assert data.counts == [{"0": 30, "1": 70}]
    assert unitary(data.circuits[0]).equiv(X)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
def test_encodings(read, encoding):
    assert read(f"# 40 µs\n{ONE}Gx 3 7\n", encoding).counts == [{"0": 3, "1": 7}]


@pytest.mark.parametrize(
    "header", ["10 count, 00 count, 01 count", "dnup count, upup count, updn count"]
)
def test_the_first_character_of_an_outcome_is_the_first_qubit(read, header):
    assert read(f"## Columns = {header}\nGxi 90 9 1\n").counts == [{"00": 9, "01": 90, "10": 1}]


def test_a_circuit_lists_its_qubits_in_the_order_of_the_outcome(read):
    data = read("Gxpi:Q5@(Q5,Q2) 10:9\n")
    (circuit,) = data.circuits
    measured = [circuit.find_bit(i.qubits[0]).index for i in circuit.get_instructions("measure")]
    assert (measured, data.counts) == ([5, 2], [{"01": 9}])


def test_outcomes_that_seem_exchanged_are_warned_of(read):
    with pytest.warns(pl.InputWarning, match="line 2: .*reads 1 in 97 of 100"):
        read(TWO + "{} 3 96 0 1\n")


def test_level_2_is_set_aside_and_counted(read):
    data = read("## Columns = 00 count, 02 count, 21 count\n{} 5 1 2\nGix 0 4 0\n")
    assert (data.counts, data.shots, data.shots_set_aside) == ([{"00": 5}], 5, 7)


@pytest.mark.parametrize(
    ("circuit", "expected"),
    [
        ("{}", IDLE),
        ("({})Gi[]@(0)", IDLE),
        ("GxGy", X & Y),
        ("(Gx)Gy^3", X & Y.power(3)),
        ("Gy(GxGy)^1025", Y & (X & Y).power(1025)),
        ("((Gx)^2Gy)^3 Gx (Gy)^0", (X & X & Y).power(3) & X),
        ("rho0Gxpi2:0Gypi2:0Mdefault", X & Y),
        ("Gxmpi2:Q0Gzr;0.5:Q0@(Q0)", X.adjoint() & Operator(np.diag([1, np.exp(0.5j)]))),
        ("Gc12", Operator(HGate())),
        ("{}@(0,1)", IDLE ^ IDLE),
        ("[Gxpi2:0Gypi2:1][]@(0,1)", Y ^ X),
        ("GxiGiiGiy", Y ^ X),
        ("Gxx", X ^ X),
        ("Gcphase:0:1@(0,1)", Operator(np.diag([1, 1, 1, -1]))),
        ("Gcnot:Q0:Q1@(Q0,Q1)", Operator(CXGate())),
        ("Gcnot", Operator(CXGate())),
        ("Gcnot:1:0", Operator(CXGate()).reverse_qargs()),
        ("Gxx:0:1", Operator((np.eye(4) - 1j * np.eye(4)[::-1]) / np.sqrt(2))),
    ],
)
def test_what_a_circuit_means(read, circuit, expected):
    (found,) = read(f"{circuit} {'0' * expected.num_qubits}:1\n").circuits
    assert unitary(found).equiv(expected)


def test_a_repetition_is_never_unrolled(read, tmp_path):
    data = read(ONE + "((GxGy)^8192Gi)^8192 1 2\n")
    data.save(tmp_path / "copy.txt")
    assert "((Gx:0Gy:0)^8192Gi:0)^8192@(0)" in (tmp_path / "copy.txt").read_text()
    with pytest.raises(pl.InvalidInputError, match="unroll to 134,225,920"):
        _ = data.circuits


def test_powers_in_a_row_do_not_multiply_towards_the_limit(read):
    assert len(read(ONE + "(Gx)^20000(Gy)^20000 1 2\n")) == 1


def test_the_caller_gives_or_replaces_a_target(read):
    targets = {"Gw": XGate(), "Gx": RXGate(np.pi / 4), "Gr": RYGate}
    (circuit,) = read(ONE + "GwGxGr;0.3 1 2\n", targets=targets).circuits
    assert unitary(circuit).equiv(Operator(RXGate(5 * np.pi / 4)) & Operator(RYGate(0.3)))


def test_another_numbering_of_the_cliffords_is_not_taken_for_that_of_pygsti(read):
    text = "Gc9Gc9 3 285\nGc44Gc9 2 285\n"
    with pytest.raises(pl.InvalidInputError, match=r"line 1: .*'Gc9'.*up to Gc44"):
        read(text, targets={"Gc44": XGate()})
    data = read(text, targets={"Gc44": XGate(), "Gc9": HGate()})
    assert unitary(data.circuits[1]).equiv(Operator(XGate()) & HGate())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE + "Gx 0 0\nGy 0 0\n", "empty template"),
        (ONE + "Gx 1 2\nGw 1 2\n", "line 3: The gate 'Gw' .* not known.*targets="),
        (ONE + "Gx 1 -2\n", "line 2: .*negative"),
        (ONE + "Gx 0.4 0.6\n", "line 2: .*not a whole number"),
        (ONE + "Gx 1 nan\n", "line 2: .*not a number"),
        (ONE + "Gx 1 2\nGy 1", "line 3: .*cut off"),
        (ONE + "Gx 1 2\n(GxG", "line 3: .*cut off"),
        (ONE + "Gx 50 50\nGy 40 60\nGi 45 5", "line 4: .*cut off"),
        (ONE + "(Gx 1 2\n", "line 2: .*no partner"),
        (ONE + "Gx^-1 1 2\n", "line 2: A power"),
        (ONE + "Gx@(0,1) 1 2\n", "line 2: The circuit has 2 qubit"),
        (ONE + "GxIz 1 2\n", "line 2: .*instrument"),
        (ONE + "Gx,1,2\n", "line 2: .*commas"),
        (ONE + "Gx;1;2\n", "line 2: .*semicolons"),
        (ONE + 'Gx\t"1"\t"2"\n', "line 2: .*quotes"),
        (ONE + "Gx 1,024 2\n", "line 2: .*commas"),
        (ONE + "Gx\t1 024\t2\n", "line 2: .*thousands"),
        (ONE + "Gx\t1.000\t2\n", "line 2: .*thousands"),
        (TWO + "[Gx:0Gy:0]@(0,1) 1 2 3 4\n", "line 2: .*two gates on one qubit"),
        (TWO + "Gx:2@(0,1) 1 2 3 4\n", "line 2: .*outside the circuit's qubits"),
        (TWO + "Gx 1 2 3 4\n", "line 2: .*used on 2 qubit"),
        ("Gx 60 40\n", "line 1: .*add up to 60.*With no '## Columns"),
        ("## Columns = plus count, shots\nGx 1 2\n", "line 1: .*two or more outcomes"),
        ("## Columns = 00 count, 01 cuont, 10 count\n", "line 1: .*'01 cuont'"),
        ("## Columns = A 0 count, A 1 count, B 0 count\n", "line 1: .*one data set only"),
        ("Gx\ntimes: 0 1\noutcomes: 0\n", "line 1: .*differ in number"),
        ("Gx 1 2\ntimes: 0\n", "line 2: .*time series"),
        ("## Lookup = other.txt\n", "line 1: .*lookup"),
        (ONE + "((Gx)^10000)^10001 1 2\n", "line 2: .*limit of 100,000,000"),
        (ONE + "(" * 21 + "Gx" + ")" * 21 + " 1 2\n", "line 2: .*limit of 20"),
        (ONE + "Gx 1 1e13\n", "line 2: .*above the limit"),
        (ONE + "Gx:10000@(10000) 1 2\n", "line 2: .*limit of 10,000"),
        pytest.param("Gx" * limits.MAX_LINE_LENGTH + " 1 2\n", "line 1: .*longer", id="long"),
        pytest.param("G\n" * (limits.MAX_CIRCUITS + 1), "1,000,001 circuits", id="many"),
    ],
)
def test_bad_input_gets_its_line_and_its_cause(read, text, message):
    with pytest.raises(pl.InvalidInputError, match=message):
        read(text)


def test_what_is_written(tmp_path):
    circuit = QuantumCircuit(4, 2)
    circuit.sx([1, 3])
    circuit.rz(0.25, 3)
    circuit.cx(3, 1)
    circuit.measure([3, 1], [0, 1])
    pl.Dataset([circuit], [{"01": 7, "11": 2}]).save(tmp_path / "counts.txt")
    line = "[Gxpi2:1Gxpi2:3]Gzr;0.25:3Gcnot:3:1@(3,1)  0  0  7  2\n"
    assert (tmp_path / "counts.txt").read_text() == TWO + line


@pytest.mark.parametrize(("width", "entangler"), [(1, "cz"), (2, "ecr"), (3, "cx"), (5, "cz")])
def test_random_circuits_come_back_from_text(tmp_path, width, entangler):
    circuits = [random_circuit(width, 3, min(width, 2), measure=True, seed=s) for s in range(3)]
    circuits = transpile(circuits, basis_gates=["rz", "sx", "x", entangler], optimization_level=1)
    counts = [{f"{1:0{width}b}": 5 + index, "0" * width: 2} for index in range(3)]
    pl.Dataset(circuits, counts).save(tmp_path / "counts.txt")
    copy = pl.read_counts(tmp_path / "counts.txt")
    assert copy.counts == counts
    assert all(unitary(a).equiv(unitary(b)) for a, b in zip(circuits, copy.circuits, strict=True))


def test_what_the_text_cannot_hold_is_refused(tmp_path):
    with pytest.raises(pl.InvalidInputError, match=r"Circuit 0 cannot be written.*\.json"):
        varied_dataset().save(tmp_path / "counts.txt")
    assert not list(tmp_path.iterdir())
