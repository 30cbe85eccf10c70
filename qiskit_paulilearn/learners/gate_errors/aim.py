"""When a measurement of gate errors may stop."""

from numbers import Real
from typing import Any, NamedTuple

from qiskit_paulilearn.errors import InvalidInputError


class Aim(NamedTuple):
    """What a run is after.

    Attributes:
        precision: The standard error wanted of each term, if any.
        heeds_epsilon: Whether the bound should reach ε.
        may_explore: Whether to look beyond the patches, where the data point there.
    """

    precision: float | None = None
    heeds_epsilon: bool = True
    may_explore: bool = False


def checked_precision(precision: Any) -> float:
    """Return the argument ``precision`` as a float, or say what is wrong with it."""
    if isinstance(precision, Real) and not isinstance(precision, bool) and 0 < float(precision) < 1:
        return float(precision)
    raise InvalidInputError(
        f"precision is {precision!r}. Pass a standard error between 0 and 1, such as 0.001."
    )
