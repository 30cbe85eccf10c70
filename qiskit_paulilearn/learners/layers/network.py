"""What a circuit predicts for the qubits that leave one gate, and how that depends on each gate.

States are vectors of Pauli expectations, with the settings along the last axis. A wire is traced
out as soon as it leaves the light cone, so a depth-3 cone of 7 qubits never holds more than 3.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.algebra.transfer import commutators
from qiskit_paulilearn.learners.layers.samples import Samples


class NoisyGate:
    """A gate that then shrinks every Pauli on its qubits by exp(-decay).

    It has a parameter for each Pauli: the decay for the identity, and else the angle of a rotation.
    """

    def __init__(self, gate: Gate, decay: float = 0.0) -> None:
        self.gate, self.decay = gate, decay

    @cached_property
    def transfer(self) -> np.ndarray:
        """The channel's matrix on Pauli expectations."""
        transfer = self.gate.transfer()
        transfer[1:] *= np.exp(-self.decay)
        return transfer

    @cached_property
    def derivatives(self) -> np.ndarray:
        """The derivative of `transfer` by each parameter."""
        derivatives = commutators(len(self.gate.qubits)) @ self.transfer
        derivatives[0, 1:] = -self.transfer[1:]
        return np.asarray(derivatives)

    def moved(self, step: np.ndarray) -> "NoisyGate":
        """Return the channel with a step added to its parameters."""
        return NoisyGate(self.gate.rotated(np.r_[0, step[1:]]), self.decay + step[0])


Channels = Mapping[int, NoisyGate]
"""Gates by their position in the circuit."""


class _Contraction(NamedTuple):
    """One gate applied: join the states in `sources`, order their axes, and keep some `rows`."""

    position: int
    sources: tuple[int, ...]
    axes: tuple[int, ...]
    rows: slice


# The rows of a transfer matrix that are left when its first or second wire is traced out.
_KEPT_ROWS = {(False, True): slice(0, 4), (True, False): slice(0, 16, 4)}


class Marginal:
    """The one or two qubits whose last gate is the same, with their data and light cone.

    Attributes:
        cone: The positions of the gates that affect it.
        inputs: The qubits that those gates act on.
        width: The most qubits that a state on the way holds.
        observed: Each qubit's mean in each setting, and for a pair also the mean product.
        weights: One over the largest standard error of `observed`.
        variances: What shot noise gives each weighted residual.
    """

    def __init__(
        self, qubits: tuple[int, ...], places: Mapping[int, tuple[int, ...]], samples: Samples
    ) -> None:
        self.qubits = qubits
        self.inputs = sorted({qubit for place in places.values() for qubit in place})
        self._contractions = _contractions(places, self.inputs, qubits)
        self.cone = [contraction.position for contraction in self._contractions]
        self.width = max(len(contraction.axes) for contraction in self._contractions)
        ones = np.ones((1, len(samples.shots)))
        self._states = [np.vstack([ones, samples.directions.inputs[q]]) for q in self.inputs]
        probes = [np.vstack([0 * ones, samples.directions.bases[qubit]]) for qubit in qubits]
        subsets: list[Sequence[int]] = [qubits]
        if len(qubits) == 2:
            subsets = [qubits[:1], qubits[1:], qubits]
            unread = np.eye(4, 1) * ones
            factors = (probes[0], unread), (unread, probes[1]), probes
            probes = [_outer(*pair) for pair in factors]
        self._probes = np.array(probes)
        self.observed = np.array([samples.moment(subset) for subset in subsets])
        self.weights = np.outer([*map(samples.contrast, subsets)], np.sqrt(samples.shots))
        self.variances = 1 - np.array([samples.parity(subset) for subset in subsets]) ** 2
        self.variances += 1 / samples.shots

    def residuals(self, channels: Channels) -> np.ndarray:
        """Return the weighted differences between the data and the prediction."""
        return self._residuals(self._forward(channels)[0][-1])

    def linearised(self, channels: Channels) -> tuple[np.ndarray, np.ndarray]:
        """Return the residuals, and the weighted prediction's Jacobian in the gates of `cone`."""
        states, entering = self._forward(channels)
        count = self.weights.shape[1]
        adjoints = {len(states) - 1: self._probes * self.weights[:, None]}
        jacobian = []
        for index, contraction in reversed(list(enumerate(self._contractions))):
            channel, adjoint = (
                channels[contraction.position],
                adjoints.pop(len(self.inputs) + index),
            )
            tangents = channel.derivatives[:, contraction.rows]
            moved = tangents.reshape(-1, len(tangents)) @ entering[index]
            jacobian.append(
                np.einsum("kas,oas->kos", moved.reshape(len(tangents), -1, count), adjoint)
            )
            if max(contraction.sources) < len(self.inputs):
                continue
            matrix = channel.transfer[contraction.rows]
            adjoint = matrix.T @ adjoint.reshape(len(adjoint), len(matrix), -1)
            adjoint = adjoint.reshape(len(adjoint), *(4,) * len(contraction.axes), count)
            adjoint = adjoint.transpose(0, *1 + np.argsort(contraction.axes), -1)
            if len(contraction.sources) == 1:
                adjoints[contraction.sources[0]] = adjoint.reshape(len(adjoint), -1, count)
                continue
            left, right = contraction.sources
            adjoint = adjoint.reshape(len(adjoint), len(states[left]), -1, count)
            adjoints[left] = np.einsum("oabs,bs->oas", adjoint, states[right])
            adjoints[right] = np.einsum("oabs,as->obs", adjoint, states[left])
        return self._residuals(states[-1]), np.concatenate(jacobian[::-1])

    def _residuals(self, state: np.ndarray) -> np.ndarray:
        predicted = np.einsum("oas,as->os", self._probes, state)
        return np.asarray((self.observed - predicted) * self.weights)

    def _forward(self, channels: Channels) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Return the inputs followed by the state after each gate, and the state before each."""
        states, entering, count = list(self._states), [], self.weights.shape[1]
        for contraction in self._contractions:
            matrix = channels[contraction.position].transfer[contraction.rows]
            state = states[contraction.sources[0]]
            if len(contraction.sources) == 2:
                state = _outer(state, states[contraction.sources[1]])
            state = state.reshape(*(4,) * len(contraction.axes), count).transpose(
                *contraction.axes, -1
            )
            entering.append(state.reshape(matrix.shape[1], -1))
            states.append((matrix @ entering[-1]).reshape(-1, count))
        return states, entering


def marginals_of(places: Sequence[tuple[int, ...]], samples: Samples) -> list[Marginal]:
    """Return the marginals of a circuit that is given by the qubits of each gate."""
    last: dict[int, int] = {}
    cones: list[set[int]] = []
    for position, qubits in enumerate(places):
        cones.append({position}.union(*(cones[last[q]] for q in qubits if q in last)))
        last.update(dict.fromkeys(qubits, position))
    return [
        Marginal(
            tuple(qubit for qubit in places[end] if last[qubit] == end),
            {position: places[position] for position in sorted(cones[end])},
            samples,
        )
        for end in dict.fromkeys(last[qubit] for qubit in sorted(last))
    ]


def _outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray((first[:, None] * second).reshape(-1, first.shape[1]))


def _contractions(
    places: Mapping[int, tuple[int, ...]], inputs: Sequence[int], outputs: Sequence[int]
) -> list[_Contraction]:
    """Order a cone's gates depth first, which keeps the states small."""
    wires = [[qubit] for qubit in inputs]
    holder = {qubit: index for index, qubit in enumerate(inputs)}
    waiting, order = dict(places), []

    def contract(position: int) -> None:
        qubits = waiting.pop(position)
        for qubit in qubits:
            if earlier := [p for p, place in waiting.items() if p < position and qubit in place]:
                contract(max(earlier))
        sources = tuple(dict.fromkeys(holder[qubit] for qubit in qubits))
        joined = [qubit for source in sources for qubit in wires[source]]
        others = [qubit for qubit in joined if qubit not in qubits]
        needed = {*outputs, *(qubit for p in places if p > position for qubit in places[p])}
        rows = _KEPT_ROWS.get((qubits[0] in needed, qubits[-1] in needed), slice(None))
        axes = tuple(map(joined.index, [*qubits, *others]))
        order.append(_Contraction(position, sources, axes, rows))
        wires.append([*(qubit for qubit in qubits if qubit in needed), *others])
        holder.update(dict.fromkeys(wires[-1], len(wires) - 1))

    contract(max(places))
    return order
