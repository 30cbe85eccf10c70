"""From Qiskit's instructions to the simulator's gates."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction, Delay, QuantumCircuit, Reset
from qiskit.circuit.library import DiagonalGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Clifford

from qiskit_paulilearn.circuits.experiment import Composite, Query
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.simulation.ops import Primitive

_STANDARD_GATES = get_standard_gate_name_mapping()


def read(
    circuit: QuantumCircuit, wires: Sequence[int] | None = None
) -> Iterator[tuple[Any, tuple[int, ...]]]:
    """Walk through a circuit, expanding custom gates and skipping barriers and delays.

    Args:
        circuit: A circuit with no unbound parameters.
        wires: Where its qubits sit, if not on 0, 1, 2 and so on.

    Yields:
        Pairs of an item and its qubits. The item is a `Primitive`, a `Query`, a `Composite`, a
        ``Reset``, or for a measurement the index of its classical bit.

    Raises:
        InvalidInputError: The circuit holds an opaque gate or classical control.
    """
    wire_of = dict(zip(circuit.qubits, wires or range(circuit.num_qubits), strict=True)).__getitem__
    clbit_index = {clbit: index for index, clbit in enumerate(circuit.clbits)}
    for instruction in circuit.data:
        qubits = tuple(map(wire_of, instruction.qubits))
        if instruction.is_standard_gate():
            if qubits:
                yield _standard_gate(instruction.name, *instruction.params), qubits
        elif instruction.name == "measure" and instruction.clbits:
            yield clbit_index[instruction.clbits[0]], qubits
        elif qubits:
            yield from _read_other(instruction, qubits)


def _read_other(
    instruction: CircuitInstruction, qubits: tuple[int, ...]
) -> Iterator[tuple[Any, tuple[int, ...]]]:
    operation = instruction.operation
    if isinstance(operation, Barrier | Delay):
        return
    if isinstance(operation, Query | Composite | Reset):
        yield operation, qubits
    elif isinstance(operation, UnitaryGate):
        yield Primitive(operation.to_matrix()), qubits
    elif isinstance(operation, DiagonalGate):
        yield Primitive(np.array(operation.params, dtype=complex)), qubits
    elif isinstance(operation, Clifford):
        yield from read(operation.to_circuit(), qubits)
    elif instruction.clbits or instruction.is_control_flow():
        raise InvalidInputError(
            f"The instruction '{operation.name}' uses classical bits or control flow, which the "
            "built-in simulators do not run. Pass a sampler that does."
        )
    elif getattr(operation, "definition", None) is not None:
        yield from read(operation.definition, qubits)
    else:
        raise InvalidInputError(
            f"The gate '{operation.name}' is opaque: it has no definition, so it cannot be "
            "simulated. Pass a sampler that knows it as backend=."
        )


@lru_cache(maxsize=1 << 14)
def _standard_gate(name: str, *angles: float) -> Primitive:
    return Primitive(_STANDARD_GATES[name].base_class(*angles).to_matrix(), name)
