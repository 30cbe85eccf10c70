"""What every result with an error budget offers: its parts, its table and its noise model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence, Sized
from typing import TYPE_CHECKING, TypeVar

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.results.gate_errors.budget import (
    Budget,
    Coupling,
    ErrorTerm,
    GateErrors,
    Quantity,
    QubitErrors,
)

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

T = TypeVar("T")

_SHOWN_GATES, _SHOWN_QUBITS, _SHOWN_COUPLINGS = 8, 4, 3


class BudgetReport(ABC):
    """A result that holds a `Budget`."""

    @property
    @abstractmethod
    def _budget(self) -> Budget: ...

    @property
    def gates(self) -> list[GateErrors]:
        """The errors of each gate."""
        return list(self._budget.gates)

    @property
    def qubit_errors(self) -> list[QubitErrors]:
        """The errors of each qubit's preparation, readout and pulses, qubit by qubit."""
        return list(self._budget.qubit_errors)

    @property
    def couplings(self) -> list[Coupling]:
        """The static ZZ of each pair of qubits that was looked at."""
        return list(self._budget.couplings)

    @property
    def undetermined(self) -> list[str]:
        """What the circuits could not tell apart, in words."""
        return list(self._budget.undetermined)

    def budget_table(self) -> str:
        """Return the budget of every gate, qubit and coupling. ``print`` shows the worst."""
        tables = _tables(self.gates, self.qubit_errors, self.couplings)
        lines = ["\n".join(_aligned(table)) for table in tables if len(table) > 1]
        return "\n\n".join([*lines, "\n".join(f"Not determined: {u}" for u in self.undetermined)])

    def to_noise_model(self) -> "NoiseModel":
        """Return an Aer noise model of what was fitted, on the device's own qubits.

        It holds each gate's and each pulse's channel, coherent errors included, the readout, and
        any clear tilt of the measurement. A tilt of the preparation follows each ``reset``. Aer
        attaches errors to instructions, so the model leaves out leakage, crosstalk, and what
        happens to a qubit while it waits, static ZZ included. A gate's error applies whatever its
        angle, and a delay's whatever its length.

        Raises:
            InvalidInputError: The result has no budget.
        """
        from qiskit_paulilearn.results.gate_errors.noise_model import noise_model_of

        if not self._budget.qubit_errors:
            raise InvalidInputError(
                "This result has no error budget: it ran out of queries, comes from an older "
                "release, or trusted the target's inverse. Measure again, with the default "
                "algorithm and a target whose parts have at most three qubits."
            )
        return noise_model_of(self._budget)

    def _budget_rows(self) -> list[tuple[str, str]]:
        """The worst few of each kind, with a count of the rest."""
        every: tuple[Sized, ...] = self.gates, self.qubit_errors, self.couplings
        tables = _tables(
            _worst(self.gates, _SHOWN_GATES, lambda gate: gate.infidelity.value),
            _worst(self.qubit_errors, _SHOWN_QUBITS, lambda qubit: qubit.readout.value),
            _worst(self.couplings, _SHOWN_COUPLINGS, lambda pair: abs(pair.coefficient.value)),
        )
        rows: list[tuple[str, str]] = []
        for table, items, noun in zip(tables, every, ("gates", "qubits", "pairs"), strict=True):
            if items:
                labels = [table[0][0], *(f"  {row[0]}" for row in table[1:])]
                rows += zip(labels, _aligned([row[1:] for row in table]), strict=True)
            if (hidden := len(items) - len(table[1:])) > 0:
                rows.append(("  ...", f"{hidden} better {noun} are in budget_table()"))
        return rows


def _worst(items: list[T], most: int, size: Callable[[T], float]) -> list[T]:
    return items if len(items) <= most else sorted(items, key=size, reverse=True)[:most]


def _tables(
    gates: Sequence[GateErrors], qubits: Sequence[QubitErrors], couplings: Sequence[Coupling]
) -> list[list[list[str]]]:
    """Return three tables, each with its headings first. A column with no entry is left out."""
    by_gate = {
        "Gate": [gate.title for gate in gates],
        "infidelity": [gate.infidelity for gate in gates],
        "coherent": [gate.coherent_infidelity for gate in gates],
        "stochastic": [gate.stochastic_infidelity for gate in gates],
        "leakage": [gate.leakage if gate.leakage.is_determined else None for gate in gates],
        "crosstalk": [gate.crosstalk_infidelity for gate in gates],
        "largest term": [_in_words(gate.terms[0]) for gate in gates],
        "Z in kHz": [gate.frequencies_khz.get("Z") for gate in gates],
        "reported": [gate.reported_infidelity for gate in gates],
    }
    by_qubit = {
        "Qubit": [qubit.qubit for qubit in qubits],
        "reads 1 for 0": [qubit.reads_1_for_0 for qubit in qubits],
        "reads 0 for 1": [qubit.reads_0_for_1 for qubit in qubits],
        "infidelity of sx": [qubit.sx and qubit.sx.infidelity for qubit in qubits],
        "detuning in kHz": [qubit.detuning_khz for qubit in qubits],
        "reported readout": [qubit.reported_readout for qubit in qubits],
    }
    by_pair = {
        "Static ZZ": [f"{pair.qubits[0]}, {pair.qubits[1]} in {pair.during}" for pair in couplings],
        "coefficient": [pair.coefficient for pair in couplings],
        "in kHz": [pair.khz for pair in couplings],
    }
    return [_table(by_gate), _table(by_qubit), _table(by_pair)]  # type: ignore[arg-type]


def _in_words(term: ErrorTerm) -> str:
    return f"{term.pauli.to_label()} {Quantity(term.coefficient, term.standard_error)}"


def _table(columns: dict[str, Sequence[object]]) -> list[list[str]]:
    def cell(value: object) -> str:
        return "" if value is None else f"{value:.2g}" if isinstance(value, float) else str(value)

    cells = [[heading, *map(cell, values)] for heading, values in columns.items()]
    return [list(row) for row in zip(*(c for c in cells if any(c[1:])), strict=True)]


def _aligned(table: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in table]
