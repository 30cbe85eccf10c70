"""Keep the work of running a program within limits."""

from collections.abc import Iterator
from contextlib import contextmanager

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.limits import MAX_GATES, check_gate_count

# A step is about one operator or one name. These are enough for `MAX_GATES` gates in loops.
MAX_STEPS = 30_000_000
# A `while` loop, or a nest of more turns than `MAX_GATES`, may still end early. It gets a second
# or two to do so.
MAX_OPEN_ENDED_STEPS = 500_000


class Budget:
    """Counts the steps that a program takes and the gates that it applies.

    Attributes:
        num_gates: The gates so far, counting nested ones at every level.
    """

    def __init__(self) -> None:
        self.num_gates = 0
        self._steps_left = MAX_STEPS
        self._turns = 1.0
        self._price = 1

    def spend(self, steps: int = 1) -> None:
        """Count some steps."""
        self._steps_left -= steps * self._price
        if self._steps_left < 0:
            limit = MAX_STEPS // self._price
            raise InvalidInputError(
                f"This does not end within the limits of {MAX_GATES:,} gates and {limit:,} steps "
                "of calculation. Look for a loop without an end, or for loops and calls that "
                "multiply, or learn it one part at a time."
            )

    def add_gates(self, count: int) -> None:
        """Count some gates."""
        self.num_gates += count
        check_gate_count(self.num_gates)

    @contextmanager
    def repeating(self, turns: float, statements: int) -> Iterator[None]:
        """Enter a body of some `statements`, which may run `turns` times."""
        outer = self._turns, self._price
        self._turns *= min(turns, MAX_GATES + 1)
        if self._turns * max(statements, 1) > MAX_GATES:
            self._price = MAX_STEPS // MAX_OPEN_ENDED_STEPS
        try:
            yield
        finally:
            self._turns, self._price = outer
