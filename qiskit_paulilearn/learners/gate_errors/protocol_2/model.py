"""What a faulty gate on a few qubits gives in repeated use, with all that is faulty around it.

A query is exp(-iH), the target, a shift of each qubit's Bloch vector (damping), and a decay of each
Pauli. Each qubit has its own errors of sx, preparation and readout. rz is exact and the axis of sx
has no Y part, which leaves no gauge freedom in H.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from qiskit_paulilearn.algebra.transfer import commutators, tensor
from qiskit_paulilearn.learners.gate_errors.protocol_2.sequences import CLIFFORDS, Rung

MAX_TRACED_DEPTH = 128
"""Up to here, a `Prediction` holds the state before every query."""

_SX = slice(0, 3)
# For each qubit: the angle, tilt and decay of sx, a flip in preparation, and two readout errors.
_QUBIT_START = (0, 0, 0, 0.005, 0.01, 0.01)
_QUBIT_SPREAD = (0.05, 0.05, 0.005, 0.03, 0.2, 0.2)
_COMPLEX_STEP = 1e-30
_QUARTER_TURNS = np.rint(expm(np.pi / 4 * np.multiply.outer(np.arange(4), commutators(1)[3])))


class Parameters(NamedTuple):
    """Where each kind of parameter lies in a block's vector.

    Attributes:
        terms: The coefficients of H.
        decays: A decay rate common to all Paulis, then each one's difference from it.
        shifts: Three for each qubit.
        local: Six for each qubit.
        start: The values from which a fit starts.
    """

    terms: slice
    decays: slice
    shifts: slice
    local: slice
    start: np.ndarray

    def spread(self, values: np.ndarray, depth: int) -> np.ndarray:
        """Return the widths of a prior around `start`, which settles what circuits cannot tell.

        In any channel, the shifts and the differences between rates are at most about the common
        rate. That is taken from `values`, plus what circuits of some depth could fail to notice.
        """
        spread = np.ones(len(values))
        uneven = slice(self.decays.start + 1, self.shifts.stop)
        spread[uneven] = abs(values[self.decays.start]) + 0.02 / depth
        spread[self.local] = np.resize(_QUBIT_SPREAD, len(values[self.local]))
        return spread

    def contrast(self, values: np.ndarray) -> float:
        """Return what preparation and readout leave of the signal, on the worst qubit."""
        *_, flip, rise, fall = values[self.local].reshape(-1, len(_QUBIT_START)).T
        return float(np.abs((1 - 2 * flip) * (1 - rise - fall)).min())

    def infidelity(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """Return a query's process infidelity from a unitary, and its slopes by the decays."""
        common, *differences = values[self.decays]
        shares = np.exp(-common - np.array(differences)) / (len(differences) + 1)
        return float(1 - 1 / (len(shares) + 1) - shares.sum()), np.r_[shares.sum(), shares]


@cache
def parameters_of(num_qubits: int) -> Parameters:
    """Return the layout of the parameters of a block."""
    count = 4**num_qubits - 1
    first_shift = 2 * count + 1
    first_local = first_shift + 3 * num_qubits
    return Parameters(
        slice(0, count),
        slice(count, first_shift),
        slice(first_shift, first_local),
        slice(first_local, None),
        np.r_[np.zeros(first_local), _QUBIT_START * num_qubits],
    )


class Prediction(NamedTuple):
    """The outcomes of a rung's C circuits on one block, with O outcomes and D Paulis.

    Attributes:
        chances: (C, O).
        slopes: Their derivatives by each parameter, (C, O, parameters).
        states: The state halfway through the error of each query, (C, depth, D).
        effects: Each outcome's effect, taken back to those points, (C, O, depth, D).
        step: What leads from one such point to the next, (C, D, D).
        powers: One repetition to the powers 1, 2, 4 and so on below the depth, each (C, D, D).
    """

    chances: np.ndarray
    slopes: np.ndarray
    states: np.ndarray
    effects: np.ndarray
    step: np.ndarray
    powers: list[np.ndarray]


class GateModel:
    """One block at given values of its parameters.

    Args:
        target: The transfer matrix of the intended gate.
        values: As `parameters_of` lays them out.
    """

    def __init__(self, target: np.ndarray, values: np.ndarray) -> None:
        size, width = len(target), len(target).bit_length() // 2
        self._layout = layout = parameters_of(width)
        self._qubits = [_qubit_tables(local) for local in values[layout.local].reshape(width, -1)]

        generators = commutators(width)[1:]
        generator = np.tensordot(values[layout.terms], generators, 1)
        self._half_error = expm(generator / 2)
        # A change of one term acts as that term averaged over the rotation that H makes.
        averaged = expm(np.block([[-generator, np.eye(size)], [np.zeros((size, 2 * size))]]))
        term_slopes = np.tensordot(averaged[1:size, size + 1 :].T, generators, 1)

        directions = np.eye(16)[[4, 8, 12]].reshape(3, 4, 4)
        moves = values[layout.shifts].reshape(width, 3)
        shifts = list(np.eye(4) + np.tensordot(moves, directions, 1))
        shift_slopes = _tensor_derivatives(shifts, [directions] * width).reshape(-1, size, size)
        by_decays = np.eye(size)
        by_decays[0] = np.arange(size) > 0
        survival = np.exp(-values[layout.decays] @ by_decays)[:, None]

        self._after_half = survival * tensor(shifts) @ target @ self._half_error
        self._query = self._after_half @ self._half_error
        coherent = target @ self._half_error @ self._half_error
        self._query_slopes = np.concatenate(
            [
                self._query @ term_slopes,
                -by_decays[:, :, None] * self._query,
                survival * shift_slopes @ coherent,
            ]
        ).reshape(-1, size * size)

    def predict(self, rung: Rung) -> Prediction:
        """Return the outcomes of a rung whose gates are those on this block."""
        (state, state_slopes), (germ, germ_slopes), (effect, effect_slopes) = (
            self._layer(rung, role) for role in range(3)
        )
        query = self._query if rung.queried else np.eye(len(self._query))
        states, effects, pairs, powers = _repeat(germ @ query, state, effect, rung.depth)
        final, initial = powers[-1] @ state, effect @ powers[-1]

        local = np.einsum("coi,cqpi->coqp", initial, state_slopes[..., 0])
        local += np.einsum("cqpoi,ci->coqp", effect_slopes, final[..., 0])
        count, outcomes, width, _ = local.shape
        by_germ = (pairs @ query.T).reshape(count, outcomes, -1)
        by_pulses = by_germ @ germ_slopes.reshape(count, 3 * width, -1).swapaxes(1, 2)
        local[..., _SX] += by_pulses.reshape(count, outcomes, width, 3)

        slopes = np.zeros((count, outcomes, len(self._layout.start)))
        slopes[..., self._layout.local] = local.reshape(count, outcomes, -1)
        if rung.queried:
            by_query = (germ.swapaxes(1, 2)[:, None] @ pairs).reshape(count * outcomes, -1)
            slopes[..., : self._layout.local.start] = (by_query @ self._query_slopes.T).reshape(
                count, outcomes, -1
            )
        onward = germ @ self._after_half
        return Prediction(
            (effect @ final)[..., 0],
            slopes,
            states @ self._half_error.T,
            effects @ onward[:, None],
            self._half_error @ onward,
            powers[:-1],
        )

    def _layer(self, rung: Rung, role: int) -> tuple[np.ndarray, np.ndarray]:
        """The prepared states, the germs or the effects of the circuits, with their slopes."""
        chosen = [
            tables[role][rung.gates[:, qubit, role]] for qubit, tables in enumerate(self._qubits)
        ]
        factors = [table[:, 0].real for table in chosen]
        slopes = [table.imag / _COMPLEX_STEP for table in chosen]
        return tensor(factors), _tensor_derivatives(factors, slopes)


def _qubit_tables(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each Clifford as a preparation, a germ and a measurement.

    Along the second axis, each parameter in turn has a tiny imaginary part. That leaves the exact
    derivative in the imaginary part of the entries.
    """
    angle, tilt, decay, flip, rise, fall = (values + 1j * _COMPLEX_STEP * np.eye(6)).T
    _, about_x, _, about_z = commutators(1)
    pulse = expm(np.multiply.outer(np.pi / 4 + angle, about_x) + np.multiply.outer(tilt, about_z))
    pulse[:, 1:] *= np.exp(-decay)[:, None, None]
    trains = np.stack([np.broadcast_to(np.eye(4), pulse.shape), pulse, pulse @ pulse])
    before, pulses, after = CLIFFORDS.T
    gates = _QUARTER_TURNS[after, None] @ trains[pulses] @ _QUARTER_TURNS[before, None]

    none = np.zeros(6)
    state = np.stack([none + 1, none, none, 1 - 2 * flip], axis=-1)[..., None]
    reads_zero = np.stack([1 - rise + fall, none, none, 1 - rise - fall], axis=-1) / 2
    effects = np.stack([reads_zero, np.eye(4)[0] - reads_zero], axis=1)
    return gates @ state, gates[:, _SX], effects @ gates


def _repeat(
    step: np.ndarray, state: np.ndarray, effect: np.ndarray, depth: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[np.ndarray]]:
    """Repeat a step by doubling.

    Returns:
        The states before each step and the effects after it; the sum of their outer products, which
        is the derivative of an outcome by the step; and the step's powers up to `depth`.
    """
    states, effects = state.swapaxes(1, 2)[:, :depth], effect[:, :, None][:, :, :depth]
    powers = [step if depth else np.eye(step.shape[-1])[None]]
    while states.shape[1] < min(depth, MAX_TRACED_DEPTH):
        states = np.concatenate([states, states @ powers[-1].swapaxes(1, 2)], axis=1)
        effects = np.concatenate([effects @ powers[-1][:, None], effects], axis=2)
        powers.append(powers[-1] @ powers[-1])
    pairs = effects.swapaxes(2, 3) @ states[:, None]
    while len(powers) < depth.bit_length():
        transposed = powers[-1].swapaxes(1, 2)[:, None]
        pairs = transposed @ pairs + pairs @ transposed
        powers.append(powers[-1] @ powers[-1])
    return states, effects, pairs, powers


def _tensor_derivatives(
    factors: Sequence[np.ndarray], derivatives: Sequence[np.ndarray]
) -> np.ndarray:
    """Differentiate `tensor`, where each factor has parameters of its own.

    Factors of shape (..., a, b) with derivatives (..., P, a, b) give (..., factors, P, A, B).
    """
    fixed = [factor[..., None, :, :] for factor in factors]
    varied = [
        tensor([*fixed[:i], derivative, *fixed[i + 1 :]])
        for i, derivative in enumerate(derivatives)
    ]
    return np.stack(varied, axis=-4)
