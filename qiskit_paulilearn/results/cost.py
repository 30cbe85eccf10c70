"""The estimated cost of a run."""

from dataclasses import dataclass

from qiskit_paulilearn.results.table import Tabular


@dataclass(frozen=True, repr=False, kw_only=True)
class CostEstimate(Tabular):
    """What `estimate_cost` expects a call to spend.

    Attributes:
        learner: The learner's name.
        queries: Uses of U and U† over all shots.
        shots: Shots over all circuits.
        num_circuits: Distinct circuits.
        rounds: Waits for a device's queue.
        qpu_seconds: The time on a device, from the backend's repetition delay and durations.
        width: The qubits that a backend needs.
        max_power: The most queries in one circuit.
        depth: The layers of gates that the queries of the deepest circuit take.
        layout: The physical qubits of U, or ``None`` without a device.
        upper_bound: The paper's upper bound on the queries.
        lower_bound: The paper's lower bound.
    """

    learner: str
    queries: int
    shots: int
    num_circuits: int
    width: int
    max_power: int
    depth: int
    layout: tuple[int, ...] | None
    upper_bound: str
    lower_bound: str
    rounds: int | None = None
    qpu_seconds: float | None = None

    def _rows(self) -> list[tuple[str, str]]:
        deepest = f"power up to {self.max_power:,} and depth up to {self.depth:,}"
        return [
            ("Learner", self.learner),
            ("Queries", f"about {self.queries:,}, in {self.shots:,} shots"),
            ("Circuits", f"about {self.num_circuits:,}, on {self.width} qubits, with {deepest}"),
            *self._device_rows(self.rounds, self.qpu_seconds),
            *self._layout_rows(self.layout),
            ("Upper bound", self.upper_bound),
            ("Lower bound", self.lower_bound),
        ]
