"""The gates in which a target's circuits are written, and its own forms of rz, sx and x."""

from collections.abc import Sequence, Set
from math import pi

from qiskit.circuit import Gate, Instruction, QuantumCircuit
from qiskit.circuit.library import (
    PhaseGate,
    RGate,
    RXGate,
    SXGate,
    U1Gate,
    U2Gate,
    U3Gate,
    UGate,
    XGate,
)
from qiskit.transpiler import Target

from qiskit_paulilearn.compilation.calibration import Calibration
from qiskit_paulilearn.compilation.isa import fixed_angles, takes_angles
from qiskit_paulilearn.compilation.named import is_same_gate
from qiskit_paulilearn.compilation.synthesis import PlacedGate

_PHASE_GATES = {"p": PhaseGate, "u1": U1Gate}
_PULSES = {"sx": SXGate(), "x": XGate()}
# Equal to each pulse up to a phase, in order of preference.
_ROTATIONS = {
    "sx": (
        RXGate(pi / 2),
        RGate(pi / 2, 0),
        U2Gate(-pi / 2, pi / 2),
        UGate(pi / 2, -pi / 2, pi / 2),
        U3Gate(pi / 2, -pi / 2, pi / 2),
    ),
    "x": (RXGate(pi), RGate(pi, 0), UGate(pi, 0, pi), U3Gate(pi, 0, pi)),
}


class Basis:
    """What Qiskit's translation may use of a target.

    Translation takes a rotation to be free, so single-qubit gates with fixed angles are hidden
    from it. It sees ``sx`` and ``x`` in place of those that equal them.

    Args:
        target: The backend's instructions.
        unused: Those that run only where the user or a pulse sequence names them.

    Attributes:
        target: The instructions to translate to.
    """

    def __init__(self, target: Target, unused: Set[str] = frozenset()) -> None:
        names = set(target.operation_names)
        fixed = {
            name: gate
            for name in sorted(names)
            if isinstance(gate := target.operation_from_name(name), Gate)
            and gate.num_qubits == 1
            and fixed_angles(target, name)
        }
        self._phase_gate = next((_PHASE_GATES[n] for n in _PHASE_GATES if n in names), None)
        self._has_rz = "rz" in names
        self._pulses: dict[str, Instruction] = {}
        for name, pulse in _PULSES.items():
            equal = [_renamed(gate, n) for n, gate in fixed.items() if is_same_gate(gate, pulse)]
            equal += [g for g in _ROTATIONS[name] if g.name in names and takes_angles(target, g)]
            if name in names or equal:
                self._pulses[name] = pulse if name in names else equal[0]
        self._aliases = {name: gate for name, gate in self._pulses.items() if gate.name in fixed}
        self.target = target
        if fixed or unused:
            self.target = Target(num_qubits=target.num_qubits, dt=target.dt)
            for name in sorted(names - {*fixed} - unused):
                _copy_instruction(target, name, self.target)
            for name, gate in self._aliases.items():
                self.target.add_instruction(_PULSES[name], dict(target[gate.name]))

    def one_for_one(self, gates: Sequence[PlacedGate]) -> list[PlacedGate]:
        """Write ``rz``, ``sx`` and ``x`` each as the target's own gate, where it has one."""
        written: list[PlacedGate] = []
        for gate, qubits in gates:
            if gate.name == "rz" and not self._has_rz and self._phase_gate:
                written.append((self._phase_gate(*gate.params), qubits))
            elif gate.name == "x" and "x" not in self._pulses and "sx" in self._pulses:
                written += [(self._pulses["sx"], qubits)] * 2
            else:
                written.append((self._pulses.get(gate.name, gate), qubits))
        return written

    def without_aliases(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Put the gates with fixed angles back, in a circuit that is otherwise ready."""
        for position, item in enumerate(circuit.data if self._aliases else ()):
            if item.name in self._aliases:
                circuit.data[position] = item.replace(operation=self._aliases[item.name])
        return circuit


def has_virtual_rz(target: Target) -> bool:
    """Whether a target has a Z rotation that takes no time, and so is a mere change of frame."""
    name = next((name for name in ("rz", *_PHASE_GATES) if name in target.operation_names), None)
    if name is None or fixed_angles(target, name):
        return False
    calibration = Calibration(target)
    return not any(calibration.reported(name, qubits, "duration") for qubits in target[name])


def _renamed(gate: Gate, name: str) -> Gate:
    """A target tells its fixed angles apart by names that the gates themselves may lack."""
    renamed = gate.to_mutable()
    renamed.name = name
    return renamed


def _copy_instruction(source: Target, name: str, destination: Target) -> None:
    operation = source.operation_from_name(name)
    properties = None if isinstance(operation, type) else dict(source[name])
    destination.add_instruction(operation, properties, name=name)
