"""Finding out whether the backend is noisy."""

from qiskit_paulilearn.algorithms.context import sample
from qiskit_paulilearn.circuits.references import mirror_circuit, readout_circuit
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.postprocessing.noise import Readout

NOISY_SHOTS = 2048
"""Shots that resolve the error rates of a device. Beyond them, noise hides what more would show."""


def probe_noise(num_qubits: int, width: int, *, thorough: bool = False) -> Task[Readout | None]:
    """Run circuits whose outcome is certain, and calibrate the readout if any shot goes wrong.

    Args:
        num_qubits: The unitary's qubits.
        width: The qubits that the learner uses, ancillas included.
        thorough: Look for noise about a hundred times fainter.
    """
    readouts = [readout_circuit(num_qubits, value) for value in (False, True)]
    echo = mirror_circuit(max(num_qubits, min(width, 2)), 50 if thorough else 2)
    # Every qubit is a separate chance to see an error, so wide registers need fewer shots.
    shots = max(32, NOISY_SHOTS / num_qubits) * (4 if thorough else 1)
    zeros, ones, mirror = yield from sample([*readouts, echo], shots)
    if ones.bits.all() and not zeros.bits.any() and not mirror.bits.any():
        return None
    return Readout.from_references(*(yield from sample(readouts, 4 * NOISY_SHOTS)))
