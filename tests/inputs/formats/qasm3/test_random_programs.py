"""Random programs, each written both as OpenQASM 3 and as Python."""

import math
import random
import re
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.flatten import flatten
from qiskit_paulilearn.inputs.formats.circuit_files import read_circuit
from qiskit_paulilearn.inputs.formats.qasm3 import budget

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_paulilearn.errors.InputWarning")

# Each form is an OpenQASM template and a Python one. {i} is an integer, {f} a float and {b} a bool.
FORMS = {
    "i": [
        ("({i} + {i} * {i})", "({i} + {i} * {i})"),
        ("({i} - {i} - {i})", "({i} - {i} - {i})"),
        ("({i} / (2 * {i} + 1))", "int(Fraction({i}, 2 * {i} + 1))"),
        ("({i} % 5)", "int(math.fmod({i}, 5))"),
        ("(-{i} ** 2)", "(-{i} ** 2)"),
        ("({i} << 2 | {i} & 6)", "({i} << 2 | {i} & 6)"),
        ("int({f})", "math.trunc({f})"),
        ("int(uint[3]({i}))", "({i} & 7)"),
        ("int(int[3]({i}))", "[0, 1, 2, 3, -4, -3, -2, -1][{i} & 7]"),
        ("int({b})", "int({b})"),
    ],
    "f": [
        ("({f} * {i} - {f})", "({f} * {i} - {f})"),
        ("({i} / 4.0)", "({i} / 4)"),
        ("({f} / (2 * {i} + 1))", "({f} / (2 * {i} + 1))"),
        ("sin({f})", "math.sin({f})"),
        ("sqrt(1 + arctan({f}) ** 2)", "math.sqrt(1 + math.atan({f}) ** 2)"),
        ("floor({f})", "float(math.floor({f}))"),
        ("halve({i})", "({i} / 2)"),
    ],
    "b": [
        ("({i} < {f})", "({i} < {f})"),
        ("({i} != {i})", "({i} != {i})"),
        ("(!{b} || {b} && {b})", "(not {b} or {b} and {b})"),
    ],
}
ATOMS = {"i": ["0", "1", "3", "7", "n", "k"], "f": ["0.3", "2.5", "pi", "x"], "b": ["(k > 2)"]}
STATEMENTS = [
    ("rx({f}) q[{i} % 3];", "gates.append(('rx', {f}, {i} % 3))"),
    ("turn({i} % 99, q[{i} % 3]);", "gates.append(('ry', math.fmod({i}, 99) / 2, {i} % 3))"),
    ("k = {i} % 11;", "k = int(math.fmod({i}, 11))"),
    ("x += cos({f});", "x += math.cos({f})"),
]
PRELUDE = """OPENQASM 3.0;
qubit[3] q; const int n = 4; int k = -2; float x = 0.7;
def halve(float y) -> float { return y / 2; }
def turn(int m, qubit a) { ry(halve(m)) a; }
"""


def fill(templates, rng, names, depth):
    parts = [expression(kind, rng, names, depth) for kind in re.findall(r"{(\w)}", templates[0])]
    return [
        re.sub(r"{\w}", "{}", template).format(*(part[side] for part in parts))
        for side, template in enumerate(templates)
    ]


def expression(kind, rng, names, depth):
    if depth == 0 or rng.random() < 0.25:
        return [rng.choice(ATOMS[kind] + (2 * names if kind == "i" else []))] * 2
    return fill(rng.choice(FORMS[kind]), rng, names, depth - 1)


def block(rng, names, depth):
    qasm, python = [], []
    for _ in range(rng.randint(1, 3)):
        kind = rng.choice(["plain", "for", "for", "if", "jump"]) if depth else "plain"
        if kind == "for":
            name, step = f"i{len(names)}", rng.choice([1, 1, 2, -1])
            start, end = (fill(("{i} % 4", "int(math.fmod({i}, 4))"), rng, names, 1) for _ in "ab")
            inner = block(rng, [*names, name], depth - 1)
            qasm += [f"for int {name} in [{start[0]}:{step}:{end[0]}] {{", *inner[0], "}"]
            python += [f"for {name} in range({start[1]}, {end[1]} + {step // abs(step)}, {step}):"]
            python += [f" {line}" for line in inner[1]]
        elif kind == "if":
            test = expression("b", rng, names, 2)
            then, otherwise = block(rng, names, depth - 1), block(rng, names, 0)
            qasm += [f"if ({test[0]}) {{", *then[0], "} else {", *otherwise[0], "}"]
            python += [f"if {test[1]}:", *(f" {line}" for line in then[1])]
            python += ["else:", *(f" {line}" for line in otherwise[1])]
        elif kind == "jump" and names:
            test, word = expression("b", rng, names, 1), rng.choice(["break", "continue"])
            qasm.append(f"if ({test[0]}) {word};")
            python.append(f"if {test[1]}: {word}")
        else:
            pair = fill(rng.choice(STATEMENTS), rng, names, 2)
            qasm.append(pair[0])
            python.append(pair[1])
    return qasm, python


def program(seed):
    qasm, python = block(random.Random(seed), [], 2)
    qasm.append("rz(x + k) q[0];")
    python.append("gates.append(('rz', x + k, 0))")
    return PRELUDE + "\n".join(qasm), "\n".join(python)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("programs") / "main.qasm"


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(0, 2**32))
def test_a_random_program_agrees_with_python(path, seed):
    qasm, python = program(seed)
    names = {"math": math, "Fraction": Fraction, "pi": math.pi, "n": 4, "k": -2, "x": 0.7}
    exec(python, names | {"gates": (expected := [])})
    path.write_text(qasm, encoding="utf-8")
    circuit = read_circuit(path)
    assert [(item.name, circuit.find_bit(item.qubits[0]).index) for item in circuit.data] == [
        (name, qubit) for name, _, qubit in expected
    ]
    angles = [item.params[0] for item in circuit.data]
    assert angles == pytest.approx([angle for _, angle, _ in expected], rel=1e-12, abs=1e-12)


EVERY_FEATURE = """OPENQASM 3.0; qubit[3] q; bit[2] c; input float p; const uint[4] n = 2;
angle[8] a = 0.5; bit[3] s = "101"; complex z = 1im; duration d = 8dt; stretch w;
array[float, 2] v = {0.1, 0.2}; let r = q[0:1] ++ q[2];
gate g(t) u { ctrl @ gphase(t) u; U(t, n, 0) u; }
def f(qubit[2] u, readonly array[float, 2] b, bit[3] m) -> int { h u; return sizeof(b) + m[0]; }
reset q; int k = f(q[{0, 2}], v, s); s[0] ^= n[1]; v[1] *= real(z);
while (k > 0) { k -= 1; ctrl(1) @ pow(k) @ g(a * n) r[1], r[2]; }
for float y in v { switch (k) { case 0 { rx(y) q; } default { delay[2 * d + w] q; } } }
box { barrier q; rz(rotl(a, 1) - a / n) q[-1]; }
#pragma braket unitary([[0, 1.0im], [1.0, 0]]) q[0]
c = measure q[0:1];
"""
TOKEN = re.compile(r'"\d*"|[\w.]+|\*\*|\+\+|->|\s+|.')
SPARE_NAMES = [*"qcpnaszdwvrk0", "pi", "1.5", "-1", "1e999", "$0", "true", "10**30", "(q[0:1])"]
SPARE_SIGNS = ["**", "<<", "%", "/", "==", "&", "&&", ",", ":", ";", "(", "}", "]", ""]


def mutated(text, rng):
    """Replace a few tokens, mostly by their like, so that many mutants get past the parser."""
    tokens = TOKEN.findall(text)
    for _ in range(rng.randint(1, 2)):
        is_name = rng.random() < 0.75
        like = re.compile(r"[a-z]|[\d.]+" if is_name else r"\W+|[a-z]{2,}")
        position = rng.choice([i for i, t in enumerate(tokens) if i > 3 and like.fullmatch(t)])
        tokens[position] = rng.choice(SPARE_NAMES if is_name else SPARE_SIGNS)
    return "".join(tokens)


def test_a_mutated_program_gives_a_circuit_or_a_refusal(path, monkeypatch):
    monkeypatch.setattr(budget, "MAX_OPEN_ENDED_STEPS", 10_000)
    rng, outcomes = random.Random(0), []
    for text in [EVERY_FEATURE, *(mutated(EVERY_FEATURE, rng) for _ in range(100))]:
        path.write_text(text, encoding="utf-8")
        try:
            flatten(read_circuit(path))
            outcomes.append("read")
        except InvalidInputError:
            outcomes.append("refused")
    assert outcomes[0] == "read"
    assert set(outcomes[1:]) == {"read", "refused"}
