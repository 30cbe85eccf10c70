"""Sets of Paulis whose images under conjugation determine a unitary."""

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from typing import Self

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Pauli, PauliList

from qiskit_paulilearn.algebra.binary import (
    matmul,
    right_inverse,
    row_reduce,
    to_paulis,
    to_vectors,
)
from qiskit_paulilearn.algebra.matrices import polar_factor
from qiskit_paulilearn.errors import InvalidInputError

_MAX_SEARCH_QUBITS = 8


class GeneratingSet:
    """Hermitian Paulis whose products give every Pauli, up to phase.

    Args:
        paulis: A ``PauliList``, or Paulis or their labels, with signs + or -.

    Attributes:
        paulis: The generators, as a ``PauliList``.

    Examples:
        >>> GeneratingSet.majorana(2).paulis
        PauliList(['IX', 'IY', 'XZ', 'YZ'])
        >>> GeneratingSet(["X", "Y", "Z"]).local_length
        1
    """

    def __init__(self, paulis: PauliList | Iterable[Pauli | str]) -> None:
        self.paulis = _checked(paulis)
        self._vectors = to_vectors(self.paulis)
        self._independent = row_reduce(self._vectors.T)[1]
        needed = self._vectors.shape[1]
        if len(self._independent) < needed:
            raise InvalidInputError(
                f"The generators span {len(self._independent)} of the {needed} dimensions of the "
                f"{needed // 2}-qubit Pauli group. Add independent Paulis until they span all."
            )

    @classmethod
    def single_qubit(cls, num_qubits: int) -> Self:
        """Return X on each qubit, then Z on each qubit."""
        return cls(to_paulis(np.eye(2 * num_qubits, dtype=bool)))

    @classmethod
    def majorana(cls, num_qubits: int) -> Self:
        """Return the Jordan-Wigner Majoranas: X, then Y, on each qubit, with Z on those below."""
        site = np.repeat(np.arange(num_qubits), 2)[:, None]
        is_y = np.tile([0, 1], num_qubits)[:, None]
        qubit = np.arange(num_qubits)
        return cls(PauliList.from_symplectic(qubit < site + is_y, qubit == site))

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return int(self.paulis.num_qubits)

    @property
    def length(self) -> int:
        """The most generators that any Pauli needs.

        For a redundant set on more than 8 qubits, this and `local_length` are upper bounds.
        """
        return 2 * self.num_qubits if self._shortest is None else int(self._shortest[0].max())

    @property
    def local_length(self) -> int:
        """The most generators that any single-qubit X, Y or Z needs."""
        x, z = np.split(np.eye(2 * self.num_qubits, dtype=bool), 2)
        return max(len(self._word(vector)) for vector in np.vstack([x, x ^ z, z]))

    def __len__(self) -> int:
        return len(self.paulis)

    def __repr__(self) -> str:
        return f"GeneratingSet({self.paulis.to_labels()})"

    def factor(self, pauli: Pauli) -> tuple[complex, list[int]]:
        """Return a phase and indices with ``pauli = phase · g[i0] · g[i1] · ...``."""
        word = self._word(to_vectors(pauli))
        identity = Pauli("I" * self.num_qubits)
        product = reduce(Pauli.dot, (self.paulis[index] for index in word), identity)
        return complex((-1j) ** ((pauli.phase - product.phase) % 4)), word

    def _word(self, vector: np.ndarray) -> list[int]:
        if self._shortest is None:
            exact = np.flatnonzero((self._vectors == vector).all(axis=1))[:1]
            word = exact if len(exact) else self._independent[matmul(vector, self._coordinates)]
            return [int(index) for index in word]
        steps, key = [], int(_keys(vector))
        while key:
            steps.append(int(self._shortest[1][key]))
            key ^= int(_keys(self._vectors[steps[-1]]))
        return steps

    @cached_property
    def _coordinates(self) -> np.ndarray:
        return right_inverse(self._vectors[self._independent])

    @cached_property
    def _shortest(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Each Pauli's word length and last letter, where words are not unique and few."""
        if len(self) == 2 * self.num_qubits or self.num_qubits > _MAX_SEARCH_QUBITS:
            return None
        lengths = np.full(4**self.num_qubits, -1)
        letters = np.zeros_like(lengths)
        lengths[0] = 0
        while (lengths < 0).any():
            longest = lengths.max()
            frontier = np.flatnonzero(lengths == longest)
            for letter, key in enumerate(_keys(self._vectors)):
                reached = (frontier ^ key)[lengths[frontier ^ key] < 0]
                lengths[reached], letters[reached] = longest + 1, letter
        return lengths, letters


def single_qubit_words(generators: GeneratingSet) -> list[tuple[complex, list[int]]]:
    """Factor X_0, .., X_n-1, Z_0, .., Z_n-1 into generators."""
    targets = GeneratingSet.single_qubit(generators.num_qubits).paulis
    return [generators.factor(pauli) for pauli in targets]


def unitary_from_images(paulis: PauliList, images: Sequence[np.ndarray]) -> np.ndarray:
    """Return the V whose V†gV are closest to the given dense, signed images of generators.

    To first order, V's operator-norm error is at most half the sum of the images' errors.
    """
    # V is the one fixed point of the commuting projections M -> (M + g·M·image)/2. With exact
    # images a single pass finds it from any generic start; further passes forget that start.
    real, imaginary = np.random.default_rng(0).normal(size=(2, *images[0].shape))
    estimate = real + 1j * imaginary
    for _ in range(4):
        for pauli, image in zip(paulis.matrix_iter(sparse=True), images, strict=True):
            estimate = (estimate + pauli @ estimate @ image) / 2
        estimate /= np.linalg.norm(estimate)
    return polar_factor(estimate)


def _keys(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors @ (1 << np.arange(vectors.shape[-1])))


def _checked(paulis: PauliList | Iterable[Pauli | str]) -> PauliList:
    try:
        members = [Pauli(pauli) for pauli in paulis]
    except (QiskitError, TypeError) as error:
        raise InvalidInputError(
            f"The generators are not Paulis ({error}). Pass a PauliList or labels such as 'XIZ'."
        ) from error
    widths = {pauli.num_qubits for pauli in members}
    if len(widths) != 1:
        raise InvalidInputError(
            f"The generators have widths {sorted(widths)}. Pass Paulis of one and the same width."
        )
    for index, pauli in enumerate(members):
        if pauli.phase % 2:
            raise InvalidInputError(
                f"Generator {index}, {pauli.to_label()}, is not Hermitian. Drop its factor of i."
            )
    return PauliList(members)
