"""The error budget: each gate's errors, each qubit's, and the static couplings between qubits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import Pauli, SuperOp

from qiskit_paulilearn.results.table import Tabular

SEVERAL_GATES = "circuit"
"""The name of a part of a target that is more than one instruction."""


class ErrorTerm(NamedTuple):
    """One Pauli coefficient of an error Hamiltonian.

    Attributes:
        pauli: The Pauli, with qubit 0 last in its label.
        coefficient: Its coefficient in H, which is half the angle of the rotation that it causes.
        standard_error: The standard error of that coefficient.
    """

    pauli: Pauli
    coefficient: float
    standard_error: float


class Quantity(NamedTuple):
    """A measured figure.

    Attributes:
        value: The estimate.
        standard_error: Its standard error.
        is_determined: False if the circuits cannot tell it from other figures. The standard error
            then gives the range that is left open.
    """

    value: float
    standard_error: float
    is_determined: bool = True

    def __str__(self) -> str:
        digits = max(0, math.ceil(-math.log10(max(self.standard_error, 1e-12)) + 0.3))
        return f"{round(self.value, digits) + 0:.{digits}f} ± {self.standard_error:.{digits}f}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GateErrors(Tabular):
    """What one gate does wrong. It is target·exp(-iH), followed by noise.

    Infidelities are process infidelities, and Pauli labels have the gate's first qubit last.

    Attributes:
        name: The gate's name. A qubit that the target leaves alone is "id".
        qubits: Its qubits, in the gate's own order.
        params: Its angles, or the length of a delay.
        label: Its label, or the unit of a delay.
        target: The ideal unitary.
        terms: The `ErrorTerm` of each Pauli in H, largest first.
        infidelity: The infidelity from the target: the next three figures together.
        coherent_infidelity: The part that H causes, which a calibration could remove.
        stochastic_infidelity: The part that noise causes.
        leakage: The mean population that one use moves out of the qubits' two levels. It is
            measured for a two-qubit gate. For others it is only known to be within the noise.
        pauli_rates: The probability of each Pauli error after the gate. Paulis that the circuits
            cannot tell apart share an entry, such as "IX+ZX".
        channel: The gate with H and the noise, but without leakage, as a ``SuperOp``.
        frequencies_khz: For a delay of known length, the frequency of each term of Z alone.
        crosstalk_infidelity: What the gate does to the qubits beside it, if that was fitted.
        reported_infidelity: The backend's own figure, converted to a process infidelity.
    """

    name: str
    qubits: tuple[int, ...]
    params: tuple[float, ...]
    label: str | None
    target: np.ndarray
    terms: list[ErrorTerm]
    infidelity: Quantity
    coherent_infidelity: Quantity
    stochastic_infidelity: Quantity
    leakage: Quantity
    pauli_rates: Mapping[str, Quantity]
    channel: SuperOp
    frequencies_khz: Mapping[str, Quantity]
    crosstalk_infidelity: Quantity | None
    reported_infidelity: float | None

    @property
    def title(self) -> str:
        """The gate as it is printed, such as "rzz(0.7) on 0, 1"."""
        unit = f" {self.label}" if self.name == "delay" else ""
        angles = f"({', '.join(f'{p:.4g}' for p in self.params)}{unit})" if self.params else ""
        return f"{self.name}{angles} on {', '.join(map(str, self.qubits))}"

    def _rows(self) -> list[tuple[str, str]]:
        figures = {
            "Infidelity": self.infidelity,
            "  coherent": self.coherent_infidelity,
            "  stochastic": self.stochastic_infidelity,
            "  leakage": self.leakage,
            "Crosstalk": self.crosstalk_infidelity,
            "Reported": self.reported_infidelity and f"{self.reported_infidelity:.2g}",
            **{f"H: {p.to_label()}": Quantity(h, error) for p, h, error in self.terms},
            **{f"Rate: {label}": rate for label, rate in self.pauli_rates.items()},
            **{f"{label} in kHz": value for label, value in self.frequencies_khz.items()},
        }
        return [("Gate", self.title), *_shown(figures)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class QubitErrors(Tabular):
    """What goes wrong on one qubit, apart from the gates that are under test.

    A wrong bit may come from preparation or from readout. The two look alike, so the first three
    figures hold both, as a backend's own do.

    Attributes:
        qubit: The qubit's number.
        readout: The mean of the next two.
        reads_1_for_0: The probability that a qubit which was prepared in 0 is read as 1.
        reads_0_for_1: The probability of the reverse.
        preparation: The probability that the qubit starts in 1. It is often not determined.
        preparation_tilt: The angles about X and about Y by which its first state is turned.
        measurement_tilt: Those by which it is turned just before it is read.
        idle_angle: The angle about Z by which it turns while it waits for another qubit's pulse.
        detuning_khz: The same as a frequency, if the length of a pulse is known.
        sx: The errors of its ``sx`` gate, if the circuits held one.
        x: The errors of its ``x`` gate, if the circuits held one.
        reported_readout: The backend's own figure.
    """

    qubit: int
    readout: Quantity
    reads_1_for_0: Quantity
    reads_0_for_1: Quantity
    preparation: Quantity
    preparation_tilt: tuple[Quantity, Quantity]
    measurement_tilt: tuple[Quantity, Quantity]
    idle_angle: Quantity | None
    detuning_khz: Quantity | None
    sx: GateErrors | None
    x: GateErrors | None
    reported_readout: float | None

    def _rows(self) -> list[tuple[str, str]]:
        figures = {
            "Readout": self.readout,
            "  reads 1 for 0": self.reads_1_for_0,
            "  reads 0 for 1": self.reads_0_for_1,
            "  starts in 1": self.preparation,
            "Reported readout": self.reported_readout and f"{self.reported_readout:.2g}",
            "Preparation tilt": "{} about X, {} about Y".format(*self.preparation_tilt),
            "Measurement tilt": "{} about X, {} about Y".format(*self.measurement_tilt),
            "Idle angle": self.idle_angle,
            "Detuning in kHz": self.detuning_khz,
            "Infidelity of sx": self.sx and self.sx.infidelity,
            "Infidelity of x": self.x and self.x.infidelity,
        }
        return [("Qubit", str(self.qubit)), *_shown(figures)]


class Coupling(NamedTuple):
    """The static ZZ between two qubits.

    Attributes:
        qubits: The two qubits.
        during: "pulses" for the single-qubit gates, or "delay".
        coefficient: That of ZZ in H, for one pulse or one delay.
        khz: The difference that one qubit's state makes to the other's frequency, if the length of
            a pulse or the delay is known.
    """

    qubits: tuple[int, int]
    during: str
    coefficient: Quantity
    khz: Quantity | None


class Budget(NamedTuple):
    """All that a fit found.

    Attributes:
        undetermined: What the circuits could not tell, in words.
        physical_qubits: The device's qubit for each of ours, if they differ.
    """

    gates: Sequence[GateErrors] = ()
    qubit_errors: Sequence[QubitErrors] = ()
    couplings: Sequence[Coupling] = ()
    undetermined: Sequence[str] = ()
    physical_qubits: Sequence[int] | None = None


def _shown(figures: Mapping[str, object]) -> list[tuple[str, str]]:
    return [
        (label, f"{value}{'' if getattr(value, 'is_determined', True) else ', not determined'}")
        for label, value in figures.items()
        if value is not None
    ]
