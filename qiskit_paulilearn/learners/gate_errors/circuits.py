"""The circuits of `Sequences`, written in rz, sx and x so that a device runs them gate for gate."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

from qiskit.circuit import CircuitInstruction, Gate, QuantumCircuit
from qiskit.circuit.library import RZGate

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import Composite
from qiskit_paulilearn.learners.gate_errors.datasets.records import Item, Layer, Operation, Repeat
from qiskit_paulilearn.learners.gate_errors.sequences import ANGLES, CLIFFORDS, PULSES, Sequences


def sequence_circuits(
    box: BlackBox, sequences: Sequences, qubits: Sequence[int]
) -> list[QuantumCircuit]:
    """Build the circuits, which measure `qubits` into the bits in that order."""

    def append_power(circuit: QuantumCircuit, germ: Sequence[int]) -> None:
        body = QuantumCircuit(box.num_qubits)
        if sequences.queried:
            box.append_to(body)
        _append_layer(body, germ, qubits)
        circuit.append(Composite(body, sequences.depth), circuit.qubits, copy=False)

    return _circuits(box.num_qubits, sequences, qubits, append_power)


def plain_circuits(
    target: QuantumCircuit, sequences: Sequences, qubits: Sequence[int]
) -> list[QuantumCircuit]:
    """Build the same written out, with a known target's gates in place of the query."""

    def append_power(circuit: QuantumCircuit, germ: Sequence[int]) -> None:
        body = QuantumCircuit(target.num_qubits)
        if sequences.queried:
            body.compose(target, inplace=True)
            body.barrier(qubits)
        _append_layer(body, germ, qubits)
        for _ in range(sequences.depth):
            circuit.compose(body, inplace=True, copy=False)

    return _circuits(target.num_qubits, sequences, qubits, append_power)


def sequence_items(
    query: Layer, sequences: Sequences, qubits: Sequence[int]
) -> Iterator[tuple[Item, ...]]:
    """Yield the same circuits as a data set holds them, with a layer in place of the query."""
    for layers in sequences.on(qubits).gates.swapaxes(1, 2).tolist():
        preparation, germ, measurement = (_layer_items(layer, qubits) for layer in layers)
        body = (query, *germ) if sequences.queried else germ
        middle = [Repeat(body, sequences.depth)] if sequences.depth and body else []
        yield (*preparation, *middle, *measurement)


def _circuits(
    width: int,
    sequences: Sequences,
    qubits: Sequence[int],
    append_power: Callable[[QuantumCircuit, Sequence[int]], None],
) -> list[QuantumCircuit]:
    circuits = []
    for preparation, germ, measurement in sequences.on(qubits).gates.swapaxes(1, 2).tolist():
        circuit = QuantumCircuit(width, len(qubits))
        _append_layer(circuit, preparation, qubits)
        if sequences.depth:
            append_power(circuit, germ)
        _append_layer(circuit, measurement, qubits)
        circuit.measure(qubits, circuit.clbits)
        circuits.append(circuit)
    return circuits


def _append_layer(circuit: QuantumCircuit, cliffords: Sequence[int], qubits: Sequence[int]) -> None:
    wires = circuit.qubits
    for qubit, clifford in zip(qubits, cliffords, strict=True):
        for gate in filter(None, _gates_of(clifford)):
            circuit._append(CircuitInstruction(gate, (wires[qubit],)))
    # The barrier starts the next pulses together, and keeps a pass manager from merging them.
    circuit.barrier(qubits)


def _layer_items(cliffords: Sequence[int], qubits: Sequence[int]) -> tuple[Item, ...]:
    operations = (_operations_of(*pair) for pair in zip(cliffords, qubits, strict=True))
    before, pulses, after = (tuple(filter(None, stage)) for stage in zip(*operations, strict=True))
    return (*before, *[Layer(pulses)] * bool(pulses), *after)


@cache
def _gates_of(clifford: int) -> tuple[Gate | None, ...]:
    before, pulse, after = CLIFFORDS[clifford]
    first, last = (RZGate(ANGLES[turns]) if turns else None for turns in (before, after))
    return first, PULSES[pulse], last


@cache
def _operations_of(clifford: int, qubit: int) -> tuple[Operation | None, ...]:
    return tuple(g and Operation(g.name, (qubit,), tuple(g.params)) for g in _gates_of(clifford))
