"""Fitting the unitary's delays and timed boxes to a device's clock."""

import math

from qiskit.circuit import BoxOp, Delay, QuantumCircuit
from qiskit.transpiler import Target

from qiskit_paulilearn.compilation.calibration import Calibration
from qiskit_paulilearn.compilation.named import UNTIMED_BOX
from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn

_MAX_LISTED = 3
_RELATIVE_ROUNDING = 1e-9


class Clock:
    """Rounds waits to a number of samples that a device accepts, and remembers what it changed."""

    def __init__(self, target: Target, calibration: Calibration) -> None:
        self._dt, self._calibration = target.dt, calibration
        self._step = math.lcm(target.pulse_alignment, target.acquire_alignment)
        self._changes: dict[str, None] = {}

    def rounded(self, delay: Delay) -> Delay:
        """Return the nearest delay that the device accepts."""
        given, unit = delay.params[0], delay.unit
        if unit != "dt" and self._dt is None:
            return delay
        samples = given if unit == "dt" else self._calibration.to_seconds(given, unit) / self._dt
        accepted = self._step * round(samples / self._step)
        if not math.isclose(accepted, samples, rel_tol=_RELATIVE_ROUNDING):
            self._changes[f"{given:g} {unit} to {accepted} dt"] = None
        return Delay(accepted)

    def fill(self, body: QuantumCircuit, box: BoxOp, qubits: tuple[int, ...]) -> QuantumCircuit:
        """Follow a box's compiled gates with the delays that give it its duration.

        Raises:
            InvalidInputError: The gates take longer than that.
        """
        calibration = self._calibration
        if not calibration.has_durations or (box.unit == "dt" and self._dt is None):
            warn(UNTIMED_BOX, InputWarning)
            return body
        seconds, busy = calibration.to_seconds(box.duration, box.unit), calibration.duration(body)
        if busy > seconds * (1 + _RELATIVE_ROUNDING):
            raise InvalidInputError(
                f"A box of the unitary is to last {box.duration:g} {box.unit}, but its gates take "
                f"{busy * 1e9:.4g} ns on physical qubits {list(qubits)}. Make it longer."
            )
        filled, times = QuantumCircuit(body.num_qubits), calibration.finishing_times(body)
        filled.barrier(qubits)
        filled.compose(body, inplace=True, copy=False)
        for qubit in qubits:
            if (rest := seconds - times.get(qubit, 0.0)) > seconds * _RELATIVE_ROUNDING:
                filled.append(self.rounded(Delay(rest * 1e9, "ns")), [qubit])
        filled.barrier(qubits)
        return filled

    def report(self) -> None:
        """Warn of the delays that were rounded since the last report."""
        changes, self._changes = list(self._changes), {}
        if changes:
            listed = ", ".join(changes[:_MAX_LISTED]) + " and so on" * (len(changes) > _MAX_LISTED)
            sample = "" if self._dt is None else f" of {self._dt * 1e9:.4g} ns"
            warn(
                f"The device counts delays in steps of {self._step} samples (dt){sample}, so the "
                f"unitary's were rounded: {listed}.",
                InputWarning,
            )
