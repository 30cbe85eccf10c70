"""The gates that a file may use without defining them, with their exact global phases."""

from collections.abc import Callable
from math import pi
from typing import Any

from qiskit import qasm2
from qiskit.circuit import Barrier, Delay, Gate, QuantumCircuit, library
from qiskit.qasm2 import CustomInstruction

UNDEFINED_GATE_ADVICE = (
    "Define it with a 'gate' statement before this line, or decompose the circuit into standard "
    "gates before you export it."
)

_Table = dict[str, CustomInstruction]


def _table(*gates: tuple[str, int, int, Callable[..., Any]]) -> _Table:
    """Index gates, each given as its name, its numbers of parameters and qubits, and its maker."""
    return {gate[0]: CustomInstruction(*gate) for gate in gates}


def _composite(
    name: str, num_params: int, num_qubits: int, fill: Callable[..., None]
) -> tuple[str, int, int, Callable[..., Gate]]:
    """Describe a gate that Qiskit lacks, whose body `fill` adds to a circuit."""

    def build(*angles: Any) -> Gate:
        body = QuantumCircuit(num_qubits)
        fill(body, *angles)
        gate = Gate(name, num_qubits, list(angles))
        gate.definition = body
        return gate

    return name, num_params, num_qubits, build


def _phase_on(state: str) -> Callable[[QuantumCircuit, Any], None]:
    def fill(body: QuantumCircuit, phase: Any) -> None:
        zeros = [qubit for qubit, bit in enumerate(state) if bit == "0"]
        body.x(zeros)
        body.cp(phase, 0, 1)
        body.x(zeros)

    return fill


def _phased_swap(body: QuantumCircuit, phase: Any) -> None:
    body.global_phase = phase / 2
    body.rzz(phase, 0, 1)
    body.swap(0, 1)


def _gpi(body: QuantumCircuit, phase: Any) -> None:
    body.global_phase = pi / 2
    body.r(pi, phase, 0)


def _molmer_sorensen(body: QuantumCircuit, first: Any, second: Any, angle: Any) -> None:
    body.rz(-first, 0)
    body.rz(-second, 1)
    body.rxx(angle, 0, 1)
    body.rz(first, 0)
    body.rz(second, 1)


def _canonical(body: QuantumCircuit, xx: float, yy: float, zz: float) -> None:
    body.rxx(xx, 0, 1)
    body.ryy(yy, 0, 1)
    body.rzz(zz, 0, 1)


COMMON_GATES = _table(
    *(
        (gate.name, gate.num_params, gate.num_qubits, gate.constructor)
        for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    ),
    # Qiskit would write out one identity gate for each tick of this wait.
    ("u0", 1, 1, lambda _ticks: library.IGate()),
    ("ryy", 1, 2, library.RYYGate),
    ("rzx", 1, 2, library.RZXGate),
    ("ecr", 0, 2, library.ECRGate),
    ("iswap", 0, 2, library.iSwapGate),
    ("ccz", 0, 3, library.CCZGate),
    ("cs", 0, 2, library.CSGate),
    ("csdg", 0, 2, library.CSdgGate),
)
"""Those of qelib1.inc, as Qiskit and pytket have extended it, and a few more of Qiskit's."""

QUANTINUUM_GATES = _table(
    ("Rz", 1, 1, library.RZGate),
    ("U1q", 2, 1, library.RGate),
    ("ZZ", 0, 2, lambda: library.RZZGate(pi / 2)),
    ("RZZ", 1, 2, library.RZZGate),
    _composite("Rxxyyzz", 3, 2, _canonical),
    *(
        (f"{name}{width}", 0, width, lambda width=width: Barrier(width))
        for name in ("order", "group")
        for width in range(2, 21)
    ),
    ("sleep", 1, 1, lambda seconds: Delay(seconds, "s")),
)
"""What hqslib1.inc and hqslib1_dev.inc add to the common gates."""

_BRAKET_GATES = _table(
    ("i", 0, 1, library.IGate),
    ("si", 0, 1, library.SdgGate),
    ("ti", 0, 1, library.TdgGate),
    ("v", 0, 1, library.SXGate),
    ("vi", 0, 1, library.SXdgGate),
    ("phaseshift", 1, 1, library.PhaseGate),
    ("prx", 2, 1, library.RGate),
    _composite("gpi", 1, 1, _gpi),
    ("gpi2", 1, 1, lambda phase: library.RGate(pi / 2, phase)),
    ("cnot", 0, 2, library.CXGate),
    ("cv", 0, 2, library.CSXGate),
    ("cphaseshift", 1, 2, library.CPhaseGate),
    *(_composite(f"cphaseshift{state}", 1, 2, _phase_on(state)) for state in ("00", "01", "10")),
    ("xx", 1, 2, library.RXXGate),
    ("yy", 1, 2, library.RYYGate),
    ("zz", 1, 2, library.RZZGate),
    ("xy", 1, 2, lambda angle: library.XXPlusYYGate(-angle)),
    _composite("pswap", 1, 2, _phased_swap),
    _composite("ms", 3, 2, _molmer_sorensen),
    ("ccnot", 0, 3, library.CCXGate),
)

QASM3_GATES = {
    **COMMON_GATES,
    **_BRAKET_GATES,
    **_table(
        ("U", 3, 1, library.UGate),
        ("CX", 0, 2, library.CXGate),
        ("phase", 1, 1, library.PhaseGate),
        ("cphase", 1, 2, library.CPhaseGate),
    ),
}
"""The common gates, Amazon Braket's, and the rest of stdgates.inc."""
