"""The learners' Bell circuit around a unitary that the user holds, ready for a sampler."""

import numpy as np
from qiskit.circuit import Gate, Instruction, Operation, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator
from qiskit.transpiler.passes import HighLevelSynthesis

from qiskit_paulilearn.circuits.bell import bell_circuit
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import trips_aer
from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn

# Clifford gates keep their names, so that a simulator can choose its stabilizer method.
_COMMON_GATES = frozenset({"h", "s", "sdg", "sx", "x", "y", "z", "rz", "u", "cx", "cz", "swap"})


def bell_sampling_circuit(
    unitary: QuantumCircuit | Gate | Operator | Clifford | np.ndarray,
) -> QuantumCircuit:
    """Return the circuit that samples the Pauli P with probability |α|², where U = Σ α·P.

    U acts on qubits 0..n-1, each half of a Bell pair with the qubit n above it. Bit i is the X part
    of P on qubit i, and bit n + i its Z part. Simulators' samplers run the circuit as it is. For a
    device, transpile it first.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford`` or matrix. Opaque gates pass through.

    Examples:
        >>> from qiskit.circuit.library import YGate
        >>> from qiskit.primitives import StatevectorSampler
        >>> job = StatevectorSampler().run([bell_sampling_circuit(YGate())], shots=8)
        >>> job.result()[0].data.c.get_counts()
        {'11': 8}
    """
    query = _as_circuit(unitary)
    template = bell_circuit(BlackBox.unknown(query.num_qubits, has_inverse=False))
    circuit = template.copy_empty_like()
    for item in template.data:
        if item.name == "query":
            circuit.barrier()
            _append_expanded(circuit, query, list(range(query.num_qubits)))
            circuit.barrier()
        else:
            circuit.append(item)
    return circuit


def _as_circuit(unitary: object) -> QuantumCircuit:
    if isinstance(unitary, Operator | np.ndarray | list):
        try:
            unitary = UnitaryGate(unitary)
        except (QiskitError, TypeError, ValueError) as error:
            raise InvalidInputError(f"The matrix is not a unitary on qubits: {error}") from error
    if not isinstance(unitary, QuantumCircuit | Operation) or not unitary.num_qubits:
        raise InvalidInputError(
            f"This {type(unitary).__name__} cannot be read as a unitary on one qubit or more. Give "
            "a QuantumCircuit, a Gate, an Operator, a Clifford or a matrix."
        )
    if not isinstance(unitary, QuantumCircuit):
        circuit = QuantumCircuit(unitary.num_qubits, unitary.num_clbits)
        circuit.append(unitary, circuit.qubits, circuit.clbits)
        return circuit
    if "measure" in unitary.count_ops():
        warn("The circuit's final measurements were set aside.", InputWarning)
        return unitary.remove_final_measurements(inplace=False)
    return unitary


def _append_expanded(circuit: QuantumCircuit, body: QuantumCircuit, qubits: list[int]) -> None:
    """Follow definitions, not names: Aer would run any gate that is called x as an X."""
    for item in body.data:
        gate, places = item.operation, [qubits[body.find_bit(q).index] for q in item.qubits]
        if item.clbits or item.name == "reset" or item.is_control_flow():
            raise InvalidInputError(
                f"The circuit holds '{item.name}' on qubits {places}, which is not a gate. Give "
                "its unitary part alone."
            )
        is_common = item.is_standard_gate() and item.name in _COMMON_GATES
        is_matrix = isinstance(gate, UnitaryGate) and not trips_aer(gate)
        if is_common or is_matrix or (definition := _definition(gate)) is None:
            circuit.append(gate, places)
        else:
            _append_expanded(circuit, definition, places)


def _definition(gate: Operation) -> QuantumCircuit | None:
    if isinstance(gate, Instruction) and gate.definition is not None:
        return gate.definition
    alone = _as_circuit(gate)
    synthesised = HighLevelSynthesis(qubits_initially_zero=False)(alone)
    return None if gate.name in synthesised.count_ops() else synthesised
