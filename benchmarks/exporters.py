"""Every gate of five toolkits, as the toolkit's own export and its own matrix.

Each gate is put on its qubits in a rotated order. A case that its toolkit cannot build or export
raises an error there, and is left out by the caller.
"""

import inspect
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Gate, library
from qiskit.quantum_info import Operator, SparsePauliOp, random_clifford, random_unitary

Export = tuple[str | bytes, Operator]
Cases = Iterator[tuple[str, Callable[[], Export]]]

ANGLES = (0.37, -1.21, 2.63, 0.89)
MATRIX = random_unitary(4, seed=0).data


def _rotated(width: int) -> list[int]:
    return [*range(1, width), 0][:width]


def _big_endian(matrix: np.ndarray) -> Operator:
    return Operator(np.asarray(matrix, dtype=complex)).reverse_qargs()


def _required(function: Callable[..., Any]) -> list[str]:
    return [
        name
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD
    ]


def pennylane() -> Cases:
    """Each operation that takes only angles, a few templates, and their adjoints and controls."""
    import pennylane as qml

    def plain(kind: Any) -> Any:
        wires = _rotated(kind.num_wires if isinstance(kind.num_wires, int) else 3)
        return kind(*ANGLES[: kind.num_params], wires=wires)

    def export(make: Callable[[], Any], change: Callable[[Any], Any]) -> Export:
        operation = change(make())
        wires = list(range(max(len(operation.wires), 1)))
        tape = qml.tape.QuantumScript([operation])
        text = qml.to_openqasm(tape, wires=qml.wires.Wires(wires))
        return text, _big_endian(qml.matrix(operation, wire_order=wires))

    kinds = {name: getattr(qml, name, None) for name in sorted(qml.ops.qubit.__ops__)}
    makers = {name: partial(plain, kind) for name, kind in kinds.items()} | {
        "QubitUnitary": lambda: qml.QubitUnitary(MATRIX, [1, 0]),
        "DiagonalQubitUnitary": lambda: qml.DiagonalQubitUnitary(np.exp(1j * np.arange(4)), [1, 0]),
        "PauliRot": lambda: qml.PauliRot(0.3, "XYZ", [1, 2, 0]),
        "MultiControlledX": lambda: qml.MultiControlledX([1, 2, 3, 0], control_values=[1, 0, 1]),
        "PCPhase": lambda: qml.PCPhase(0.3, 3, [1, 0]),
        "GlobalPhase without wires": lambda: qml.prod(qml.GlobalPhase(0.3), qml.T(0)),
        "QFT": lambda: qml.QFT([1, 2, 0]),
    }
    changes = {"": lambda op: op, "adjoint ": qml.adjoint}
    changes["controlled "] = lambda op: qml.ctrl(op, len(op.wires))
    for name, make in makers.items():
        for prefix, change in changes.items():
            yield prefix + name, partial(export, make, change)


def braket() -> Cases:
    """Each gate: plain, under controls, raised to powers, and in a verbatim box."""
    from braket.circuits import Circuit, Gate, Instruction, gates
    from braket.circuits.serialization import IRType

    def export(kind: Any, controls: int = 0, power: float = 1, verbatim: bool = False) -> Export:
        gate = kind(MATRIX) if kind is gates.Unitary else kind(*ANGLES[: len(_required(kind))])
        wires = _rotated(gate.qubit_count + controls)
        options = {"control": wires[:controls], "control_state": 0} if controls else {}
        circuit = Circuit().i(0).add(Instruction(gate, wires[controls:], power=power, **options))
        boxed = Circuit().add_verbatim_box(circuit) if verbatim else circuit
        return boxed.to_ir(IRType.OPENQASM).source, _big_endian(circuit.to_unitary())

    # Braket's own matrix reverses a mixed state of the controls, so both are open.
    forms = {"": {}, "controlled ": {"controls": 2}, "verbatim ": {"verbatim": True}}
    forms |= {f"power {power} of ": {"power": power} for power in (-1, 2, 0.5, -0.3)}
    for name, kind in inspect.getmembers(gates, inspect.isclass):
        if issubclass(kind, Gate) and kind.__module__ == gates.__name__:
            for prefix, options in forms.items():
                yield prefix + name, partial(export, kind, **options)


def pytket(header: str) -> Cases:
    """Each type of operation that takes only angles, and a few boxes, under one header."""
    from pytket import Circuit, OpType
    from pytket import circuit as boxes
    from pytket.qasm import circuit_to_qasm_str

    def export(kind: Any) -> Export:
        for width, count in ((w, c) for w in (3, 2, 1) for c in range(4)):
            try:
                circuit = Circuit(width).add_gate(kind, ANGLES[:count], _rotated(width))
                matrix = circuit.get_unitary()
            except (IndexError, RuntimeError, ValueError):
                continue
            return circuit_to_qasm_str(circuit, header=header), _big_endian(matrix)
        raise ValueError("not a gate")

    def export_box(box: Any) -> Export:
        circuit = Circuit(box.n_qubits).add_gate(box, _rotated(box.n_qubits))
        return circuit_to_qasm_str(circuit, header=header), _big_endian(circuit.get_unitary())

    for name, kind in OpType.__members__.items():
        yield name, partial(export, kind)
    body = Circuit(2).Ry(0.3, 0).CX(0, 1)
    custom = boxes.CustomGate(boxes.CustomGateDef.define("mine", body, []), [])
    for box in (custom, boxes.CircBox(body), boxes.Unitary2qBox(MATRIX)):
        yield type(box).__name__, partial(export_box, box)


def cirq(version: str) -> Cases:
    """Each named gate and family of gates, with a power and a control, in one OpenQASM version."""
    import cirq

    def build(item: Any) -> Any:
        if isinstance(item, cirq.Gate):
            return item
        return item(**dict(zip(_required(item), ANGLES, strict=False)))

    def export(item: Any, change: Callable[[Any], Any]) -> Export:
        gate = change(build(item))
        qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
        circuit = cirq.Circuit(gate.on(*(qubits[i] for i in _rotated(len(qubits)))))
        return circuit.to_qasm(version=version), _big_endian(cirq.unitary(circuit))

    items = {
        name: item
        for name, item in inspect.getmembers(cirq)
        if isinstance(item, cirq.Gate) or (inspect.isclass(item) and issubclass(item, cirq.Gate))
    } | {
        "MatrixGate": cirq.MatrixGate(MATRIX),
        "DiagonalGate": cirq.DiagonalGate(ANGLES),
        "TwoQubitDiagonalGate": cirq.TwoQubitDiagonalGate(ANGLES),
        "ThreeQubitDiagonalGate": cirq.ThreeQubitDiagonalGate([*ANGLES, 0, 1, 2, 3]),
        "QuantumFourierTransformGate": cirq.QuantumFourierTransformGate(3),
        "QubitPermutationGate": cirq.QubitPermutationGate([2, 0, 1]),
        "DensePauliString": cirq.DensePauliString("XYZ"),
    }
    changes = {"": lambda g: g, "power of ": lambda g: g**0.37, "controlled ": cirq.ControlledGate}
    for name, item in items.items():
        for prefix, change in changes.items():
            yield prefix + name, partial(export, item, change)


def qiskit(form: str) -> Cases:
    """Each standard gate, a gate of each other kind, and their inverses and controls."""

    def export(gate: Any, change: Callable[[Any], Any]) -> Export:
        gate = change(gate)
        circuit = QuantumCircuit(max(gate.num_qubits, 1))
        circuit.append(gate, _rotated(gate.num_qubits))
        if form != "QPY":
            return {"2": qasm2, "3": qasm3}[form].dumps(circuit), Operator(circuit)
        qpy.dump(circuit, file := io.BytesIO())
        return file.getvalue(), Operator(circuit)

    gates = [
        gate.base_class(*ANGLES[: len(gate.params)])
        for gate in library.get_standard_gate_name_mapping().values()
        if isinstance(gate, Gate)
    ] + [
        library.UnitaryGate(MATRIX),
        library.DiagonalGate(np.exp(1j * np.arange(4) ** 2)),
        library.UCGate([random_unitary(2, seed=seed).data for seed in range(2)]),
        library.UCRYGate(list(ANGLES)),
        library.HamiltonianGate(MATRIX + MATRIX.conj().T, 0.3),
        library.PauliEvolutionGate(SparsePauliOp(["XY", "ZZ"], [1, 2]), 0.3),
        library.PauliGate("XYZ"),
        library.PermutationGate([2, 0, 1]),
        library.LinearFunction([[1, 1], [0, 1]]),
        library.StatePreparation(MATRIX[0]),
        library.QFTGate(3),
        library.MCXGate(3, ctrl_state=5),
        library.C3XGate(),
        library.C4XGate(),
        library.MCPhaseGate(0.3, 3),
        library.MCMTGate(library.HGate(), 2, 2),
        library.RVGate(*ANGLES[:3]),
        library.MSGate(3, 0.3),
        library.HalfAdderGate(1),
        random_clifford(2, seed=0),
    ]
    changes = {"": lambda gate: gate, "inverse ": lambda gate: gate.inverse()}
    changes["controlled "] = lambda gate: gate.control(1, ctrl_state=0, annotated=False)
    changes["annotated "] = lambda gate: gate.power(0.5, annotated=True).control(annotated=True)
    for gate in gates:
        for prefix, change in changes.items():
            yield prefix + gate.name, partial(export, gate, change)


EXPORTERS: dict[str, Callable[[], Cases]] = {
    "PennyLane": pennylane,
    "Braket": braket,
    "pytket, qelib1": partial(pytket, "qelib1"),
    "pytket, hqslib1": partial(pytket, "hqslib1"),
    "Cirq, OpenQASM 2": partial(cirq, "2.0"),
    "Cirq, OpenQASM 3": partial(cirq, "3.0"),
    "Qiskit, OpenQASM 2": partial(qiskit, "2"),
    "Qiskit, OpenQASM 3": partial(qiskit, "3"),
    "Qiskit, QPY": partial(qiskit, "QPY"),
}
