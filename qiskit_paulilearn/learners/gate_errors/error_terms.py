"""From Hamiltonians fitted on overlapping patches of qubits to one list of Pauli terms."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import special

from qiskit_paulilearn.algebra.binary import bit_table, to_paulis, to_vectors
from qiskit_paulilearn.algebra.matrices import spectral_width
from qiskit_paulilearn.algebra.pauli_sums import prune
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound

NUM_DRAWS = 200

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
        threshold: The bound assumes that no term but one lies between 0 and this.
        error: A diamond bound for the sum of the significant terms.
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

    def covering_dropped(self, delta: float) -> "ErrorTerms":
        """Return the same with a bound that assumes nothing of the insignificant terms."""
        noise = np.random.default_rng(0).normal(size=(NUM_DRAWS, len(self.standard_errors)))
        dropped = self.estimates.coeffs.real * ~self.significant
        vectors = to_vectors(self.estimates.paulis)
        error = distance_bound(vectors, dropped + noise * self.standard_errors, delta)
        return self._replace(threshold=0.0, error=error)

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
    margins = chance_margins(errors, delta)
    significant = np.abs(means) > margins
    return ErrorTerms(
        SparsePauliOp(to_paulis(terms[order]), means),
        errors,
        significant,
        float(2 * margins.max()),
        float(2 * (margins[significant].sum() + 2 * margins.max())),
        float(1 - np.prod(1 - losses / np.maximum(covers, 1))),
    )


def chance_margins(standard_errors: np.ndarray, delta: float) -> np.ndarray:
    """Return the size that an estimate must exceed to be significant, among so many."""
    return np.asarray(-special.ndtri(delta / (4 * len(standard_errors))) * standard_errors)


def distance_bound(vectors: np.ndarray, differences: np.ndarray, delta: float) -> float:
    """Bound the diamond distance between exp(-iH) and the same with the estimate in place of H.

    That is at most the spread of the eigenvalues of their difference, which is in turn at most the
    sum of the spreads of its parts on a few qubits each.

    Args:
        vectors: The (x | z) bits of the terms.
        differences: Draws of the difference, as (draws, terms). A term that was dropped differs by
            its whole estimate as well as by that estimate's error.
        delta: The chance allowed for the bound to fail.
    """
    bits = vectors.reshape(len(vectors), 2, -1)
    support = bits[:, 0] | bits[:, 1]
    weights, is_left = support.sum(axis=1), np.ones(len(vectors), dtype=bool)
    widths = np.zeros(len(differences))
    for qubits in _gathered(support):
        inside = is_left & (support[:, qubits].sum(axis=1) == weights)
        if inside.any():
            paulis = to_paulis(bits[inside][:, :, qubits].reshape(inside.sum(), -1))
            parts = np.tensordot(differences[:, inside], paulis.to_matrix(array=True), 1)
            widths += spectral_width(parts[:, None])
            is_left &= ~inside
    return norm_upper_bound(widths, delta)


def _gathered(support: np.ndarray) -> list[list[int]]:
    """Join the terms' supports into sets as large as can be diagonalised in good time."""
    limit = 6 if support.any(axis=0).sum() <= 10 else 4
    sets: list[set[int]] = []
    for qubits in map(set, dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in support)):
        fits = [known for known in sets if len(known | qubits) <= limit]
        if fits:
            min(fits, key=lambda known: len(qubits - known)).update(qubits)
        else:
            sets.append(qubits)
    return [sorted(qubits) for qubits in sets]


@cache
def _pauli_basis(num_qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """The Paulis but the identity, and the rows that read their coefficients off a flat matrix."""
    vectors = bit_table(2 * num_qubits)[1:]
    matrices = to_paulis(vectors).to_matrix(array=True)
    return vectors, matrices.conj().reshape(len(vectors), -1) / 2**num_qubits
