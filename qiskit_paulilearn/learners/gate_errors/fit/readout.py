"""From the parameters of preparation and measurement to the chances of a wrong bit."""

from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.transfer import pauli_matrices
from qiskit_paulilearn.learners.gate_errors.fit.gate_figures import quantity
from qiskit_paulilearn.learners.gate_errors.fit.likelihood import Gaussian
from qiskit_paulilearn.learners.gate_errors.model.gate_set import Channels, GateSet
from qiskit_paulilearn.learners.gate_errors.model.programs import MEASUREMENT, PREPARATION
from qiskit_paulilearn.results.gate_errors.budget import Quantity

_CLEAR_SPLIT = 3
"""Preparation is told from readout if its error is at most so many times that of the two in all."""


class WrongBits(NamedTuple):
    """The attributes of `QubitErrors` with these names."""

    readout: Quantity
    reads_1_for_0: Quantity
    reads_0_for_1: Quantity
    preparation: Quantity


def wrong_bits(gate_set: GateSet, estimate: Gaussian, qubit: int) -> WrongBits:
    """Return one qubit's figures, with the others in 0. Tilts are reported apart, so left out."""
    values, space = estimate.mean.copy(), gate_set.space
    for source in gate_set.columns:
        values[gate_set.terms(source)] = 0
    channels = Channels(gate_set, values)
    first, last = channels[PREPARATION], channels[MEASUREMENT]
    is_1 = space.effects[np.arange(len(space.effects)) >> qubit & 1 == 1].sum(axis=0)
    is_0 = space.effects.sum(axis=0) - is_1
    flip = space.conjugation(space.embed(pauli_matrices(1)[1], [qubit]))

    def chance(effect: np.ndarray, between: np.ndarray, *, is_read: bool = True) -> np.ndarray:
        """The value, and then the gradient."""
        state, gradient = between @ first.matrix[:, 0], np.zeros(len(values))
        if is_read:
            gradient[last.recipe.columns] = last.derivatives @ state @ effect
            effect = effect @ last.matrix
        gradient[first.recipe.columns] = first.derivatives[:, :, 0] @ (effect @ between)
        return np.r_[max(effect @ state, 0), gradient]

    still = np.eye(len(flip))
    rise, fall = chance(is_1, still), chance(is_0, flip)
    rows = (rise + fall) / 2, rise, fall, chance(is_1, still, is_read=False)
    found = WrongBits(*(quantity(row[0], row[1:], estimate) for row in rows))
    value, error, is_determined = found.preparation
    if is_determined and error <= _CLEAR_SPLIT * found.readout.standard_error:
        return found
    # Preparation may be behind none of what the two readings have in common, or behind all of it.
    room = max(value, min(rise[0], fall[0]) - value) + found.readout.standard_error
    return found._replace(preparation=Quantity(value, float(room), is_determined=False))
