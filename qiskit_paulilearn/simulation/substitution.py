"""Filling in queries and composites, each simplified once however many circuits share it."""

import weakref
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.circuits.experiment import Composite, Query
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.query_gates import QueryGates
from qiskit_paulilearn.simulation.dense import MAX_MATRIX_WIDTH
from qiskit_paulilearn.simulation.methods.clifford_gates import all_clifford
from qiskit_paulilearn.simulation.methods.product_inputs import ProductInputsSimulation
from qiskit_paulilearn.simulation.mpo import MatrixProductOperator, to_mpo
from qiskit_paulilearn.simulation.ops import (
    Op,
    Primitive,
    count_primitives,
    pack,
    place,
    qubits_of,
    unpack,
    widest_primitive,
)
from qiskit_paulilearn.simulation.reading import read
from qiskit_paulilearn.simulation.simplify import cancel_inverses, components, repeat

# A narrower part is as quick as a state vector, which drops nothing.
_MIN_MPO_WIDTH = 13
_MAX_GATES_A_QUBIT, _MAX_MPO_GATE = 200, 5
_IDENTITY = np.eye(2, dtype=complex)


@dataclass(frozen=True)
class _Simplified:
    """A query or composite: `ops` goes into other composites, `packed` into whole circuits."""

    body: list[Op]
    width: int
    repetitions: int

    @cached_property
    def ops(self) -> list[Op]:
        """The repeated body, simplified."""
        return repeat(self.body, self.repetitions)

    @cached_property
    def mpo(self) -> MatrixProductOperator | None:
        """The same as a matrix product operator, if it is wide and shallow and no Clifford."""
        widest = max((len(qubits_of(part)) for part in components(self.ops)), default=0)
        if (
            widest < _MIN_MPO_WIDTH
            or count_primitives(self.body) > _MAX_GATES_A_QUBIT * self.width
            or widest_primitive(self.body) > _MAX_MPO_GATE
            or all_clifford(self.ops)
        ):
            return None
        return to_mpo(cancel_inverses(unpack(self.body)), self.width, self.repetitions)

    @cached_property
    def packed(self) -> list[Op]:
        """The same, with a subcircuit for each component whose matrix circuits might share."""
        packed = []
        for component in components(self.ops):
            fits = len(qubits_of(component)) <= MAX_MATRIX_WIDTH
            packed += [pack(component)] if fits else component
        return packed


class Substituter:
    """Turns circuits with placeholders into ops."""

    def __init__(self, queries: QueryGates | None) -> None:
        self._queries = queries
        self._cache: dict[tuple[int, int], tuple[weakref.ref, _Simplified]] = {}

    def substitute(self, circuit: QuantumCircuit) -> tuple[list[Op], dict[int, int]]:
        """Return a circuit's ops, and the qubit that each written classical bit reads.

        Raises:
            InvalidInputError: A gate is opaque, or the circuit is not a unitary followed by
                measurements.
        """
        ops: list[Op] = []
        readout: dict[int, int] = {}
        measured: set[int] = set()
        for item, qubits in read(circuit):
            if isinstance(item, int):
                readout[item] = qubits[0]
                measured.add(qubits[0])
            elif measured and not measured.isdisjoint(qubits):
                raise _not_unitary()
            elif isinstance(item, Primitive):
                ops.append((item, qubits))
            else:
                ops += place(self._simplified(item).packed, qubits)
        return ops, readout

    def prepare_product_inputs(
        self, circuit: QuantumCircuit, shots: int
    ) -> tuple[ProductInputsSimulation, dict[int, int]] | None:
        """Prepare a circuit that is one box with an MPO, between single-qubit gates, and all read.

        Such circuits come by the hundred, and this never looks at the box's gates again.
        """
        if circuit.num_clbits != circuit.num_qubits or circuit.num_qubits < _MIN_MPO_WIDTH:
            return None
        index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
        box, readout = None, {}
        before, after = [_IDENTITY] * circuit.num_qubits, [_IDENTITY] * circuit.num_qubits
        for instruction in circuit.data:
            qubits = instruction.qubits
            if instruction.name == "measure":
                readout[index[instruction.clbits[0]]] = index[qubits[0]]
            elif readout:
                return None
            elif len(qubits) == 1 and instruction.is_standard_gate():
                gates, qubit = before if box is None else after, index[qubits[0]]
                matrix = instruction.matrix
                gates[qubit] = matrix if gates[qubit] is _IDENTITY else matrix @ gates[qubit]
            elif box is None and list(qubits) == circuit.qubits:
                box = instruction.operation
            else:
                return None
        if not isinstance(box, Query | Composite) or len(readout) < circuit.num_qubits:
            return None
        if (mpo := self._simplified(box).mpo) is None:
            return None
        inputs = np.array(before)[..., 0]
        return ProductInputsSimulation(mpo, inputs, np.array(after), shots), readout

    def _simplified(self, item: object) -> _Simplified:
        if isinstance(item, Composite):
            # Copying a circuit copies its composites but not their bodies, so the body is the key.
            body, repetitions = item.body, int(item.repetitions)
        elif isinstance(item, Query):
            body, repetitions = self._query_circuit(item), 1
        else:
            raise _not_unitary()
        cache, key = self._cache, (id(body), repetitions)
        if key not in cache:
            simplified = _Simplified(self._body_ops(body), body.num_qubits, repetitions)
            # The entry goes with the body, before another object can take its id.
            cache[key] = weakref.ref(body, lambda _: cache.pop(key)), simplified
        return cache[key][1]

    def _body_ops(self, body: QuantumCircuit) -> list[Op]:
        ops: list[Op] = []
        for item, qubits in read(body):
            if isinstance(item, Primitive):
                ops.append((item, qubits))
            else:
                ops += place(self._simplified(item).ops, qubits)
        return ops

    def _query_circuit(self, query: Query) -> QuantumCircuit:
        if self._queries is None:
            raise InvalidInputError("The circuit holds a query, but the sampler has no unitary.")
        gate = self._queries.inverse if query.adjoint else self._queries.forward
        if gate is None:
            raise InvalidInputError("The circuit queries the inverse, but none was given.")
        return gate.circuit


def _not_unitary() -> InvalidInputError:
    return InvalidInputError(
        "The ideal simulator runs only unitary circuits with final measurements, and this one has "
        "a reset or a mid-circuit measurement. Pass a sampler that supports them."
    )
