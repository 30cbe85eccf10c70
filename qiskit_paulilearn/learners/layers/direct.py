"""What a fit to single queries says: its gates, their errors, the noise, and what it leaves."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qiskit_paulilearn.algebra.layers import pairs_of
from qiskit_paulilearn.learners.layers.fit import (
    chi_squared,
    columns_of,
    levenberg_marquardt,
    normal_equations,
)
from qiskit_paulilearn.learners.layers.influence import Wire, unmodelled
from qiskit_paulilearn.learners.layers.network import Channels, Marginal, NoisyGate
from qiskit_paulilearn.learners.layers.restarts import fits, misfit
from qiskit_paulilearn.learners.layers.samples import Samples
from qiskit_paulilearn.learners.layers.uncertainty import NUM_DRAWS, FittedCircuit

_MIN_DEVICE_COUPLING = 0.02
"""On a noisy backend, a smaller coupling may be an artefact. It widens the bound instead."""

_OWN_PAULIS = {1: [slice(1, 4)], 2: [slice(4, 16, 4), slice(1, 4)]}


def _noise_threshold(num_gates: int) -> float:
    """Return the gain in χ² that a decay for each gate is very unlikely to bring without noise."""
    return 1.5 * num_gates + 40


class DirectFit:
    """The gates at a minimum of χ².

    Attributes:
        channels: The gates, which keep their decays only if there is noise.
        missing: Couplings that the gates lack.
        misfits: The qubits whose data the gates do not explain.
    """

    def __init__(
        self,
        marginals: Sequence[Marginal],
        channels: Channels,
        samples: Samples,
        rng: np.random.Generator,
    ) -> None:
        self.marginals, self._samples, self._rng = marginals, samples, rng
        ideal = {position: NoisyGate(channel.gate) for position, channel in channels.items()}
        gain = chi_squared(marginals, ideal) - chi_squared(marginals, channels)
        self.is_noisy = samples.readout is not None or gain > _noise_threshold(len(channels))
        channels = channels if self.is_noisy else ideal
        channels = levenberg_marquardt(marginals, channels, decays=self.is_noisy, penalised=True)
        self.channels = dict(sorted(channels.items()))
        self.gates = [channel.gate for channel in self.channels.values()]
        self._information, self._scores = normal_equations(marginals, self.channels)
        self.misfits = [
            qubit
            for marginal in marginals
            if not fits(marginal, self.channels, noisy=samples.readout is not None, lenient=True)
            for qubit in marginal.qubits
        ]
        self._left = unmodelled(self._wires(), pairs_of(self.gates), suspects=set(self.misfits))
        least = _MIN_DEVICE_COUPLING if self.is_noisy and not self.misfits else 0
        self.missing = [coupling for coupling in self._left.missing if coupling.size > least]

    @property
    def is_good(self) -> bool:
        """Whether the gates explain the data."""
        return not self.misfits and not self.missing

    @property
    def misfit(self) -> float:
        """χ² over its expected value, at the worst marginal."""
        return max(misfit(marginal, self.channels) for marginal in self.marginals)

    @property
    def infidelity(self) -> float:
        """The process infidelity of the noise."""
        return self._infidelity(list(self.channels))

    @property
    def local_infidelity(self) -> float:
        """The process infidelity of the noise in the worst light cone."""
        return max(self._infidelity(marginal.cone) for marginal in self.marginals)

    @cached_property
    def fitted(self) -> FittedCircuit:
        """The gates with draws of their errors.

        Each setting's gradient gets a random sign. So the draws allow for shots that
        marginals share, and for whatever else scatters the settings.
        """
        signs = self._rng.choice([-1.0, 1.0], size=(self._scores.shape[1], NUM_DRAWS))
        # A fit absorbs some of the scatter that it is judged by.
        observations = sum(marginal.observed.size for marginal in self.marginals)
        draws = self._scores @ signs / np.sqrt(max(1 - len(self._scores) / observations, 0.1))
        draws += self._scores.sum(axis=1, keepdims=True)
        return FittedCircuit.of(self.gates, self._information, draws, self._left)

    def _infidelity(self, positions: Sequence[int]) -> float:
        chosen = [self.channels[position] for position in positions]
        total = sum(c.decay * (1 - 1 / c.gate.matrix.size) for c in chosen)
        return float(max(0, 1 - np.exp(-total)))

    def _wires(self) -> list[Wire]:
        """Follow each qubit through the gates, neglecting its correlations with the others."""
        columns, count = columns_of(self.channels), self._scores.shape[1]
        states = [np.vstack([np.ones(count), state]) for state in self._samples.directions.inputs]
        wires, started, diagonal = [], set(), self._information.diagonal()
        for position, channel in self.channels.items():
            qubits, gradients = channel.gate.qubits, self._scores[columns[position]]
            joint = states[qubits[0]]
            if len(qubits) == 2:
                joint = (joint[:, None] * states[qubits[1]]).reshape(16, count)
            joint, early_gradients = channel.transfer @ joint, channel.gate.transfer().T @ gradients
            for qubit, own in zip(qubits, _OWN_PAULIS[len(qubits)], strict=True):
                curvature = float(diagonal[columns[position]][own].mean())
                if qubit not in started:
                    wires.append(
                        Wire(
                            qubit,
                            -1,
                            states[qubit][1:],
                            early_gradients[own],
                            early_gradients[own] ** 2,
                            curvature,
                        )
                    )
                    started.add(qubit)
                states[qubit] = np.vstack([joint[0], joint[own]])
                if len(qubits) == 2:
                    wires.append(
                        Wire(
                            qubit,
                            position,
                            joint[own],
                            gradients[own],
                            gradients[own] ** 2,
                            curvature,
                        )
                    )
        return sorted(wires, key=lambda wire: wire[:2])
