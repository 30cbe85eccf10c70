import warnings
from math import e, pi, sqrt

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, UGate
from qiskit.quantum_info import Operator

from qiskit_paulilearn.errors import InputWarning, InvalidInputError
from qiskit_paulilearn.inputs.flatten import flatten
from qiskit_paulilearn.inputs.formats.qasm3 import budget

pytestmark = pytest.mark.filterwarnings("error::qiskit_paulilearn.errors.InputWarning")

HEADER = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[4] q;\n'


def listing(circuit):
    return " ".join(
        item.name + "".join(str(circuit.find_bit(qubit).index) for qubit in item.qubits)
        for item in circuit.data
    )


def angle_of(read, text):
    """Evaluate the expression after the last semicolon."""
    before, semicolon, expression = text.rpartition(";")
    return read(f"{HEADER}{before}{semicolon} rx({expression}) q[0];").data[-1].params[0]


VALUES = {
    "const int n = 3; const float t = pi / 2**n; t": pi / 8,
    "float tau = 0.5; int i = 2; tau * i + τ + euler": 1 + 2 * pi + e,
    "-2**2 + 2**-1 + 2**3**2 + pow(3, 2)": -4 + 0.5 + 512 + 9,
    "asin(1) + arcsin(0.5)": 2 * pi / 3,
    "pi / 2**100": pi / 2**100,
    "sqrt(2) * arccos(0) + log(exp(2)) + ceiling(0.2) / 2": sqrt(2) * pi / 2 + 2.5,
    "int n = -7 / 2; int m = -7 % 2; int k = -2.9; 100 * n + 10 * m + k": -312,
    "mod(7.5, 2) + float(7) / 2 + int(7 / 2)": 8,
    "float[32] x = 0.1; x": float(np.float32(0.1)),
    "uint[4] a = 20; int[4] b = 9; 10 * a + b": 33,
    "int x = 3; x += 2; x **= 2; x <<= 1; x %= 7; x": 1,
    "angle a = 0.3; a": 0.3,
    "angle[4] a = 1.2; a": 3 * pi / 8,
    "angle[4] a = 7 * (pi / 8); uint[4] two = 2; a / two": 3 * pi / 8,
    "angle[4] c = 5 * (pi / 4); angle[4] b = pi / 8; c / b": 10,
    "angle[4] a = 9 * (pi / 8); a << 2": pi / 2,
    "angle a = pi / 2; a * 0.5 + sin(a)": pi / 4 + 1,
    'bit[4] b = "0110"; uint[4](b) + b[1] + popcount(~b) + int[4](b << 1)': 6 + 1 + 2 - 4,
    "uint[6] b = 37; 100 * rotl(b, 3) + rotr(b, 1)": 4450,
    "uint[4] x = 0; x[1] = 1; x[2:3] = 2; x + x[3]": 11,
    "(3 > 2) + (1 == 2 || !false) + (false && 1 / 0 == 1) + (6 & 3 | 8 ^ 1)": 13,
    "complex z = (1 + 2im) * 3im; real(z) + imag(z) / 2": -4.5,
    "duration d = 1us + 500ns; 2 * d / 1us": 3,
    "array[float, 2, 2] a = {{1, 2}, {3, 4}}; a[0][1] = 9; a[1, 0] + a[0, 1] + sizeof(a, 1)": 14,
    "array[int, 3] a = {1, 2, 3}; a[1:2] = a[0:1]; a[-1]": 2,
    "def half(float x) -> float { x /= 2; return x; } float y = 3; half(y) + half(1) + y": 5,
    "def f() -> int { return 2.5; } int unused; f()": 2,
    "def set(mutable array[int, #dim=1] a) { a[0] = 5; } array[int, 1] b = {0}; set(b); b[0]": 5,
    "int x = 1; { int x = 2; x = 3; } for int x in [5:6] { x = 9; } x = x; x": 1,
    "const int k = 1; def f() -> int { return k; } int y; { int k = 2; y = f(); } y = y; y": 1,
}


@pytest.mark.parametrize(("text", "expected"), VALUES.items(), ids=range(len(VALUES)))
def test_values_follow_the_specifications_types(read, text, expected):
    assert angle_of(read, text) == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("text", "expected", "remark"),
    [
        ("int n = 3; -n / 2 * pi", -pi, "-3/2 is an integer division.*gives -1"),
        ("float t = 1 / 2; t", 0, "1/2 is an integer division"),
        ("-1 % 4", -1, "keeps the sign"),
        ("angle a = -pi / 2; a / 2", 3 * pi / 4, r"\[0, 2π\).*declare a float"),
        ("angle[4] c = 5 * (pi / 4); 2 * c", pi / 2, r"\[0, 2π\)"),
        ("uint[4] a = 1; uint[4] b = 2; a - b", 15, r"-1 does not fit in uint\[4\]"),
    ],
)
def test_a_surprising_value_gets_a_remark(read, text, expected, remark):
    with pytest.warns(InputWarning, match=f"line 4: .*{remark}"):
        assert angle_of(read, text) == pytest.approx(expected)


def test_a_loops_variable_is_an_integer(load):
    with pytest.warns(InputWarning, match="integer division") as remarks:
        looped = load(HEADER + "for int i in [1:3] { rx(i/2) q[0]; }")
    assert looped == load(HEADER + "rx(2) q[0];")
    assert len(remarks) == 1


PROGRAMS = {
    "for int i in [0:1] { cx q[i], q[i+1]; }": "cx01 cx12",
    "for uint i in [3:-2:0] h q[i]; for int i in [1:0] x q[i];": "h3 h1",
    "for int i in {2, 0} for int j in [0:i-1] cz q[j], q[i];": "cz02 cz12",
    "const int n = 5; x q[n / 2]; for int i in [0:n/4] h q[(i - 1) % 4];": "x2 h3 h0",
    "int i = 0; while (true) { i += 1; if (i == 2) continue; if (i > 3) break; x q[i]; }": "x1 x3",
    "for int i in [0:10**30] { if (i == 2) break; x q[i]; }": "x0 x1",
    'bit[3] s = "011"; int i = 0; for bit b in s { if (b) x q[i]; else z q[i]; i += 1; }': (
        "x0 x1 z2"
    ),
    "for int i in [0:2] switch (i) { case 0, 2 { x q[i]; } default { h q[i]; } }": "x0 h1 x2",
    "def pair(qubit a, qubit[2] r) { cx a, r; return; x a; } pair(q[3], q[0:1]);": "cx30 cx31",
    "def f(qubit a) { for int i in [0:5] { x a; return; } } f(q[1]); end; x q;": "x1",
    "let r = q[{3, 1}] ++ q[0]; h r; x q[-2:]; z q[3:-2:0];": "h3 h1 h0 x2 x3 z3 z1",
    "cx q[0:1], q[2:3]; barrier q[2], q[1:2]; barrier;": "cx02 cx13 barrier21 barrier0123",
    "const int n = 2; gate g a, b { for int i in [1:n] { cx b, a; } } g q[0], q[1];": "cx10 cx10",
    "duration d = 80dt; delay[2 * d] q[1], q[0]; box[1us] { x q[0]; }": "delay1 delay0 x0",
    "def h(qubit a) { x a; } h(q[0]); h q[1];": "x0 h1",
}


@pytest.mark.parametrize(("text", "expected"), PROGRAMS.items(), ids=range(len(PROGRAMS)))
def test_control_flow_is_written_out(read, text, expected):
    assert listing(flatten(read(HEADER + text))) == expected


def test_a_slice_past_the_end_gets_a_remark(read):
    with pytest.warns(InputWarning, match="2:4 reaches outside these 4"):
        assert listing(read(HEADER + "h q[2:4];")) == "h2 h3"


def test_measured_values_may_be_used_for_anything_but_gates(read):
    text = (
        "def look(qubit a) -> bit { return measure a; } bit[2] c = measure q[0:1];"
        "bool both = c[0] && c[1]; int n = int(c) + 1; output bit d; d = look(q[2]); measure q[3];"
    )
    circuit = read(HEADER + text)
    assert listing(circuit) == "measure0 measure1 measure2 measure3"
    assert [item.clbits[0] for item in circuit.data[:2]] == list(circuit.cregs[0])


def test_an_input_is_a_free_parameter(read, load):
    body = "gate g(t) a { rx(t / 2) a; } float b = 2 * sin(a); g(b) q[0]; g(b) q[1]; gpi(a) q[2];"
    circuit = read(f"{HEADER}input float a; input int unused; {body}")
    bound = Operator(flatten(circuit.assign_parameters({"a": 0.3})))
    assert bound == load(f"{HEADER}const float a = 0.3; {body}")


def test_a_fractional_power_of_a_phase_is_the_principal_one(load):
    assert load("qubit q; pow(0.5) @ gphase(-0.2);") == Operator(np.exp(-0.1j) * np.eye(2))


def test_a_controlled_u_is_qiskits_with_a_remark_on_both_readings(load):
    with pytest.warns(InputWarning, match="line 1: .*as Qiskit.*specification.*θ/2, here 0.6"):
        matrix = load("qubit[2] q; ctrl @ U(1.2, 0.5, 0.9) q[0], q[1];")
    assert matrix == Operator(UGate(1.2, 0.5, 0.9).control(annotated=False))
    flip = "qubit[2] q; gate flip a { U(pi, 0, pi) a; gphase(-pi/2); %s } ctrl @ flip q[0], q[1];"
    with pytest.warns(InputWarning, match="reaches U"):
        plain, as_advised = load(flip % ""), load(flip % "gphase(pi/2);")
    assert not plain.equiv(Operator(CXGate()))
    assert as_advised == Operator(CXGate())


@pytest.mark.parametrize(
    ("call", "reaches"),
    [
        ("pow(0.5) @ u3(1, 2, 3) q[0];", "u3.*here -2.5"),
        ("negctrl @ u2(1, 2) q[0], q[1];", "u2"),
        ("outer q[1]; inv @ ctrl @ outer q[0], q[1];", "U"),
        ("inv @ pow(2) @ outer q[0]; ctrl @ clean q[0], q[1]; cu(1, 2, 3, 4) q[0], q[1];", None),
    ],
)
def test_the_remark_comes_only_where_the_phase_shows(read, call, reaches):
    own = "gate inner a { U(1, 2, 3) a; } gate outer a { inner a; h a; } gate clean a { h a; }"
    with warnings.catch_warnings(action="error"):
        if reaches is None:
            assert len(read(HEADER + own + call).data) == 3
        else:
            with pytest.raises(InputWarning, match=f"reaches {reaches}"):
                read(HEADER + own + call)


def doubling(template, first):
    return first + "".join(template.format(inner=i, outer=i + 1) for i in range(40))


REFUSALS = {
    "bit c = measure q[0];\nif (c) x q[1];": "line 5: Classical control",
    "bit[2] c = measure q[0:1]; int n = int(c);\nrx(n) q[2];": "line 5: Classical control",
    "bit c = measure q[0]; while (!c) { h q[1]; }": "Classical control",
    "def f(qubit a) -> bool { x a; return true; } bit c; bool b = c && f(q[0]);": "no value|before",
    "float t; rx(t) q[0];": "'t' is used before",
    "input int n; x q[n];": "input 'n' has no value",
    "input float a; pow(a) @ x q[0];": "Declare it as a const",
    "const int n = 1; n = 2;": "is a constant",
    "int n = 1; int n = 2;": "declared twice",
    "qubit[2] q;": "declared twice",
    "gate g a { } gate g a { }": "defined twice",
    "gate g(a) a { }": "share a name",
    "float t = 1; gate g a { rx(t) a; } g q[0];": "cannot see 't'",
    "for int i in [0:1] { } x q[i];": "'i' is not declared",
    "def f(qubit a) {\nx q[4]; }\nf(q[0]);": "line 5, reached from line 6: The index 4",
    "def f(qubit[2] a) { } f(q);": "takes 2 qubits, not 4",
    "def f(qubit a) { } f q[0];": "subroutine, not a gate",
    "def f(qubit a) { reset a; } f(q[0]);": "reset.*subroutine",
    "box { reset q[0]; }": "reset.*box",
    "h(q[0]);": "outside the brackets",
    "extern f(int) -> float; rx(f(1)) q[0];": "'f' has no definition",
    "cx q[0], q[0];": "same qubit twice",
    "cx q[0:1], q[1:3];": "2 and 3 qubits",
    "x q[0.5];": "whole number",
    "rx(pi^2) q[0];": r"write '\*\*'",
    "rx(sqrt(-1)) q[0];": "no finite, real value",
    "rx((-8)**0.5) q[0];": "no finite, real value",
    "rx(1im) q[0];": "complex",
    "rx(1 % 0) q[0];": "divides by zero",
    "uint n = -1;": "Declare an int",
    'bit[2] b = "101";': r"bit\[3\] cannot be converted to bit\[2\]",
    "int[1 - 1] n = 0;": "no bits",
    "rx(sizeof(3)) q[0];": "no array",
    "delay[5] q;": "no unit",
    "for i in [0:1] x q[i];": "'for int i in",
    "h q[0]\nh q[1];": "missing ';'",
    "for int i in [0:0:1] { }": "step of 0",
    "for int i in [1:1000000000] { }": "2,000,000 gates",
    "def f(qubit a) { x a; f(a); } f(q[0]);": "'f' calls itself",
    "def f() { g(); } def g() { f(); } f();": "calls itself",
    "rx(9**9**9) q[0];": "limit of 1,024 bits",
    "rx(1 << 10**18) q[0];": "limit of 1,024 bits",
    "int x = 3; while (true) x *= x;": "limit of 1,024 bits",
    "array[int, 100000, 100000] a;": "steps of calculation",
    "input float a; float b = a; for int i in [0:99] b *= b;": "1,000 terms",
    "{" * 60 + "}" * 60: "limit of 50",
}


@pytest.mark.parametrize(("text", "cause"), REFUSALS.items(), ids=range(len(REFUSALS)))
def test_a_refusal_says_what_and_where(read, text, cause):
    with pytest.raises(InvalidInputError, match=cause) as refusal:
        read(HEADER + text)
    assert "main.qasm, line" in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [
        "while (true) { }",
        "for int i in [1:10**9] { if (i < 0) break; }",
        "for int i in [1:1000] for int j in [1:1000] for int k in [1:1000] rx(i + j * k) q[0];",
        doubling("def f{outer}() {{ f{inner}(); f{inner}(); }}", "def f0() { }") + "f40();",
        doubling("gate g{outer}(t) a {{ g{inner}(t/2) a; g{inner}(t+1) a; }}", "gate g0(t) a { }")
        + "g40(1) q[0];",
    ],
    ids=["while", "break", "nest", "subroutines", "gates"],
)
def test_work_without_a_foreseeable_end_is_cut_short(read, monkeypatch, text):
    monkeypatch.setattr(budget, "MAX_OPEN_ENDED_STEPS", 10_000)
    with pytest.raises(InvalidInputError, match=r"does not end within.*10,000 steps"):
        read(HEADER + text)
    assert len(read(HEADER + "for int i in [1:3000] x q[0];").data) == 3000


@pytest.mark.parametrize(
    "call", ["ctrl @ u(1, 1e30, 2) q[0], q[1];", "pow(0.3) @ u(1, 1e30, 2) q;"]
)
def test_angles_too_large_for_a_modifier_are_refused(load, call):
    with pytest.raises(InvalidInputError, match="angles are too large"):
        load(HEADER + call)


def test_a_leading_reset_may_be_in_a_loop(load):
    expected = QuantumCircuit(4)
    expected.rx(1, 0)
    with pytest.warns(InputWarning, match=r"leading resets \(4\)"):
        assert load(HEADER + "for int i in [0:3] reset q[i]; rx(1.0) q[0];") == Operator(expected)
