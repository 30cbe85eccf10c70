"""What `fit_gate_errors` returns."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

from qiskit_paulilearn.results.envelope import write_envelope
from qiskit_paulilearn.results.gate_errors.budget import Budget
from qiskit_paulilearn.results.gate_errors.encoding import encode_budget
from qiskit_paulilearn.results.gate_errors.report import BudgetReport
from qiskit_paulilearn.results.table import Tabular

_SHOWN_REMARKS = 4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GateErrorFit(BudgetReport, Tabular):
    """The errors of every gate in a data set.

    Attributes:
        misfit: χ² over its expected value, on the qubits where that is largest. It is near 1 if
            the model explains the counts.
        p_value: How often a device that the model describes would fit as badly. Below 0.01 the
            test of fit fails, and the standard errors are widened.
        shortfall: If that test failed, what the residuals point to. Otherwise it is empty.
        gauge: The convention that fixes each qubit's frame, on which the terms depend.
        num_circuits: The circuits that were fitted.
        shots: Their shots.
        shots_set_aside: Further shots that were left out, since they found a qubit in level 2.
    """

    _kind = "gate errors"
    _found: Budget

    misfit: float
    p_value: float
    shortfall: str
    gauge: str
    num_circuits: int
    shots: int
    shots_set_aside: int

    @property
    def _budget(self) -> Budget:
        return self._found

    def to_dict(self) -> dict[str, Any]:
        """Return the plain attributes and the budget, ready for JSON."""
        return super().to_dict() | encode_budget(self._budget)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one versioned JSON file, which `load` reads back whole."""
        budget = encode_budget(self._budget)
        write_envelope(
            path, {"kind": self._kind, "attributes": super().to_dict(), "budget": budget}
        )

    def _rows(self) -> list[tuple[str, str]]:
        aside = f", and {self.shots_set_aside:,} more set aside" * bool(self.shots_set_aside)
        remarks, hidden = (
            self.undetermined[:_SHOWN_REMARKS],
            len(self.undetermined) - _SHOWN_REMARKS,
        )
        if hidden > 0:
            remarks.append(f"{hidden} more, in budget_table()")
        return [
            ("Fitted", f"{self.num_circuits:,} circuits of {self.shots:,} shots in all{aside}"),
            ("Test of fit", f"misfit {self.misfit:.3g}: {self.shortfall or 'passed'}"),
            *self._budget_rows(),
            ("Gauge", self.gauge),
            *(("" if index else "Not determined", text) for index, text in enumerate(remarks)),
        ]
