"""Finding out whether the backend is noisy, around the query or inside it."""

from collections.abc import Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Pauli

from qiskit_paulilearn.algebra.settings import ProductStates
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.circuits.references import (
    mirror_circuit,
    readout_circuit,
    swap_test_circuits,
)
from qiskit_paulilearn.circuits.tomography import echo_circuits
from qiskit_paulilearn.core.context import Context, sample
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.postprocessing.bounds import round_shots
from qiskit_paulilearn.postprocessing.noise import Readout, odd_share
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

NOISY_SHOTS = 2048
"""Shots that resolve the error rates of a device. Beyond them, noise hides what more would show."""

READOUT_SHOTS = 4 * NOISY_SHOTS
_MIN_PROBE_SHOTS, _THOROUGH_REPETITIONS = 32, 50
_PURITY_STATES = 8
_MAX_PURITY_SHOTS = 2**17


def probe_shots(num_qubits: int) -> int:
    """Every qubit is a separate chance to see an error, so wide registers need fewer shots."""
    return round_shots(max(_MIN_PROBE_SHOTS, NOISY_SHOTS / num_qubits))


class NoiseProbe:
    """Circuits without a query whose outcome is certain, on the qubits that a run needs.

    Args:
        num_qubits: The unitary's qubits.
        width: The qubits that the learner uses, ancillas included.
        context: The run.
    """

    def __init__(self, num_qubits: int, width: int, context: Context) -> None:
        self._num_qubits, self._context = num_qubits, context
        self._width = max(num_qubits, min(width, 2))
        is_guarded = context.protocol.twirls
        self._qubits: Sequence[int] = context.qubits if is_guarded else range(num_qubits)
        self._mirrored = [*self._qubits, *range(num_qubits, self._width)]
        self._pairs = list(zip(self._mirrored[::2], self._mirrored[1::2], strict=False))
        if is_guarded and context.device and num_qubits > 1:
            self._pairs = _matching(context.device.couplers, self._qubits)
        # Coherent errors alone show only as they build up.
        self._repetitions = 8 if is_guarded and not context.is_exact else 2
        self._readouts = [readout_circuit(num_qubits, self._qubits, bit) for bit in (False, True)]

    def experiments(self, *, thorough: bool = False) -> list[Experiment]:
        """Return all 0, all 1 and a mirror. `thorough` shows noise a hundred times fainter."""
        repetitions = _THOROUGH_REPETITIONS if thorough else self._repetitions
        mirror = mirror_circuit(self._width, self._mirrored, self._pairs, repetitions)
        shots = probe_shots(len(self._qubits)) * (4 if thorough else 1)
        return [Experiment(circuit, shots) for circuit in (*self._readouts, mirror)]

    def calibration(self) -> list[Experiment]:
        """Return all 0 and all 1, with the shots that measure the readout errors."""
        return [Experiment(circuit, READOUT_SHOTS) for circuit in self._readouts]

    @staticmethod
    def shows_noise(zeros: Outcomes, ones: Outcomes, mirror: Outcomes) -> bool:
        """Say whether any shot of `experiments` went wrong."""
        return bool(zeros.bits.any() or mirror.bits.any() or not ones.bits.all())

    def record(self, readout: Readout, zeros: Outcomes, ones: Outcomes) -> None:
        """Fill in a readout from the outcomes of `calibration`."""
        measured, qubits = Readout.from_references(zeros, ones), list(self._qubits)
        readout.false_ones[qubits], readout.false_zeros[qubits] = (
            measured.false_ones,
            measured.false_zeros,
        )

    def run(self, *, thorough: bool = False) -> Task[Readout | None]:
        """Probe in a round of its own, and calibrate the readout in another if there is noise."""
        if not self.shows_noise(*(yield self.experiments(thorough=thorough))):
            return None
        readout = Readout.perfect(self._num_qubits)
        self.record(readout, *(yield self.calibration()))
        return readout


def query_infidelity(box: BlackBox, width: int, context: Context) -> Task[float]:
    """Return an upper estimate of the noise inside one query, or 0 if none is proven.

    A unitary keeps pure states pure whatever its structure, so this tells noise from a broken
    promise. `width` is the learner's: one that uses no ancilla is spared them if it has an inverse.
    """
    n, meter = box.num_qubits, context.meter
    by_swap = width >= 2 * n or (not box.has_inverse and context.max_qubits >= 2 * n)
    can_test = width >= 2 * n if context.noisy else by_swap or box.has_inverse
    if context.max_power < 2 or not can_test:
        return 0.0
    states = context.random_states(_PURITY_STATES, n)
    if by_swap:
        circuits = swap_test_circuits(n, box, states)
    else:
        circuits = echo_circuits(box.image(Pauli("I" * n)), states)
    # One stray shot in all those so far may be what refuted the promise.
    stages = [NOISY_SHOTS] if context.noisy else [NOISY_SHOTS // 4, 4 * meter.spent]
    for wanted in stages:
        shots = int(min(wanted, _MAX_PURITY_SHOTS, meter.remaining / 3) / len(states))
        if not shots:
            break
        if context.noisy:
            return (yield from _beyond_our_own_noise(circuits, states, 4 * shots))
        outcomes = yield from sample(circuits, shots)
        if by_swap:
            failed = odd_share(outcomes)
        else:
            pairs = zip(outcomes, states.flips, strict=True)
            failed = float(np.mean([o.mismatches(flips) / o.shots for o, flips in pairs]))
        if failed:
            return 2 * failed
    return 0.0


def _beyond_our_own_noise(
    circuits: list[QuantumCircuit], states: ProductStates, shots: int
) -> Task[float]:
    """Compare swap tests of the query with swap tests of nothing."""
    references = swap_test_circuits(states.axes.shape[1], None, states)
    outcomes = yield from sample(circuits + references, shots)
    with_query, without = odd_share(outcomes[: len(states)]), odd_share(outcomes[len(states) :])
    standard_error = np.sqrt((with_query + without) / (shots * len(states)))
    if with_query - without <= 3 * standard_error:
        return 0.0
    return float(min(1.0, 2 * (with_query - without) / max(1 - 2 * without, 0.1)))


def _matching(couplers: Sequence[tuple[int, int]], qubits: Sequence[int]) -> list[tuple[int, int]]:
    free, pairs = set(qubits), []
    for pair in couplers:
        if free.issuperset(pair):
            free.difference_update(pair)
            pairs.append(pair)
    return pairs
