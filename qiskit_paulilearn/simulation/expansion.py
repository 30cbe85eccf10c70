"""Filling in queries and composites, each simplified once however many circuits share it."""

import weakref
from dataclasses import dataclass
from functools import cached_property

from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.circuits.experiment import Composite, Query
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.query_gates import QueryGates
from qiskit_paulilearn.simulation.dense import MAX_MATRIX_WIDTH
from qiskit_paulilearn.simulation.reading import read
from qiskit_paulilearn.simulation.simplify import components, repeat
from qiskit_paulilearn.simulation.steps import Primitive, Step, pack, place, qubits_of


@dataclass(frozen=True)
class _Simplified:
    """A query or composite: `steps` goes into other composites, `packed` into whole circuits."""

    steps: list[Step]

    @cached_property
    def packed(self) -> list[Step]:
        """The same, with a block for each component whose matrix circuits might share."""
        packed = []
        for component in components(self.steps):
            fits = len(qubits_of(component)) <= MAX_MATRIX_WIDTH
            packed += [pack(component)] if fits else component
        return packed


class Expander:
    """Turns circuits with placeholders into steps."""

    def __init__(self, queries: QueryGates | None) -> None:
        self._queries = queries
        self._cache: dict[tuple[int, int], tuple[weakref.ref, _Simplified]] = {}

    def expand(self, circuit: QuantumCircuit) -> tuple[list[Step], dict[int, int]]:
        """Return a circuit's steps, and the qubit that each written classical bit reads.

        Raises:
            InvalidInputError: A gate is opaque, or the circuit is not a unitary followed by
                measurements.
        """
        steps: list[Step] = []
        readout: dict[int, int] = {}
        measured: set[int] = set()
        for item, qubits in read(circuit):
            if isinstance(item, int):
                readout[item] = qubits[0]
                measured.add(qubits[0])
            elif measured and not measured.isdisjoint(qubits):
                raise _not_unitary()
            elif isinstance(item, Primitive):
                steps.append((item, qubits))
            else:
                steps += place(self._simplified(item).packed, qubits)
        return steps, readout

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
            simplified = _Simplified(repeat(self._body_steps(body), repetitions))
            # The entry goes with the body, before another object can take its id.
            cache[key] = weakref.ref(body, lambda _: cache.pop(key)), simplified
        return cache[key][1]

    def _body_steps(self, body: QuantumCircuit) -> list[Step]:
        steps: list[Step] = []
        for item, qubits in read(body):
            if isinstance(item, Primitive):
                steps.append((item, qubits))
            else:
                steps += place(self._simplified(item).steps, qubits)
        return steps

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
