import io
import warnings
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Annotation, annotation, library
from qiskit.quantum_info import Operator

from qiskit_paulilearn.errors import InputWarning, InvalidInputError
from qiskit_paulilearn.inputs.flatten import flatten
from qiskit_paulilearn.inputs.formats.circuit_files import read_circuit, write_circuit

pytestmark = pytest.mark.filterwarnings("error::qiskit_paulilearn.errors.InputWarning")

EXPORTS = sorted(Path(__file__).with_name("exports").iterdir())
BRAKET = "OPENQASM 3.0;\nqubit[2] q;\n"
QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'
QUANTINUUM = QASM2.replace("qelib1", "hqslib1")


def gates(flat):
    return [(item.name, *item.params) for item in flat.data]


def as_qpy(circuit, **options):
    qpy.dump(circuit, file := io.BytesIO(), **options)
    return file.getvalue()


@pytest.mark.parametrize("path", EXPORTS, ids=lambda path: path.name)
def test_an_export_has_its_toolkits_own_matrix(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    expected = np.array([complex(line.removeprefix("// ")) for line in lines[-8:]])
    state = np.arange(1, 9) / np.linalg.norm(np.arange(1, 9))
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        image = Operator(flatten(read_circuit(path))).data @ state
    if path.stem not in ("braket", "pennylane", "quantinuum"):
        # These exporters drop the global phase.
        image *= np.vdot(image, expected)
    np.testing.assert_allclose(image, expected, atol=1e-9)


@pytest.mark.parametrize("path", EXPORTS, ids=lambda path: path.name)
def test_a_mutated_export_gives_a_circuit_or_a_refusal(read, path, capfd):
    rng = np.random.default_rng(0)
    text = path.read_text(encoding="utf-8").partition("// The toolkit")[0]
    for _ in range(12):
        start = rng.integers(len(text))
        insertion = rng.choice(["", ";", "(", "}", ",", "j", "9" * 30, "-", "\n", "$1", "U1q"])
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            try:
                circuit = read(text[:start] + insertion + text[start + rng.integers(6) :])
                outcome = flatten(circuit).num_qubits
            except InvalidInputError as error:
                outcome = str(error).endswith((".", ";"))
        assert outcome
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("operands", ["", " q[1]", " q[1],q[0]", " q"])
def test_gphase_in_openqasm_2_is_pennylanes_global_phase(load, operands):
    assert load(f"{QASM2}gphase(0.3){operands};") == Operator(np.exp(-0.3j) * np.eye(4))


def test_a_files_own_gphase_wins(load):
    own = "gate gphase(t) a { rx(t) a; } gphase(0.3) q[1];"
    assert load(QASM2 + own) == load(QASM2 + "rx(0.3) q[1];")


@pytest.mark.parametrize("opaque", ["ecr a, b", "delay(t) a", "iswap(t) a, b", "native a"])
def test_an_opaque_declaration_leaves_later_definitions_alone(load, opaque):
    text = f"opaque {opaque}; gate one a {{ x a; }} gate two a {{ h a; }} two q[0]; one q[1];"
    assert load(QASM2 + text) == load(QASM2 + "h q[0]; x q[1];")


def test_quantinuums_gates(read):
    text = "U1q(0.1, 0.2) q[0]; RZZ(0.3) q[0], q[1]; ZZ q[1], q[0]; Rz(0.4) q[1];"
    expected = [("r", 0.1, 0.2), ("rzz", 0.3), ("rzz", np.pi / 2), ("rz", 0.4)]
    assert gates(flatten(read(QUANTINUUM + text))) == expected
    developer = QUANTINUUM.replace(".inc", "_dev.inc") + "order2 q[0], q[1]; sleep(0.5) q[0];"
    assert gates(flatten(read(developer))) == [("barrier",), ("delay", 0.5)]


@pytest.mark.parametrize("ending", ["", "\n", " // a comment\n"])
def test_a_pragma_ends_with_its_line(read, ending):
    text = BRAKET + "h q[0];\ncz q[0], q[1];\n#pragma braket result probability all" + ending
    assert gates(flatten(read(text))) == [("h",), ("cz",)]


def test_the_first_qubit_of_a_unitary_pragma_is_the_highest_bit(load):
    matrix = "[[1.0, 0, 0, 0], [0, 1.0, 0, 0], [0, 0, 0, -1.0im], [0, 0, 0 + 1e0im, 0]]"
    expected = QuantumCircuit(2)
    expected.cy(0, 1)
    assert load(f"{BRAKET}#pragma braket unitary({matrix}) q[0], q[1]") == Operator(expected)


def test_mixed_controls_are_listed_outermost_first(load):
    expected = QuantumCircuit(3)
    expected.ccx(1, 2, 0, ctrl_state="10")
    assert load("qubit[3] q; negctrl @ ctrl @ x q[1], q[2], q[0];") == Operator(expected)


def test_physical_qubits_keep_their_numbers_and_give_a_layout(read):
    box = "#pragma braket verbatim\nbox{\nrx(0.3) $3;\ncz $3, $1;\n}\n"
    circuit = read(f"OPENQASM 3.0;\nbit[1] q;\n{box}q[0] = measure $1;")
    qubits = [[circuit.find_bit(qubit).index for qubit in item.qubits] for item in circuit.data]
    assert qubits == [[3], [3, 1], [1]]
    assert circuit.layout.initial_index_layout() == [0, 1, 2, 3]
    assert read(BRAKET).layout is None


def test_unknown_pragmas_and_annotations_get_a_remark(read):
    with pytest.warns(InputWarning) as remarks:
        circuit = read(BRAKET + "pragma acme fast\n@acme.twirl all\nbox { cnot q[1], q[0]; }")
    assert gates(circuit) == [("cx",)]
    assert "line 3: the pragma 'acme fast'" in str(remarks[0].message)
    assert "'@acme.twirl' was set aside" in str(remarks[1].message)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BRAKET + "#pragma braket noise bit_flip(0.1) q[0]", "line 3.*noise pragma, bit_flip"),
        (BRAKET + "box {\n#pragma braket noise kraus([[1]]) q[0]\n}", "line 4.*kraus"),
        (BRAKET + "#pragma braket novelty", "'novelty' is not known"),
        (BRAKET + "#pragma braket unitary([[1, 1], [0, 1]]) q[0]", "not unitary"),
        (BRAKET + "#pragma braket unitary([[0, 1], [1, 0]]) q", "on 1 qubits, but 2"),
        (BRAKET + "#pragma braket unitary([[0, a], [1, 0]]) q[0]", "one line"),
        (BRAKET + "measure_ff(0) q[0];", "'measure_ff' is a mid-circuit measurement"),
        (BRAKET + "cal { play(frame, wave); }", "pulse-level"),
        (BRAKET + "x $0;", "only one kind"),
        (QASM2 + "U1q(1, 2) q[0];", 'line 4.*include "hqslib1.inc"'),
        (QUANTINUUM + "U1q(1) q[0];", "line 4.*'U1q' takes 2"),
        (QASM2 + "mystery q[0];", "'mystery'.*Define it"),
        (QASM2 + "#pragma braket verbatim", "line 4.*OPENQASM 3.0"),
        (QASM2 + "for int i in [0:1] { h q[i]; }", "line 4.*OPENQASM 3.0"),
        (QASM2 + "gate initialize a { reset a; }", "remove any reset"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_refusal_names_its_cause(read, text, cause):
    with pytest.raises(InvalidInputError, match=cause) as refusal:
        read(text)
    assert "cut off" not in str(refusal.value)


def test_qiskits_delays_of_several_lengths_are_kept(read):
    circuit = QuantumCircuit(1)
    circuit.delay(160, 0)
    circuit.sx(0)
    circuit.delay(320, 0)
    assert flatten(read(qasm2.dumps(circuit))) == circuit
    circuit.delay(0.5, 0, "us")
    with pytest.warns(InputWarning, match="delay of 0.5.*lost its unit"):
        assert Operator(flatten(read(qasm2.dumps(circuit)))) == Operator(library.SXGate())


@pytest.mark.parametrize("dumps", [qasm3.dumps, as_qpy])
def test_a_stretch_is_set_aside(read, dumps):
    circuit = QuantumCircuit(2)
    circuit.ry(0.4, 0)
    circuit.delay(circuit.add_stretch("gap"), 1)
    circuit.cz(0, 1)
    with pytest.warns(InputWarning, match="stretch.*set aside"):
        assert gates(flatten(read(dumps(circuit)))) == [("ry", 0.4), ("cz",)]


def test_a_gate_on_no_qubits_is_its_body(load):
    text = "gate empty(p0) {\n}\ngate turn { gphase(0.4); }\nry(0.3) q[0];\nempty(0.3) ;\n"
    expected = QuantumCircuit(2, global_phase=0.4)
    expected.ry(0.3, 0)
    expected.p(0.2, 1)
    assert load(BRAKET + text + "turn; ctrl @ pow(0.5) @ turn q[1];") == Operator(expected)


class Twirl(Annotation):
    namespace = "acme.twirl"


class TwirlSerializer(annotation.QPYSerializer):
    def dump_annotation(self, namespace, annotation):
        return b"twirl"

    def load_annotation(self, payload):
        return Twirl()


def test_the_annotations_of_a_qpy_file_are_set_aside(read):
    circuit = QuantumCircuit(2)
    circuit.ry(0.4, 0)
    with circuit.box([Twirl()]):
        circuit.cz(0, 1)
    with pytest.warns(InputWarning, match=r"annotations \(acme\)"):
        loaded = read(as_qpy(circuit, annotation_factories={"acme": TwirlSerializer}))
    assert gates(flatten(loaded)) == [("ry", 0.4), ("cz",)]


@pytest.mark.parametrize(
    "gate",
    [
        library.UCGate([np.eye(2), library.HGate().to_matrix()]),
        library.StatePreparation([0.6, 0, 0, 0.8j]).inverse(),
    ],
    ids=lambda gate: gate.name,
)
def test_a_gate_that_qpy_loses_gets_advice_that_works(read, gate, tmp_path):
    circuit = QuantumCircuit(2)
    circuit.append(gate, [1, 0])
    with pytest.raises(InvalidInputError, match="write_circuit") as refusal:
        read(as_qpy(circuit))
    assert "damaged" not in str(refusal.value)
    write_circuit(circuit, tmp_path / "again.qpy")
    assert Operator(read_circuit(tmp_path / "again.qpy")) == Operator(circuit)
