"""What one query looks like on a backend, for a dry run."""

from typing import NamedTuple

from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.circuits.experiment import Experiment, Query
from qiskit_paulilearn.execution.adapter import connect
from qiskit_paulilearn.inputs.query_gates import QueryGates


class QueryPreview(NamedTuple):
    """A compiled query's depth and physical qubits, and the backend's width."""

    depth: int
    layout: tuple[int, ...] | None
    max_qubits: int | None


def preview_query(backend: object, queries: QueryGates) -> QueryPreview:
    """Compile a single query, without submitting anything."""
    circuit = QuantumCircuit(queries.num_qubits, 1)
    circuit.append(Query(queries.num_qubits), circuit.qubits)
    circuit.measure(0, 0)
    with connect(backend, queries, seed=None, settings=None) as connection:
        compiled = connection.compile(Experiment(circuit, 1))
        depth = compiled.depth(lambda item: item.name not in ("barrier", "measure"))
        return QueryPreview(depth, connection.layout, connection.max_qubits)
