"""Tomography of a pure state that lives on a few known bit strings, with Clifford gates only."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from qiskit_paulilearn.algebra.binary import matmul, row_reduce
from qiskit_paulilearn.algebra.matrices import from_spectrum, with_fixed_phase
from qiskit_paulilearn.algebra.settings import unbiased_forms
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.storable import register

_MIN_EIGENVALUE = 0.4
_CHUNK = 1 << 14
_NUM_DRAWS = 256


@dataclass(frozen=True, eq=False)
class StateEstimate:
    """Amplitudes on the support, draws of their error, and the mass that they account for."""

    amplitudes: np.ndarray
    errors: np.ndarray
    weight: float


@dataclass(frozen=True, eq=False)
class SparseDesign:
    """Settings that determine every coherence between the strings of a support.

    Setting k multiplies |x> by i^q(x), for the quadratic form ``forms[k]`` on the `pivots`, and
    applies H wherever the strings differ. The mean of (-1)^(m·d) over outcomes m is then the sum
    of 2·Re(i^(q(x) - q(y))·ρ_xy) over the pairs with x + y = d, so each d is one linear system.

    Attributes:
        support: The s strings.
        pivots: Bits that tell the strings apart.
        varying: All bits in which they differ.
        forms: One symmetric binary matrix for each setting.
        weights: ρ_xy is the sum over settings of ``weights[k, x, y]`` times the mean for x + y.
    """

    support: np.ndarray
    pivots: np.ndarray
    varying: np.ndarray
    forms: np.ndarray
    weights: np.ndarray

    @classmethod
    def for_support(cls, support: np.ndarray, rng: np.random.Generator) -> Self:
        """Add settings until every linear system is well conditioned, before any shot."""
        pivots, varying = _differing_bits(support)
        size, rank = len(support), len(pivots)
        if size == 1:
            return cls.with_forms(support, np.zeros((0, 0, 0)))
        groups = _pairs_by_difference(support[:, pivots])
        collisions = any(first.shape[1] > 1 for first, _ in groups)
        if (collisions and 1 << rank <= 4 * size) or rank == 1:
            forms = unbiased_forms(rank, rng, limit=1 << rank)
        else:
            forms = _random_forms(12, rank, collisions, rng)
        while (weights := _solve(support[:, pivots], forms, groups, _MIN_EIGENVALUE)) is None:
            more = _random_forms(max(4, len(forms) // 4), rank, collisions, rng)
            forms = np.concatenate([forms, more])
        return cls(support, pivots, varying, forms, weights)

    @classmethod
    def with_forms(cls, support: np.ndarray, forms: np.ndarray) -> Self:
        """Rebuild a design from its settings, which take far less room than its weights."""
        pivots, varying = _differing_bits(support)
        groups = _pairs_by_difference(support[:, pivots]) if len(forms) else []
        weights = _solve(support[:, pivots], forms, groups, 0)
        assert weights is not None
        return cls(support, pivots, varying, forms, weights)

    def estimate(
        self,
        plain: Outcomes,
        interfered: Sequence[Outcomes],
        rng: np.random.Generator,
        sign_seed: int | None = None,
    ) -> StateEstimate:
        """Return the top eigenvector of the estimated density matrix, with its error.

        Earlier releases drew the error along eigenvectors, whose signs LAPACK is free to choose.
        `sign_seed` does the same: 0 keeps those signs, and another number changes them at random.
        """
        diagonal = populations(self.support, plain) / plain.shots
        density = np.diag(diagonal).astype(complex)
        for weights, samples in zip(self.weights, interfered, strict=True):
            density += weights * sum(
                (signs.T * rates) @ signs for signs, rates in self._signs(samples)
            )
        values, vectors = np.linalg.eigh(density)
        state = with_fixed_phase(vectors[:, -1]) if sign_seed is None else vectors[:, -1]
        weight = max(float(values[-1]), 1e-3)

        # Each shot moves density·state by a known vector, whose covariance gives the error's.
        covariance = _covariance([(np.diag(state), diagonal)]) / plain.shots
        for weights, samples in zip(self.weights, interfered, strict=True):
            response = (weights * state).T
            shifts = ((signs * (signs @ response), rates) for signs, rates in self._signs(samples))
            covariance += _covariance(shifts) / samples.shots
        variances, axes = np.linalg.eigh(covariance)
        deviations = np.sqrt(np.maximum(variances, 0))
        if sign_seed:
            axes = axes * np.random.default_rng(sign_seed).choice([-1, 1], len(axes))
        root = from_spectrum(deviations, axes) if sign_seed is None else (axes * deviations).T
        real, imaginary = np.split(rng.normal(size=(_NUM_DRAWS, len(axes))) @ root, 2, axis=1)
        errors = real + 1j * imaginary
        errors -= np.outer(errors @ state.conj(), state)
        return StateEstimate(state, errors / weight, weight)

    def _signs(self, samples: Outcomes) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield (-1)^(m·x) for outcomes m and strings x, with the outcomes' frequencies."""
        fixed = np.setdiff1d(np.arange(self.support.shape[1]), self.varying)
        for start in range(0, len(samples.counts), _CHUNK):
            chunk = samples.rows(slice(start, start + _CHUNK))
            inside = (chunk.bits[:, fixed] == self.support[0, fixed]).all(axis=1)
            parities = matmul(chunk.bits[:, self.varying], self.support[:, self.varying].T)
            yield 1.0 - 2 * parities, chunk.counts * inside / samples.shots


register(
    "sparse design",
    SparseDesign,
    lambda design: [design.support, design.forms],
    lambda parts: SparseDesign.with_forms(*parts),
)


def populations(support: np.ndarray, samples: Outcomes) -> np.ndarray:
    """Count how often each string of a support came up."""
    counts = dict(zip(map(bytes, samples.bits), samples.counts.tolist(), strict=True))
    return np.array([counts.get(bytes(string), 0) for string in support])


_Pairs = tuple[np.ndarray, np.ndarray]


def _differing_bits(support: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    differences = support ^ support[0]
    return row_reduce(differences)[1], np.flatnonzero(differences.any(axis=0))


def _pairs_by_difference(strings: np.ndarray) -> list[_Pairs]:
    """Group the pairs x < y by x + y, and stack the groups of each size."""
    first, second = np.triu_indices(len(strings), 1)
    keys = np.packbits(strings[first] ^ strings[second], axis=1)
    _, labels, sizes = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(labels.ravel(), kind="stable")
    stacks = [order[sizes[labels.ravel()[order]] == n].reshape(-1, n) for n in np.unique(sizes)]
    return [(first[stack], second[stack]) for stack in stacks]


def _random_forms(count: int, rank: int, with_cz: bool, rng: np.random.Generator) -> np.ndarray:
    upper = np.triu(rng.integers(2, size=(count, rank, rank))).astype(bool)
    return np.asarray(upper | upper.swapaxes(1, 2) if with_cz else upper & np.eye(rank, dtype=bool))


def _solve(
    strings: np.ndarray, forms: np.ndarray, groups: list[_Pairs], min_eigenvalue: float
) -> np.ndarray | None:
    """Return the least-squares weights, or None if some system is poorly conditioned."""
    coordinates = strings.astype(int)
    phases = 1j ** (((coordinates @ forms.astype(int)) * coordinates).sum(axis=2) % 4)
    weights = np.zeros((len(forms), len(coordinates), len(coordinates)), dtype=complex)
    for first, second in groups:
        relative = 2 * (phases[:, first] * phases[:, second].conj()).transpose(1, 2, 0)
        design = np.concatenate([relative.real, -relative.imag], axis=1)
        gram = design @ design.swapaxes(1, 2)
        if np.linalg.eigvalsh(gram).min() < min_eigenvalue * len(forms):
            return None
        real, imaginary = np.split(np.linalg.solve(gram, design), 2, axis=1)
        weights[:, first, second] = (real + 1j * imaginary).transpose(2, 0, 1)
    return weights + weights.swapaxes(1, 2).conj()


def _covariance(chunks: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The covariance of the real and imaginary parts of complex vectors with given frequencies."""
    mean, second_moment = np.zeros(()), np.zeros(())
    for vectors, rates in chunks:
        parts = np.hstack([vectors.real, vectors.imag])
        mean, second_moment = mean + rates @ parts, second_moment + (parts.T * rates) @ parts
    return np.asarray(second_moment - np.outer(mean, mean))
