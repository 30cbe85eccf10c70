"""The errors and durations that a target reports."""

from functools import cache

from qiskit.circuit import Delay, QuantumCircuit, Qubit
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

# IBM reports a broken gate with an error of 1. One that fails half the time is no better.
DEAD_ERROR = 0.5
# Any single-qubit gate takes two pulses, and a twirl may add one such gate on either side.
_TWIRL_PULSES = 4


class Calibration:
    """A target's figures for each instruction on each set of physical qubits.

    Where a figure is missing, the worst that the instruction has on working qubits stands in, so
    that a gate is not preferred for being uncalibrated.

    Attributes:
        has_durations: Whether any instruction has one.
    """

    def __init__(self, target: Target) -> None:
        self._target = target
        self._places = dict(target.items())
        self._worst = cache(self._find_worst)
        self.has_durations = any(self._worst(name, "duration") for name in target.operation_names)
        self._longest_pulse = max(self._worst(name, "duration") for name in ("sx", "r", "rx", "u"))

    def reported(self, name: str, qubits: tuple[int, ...], figure: str) -> float | None:
        """Return an instruction's "error" or "duration", if the target gives one."""
        places = self._places.get(name, {})
        value = getattr(places.get(qubits) or places.get(None), figure, None)
        return None if value is None else float(value)

    def error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return an instruction's average error, which is 1 where the target lacks it."""
        if not self._target.instruction_supported(name, qubits):
            return 1.0
        return self._figure(name, qubits, "error")

    def seconds(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return an instruction's duration."""
        return self._figure(name, qubits, "duration")

    def to_seconds(self, duration: float, unit: str) -> float:
        """Convert a duration. Samples count as nothing where the target has no clock."""
        if unit == "dt":
            return float(duration * (self._target.dt or 0))
        return float(apply_prefix(duration, unit))

    def finishing_times(
        self, circuit: QuantumCircuit, *, twirled: bool = False
    ) -> dict[int, float]:
        """Return when each qubit in use is done, if every instruction starts as soon as it can.

        If `twirled`, leave room for the most pulses that a twirl can put around a two-qubit gate.
        """
        index: dict[Qubit, int] = {qubit: i for i, qubit in enumerate(circuit.qubits)}
        times: dict[int, float] = {}
        for item in circuit.data:
            qubits = tuple(index[qubit] for qubit in item.qubits)
            if item.name == "delay":
                delay: Delay = item.operation
                length = self.to_seconds(delay.params[0], delay.unit)
            else:
                length = self.seconds(item.name, qubits)
            if twirled and len(qubits) == 2:
                length += _TWIRL_PULSES * self._longest_pulse
            start = max((times.get(qubit, 0.0) for qubit in qubits), default=0.0)
            times.update(dict.fromkeys(qubits, start + length))
        return times

    def duration(self, circuit: QuantumCircuit, *, twirled: bool = False) -> float:
        """Return the seconds that a circuit on physical qubits takes."""
        return max(self.finishing_times(circuit, twirled=twirled).values(), default=0.0)

    def _figure(self, name: str, qubits: tuple[int, ...], figure: str) -> float:
        value = self.reported(name, qubits, figure)
        return self._worst(name, figure) if value is None else value

    def _find_worst(self, name: str, figure: str) -> float:
        entries = self._places.get(name, {}).values()
        working = (entry for entry in entries if entry and (entry.error or 0) < DEAD_ERROR)
        return float(max((getattr(entry, figure) or 0 for entry in working), default=0))
