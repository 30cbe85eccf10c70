"""Write a flat circuit as OpenQASM that any loader reads, with every angle in full.

Qiskit's exporters round small angles, drop the global phase and use gates that its own loaders do
not know by default.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from qiskit.circuit import Barrier, Delay, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator, random_unitary

# The gates that the original qelib1.inc and stdgates.inc share, by their names in Qiskit.
_SHARED_GATES = {
    **{name: name for name in ("id", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "rx", "ry", "rz")},
    **{name: name for name in ("u1", "u2", "u3", "cx", "cy", "cz", "ch", "crz", "ccx")},
    "p": "u1",
    "u": "u3",
}
_SYNTHESIS_TOLERANCE = 1e-11


def to_qasm(flat: QuantumCircuit, version: int) -> str:
    """Return the text of a flat circuit with no opaque gate, in OpenQASM 2 or 3."""
    phases: list[float] = []
    statements = list(_statements(flat, [f"q[{i}]" for i in range(flat.num_qubits)], phases))
    phase = _literal(sum(phases) % (2 * np.pi))
    if version == 2:
        header = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{flat.num_qubits}];"]
        phase_line = f"// The global phase, which OpenQASM 2 cannot state, is {phase}."
    else:
        header = ["OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{flat.num_qubits}] q;"]
        phase_line = f"gphase({phase});"
    return "\n".join([*header, *([phase_line] if float(phase) else []), *statements, ""])


def _statements(
    circuit: QuantumCircuit, wires: Sequence[str], phases: list[float]
) -> Iterator[str]:
    """Yield a circuit's statements, and add the global phase of each level to `phases`."""
    phases.append(float(circuit.global_phase))
    for item in circuit.data:
        targets = [wires[circuit.find_bit(qubit).index] for qubit in item.qubits]
        if item.is_standard_gate() and item.name in _SHARED_GATES:
            angles = f"({', '.join(map(_literal, item.params))})" if item.params else ""
            yield f"{_SHARED_GATES[item.name]}{angles} {', '.join(targets)};"
        elif isinstance(item.operation, Barrier):
            yield f"barrier {', '.join(targets)};"
        elif isinstance(item.operation, UnitaryGate):
            yield from _statements(_synthesise(item.operation.to_matrix()), targets, phases)
        elif not isinstance(item.operation, Delay):
            yield from _statements(item.operation.definition, targets, phases)


def _synthesise(matrix: np.ndarray) -> QuantumCircuit:
    circuit = UnitaryGate(matrix).definition
    if np.abs(Operator(circuit).data - matrix).max() <= _SYNTHESIS_TOLERANCE:
        return circuit
    # Qiskit snaps a matrix to a special case within about 1e-4. Two generic factors are near none.
    generic = random_unitary(len(matrix), seed=0).data
    rest = UnitaryGate(matrix @ generic.conj().T)
    return UnitaryGate(generic).definition.compose(rest.definition)


def _literal(angle: float) -> str:
    """Write a float so that it reads back exactly, with the point that OpenQASM 2 demands."""
    text = repr(float(angle))
    return text if "." in text else text.replace("e", ".0e")
