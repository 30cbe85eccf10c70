"""How the terms between two subsystems move their outcomes.

Without such terms the two stay in a product state, so the first-order response to P⊗Q is a product
of what each gives alone. It shifts each one's outcomes, and correlates the two. What a strong link
adds beyond first order comes from evolving the two together, as a pure state.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.matrices import evolution
from qiskit_paulilearn.learners.gate_errors.model.gate_set import Channel, Channels
from qiskit_paulilearn.learners.gate_errors.model.moments import QUERY, Slot
from qiskit_paulilearn.learners.gate_errors.model.programs import MEASUREMENT, PREPARATION, Program
from qiskit_paulilearn.learners.gate_errors.model.propagation import Trace, assignment, phases_of
from qiskit_paulilearn.learners.gate_errors.model.space import Space
from qiskit_paulilearn.learners.gate_errors.subsystems import Link

_LINEAR_ANGLE = 0.35
"""Beyond this rotation by crosstalk, a circuit soon stops counting for the subsystems concerned."""

_PULSE_NODES = 3
_TANGENT = 1e-4


class Change(NamedTuple):
    """A change in the outcomes of two subsystems. The axes of the outcomes come last.

    Attributes:
        marginals: That of each subsystem's own probabilities.
        covariances: That of the joint probabilities less the product of their own.
    """

    marginals: tuple[np.ndarray, np.ndarray]
    covariances: np.ndarray


class Response(NamedTuple):
    """What a link does to a group of circuits.

    Attributes:
        change: At the present values.
        jacobian: The first-order change by circuit and parameter.
        angles: How far it turns each circuit's state, or 0 for a weak link.
    """

    change: Change
    jacobian: Change
    angles: np.ndarray


class End:
    """One subsystem's circuits, written out, as the links that end there see them."""

    def __init__(self, program: Program, channels: Channels, trace: Trace) -> None:
        self.program, self.channels, self.trace = program, channels, trace
        self.is_query = program.by_moment(_is_query) > 0
        self.is_pulse = program.by_moment(_is_pulse) > 0
        self._insertions: dict[tuple[int, bool], np.ndarray] = {}

    def insertions(self, paulis: Sequence[int], in_pulses: bool) -> np.ndarray:
        """Return tr(E·P·ρ) by circuit, by Pauli and outcome together, and by point in time."""
        if missing := [pauli for pauli in paulis if (pauli, in_pulses) not in self._insertions]:
            products = np.array([_left_product(self.channels.space, pauli) for pauli in missing])
            wanted = _is_pulse if in_pulses else _is_query

            def cut_open(slot: Slot, channel: Channel) -> np.ndarray | None:
                if not wanted(slot):
                    return None
                weights, before, after = channel.cuts(_PULSE_NODES if in_pulses else 1)
                # Each end takes the root of a weight, since the two are multiplied.
                parts = (np.sqrt(weights)[:, None, None] * after) @ products[:, None] @ before
                return np.asarray(parts.reshape(-1, *parts.shape[2:]))

            moments = (self.is_pulse if in_pulses else self.is_query).any(axis=1)
            count, outcomes = self.trace.probabilities.shape
            traces = self.trace.responses(cut_open)[moments]
            nodes = traces.shape[2] // len(missing)
            traces = traces.reshape(len(traces), count, len(missing), nodes, outcomes)
            traces = traces.transpose(2, 1, 4, 0, 3).reshape(len(missing), count, outcomes, -1)
            self._insertions |= {(p, in_pulses): t for p, t in zip(missing, traces, strict=True)}
        return np.concatenate([self._insertions[pauli, in_pulses] for pauli in paulis], axis=1)

    @cached_property
    def unitaries(self) -> np.ndarray:
        """The coherent evolution from the middle of one moment to the middle of the next."""
        grid = self.program.circuits
        halves = np.array([self.channels[slot].unitary_halves for slot in self.program.slots])
        phases = phases_of(self.program, self.channels.space)[grid.rotations]
        steps = halves[grid.actions, 0] * phases[:, :, None]
        steps[1:] = steps[1:] @ halves[grid.actions[:-1], 1]
        return np.asarray(steps)

    @cached_property
    def visibility(self) -> np.ndarray:
        """The share of each circuit's state that is still pure when it is measured."""
        last = self.program.by_moment(lambda slot: slot == MEASUREMENT).argmax(axis=0)
        purity = np.sum(self.trace.states[last, np.arange(len(last))] ** 2, axis=1)
        mixed = 1 / self.trace.probabilities.shape[1]
        return np.asarray(np.sqrt(np.clip((purity - mixed) / (1 - mixed), 0, 1)))


def link_response(link: Link, ends: Sequence[End], values: np.ndarray, is_strong: bool) -> Response:
    """Return a link's response, with a change that is linear unless the link is strong."""
    jacobian = np.concatenate(
        [_first_order(link.paulis, ends, False), _first_order(link.couplings, ends, True)], axis=1
    )
    joint = np.einsum("ckab,k->cab", jacobian, values)
    first, second = (end.trace.probabilities for end in ends)
    angles = np.zeros(len(joint))
    if is_strong:
        beyond, angles = _beyond_first_order(link, ends, values)
        joint += beyond
    marginals, covariances = _split(joint, first, second)
    covariances -= marginals[0][:, :, None] * marginals[1][:, None] * is_strong
    return Response(
        Change(marginals, covariances), _split(jacobian, first[:, None], second[:, None]), angles
    )


def crosstalk_allowance(
    links: Sequence[tuple[Link, np.ndarray, float]], queries: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Say how far strong links spoil each circuit for each of `count` subsystems.

    The constants are checked by the benchmark section `chip`.

    Args:
        links: Each strong link, with its `Response.angles` and the size of its terms.
        queries: The queries in each circuit.
        count: The number of subsystems.

    Returns:
        A factor on the variance, since the Jacobian is that without crosstalk; and a variance for
        the joint effect of neighbouring links, which is not modelled. Each is (count, circuits).
    """
    (angles, turned, joint), strengths = np.zeros((3, count, len(queries))), np.zeros((count, 1))
    for link, angle, size in links:
        angles[list(link.ends)] += angle
        strengths[list(link.ends)] += size
    for link, angle, size in links:
        pair = list(link.ends)
        # Terms that cancel from query to query still leave their commutators to add up.
        turned[pair] += angle**2 + (queries * size**2) ** 2
        joint[pair] += angle * (angles[pair].sum(axis=0) - 2 * angle)
        joint[pair] += queries * size * (strengths[pair].sum() - 2 * size)
    # Those commutators pass a link's uncertainty on to its ends, however deep the circuit.
    passed_on = (1.5 * queries * strengths) ** 2
    return 1 + passed_on + 4 * turned + (turned / _LINEAR_ANGLE**2) ** 4, joint**2 / 8


def _is_query(slot: Slot) -> bool:
    return any(gate.label == QUERY for gate in slot.gates)


def _is_pulse(slot: Slot) -> bool:
    return slot.takes_time and slot not in (PREPARATION, MEASUREMENT) and not _is_query(slot)


@cache
def _left_product(space: Space, pauli: int) -> np.ndarray:
    return space.sandwich(space.pauli(pauli, range(len(space.levels))), np.eye(space.dimension))


def _first_order(paulis: np.ndarray, ends: Sequence[End], in_pulses: bool) -> np.ndarray:
    """The change of the joint probabilities for each of (2, K) terms, as (C, K, O, O)."""
    count, sizes = len(ends[0].trace.probabilities), [e.trace.probabilities.shape[1] for e in ends]
    if not paulis.size or not (ends[0].is_pulse if in_pulses else ends[0].is_query).any():
        return np.zeros((count, paulis.shape[1], *sizes))
    (left, rows), (right, columns) = (np.unique(side, return_inverse=True) for side in paulis)
    first = ends[0].insertions(left.tolist(), in_pulses)
    second = ends[1].insertions(right.tolist(), in_pulses)
    table = 2 * (first @ second.swapaxes(1, 2)).imag
    table = table.reshape(count, len(left), sizes[0], len(right), sizes[1])
    return np.asarray(table[:, rows, :, columns].swapaxes(0, 1))


def _split(joint: np.ndarray, first: np.ndarray, second: np.ndarray) -> Change:
    left, right = joint.sum(axis=-1), joint.sum(axis=-2)
    apart = left[..., None] * second[..., None, :] + first[..., None] * right[..., None, :]
    return Change((left, right), joint - apart)


def _beyond_first_order(
    link: Link, ends: Sequence[End], values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return what the joint probabilities gain beyond first order, and the angles."""
    first, second = ends
    spaces, scales = [end.channels.space for end in ends], np.array([0, _TANGENT, 1])

    def rotations(paulis: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        hamiltonian = np.zeros(2 * [spaces[0].dimension * spaces[1].dimension], dtype=complex)
        for pair, coefficient in zip(paulis.T.tolist(), coefficients, strict=True):
            factors = (s.pauli(p, range(len(s.levels))) for s, p in zip(spaces, pair, strict=True))
            hamiltonian += coefficient * np.kron(*factors)
        return evolution(scales[:, None, None] * hamiltonian).swapaxes(1, 2)

    in_query = rotations(link.paulis, values[: link.paulis.shape[1]])
    in_pulse = rotations(link.couplings, values[link.paulis.shape[1] :])
    shape = (len(scales), first.is_query.shape[1], spaces[0].dimension, spaces[1].dimension)
    states = np.zeros(shape, dtype=complex)
    states[..., 0, 0] = 1
    moments = zip(first.unitaries, second.unitaries, first.is_query, first.is_pulse, strict=True)
    for left, right, *kinds in moments:
        flat = (left @ states @ right.swapaxes(1, 2)).reshape(*shape[:2], -1)
        for chosen, rotation in zip(kinds, (in_query, in_pulse), strict=True):
            if chosen.any():
                flat[:, chosen] = flat[:, chosen] @ rotation
        states = flat.reshape(shape)
    still, nudged, moved = np.abs(states) ** 2
    beyond = moved - still - (nudged - still) / _TANGENT
    beyond = assignment(first.channels) @ beyond @ assignment(second.channels).T
    tangent = (flat[1] - flat[0]) / _TANGENT
    squares = np.sum(np.abs(tangent) ** 2, axis=1) - np.abs(np.vecdot(flat[0], tangent)) ** 2
    fading = first.visibility * second.visibility
    return beyond * fading[:, None, None], np.sqrt(np.maximum(squares, 0))
