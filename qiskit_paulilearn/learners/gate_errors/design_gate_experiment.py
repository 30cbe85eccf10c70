"""One batch of plain circuits that measures a gate's errors, to run anywhere."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qiskit.circuit import QuantumCircuit
from threadpoolctl import threadpool_limits

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import TRIVIAL_BOUND
from qiskit_paulilearn.core.plan import Needs
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.execution.adapter import connect
from qiskit_paulilearn.execution.progress import progress_bar
from qiskit_paulilearn.inputs.oracle import resolve_queries
from qiskit_paulilearn.learners.gate_errors.aim import Aim, checked_precision
from qiskit_paulilearn.learners.gate_errors.circuits import plain_circuits, sequence_circuits
from qiskit_paulilearn.learners.gate_errors.measured import fitted_together
from qiskit_paulilearn.learners.gate_errors.patches import matrix_on, neighbourhood
from qiskit_paulilearn.learners.gate_errors.schedule import RoundSchedule
from qiskit_paulilearn.learners.gate_errors.sequence_design import design_sequences
from qiskit_paulilearn.learners.gate_errors.sequences import Sequences
from qiskit_paulilearn.learners.gate_errors.subsystems import Partition
from qiskit_paulilearn.learners.gate_errors.target_gates import checked_target

_TYPICAL_INFIDELITY = 0.005
"""What each gate is taken to lose, where no backend says. It sets the deepest circuits."""

_MAX_DEPTH = 512
"""The circuits are written out gate by gate, so deeper ones would be too large to handle."""


def design_gate_experiment(
    target: Any,
    *,
    precision: float = 0.001,
    backend: Any = None,
    seed: int | None = None,
    progress: bool = False,
) -> list[QuantumCircuit]:
    """Return measured circuits whose counts tell `fit_gate_errors` the errors of a target's gates.

    Each repeats the target between layers of ``rz``, ``sx`` and ``x``. Run them as they are, in
    their order and with their barriers. Each one's ``metadata["shots"]`` is the number of shots
    that should reach the precision.

    Args:
        target: A gate, a delay, or a layer of gates on up to three qubits each.
        precision: The standard error wanted of each term.
        backend: A device to compile for, or a `SamplerAdapter` that also names its qubits. Nothing
            runs on it. Without one, the circuits hold the target's own gates.
        seed: Sets the order of the circuits.
        progress: Whether to show a progress bar.

    Raises:
        InvalidInputError: The target's gates join more than three qubits, or the backend cannot
            run them as they are.

    Examples:
        >>> from qiskit.circuit.library import CZGate
        >>> circuits = design_gate_experiment(CZGate(), seed=1)
        >>> max(circuit.count_ops().get("cz", 0) for circuit in circuits)
        32
    """
    flat, aim = checked_target(target), Aim(checked_precision(precision), heeds_epsilon=False)
    gates = [[flat.find_bit(q).index for q in i.qubits] for i in flat.data if i.name != "barrier"]
    active = sorted(neighbourhood(flat, ()))
    if not active:
        raise InvalidInputError("The target is empty. To measure idle qubits, give them a delay.")
    partition, n = Partition(fitted_together(active, filter(None, gates)), []), flat.num_qubits
    with connect(backend, resolve_queries(target), seed=seed, settings=None) as connection:
        Needs(n, direct=True, virtual_rz=True).check_backend("The experiment", n, connection)
    typical = 1 - (1 - _TYPICAL_INFIDELITY) ** len(partition.subsystems)
    infidelity = (connection.noise == "expected" and connection.query.errors.query) or typical
    sizes = RoundSchedule(partition, aim, _MAX_DEPTH).expected(TRIVIAL_BOUND, infidelity)

    def compiled(sequences: Sequences) -> list[QuantumCircuit]:
        circuits = sequence_circuits(BlackBox.unknown(n, has_inverse=False), sequences, active)
        return [*map(connection.query.compile, circuits)]

    build: Callable[[Sequences], list[QuantumCircuit]] = compiled
    if backend is None:
        build = partial(plain_circuits, flat, qubits=active)
    matrices, rng = (
        [matrix_on(flat, qubits) for qubits in partition.subsystems],
        connection.generator(),
    )
    with threadpool_limits(1, "blas"):
        circuits = [
            circuit
            for index, size in enumerate(progress_bar(progress, iterable=sizes, desc="Designing"))
            for sequences in design_sequences(
                matrices, partition.subsystems, size.allocations, index, rng
            )
            for circuit in build(sequences)
        ]
    # In a random order, a slow change during the job cannot pass for an effect of depth.
    shuffled = [circuits[index] for index in rng.permutation(len(circuits))]
    for index, circuit in enumerate(shuffled):
        circuit.name, circuit.metadata = f"sequence_{index}", {"shots": sizes[-1].shots}
    return shuffled
