"""The default sampler: exact, and free of noise."""

from concurrent.futures import Executor

from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.inputs.query_gates import QueryGates
from qiskit_paulilearn.simulation.base_sampler import PlanningSampler, PreparedPart
from qiskit_paulilearn.simulation.partition import MAX_SECONDS, fastest_simulation, split
from qiskit_paulilearn.simulation.substitution import Substituter


class IdealSampler(PlanningSampler):
    """Sample unitary circuits with final measurements, each by the fastest method.

    A circuit is simplified and split into unconnected parts, and each part goes to a stabilizer
    tableau, a state vector, free fermions, clifft or a matrix product state. Work on queries and
    composites is kept between runs, and for a wide, shallow one so is its matrix product operator.

    A pub's shots depend only on the seed, the number of runs since it was set, and the pub and its
    position. Installing clifft, or another version of a dependency, may change them.

    Args:
        queries: What `Query` placeholders stand for.
        seed: The seed, or None for a fresh one.
        executor: Where to simulate the parts, such as a process pool or Dask's
            ``Client.get_executor()``. By default, in this process.

    Example:
        >>> circuit = QuantumCircuit(100)
        >>> _ = circuit.x(0), circuit.cx(0, 99), circuit.t(99), circuit.measure_all()
        >>> bits = IdealSampler().run([circuit], shots=10).result()[0].data.meas
        >>> bits.get_int_counts() == {2**99 + 1: 10}
        True
    """

    def __init__(
        self,
        queries: QueryGates | None = None,
        *,
        seed: int | None = None,
        executor: Executor | None = None,
    ) -> None:
        super().__init__(1024, seed, executor)
        self._substituter = Substituter(queries)

    def _prepare(self, circuit: QuantumCircuit, shots: int) -> list[PreparedPart]:
        shared = self._substituter.prepare_product_inputs(circuit, shots)
        if shared and shared[0].seconds < MAX_SECONDS:
            return [shared]
        parts = split(*self._substituter.substitute(circuit))
        return [(fastest_simulation(part, shots), columns) for part, columns in parts]
