"""The small errors of a circuit V = V₂·V₁, from a power of the residual V₂†·U·V₁†.

That residual is U·V† seen from between V's halves, where each gate's error touches few qubits. It
is exp(-iH), and its power exp(-ipH). Each qubit is measured at right angles to its input, so the
identity gives uniform bits, and every parity is linear in H with an error of its own.
"""

from collections.abc import Sequence
from itertools import compress, product
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_paulilearn.algebra.layers import Gate, PauliTensor, pairs_of
from qiskit_paulilearn.algebra.least_squares import solver
from qiskit_paulilearn.learners.layers.halves import halves, middle_generators
from qiskit_paulilearn.learners.layers.influence import Wire, unmodelled
from qiskit_paulilearn.learners.layers.penalty import CzPenalty
from qiskit_paulilearn.learners.layers.samples import Directions, Samples
from qiskit_paulilearn.learners.layers.uncertainty import NUM_DRAWS, FittedCircuit

_FLIP_SLACK = 0.01
"""The share of bits that may flip, beyond what the coherent error explains, without noise."""


class EchoFit:
    """A linear fit to one power of the residual.

    Args:
        gates: V.
        power: The power p.
        samples: Of `Directions.unbiased`.
        returns: Of random inputs, each measured along itself.
        rng: For the draws.

    Attributes:
        fitted: V, corrected by the p-th root.
        missing: Couplings that no change of the gates explains.
        misfit: χ² over its expected value.
        losses: For each qubit and query, an upper estimate of the infidelity that noise causes.
    """

    def __init__(
        self,
        gates: Sequence[Gate],
        power: int,
        samples: Samples,
        returns: Samples,
        rng: np.random.Generator,
    ) -> None:
        generators = middle_generators(gates)
        jacobian, subsets = _jacobian(generators, samples)
        jacobian, weights = power * jacobian, np.sqrt(samples.shots)
        observed = np.ravel([weights * samples.parity(subset) for subset in subsets])
        information, gradient = jacobian.T @ jacobian, jacobian.T @ observed
        step = correction(gates, information, gradient)
        residuals = observed - jacobian @ step
        self.misfit = float(np.mean(residuals**2))
        rotations = np.split(step, np.cumsum([gate.matrix.size for gate in gates])[:-1])

        singles = residuals.reshape(len(subsets), -1)[: samples.num_qubits]
        sensitivities = 2 * power * weights * np.cross(*samples.directions, axis=1)
        variances = np.maximum(np.mean(singles**2, axis=1), 1)
        last = {
            qubit: position for position in halves(gates)[0] for qubit in gates[position].qubits
        }
        wires = [
            Wire(
                q,
                last.get(q, -1),
                state,
                sensitivity * singles[q],
                sensitivity**2 * variances[q],
                np.sum(sensitivity**2) / 3,
            )
            for q, (state, sensitivity) in enumerate(
                zip(samples.directions.inputs, sensitivities, strict=True)
            )
        ]
        left = unmodelled(wires, pairs_of(gates))
        self.missing = left.missing

        draws = np.column_stack(
            [jacobian.T @ rng.standard_normal(len(observed)) for _ in range(NUM_DRAWS)]
        )
        draws = gradient[:, None] + np.sqrt(max(self.misfit, 1)) * draws
        corrected = [
            gate.rotated(rotation) for gate, rotation in zip(gates, rotations, strict=True)
        ]
        self.fitted = FittedCircuit.of(corrected, information, draws, left, step)

        # A term h flips each of its qubits in a share 2h²/3 of random states, and noise alike.
        # Terms outside the gates show only as scatter: a tenth of their square, on three qubits.
        coherent = 10 * (variances - 1) / samples.shots.mean()
        for paulis, rotation in zip(generators, rotations, strict=True):
            coherent[list(paulis.qubits)] += np.sum((power * rotation) ** 2)
        flips = np.array([1 - returns.parity([q]).mean() for q in range(returns.num_qubits)]) / 2
        self.losses = 1.5 * flips * (flips > 2 * coherent + _FLIP_SLACK) / power


def correction(gates: Sequence[Gate], information: Any, gradient: np.ndarray) -> np.ndarray:
    """Solve a linear fit for the angles by which to turn the gates."""
    scale = information.diagonal().mean()
    hessian, penalised_gradient = CzPenalty(gates, scale).added_to(information, gradient)
    # Where gates nearly commute the fit allows large rotations, which would not be linear.
    return solver(hessian, 2 * np.sqrt(scale))(penalised_gradient)


def _jacobian(
    generators: Sequence[PauliTensor], samples: Samples
) -> tuple[sparse.csr_array, list[tuple[int, ...]]]:
    """Return the weighted Jacobian, with a row for each parity and setting, and the parities."""
    ratios, count = weak_values(samples.directions), len(samples.shots)
    subsets: dict[tuple[int, ...], int] = {(qubit,): qubit for qubit in range(samples.num_qubits)}
    entries, rows, columns, start = [], [], [], 0
    for qubits, coefficients in generators:
        tensor: np.ndarray = coefficients.reshape(1, len(coefficients), -1)
        for qubit in qubits:
            tensor = tensor.reshape(len(tensor), len(coefficients), 4, -1).swapaxes(2, 3)
            tensor = (tensor @ ratios[qubit][:, None]).reshape(count, len(coefficients), -1)
        own = [
            subsets.setdefault(tuple(sorted(compress(qubits, chosen))), len(subsets))
            for chosen in list(product([0, 1], repeat=len(qubits)))[1:]
        ]
        values = 2 * tensor[..., 1:].imag * np.sqrt(samples.shots)[:, None, None]
        settings, parameters, parities = np.indices(values.shape, dtype=np.int32).reshape(3, -1)
        entries.append(values.ravel())
        rows.append(np.array(own, dtype=np.int32)[parities] * count + settings)
        columns.append(start + parameters)
        start += len(coefficients)
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(entries), places), (len(subsets) * count, start)), list(
        subsets
    )


def weak_values(directions: Directions) -> np.ndarray:
    """Return ⟨x|P|ψ⟩/⟨x|ψ⟩ = a + b·x as (a, b), for each qubit, setting and Pauli."""
    inputs, bases = (vectors.swapaxes(1, 2) for vectors in directions)
    ratios = np.zeros((*inputs.shape[:2], 4, 2), dtype=complex)
    ratios[..., 0, 0] = 1
    ratios[..., 1:, 0] = inputs
    ratios[..., 1:, 1] = bases + 1j * np.cross(inputs, bases)
    return ratios
