"""What can be told of a run from one compiled query, before any shot."""

from functools import cached_property

from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.compilation import Compiler
from qiskit_paulilearn.compilation.compiler import query_circuit
from qiskit_paulilearn.execution.backends import Destination
from qiskit_paulilearn.execution.error_rates import ErrorRates
from qiskit_paulilearn.inputs.query_gates import QueryGates


class QueryPreview:
    """Serves checks and estimates. It looks inside the unitary, so no learner may see it."""

    def __init__(self, queries: QueryGates, compiler: Compiler, destination: Destination) -> None:
        self._queries, self._compiler, self._destination = queries, compiler, destination

    def compile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit with queries as it would be sent."""
        return self._compiler.compile(circuit)

    @cached_property
    def _compiled(self) -> QuantumCircuit:
        return self._compiler.compile(query_circuit(self._queries.num_qubits))

    @property
    def depth(self) -> int:
        """The layers of gates in a compiled query."""
        return int(self._compiled.depth(lambda item: item.name not in ("barrier", "measure")))

    @property
    def num_touched(self) -> int:
        """How many qubits the unitary has gates on."""
        return len({qubit for item in self._queries.forward.circuit.data for qubit in item.qubits})

    @cached_property
    def errors(self) -> ErrorRates:
        """The errors that the backend reports for a compiled query."""
        return self._destination.error_rates(self._compiled)

    @cached_property
    def shot_seconds(self) -> tuple[float, float]:
        """The QPU time of a shot with no query, and what each query adds."""
        tariff, n = self._destination.tariff, self._queries.num_qubits
        one, two = (
            tariff.shot_seconds(self._compiler.seconds(query_circuit(n, power))) for power in (1, 2)
        )
        return min(one, 2 * one - two), max(0.0, two - one)

    @property
    def detour(self) -> str | None:
        """Why some gate of the unitary cannot run on the couplers that it names, if one cannot."""
        return self._compiler.detour

    @property
    def has_virtual_rz(self) -> bool:
        """Whether an ``rz`` runs as a change of frame, as far as the backend tells."""
        return self._destination.has_virtual_rz
