"""From Hamiltonians fitted on overlapping patches of qubits to one list of Pauli terms."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import special

from qiskit_paulilearn.algebra.binary import bit_table, to_paulis
from qiskit_paulilearn.algebra.matrices import spectral_width
from qiskit_paulilearn.algebra.pauli_sums import prune

_FALSE_ALARM = 1e-5


class PatchFit(NamedTuple):
    """A Hamiltonian on a few qubits, with draws of its error and the figures of its fit."""

    qubits: tuple[int, ...]
    hamiltonian: np.ndarray
    errors: np.ndarray
    error: float
    visibility: float
    infidelity: float
    misfit: float

    @property
    def size(self) -> float:
        """The spread of the Hamiltonian's eigenvalues."""
        return float(spectral_width(self.hamiltonian[None]))


class ErrorTerms(NamedTuple):
    """Pauli coefficients, largest first.

    Attributes:
        estimates: The terms.
        standard_errors: One for each.
        significant: Which ones chance would not produce, among so many.
        threshold: The size below which a term may fail to be significant.
        error: A diamond bound for the significant terms, and for one term that was missed.
        infidelity: The patches' infidelities, added up over the qubits.
    """

    estimates: SparsePauliOp
    standard_errors: np.ndarray
    significant: np.ndarray
    threshold: float
    error: float
    infidelity: float

    @property
    def established(self) -> SparsePauliOp:
        """The sum of the significant terms."""
        return prune(SparsePauliOp(self.estimates.paulis, self.estimates.coeffs * self.significant))

    def contradicts(self, other: "ErrorTerms") -> bool:
        """Say whether the terms that two estimates share differ by far more than chance allows."""
        ours, others = (terms.estimates.paulis.to_labels() for terms in (self, other))
        _, mine, theirs = np.intersect1d(ours, others, return_indices=True)
        gaps = (self.estimates.coeffs[mine] - other.estimates.coeffs[theirs]).real
        squares = (gaps / np.hypot(self.standard_errors[mine], other.standard_errors[theirs])) ** 2
        # One wrong term shows in the largest square, and many in their sum.
        chances = [
            len(squares) * special.chdtrc(1, squares.max(initial=0)),
            special.chdtrc(len(squares), squares.sum()),
        ]
        return bool(len(squares) and min(chances) < _FALSE_ALARM)


def combine_patches(fits: Sequence[PatchFit], num_qubits: int, delta: float) -> ErrorTerms:
    """Average each term over the patches that hold it. They share data, so errors do not shrink."""
    vectors, values, spreads = [], [], []
    losses, covers = np.zeros(num_qubits), np.zeros(num_qubits)
    for fit in fits:
        qubits = list(fit.qubits)
        local, duals = _pauli_basis(len(qubits))
        vectors.append(np.zeros((len(local), 2 * num_qubits), dtype=bool))
        vectors[-1][:, qubits + [num_qubits + qubit for qubit in qubits]] = local
        values.append((duals @ fit.hamiltonian.ravel()).real)
        spreads.append((fit.errors.reshape(len(fit.errors), -1) @ duals.T).real.std(axis=0))
        losses[qubits] += fit.infidelity / len(qubits)
        covers[qubits] += 1
    terms, labels, repeats = np.unique(
        np.vstack(vectors), axis=0, return_inverse=True, return_counts=True
    )
    means, errors = (
        np.bincount(labels.ravel(), np.concatenate(v)) / repeats for v in (values, spreads)
    )
    order = np.argsort(-np.abs(means), kind="stable")
    means, errors = means[order], errors[order]
    margins = -special.ndtri(delta / (4 * len(terms))) * errors
    significant = np.abs(means) > margins
    return ErrorTerms(
        SparsePauliOp(to_paulis(terms[order]), means),
        errors,
        significant,
        float(2 * margins.max()),
        float(2 * (margins[significant].sum() + 2 * margins.max())),
        float(1 - np.prod(1 - losses / np.maximum(covers, 1))),
    )


@cache
def _pauli_basis(num_qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """The Paulis but the identity, and the rows that read their coefficients off a flat matrix."""
    vectors = bit_table(2 * num_qubits)[1:]
    matrices = to_paulis(vectors).to_matrix(array=True)
    return vectors, matrices.conj().reshape(len(vectors), -1) / 2**num_qubits
