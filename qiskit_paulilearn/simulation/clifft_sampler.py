"""A general sampler over clifft, the near-Clifford simulator."""

import math

from qiskit.circuit import QuantumCircuit, Reset

from qiskit_paulilearn.errors import InvalidInputError, SimulationLimitError, import_extra
from qiskit_paulilearn.simulation.base_sampler import PlanningSampler, PreparedPart
from qiskit_paulilearn.simulation.methods.clifft_text import MAX_GATE_WIDTH, clifft_text
from qiskit_paulilearn.simulation.methods.near_clifford import MAX_ACTIVE_WIDTH, prepare_text
from qiskit_paulilearn.simulation.ops import Primitive
from qiskit_paulilearn.simulation.reading import read


class ClifftSampler(PlanningSampler):
    """Sample circuits of any width that have few non-Clifford gates, exactly.

    Circuits need no transpiling. They may hold any gate with a definition, resets and mid-circuit
    measurements, but no control flow. clifft takes an angle within 3e-12 of a multiple of π/2 to
    be that multiple.

    Args:
        default_shots: The number of shots where neither the pub nor `run` gives one.
        seed: The seed, or None for a fresh one. Pubs and successive runs are independent.

    Raises:
        MissingExtraError: The ``clifft`` extra is not installed.
    """

    def __init__(self, *, default_shots: int = 1024, seed: int | None = None) -> None:
        import_extra("clifft", "clifft")
        super().__init__(default_shots, seed, executor=None)

    def _prepare(self, circuit: QuantumCircuit, shots: int) -> list[PreparedPart]:
        lines = []
        written: list[int] = []
        for item, qubits in read(circuit):
            if isinstance(item, int):
                lines.append(f"M {qubits[0]}\n")
                written.append(item)
            elif isinstance(item, Reset):
                lines.append(f"R {qubits[0]}\n")
            elif not isinstance(item, Primitive):
                raise InvalidInputError(
                    f"The placeholder '{item.name}' means nothing to ClifftSampler. "
                    "Use IdealSampler, which fills it in."
                )
            elif item.width > MAX_GATE_WIDTH:
                raise SimulationLimitError(
                    f"ClifftSampler takes matrices on at most {MAX_GATE_WIDTH} qubits, and this "
                    f"one is on {item.width}. Decompose it, or use another sampler."
                )
            else:
                lines.append(clifft_text([(item, qubits)]))
        if not written:
            return []
        simulation = prepare_text("".join(lines), shots, budget=math.inf)
        if simulation is None:
            raise SimulationLimitError(
                f"This circuit of {circuit.num_qubits} qubits and {circuit.size():,} instructions "
                "is too far from a Clifford circuit: clifft would need a state vector on more "
                f"than {MAX_ACTIVE_WIDTH} qubits. Use a device or another simulator."
            )
        return [(simulation, {clbit: column for column, clbit in enumerate(written)})]
