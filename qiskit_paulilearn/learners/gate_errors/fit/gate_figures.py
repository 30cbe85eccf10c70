"""From the parameters of one gate to its terms, infidelities, Pauli rates and channel."""

import math
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from qiskit.quantum_info import PTM, Choi, Pauli, SuperOp, pauli_basis

from qiskit_paulilearn.algebra.matrices import centred_generator, dagger, evolution, from_spectrum
from qiskit_paulilearn.algebra.transfer import pauli_matrices, transfer_matrix
from qiskit_paulilearn.learners.gate_errors.fit.likelihood import Gaussian
from qiskit_paulilearn.learners.gate_errors.model.gate_set import Channel, GateSet, Recipe
from qiskit_paulilearn.learners.gate_errors.model.moments import Gate
from qiskit_paulilearn.results.gate_errors.budget import ErrorTerm, Quantity

_MAX_PRIOR_SHARE = 0.3
"""A figure is not determined if more of its variance than this comes from the priors."""

_DIFFERENCE = 1e-6


def quantity(value: float, gradient: np.ndarray, estimate: Gaussian) -> Quantity:
    """Propagate the errors of some parameters to a figure with this gradient."""
    variance = max(float(gradient @ estimate.covariance @ gradient), 0)
    from_priors = gradient @ estimate.prior_part @ gradient
    return Quantity(float(value), variance**0.5, bool(from_priors <= _MAX_PRIOR_SHARE * variance))


class GateFigures:
    """What a gate does to some of its subsystem's qubits, with the others traced out.

    Args:
        gate_set: A model without leakage.
        estimate: Its parameters.
        gate: The gate.
        qubits: The qubits to look at, in the order that the Paulis should have.
    """

    def __init__(
        self, gate_set: GateSet, estimate: Gaussian, gate: Gate, qubits: Sequence[int]
    ) -> None:
        recipe = Recipe(gate_set, [gate], [(source, 1) for source in gate_set.sources_of(gate)])
        self._channel, self._estimate = Channel(recipe, estimate.mean), estimate
        self._width, self._basis = len(qubits), gate_set.space.pauli_basis
        letters = np.arange(4 ** len(qubits))[:, None] >> 2 * np.arange(len(qubits)) & 3
        self._own = letters @ (4 ** np.array(qubits))
        self._paulis = pauli_basis(len(qubits))

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of H on these qubits, and their Jacobian."""
        recipe, values = self._channel.recipe, self._estimate.mean
        errors = np.tensordot(values[recipe.term_columns], recipe.hamiltonians, 1)
        nudges = np.concatenate([[0 * errors], _DIFFERENCE * recipe.hamiltonians])
        differences = dagger(evolution(recipe.drive)) @ evolution(recipe.drive + errors + nudges)
        generators = np.concatenate([centred_generator(each[None]) for each in differences])
        paulis = pauli_matrices(len(errors).bit_length() - 1)[self._own[1:]]
        coefficients = np.einsum("kab,nba->nk", paulis, generators).real / len(errors)
        jacobian = np.zeros((len(paulis), len(values)))
        jacobian[:, recipe.term_columns] = (coefficients[1:] - coefficients[0]).T / _DIFFERENCE
        return coefficients[0], jacobian

    @cached_property
    def _noise(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The transfer matrix of the noise, its Pauli probabilities and their Jacobian."""
        channel, own = self._channel, self._basis[:, self._own]
        undone = channel.recipe.space.conjugation(channel.unitary).T @ own
        noise, signs = own.T @ channel.matrix @ undone, _commutation_signs(self._width)
        jacobian = np.zeros((len(noise), len(self._estimate.mean)))
        diagonals = np.einsum("ak,pak->kp", own, channel.derivatives @ undone)
        jacobian[:, channel.recipe.columns] = signs @ diagonals / len(noise)
        jacobian[:, channel.recipe.term_columns] = 0
        return noise, signs @ noise.diagonal() / len(noise), jacobian

    @property
    def coefficients(self) -> dict[str, Quantity]:
        """Each term of H, by its Pauli's label."""
        rows = zip(self._paulis.to_labels()[1:], *self._terms, strict=True)
        return {label: quantity(value, row, self._estimate) for label, value, row in rows}

    @property
    def terms(self) -> list[ErrorTerm]:
        """The terms of H, largest first."""
        terms = [ErrorTerm(Pauli(label), *h[:2]) for label, h in self.coefficients.items()]
        return sorted(terms, key=lambda term: -abs(term.coefficient))

    @property
    def shift(self) -> float:
        """How far the noise moves the maximally mixed state, summed over the qubits."""
        moves = self._noise[0][:, 0]
        return float(sum(np.linalg.norm(moves[4**q * np.arange(1, 4)]) for q in range(self._width)))

    def infidelities(self) -> tuple[Quantity, Quantity, Quantity]:
        """Return the whole process infidelity, its coherent part and its stochastic part."""
        (coefficients, jacobian), estimate = self._terms, self._estimate
        paulis = pauli_matrices(self._width)[1:]
        error = evolution(np.tensordot(coefficients, paulis, 1))
        overlap = np.trace(error) / len(error)
        changes = np.einsum("kab,ba->k", paulis, -1j * error) / len(error)
        by_terms = -2 * (overlap.conj() * changes).real @ jacobian
        coherent, stochastic = 1 - abs(overlap) ** 2, max(0.0, 1 - self._noise[1][0])
        by_rates = -self._noise[2][0]
        # Near H = 0 the gradient vanishes, and the squares of the terms' errors are what is left.
        squares = jacobian @ estimate.covariance @ jacobian.T
        second_order = np.sqrt(2 * np.sum(squares**2) + np.trace(squares) ** 2)
        is_known = all(term.is_determined for term in self.coefficients.values())

        def widened(value: float, gradient: np.ndarray) -> Quantity:
            _, linear, is_determined = quantity(value, gradient, estimate)
            error = float(np.hypot(linear, second_order))
            return Quantity(float(max(value, 0)), error, is_determined and is_known)

        whole = 1 - (1 - coherent) * (1 - stochastic)
        return (
            widened(whole, (1 - stochastic) * by_terms + (1 - coherent) * by_rates),
            widened(coherent, by_terms),
            quantity(stochastic, by_rates, estimate),
        )

    def pauli_rates(self) -> dict[str, Quantity]:
        """Return each Pauli's probability, added up over those that cannot be told apart."""
        (_, probabilities, jacobian), labels = self._noise, self._paulis.to_labels()
        total = quantity(1 - probabilities[0], jacobian[0], self._estimate)

        def rate(group: list[int]) -> Quantity:
            value = max(0, probabilities[group].sum())
            found = quantity(value, jacobian[group].sum(axis=0), self._estimate)
            is_telling = found.standard_error <= max(2 * total.standard_error, total.value / 4)
            return found._replace(is_determined=found.is_determined and is_telling)

        groups = [[pauli] for pauli in range(1, len(labels)) if rate([pauli]).is_determined]
        left, unpaired = [p for p in range(1, len(labels)) if [p] not in groups], []
        while left:
            first = left.pop(0)
            pairs = [[first, other] for other in left if rate([first, other]).is_determined]
            if pairs:
                groups.append(min(pairs, key=lambda pair: rate(pair).standard_error))
                left.remove(groups[-1][1])
            else:
                unpaired.append(first)
        groups += [unpaired] * bool(unpaired)
        return {"+".join(labels[pauli] for pauli in group): rate(group) for group in groups}

    def channel(self, target: np.ndarray) -> SuperOp:
        """Return the gate with its errors, given its ideal unitary on these qubits."""
        error = evolution(np.tensordot(self._terms[0], pauli_matrices(self._width)[1:], 1))
        return SuperOp(PTM(_physical(self._noise[0]) @ transfer_matrix(target @ error)))


@cache
def _commutation_signs(width: int) -> np.ndarray:
    paulis = pauli_basis(width)
    return np.array([1 - 2 * paulis.anticommutes(pauli) for pauli in paulis])


def _physical(noise: np.ndarray) -> np.ndarray:
    """Make a transfer matrix completely positive, and keep its infidelity.

    Damping is fitted apart from the Pauli rates, so the two may just fail to make a channel.
    """
    values, vectors = np.linalg.eigh(Choi(PTM(noise)).data)
    choi, size = from_spectrum(np.maximum(values, 0), vectors), math.isqrt(len(noise))
    values, vectors = np.linalg.eigh(np.einsum("iaja->ij", choi.reshape((size,) * 4)))
    scaling = np.kron(from_spectrum(values**-0.5, vectors), np.eye(size))
    positive, identity = PTM(Choi(scaling @ choi @ scaling)).data.real, np.eye(len(noise))
    share = np.trace(identity - noise) / max(np.trace(identity - positive), 1e-300)
    return np.asarray(identity + np.clip(share, 0, 1) * (positive - identity))
