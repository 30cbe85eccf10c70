import io
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Gate
from qiskit.circuit.library import DiagonalGate, RXXGate, UCGate, get_standard_gate_name_mapping
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, random_unitary

import qiskit_paulilearn as pl
from qiskit_paulilearn.errors import InputWarning, InvalidInputError
from qiskit_paulilearn.inputs.flatten import flatten
from qiskit_paulilearn.inputs.formats.circuit_files import read_circuit, write_circuit

pytestmark = pytest.mark.filterwarnings("error::qiskit_paulilearn.errors.InputWarning")

# Three lines each.
QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\n'
both_versions = pytest.mark.parametrize("header", [QASM2, QASM3], ids=["qasm2", "qasm3"])

BODY = """sx q[0]; // déjà
rzz(0.3) q[0], q[1];
u1(0.2) q[1];
cp(pi/3) q[1], q[0];
swap q[0], q[1];
"""


def body_operator():
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    circuit.rzz(0.3, 0, 1)
    circuit.p(0.2, 1)
    circuit.cp(np.pi / 3, 1, 0)
    circuit.swap(0, 1)
    return Operator(circuit)


def as_qpy(circuits, **options):
    buffer = io.BytesIO()
    qpy.dump(circuits, buffer, **options)
    return buffer.getvalue()


@both_versions
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_encodings_and_line_ends(load, header, encoding, line_end):
    text = '// Café; OPENQASM 7; include "gone";\n/* a\nb */\n' + header + BODY
    assert load(text.replace("\n", line_end).encode(encoding)) == body_operator()


@pytest.mark.parametrize("name", ["CIRCUIT.QASM", "circuit", "circuit.qpy"])
def test_the_format_comes_from_the_contents(load, name):
    headless = [header.partition("\n")[2] + BODY for header in (QASM2, QASM3)]
    for content in (QASM2 + BODY, QASM3 + BODY, *headless, as_qpy(flatten(body_operator()))):
        assert load(content, name) == body_operator()


@both_versions
@pytest.mark.parametrize("name", ["swap", "rzz", "cz", "mine"])
def test_a_files_own_definition_wins(load, header, name):
    expected = QuantumCircuit(2)
    expected.h(1)
    expected.cx(1, 0)
    text = f"{header}gate {name} a, b {{ h a; cx a, b; }}\n{name} q[1], q[0];"
    assert load(text) == Operator(expected)


@both_versions
def test_parameters_bind_in_the_order_declared(load, header):
    expected = QuantumCircuit(2)
    expected.u(0.5, 2, 3, 1)
    text = f"{header}gate g(theta, phi, lam) a {{ u3(theta/2, phi, lam) a; }}\ng(1, 2, 3) q[1];"
    assert load(text) == Operator(expected)


@both_versions
def test_a_register_may_share_a_gates_name(load, header):
    text = (header + BODY).replace("q[", "p[").replace(" q;", " p;")
    assert load(text) == body_operator()


@both_versions
def test_includes_are_found_beside_the_file_in_any_encoding(load, header, tmp_path):
    (tmp_path / "lib").mkdir()
    outer = 'include "qelib1.inc"; // é\rinclude "inner.inc";\rgate outer a { inner a; }'
    (tmp_path / "lib" / "outer.inc").write_bytes(outer.encode("utf-16"))
    (tmp_path / "lib" / "inner.inc").write_bytes("// é\ngate inner a { sx a; }".encode("latin-1"))
    main = header + 'include "lib/outer.inc";\n' + BODY.replace("sx", "outer")
    assert load(main) == body_operator()
    with pytest.raises(InvalidInputError, match=r"main\.qasm, line 10"):
        load(main + "gone q[0];")
    (tmp_path / "lib" / "inner.inc").write_text("\n\ngate inner a { gone a; }")
    with pytest.raises(InvalidInputError, match=r"inner\.inc, line 3.*gone"):
        load(main)


def test_modifiers_follow_the_body_of_a_gate(load):
    text = (
        "gate z a { ry(0.3) a; gphase(0.2); }\n"
        "negctrl @ inv @ z q[1], q[0];\npow(0.5) @ x q[1];\nctrl @ gphase(0.4) q[0];\n"
        "inv @ gphase(0.1);"
    )
    expected = QuantumCircuit(2, global_phase=-0.1)
    expected.cu(-0.3, 0, 0, -0.2, 1, 0, ctrl_state=0)
    expected.sx(1)
    expected.p(0.4, 0)
    assert load(QASM3 + text) == Operator(expected)


@pytest.mark.parametrize("call", ["rx(1/2*pi)", "pow(1/2) @ x", "rx((3-2)/2)"])
def test_integer_division_gets_a_warning(load, call):
    with pytest.warns(InputWarning, match=r"line 4: 1/2 is an integer division.*1\.0/2"):
        assert load(f"{QASM3}{call} q[0];") == Operator(np.eye(4))


def test_other_divisions_get_no_warning(load):
    assert load(QASM3 + "rx(pi*1/2) q[0]; rx(1.0/2*pi) q[0]; rx(4/2) q[1];") == load(
        QASM2 + "rx(pi) q[0]; rx(1/2*4) q[1];"
    )


def doubling(levels):
    gates = "".join(f"gate g{i + 1} a {{ g{i} a; g{i} a; }}\n" for i in range(levels))
    return "gate g0 a { }\n" + gates


@both_versions
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("h q[0];\ncx q[0] q[1];", r"main\.qasm, line 5"),
        ("h q[0];\nh q[2];", "line 5"),
        ("rx(1, 2) q[0];", "line 4"),
        ("rx(1.0/0) q[0];", "line 4"),
        ("h q[0]; ` h q[1];", "line 4"),
        ("h q[0];\ncx q[0], q[", "line 5.*cut off"),
        ("gate g a { h a;", "cut off"),
        ("/* h q[0];", "line 4.*never closed"),
        ("gate g a { g a; } g q[0];", "line 4"),
        ('include "gone.inc";', "line 4.*gone.inc"),
        ('include "main.qasm";', "includes itself"),
        ("creg c[1];\nif (c == 1) x q[0];", r"line 5: Classical control.*x q\[0\]"),
        ("h q[0]; reset q[0];", "reset"),
        ("creg c[1]; measure q[0] -> c[0]; h q[0];", "mid-circuit measurement"),
        ("rx(1e999) q[0];", "infinite"),
        pytest.param(doubling(40) + "g40 q[0];", "line 45.*2,000,000 gates", id="doubling"),
        pytest.param("qreg r[9000];" + "h r;" * 300, "2,000,000 gates", id="broadcast"),
        pytest.param(f"rx({'(' * 50_000}1{')' * 50_000}) q[0];", "line 4.*limit", id="parentheses"),
        ("qreg r[1000000000];", "limit of 10,000"),
        ("creg c[1000000000];", "limit of 100,000"),
    ],
)
def test_bad_programs_are_refused(load, capsys, header, text, cause):
    with pytest.raises(InvalidInputError, match=cause):
        load(header + text)
    assert capsys.readouterr().err == ""


@both_versions
def test_an_unused_definition_costs_nothing(load, header):
    assert load(header + doubling(40) + BODY) == body_operator()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        ("  // nothing\n", "is empty"),
        ("OPENQASM 3.0;", "no circuit"),
        ("OPENQASM 2.0; creg c[1];", "no qubits"),
        ("OPENQASM 4.0;", "OpenQASM 4"),
        ("OPENQ", "not an OpenQASM"),
        (bytes(range(256)), "binary"),
        (QASM3 + "qubit[1000 * 1000 * 1000] r;", "limit of 10,000"),
        (QASM3 + "bit[1000 * 1000 * 1000] c;", "limit of 100,000"),
        (QASM3 + "ctrl(1000000000) @ x q[0], q[1];", "limit of 10,000"),
        (QASM3 + "for int i in [0:1000000000] { x q[0]; }", "2,000,000 gates"),
        (QASM3 + "input float b; input float a; rx(a) q[0]; ry(b) q[0];", "parameters: a, b"),
        (QASM3 + "pow @ x q[0];", "line 4"),
        ("OPENQASM 3; x $1000000000;", "limit of 10,000"),
        (as_qpy([QuantumCircuit(1)] * 2), "holds 2 circuits"),
        (b"QISKIT\xfa" + as_qpy(QuantumCircuit(1))[7:], "version 250.*Upgrade"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "bytes",
)
def test_bad_files_are_refused(load, content, cause):
    with pytest.raises(InvalidInputError, match=cause):
        load(content)


def test_files_past_the_size_limits_are_refused(load, tmp_path):
    with pytest.raises(InvalidInputError, match="limit for OpenQASM 3"):
        load(QASM3 + " " * 2**21 + "h q;")
    with (tmp_path / "large").open("wb") as file:
        file.truncate(64 * 2**20 + 1)
    with pytest.raises(InvalidInputError, match="larger than the limit"):
        read_circuit(tmp_path / "large")


@pytest.mark.parametrize("version", [qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION])
def test_damaged_qpy_is_refused(load, version):
    circuit = QuantumCircuit(3, name="c")
    circuit.ccx(2, 0, 1)
    data = as_qpy(circuit, version=version)
    assert load(data) == Operator(circuit)
    for length in range(6, len(data) - 30, 7):
        with pytest.raises(InvalidInputError, match="cut off"):
            load(data[:length])
    with pytest.raises(InvalidInputError, match="1,000,000,000 qubits"):
        load(data.replace(struct.pack("!II", 3, 0), struct.pack("!II", 10**9, 0), 1))


def learned_circuit():
    circuit = QuantumCircuit(3, global_phase=0.9)
    circuit.unitary(random_unitary(8, seed=1), [2, 0, 1])
    circuit.unitary(RXXGate(3e-5).to_matrix(), [2, 0])
    circuit.unitary(np.kron(np.eye(2), RXXGate(3e-5).to_matrix()), [1, 2, 0])
    circuit.append(DiagonalGate(np.exp(1j * np.arange(4) ** 2)), [1, 0])
    circuit.append(UCGate([random_unitary(2, seed=i).data for i in range(4)]), [1, 2, 0])
    circuit.mcp(0.3, [0, 2], 1, ctrl_state=1)
    circuit.barrier()
    circuit.delay(16, 0)
    circuit.rz(2e-10, 1)
    return circuit


def every_standard_gate():
    circuit = QuantumCircuit(4)
    for gate in get_standard_gate_name_mapping().values():
        if isinstance(gate, Gate):
            bound = gate.base_class(*[0.3, 0.5, 0.7, 1.1][: len(gate.params)])
            circuit.append(bound, [2, 0, 3, 1][: gate.num_qubits])
    return circuit


STOCK_LOADERS = {
    ".qasm": lambda path: qasm2.load(path, strict=True),
    ".qasm3": qasm3.load,
    ".QPY": lambda path: qpy.load(io.BytesIO(path.read_bytes()))[0],
}


@pytest.mark.parametrize("suffix", STOCK_LOADERS)
@pytest.mark.parametrize("build", [learned_circuit, every_standard_gate])
def test_written_circuits_read_back(tmp_path, build, suffix):
    path = tmp_path / f"out{suffix}"
    write_circuit(build(), path)
    expected = Operator(build()).data
    for read in (read_circuit, STOCK_LOADERS[suffix]):
        matrix = Operator(read(path)).data
        if suffix == ".qasm":
            matrix = matrix * np.vdot(matrix, expected) / len(matrix)
        np.testing.assert_allclose(matrix, expected, rtol=0, atol=2e-11)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([qasm2.dumps, qasm3.dumps]))
def test_qiskits_own_exports_are_read(tmp_path_factory, seed, dumps):
    circuit = random_circuit(4, 3, seed=seed)
    path = tmp_path_factory.mktemp("export") / "circuit"
    path.write_text(dumps(circuit), encoding="utf-8")
    assert Operator(flatten(read_circuit(path))).equiv(Operator(circuit))


@pytest.mark.parametrize("suffix", STOCK_LOADERS)
def test_a_matrix_is_written_to_a_str_path_and_read_back(tmp_path, suffix):
    matrix, path = random_unitary(4, seed=7), str(tmp_path / f"out{suffix}")
    pl.write_circuit(matrix.data, path)
    assert Operator(pl.read_circuit(path)).equiv(matrix)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pl.read_circuit(None), "path of a file.*NoneType"),
        (lambda: pl.read_circuit(io.StringIO(QASM2)), "StringIO"),
        (lambda: pl.read_circuit(b"main.qasm"), "bytes"),
        (lambda: pl.read_circuit(QASM2), "not the text of a program"),
        (lambda: pl.read_circuit("a\0b"), "cannot be one"),
        (lambda: pl.read_circuit(""), "cannot be one"),
        (lambda: pl.read_circuit("gone.qasm"), "does not exist"),
        (lambda: pl.write_circuit("out.qasm", QuantumCircuit(1)), "the circuit first"),
        (lambda: pl.write_circuit(None, "out.qasm"), "NoneType"),
    ],
)
def test_wrong_arguments_are_refused(call, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InvalidInputError, match=cause):
        call()
    assert not list(tmp_path.iterdir())


def test_what_cannot_be_written_is_refused(tmp_path):
    circuit = QuantumCircuit(1)
    circuit.append(Gate("native", 1, []), [0])
    with pytest.raises(InvalidInputError, match="which format"):
        write_circuit(circuit, tmp_path / "out.txt")
    with pytest.raises(InvalidInputError, match="no definition for native"):
        write_circuit(circuit, tmp_path / "out.qasm")
    assert not list(tmp_path.iterdir())
