"""The peer: qiskit-experiments' ``ProcessTomography`` with its default bases and fitter."""

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Choi, Operator
from qiskit_aer import AerSimulator
from qiskit_experiments.library import ProcessTomography
from scipy.linalg import polar

from testbed.truth import diamond


class Tomogram(NamedTuple):
    """A reconstructed channel, and what it cost."""

    channel: Choi
    queries: int
    num_circuits: int

    def unitary_error(self, unitary: QuantumCircuit) -> float:
        """Return the diamond error after rounding to the polar factor of the top Kraus operator."""
        size = 2**unitary.num_qubits
        kraus = np.linalg.eigh(self.channel.data)[1][:, -1].reshape(size, size).T
        return diamond(Operator(unitary).data, polar(kraus)[0])


def process_tomography(
    circuit: QuantumCircuit, shots: int, seed: int, simulator: AerSimulator | None = None
) -> Tomogram:
    """Reconstruct a circuit's channel from so many shots of each of the 12^n settings."""
    experiment = ProcessTomography(circuit, backend=simulator or AerSimulator())
    # The fidelity to the true circuit is no part of learning it, and should not be timed.
    experiment.analysis.set_options(target=None)
    data = experiment.run(shots=shots, seed_simulator=seed).block_for_results()
    channel = data.analysis_results("state", dataframe=True).iloc[0].value
    num_circuits = len(data.data())
    return Tomogram(channel, shots * num_circuits, num_circuits)
