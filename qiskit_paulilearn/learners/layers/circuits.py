"""The circuits that query layers: between product states, and as a power of the residual."""

from collections.abc import Callable, Sequence

import numpy as np
from qiskit.circuit import ParameterVector, QuantumCircuit

from qiskit_paulilearn.algebra.layers import Gate, undone
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.layers import matrix_circuit
from qiskit_paulilearn.core.context import Context, sample_affordable
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.layers.samples import Directions, Samples


def measure(
    box: BlackBox,
    draw: Callable[[np.random.Generator], Directions],
    shots: float,
    context: Context,
) -> Task[Samples]:
    """Draw some settings, and run one circuit for each on the usable qubits."""
    unusable = context.device.unusable if context.device else ()
    qubits = [qubit for qubit in range(box.num_qubits) if qubit not in unusable]

    def settings(rng: np.random.Generator) -> tuple[Directions, np.ndarray]:
        directions = draw(rng).without(unusable)
        shape = directions.inputs.shape[2], len(qubits)
        return directions, np.array([rng.choice([-1, 1], size=shape) for _ in directions], np.int8)

    directions, senses = context.decide("product settings", settings)
    outcomes = yield from sample_affordable(_circuits(box, directions, senses, qubits), shots)
    return Samples.of(directions, outcomes, context.readout)


def _circuits(
    box: BlackBox, directions: Directions, senses: np.ndarray, qubits: Sequence[int]
) -> list[QuantumCircuit]:
    """Prepare and measure some qubits along their directions.

    Each is reached by a rotation of random sense, so that overshooting pulses favour no direction.
    """
    rotations = []
    for vectors, sense in zip(directions, senses, strict=True):
        x, y, z = vectors[list(qubits)].transpose(1, 2, 0)
        polar, azimuth = sense * np.arctan2(np.hypot(x, y), z), np.arctan2(sense * y, sense * x)
        rotations.append(np.stack([polar, azimuth], axis=-1))
    # Filling in a template is several times faster than adding each gate.
    angles = ParameterVector("angles", 4 * len(qubits))
    template, unused = QuantumCircuit(box.num_qubits, box.num_qubits), iter(angles)
    for qubit in qubits:
        template.u(next(unused), next(unused), 0, qubit)
    box.append_to(template)
    for qubit in qubits:
        template.u(next(unused), 0, next(unused), qubit)
    template.measure(qubits, qubits)
    values = np.hstack([rotations[0], -rotations[1]]).reshape(len(senses[0]), -1)
    return [template.assign_parameters(row) for row in values.tolist()]


def residual_box(
    box: BlackBox, earlier: Sequence[Gate], later: Sequence[Gate], power: int = 1
) -> BlackBox:
    """Return (V₂†·U·V₁†)^p, for the earlier part V₁ and the later part V₂ of a circuit."""
    before, after = (matrix_circuit(undone(part), box.num_qubits) for part in (earlier, later))
    return box.between(before, after, power)
