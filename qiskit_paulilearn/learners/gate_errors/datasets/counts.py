"""Counts of outcomes, checked, and to and from `Outcomes`."""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.learners.gate_errors.datasets.limits import MAX_SHOTS
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

Tally = dict[int | None, int]
"""How often each value of the bits came up. The shots set aside are under ``None``."""

# A count that was stored as a frequency times the shots misses its whole number by rounding.
_ROUNDING = 1e-6


def checked_count(value: object, outcome: object) -> int:
    """Return a count as an ``int``, or say what is wrong with it."""
    if type(value) is int and 0 <= value <= MAX_SHOTS:
        return value
    if not isinstance(value, Real) or isinstance(value, bool) or value != value:
        fault = f"is {quoted(value)}, not a number"
    elif value < 0:
        fault = f"is negative ({value})"
    elif not value <= MAX_SHOTS:
        fault = f"is above the limit of {MAX_SHOTS:,}"
    elif abs(float(value) - round(float(value))) > _ROUNDING:
        fault = f"is {value}, not a whole number"
    else:
        return round(float(value))
    raise InvalidInputError(
        f"The count of {quoted(outcome)} {fault}. Give the number of shots that were measured, "
        "with no mitigation and not as a probability."
    )


def to_outcomes(tally: Mapping[int | None, int], num_bits: int) -> tuple[Outcomes, int]:
    """Return the shots that are kept, and the number set aside."""
    rows = sorted((-n, value) for value, n in tally.items() if n and value is not None)
    width = (num_bits + 7) // 8
    data = b"".join([value.to_bytes(width, "big") for _, value in rows])
    packed = np.frombuffer(data, dtype=np.uint8).reshape(len(rows), width)
    counts = np.array([-n for n, _ in rows], dtype=np.int64)
    return Outcomes(packed, counts, num_bits), tally.get(None, 0)


def to_counts(outcomes: Outcomes) -> dict[str, int]:
    """Return outcomes as Qiskit writes them, with bit 0 last."""
    values = (int.from_bytes(row.tobytes(), "big") for row in outcomes.packed)
    pairs = sorted(zip(values, outcomes.counts.tolist(), strict=True))
    return {f"{value:0{outcomes.num_bits}b}": count for value, count in pairs}


def quoted(value: object) -> str:
    """Return a piece of the input for an error message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= 40 else f"{text[:36]}..."
