"""What a fit to single queries says: its gates, their errors, the noise, and what it leaves."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qiskit_paulilearn.algebra.layers import pairs_of
from qiskit_paulilearn.learners.layers.fit import chi_squared, columns_of, descend, normal_equations
from qiskit_paulilearn.learners.layers.influence import Wire, leftovers
from qiskit_paulilearn.learners.layers.network import Channels, NoisyGate, Site
from qiskit_paulilearn.learners.layers.samples import Samples
from qiskit_paulilearn.learners.layers.settling import fits, misfit
from qiskit_paulilearn.learners.layers.uncertainty import NUM_DRAWS, Uncertain

_DEVICE_STRAY = 0.02
"""On a noisy backend, a smaller coupling may be an artefact. It widens the bound instead."""

_OWN_PAULIS = {1: [slice(1, 4)], 2: [slice(4, 16, 4), slice(1, 4)]}


class DirectFit:
    """The gates at a minimum of χ².

    Attributes:
        channels: The gates, which keep their decays only if there is noise.
        strays: Couplings that the gates lack.
        misfits: The qubits whose data the gates do not explain.
    """

    def __init__(
        self, sites: Sequence[Site], channels: Channels, samples: Samples, rng: np.random.Generator
    ) -> None:
        self.sites, self._samples, self._rng = sites, samples, rng
        ideal = {position: NoisyGate(channel.gate) for position, channel in channels.items()}
        gain = chi_squared(sites, ideal) - chi_squared(sites, channels)
        self.is_noisy = samples.readout is not None or gain > 1.5 * len(channels) + 40
        channels = channels if self.is_noisy else ideal
        channels = descend(sites, channels, decays=self.is_noisy, leans=True)
        self.channels = dict(sorted(channels.items()))
        self.gates = [channel.gate for channel in self.channels.values()]
        self._information, self._scores = normal_equations(sites, self.channels)
        self.misfits = [
            qubit
            for site in sites
            if not fits(site, self.channels, noisy=samples.readout is not None, lenient=True)
            for qubit in site.qubits
        ]
        self._left = leftovers(self._wires(), pairs_of(self.gates), suspects=set(self.misfits))
        least = _DEVICE_STRAY if self.is_noisy and not self.misfits else 0
        self.strays = [stray for stray in self._left.strays if stray.size > least]

    @property
    def is_good(self) -> bool:
        """Whether the gates explain the data."""
        return not self.misfits and not self.strays

    @property
    def misfit(self) -> float:
        """χ² over its expected value, at the worst site."""
        return max(misfit(site, self.channels) for site in self.sites)

    @property
    def infidelity(self) -> float:
        """The process infidelity of the noise."""
        return self._infidelity(list(self.channels))

    @property
    def local_infidelity(self) -> float:
        """The process infidelity of the noise in the worst light cone."""
        return max(self._infidelity(site.cone) for site in self.sites)

    @cached_property
    def uncertain(self) -> Uncertain:
        """The gates with draws of their errors.

        Each setting's pull on the parameters gets a random sign. So the draws allow for shots that
        sites share, and for whatever else scatters the settings.
        """
        signs = self._rng.choice([-1.0, 1.0], size=(self._scores.shape[1], NUM_DRAWS))
        # A fit absorbs some of the scatter that it is judged by.
        observations = sum(site.observed.size for site in self.sites)
        scatter = self._scores @ signs / np.sqrt(max(1 - len(self._scores) / observations, 0.1))
        scatter += self._scores.sum(axis=1, keepdims=True)
        return Uncertain.of(self.gates, self._information, scatter, self._left)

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
            qubits, pulls = channel.gate.qubits, self._scores[columns[position]]
            joint = states[qubits[0]]
            if len(qubits) == 2:
                joint = (joint[:, None] * states[qubits[1]]).reshape(16, count)
            joint, early_pulls = channel.transfer @ joint, channel.gate.transfer().T @ pulls
            for qubit, own in zip(qubits, _OWN_PAULIS[len(qubits)], strict=True):
                stiffness = float(diagonal[columns[position]][own].mean())
                if qubit not in started:
                    wires.append(
                        Wire(
                            qubit,
                            -1,
                            states[qubit][1:],
                            early_pulls[own],
                            early_pulls[own] ** 2,
                            stiffness,
                        )
                    )
                    started.add(qubit)
                states[qubit] = np.vstack([joint[0], joint[own]])
                if len(qubits) == 2:
                    wires.append(
                        Wire(qubit, position, joint[own], pulls[own], pulls[own] ** 2, stiffness)
                    )
        return sorted(wires, key=lambda wire: wire[:2])
