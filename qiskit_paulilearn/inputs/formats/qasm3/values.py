"""The classical types of OpenQASM 3, and the casts between them."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from qiskit_paulilearn.errors import InvalidInputError

# An integer without a width is exact up to this one, so that pi / 2**k serves any QFT.
MAX_INTEGER_BITS = 1024
# The width of an angle, or of an integer that is taken apart, where the file gives none.
MACHINE_BITS = 64

INTEGERS = ("int", "uint")
_TURN = Fraction(math.tau)


class Type(NamedTuple):
    """A scalar type, or ``bit[n]``. The size is in bits, and None where the file gives none."""

    kind: str
    size: int | None = None

    def __str__(self) -> str:
        return self.kind if self.size is None else f"{self.kind}[{self.size}]"


class Value(NamedTuple):
    """The result of an expression.

    Attributes:
        kind: The name of its type, or "symbol" if it depends on an ``input``, or "unknown".
        data: A number. An angle is held as its bits. A duration is an amount and a unit, or None
            if only a scheduler can tell. A symbol is a Qiskit expression. For an unknown value,
            it is the reason.
        size: Its width in bits. For a symbol, the number of its terms.
        note: What was lost on the way, to be remarked on if it reaches an angle.
    """

    kind: str
    data: Any
    size: int | None = None
    note: str | None = None


def known(value: Value) -> Value:
    """Return a value, or refuse it if it cannot be told from the file alone."""
    if value.kind == "unknown":
        raise InvalidInputError(value.data)
    if value.kind == "symbol":
        raise InvalidInputError(
            f"This needs a value for the input in '{value.data}'. Declare it as a const instead."
        )
    return value


def as_number(value: Value) -> Any:
    """Return the number that a value stands for: an angle is in radians."""
    if value.kind == "angle":
        return float(_TURN * value.data / 2 ** (value.size or MACHINE_BITS))
    if value.kind == "duration":
        raise InvalidInputError("A duration is not a number. Divide it by another, such as 1ns.")
    return value.data


def integer(kind: str, number: int, size: int | None) -> Value:
    """Make an ``int``, ``uint`` or ``bit[n]``, dropping the bits that do not fit its size."""
    if size is None:
        check_bit_length(number.bit_length())
        return Value("int" if number < 0 else kind, number)
    least = -(1 << size - 1) if kind == "int" else 0
    kept = (number - least) % (1 << size) + least
    if kept == number or kind == "bit":
        return Value(kind, kept, size)
    note = f"{number} does not fit in {kind}[{size}], and becomes {kept}. To keep it, use int."
    return Value(kind, kept, size, note)


def check_bit_length(length: float) -> None:
    """Refuse an integer of more than `MAX_INTEGER_BITS` bits."""
    if length > MAX_INTEGER_BITS:
        raise InvalidInputError(
            f"A number here is wider than the limit of {MAX_INTEGER_BITS:,} bits. Use a float."
        )


def floating(number: float | complex, size: int | None) -> Value:
    """Make a ``float`` or a ``complex``, rounded to half or single precision if its size asks."""
    if isinstance(number, complex):
        parts = (floating(part, size).data for part in (number.real, number.imag))
        return Value("complex", complex(*parts), size)
    if size is not None and size <= 32:
        with np.errstate(over="ignore"):
            number = float(np.float16(number) if size <= 16 else np.float32(number))
    return Value("float", float(number), size)


def angle(bits: int, size: int | None) -> Value:
    """Make an ``angle`` from a number of its smallest steps, leaving out whole turns."""
    value = Value("angle", bits % 2 ** (size or MACHINE_BITS), size)
    if value.data == bits:
        return value
    return value._replace(
        note=f"an angle lies in [0, 2π), so {as_number(value._replace(data=bits)):.6g} is read as "
        f"{as_number(value):.6g}. To keep it as it is, declare a float."
    )


def angle_bits(value: Value, size: int | None) -> int:
    """Count the smallest steps of an ``angle[size]`` in a value, with ties going to even."""
    if value.kind == "angle":
        turns = Fraction(value.data, 2 ** (value.size or MACHINE_BITS))
    else:
        turns = Fraction(finite(as_number(value))) / _TURN
    return round(turns * 2 ** (size or MACHINE_BITS))


def finite(number: float) -> float:
    """Return a number, or refuse it if it is NaN or infinite."""
    if not math.isfinite(number):
        raise InvalidInputError("A number here is NaN or infinite. Check how it was computed.")
    return number


def cast(value: Value, target: Type) -> Value:
    """Convert a value as a cast or an assignment does."""
    kind, size = target
    if value.kind == "unknown" or (value.kind == "symbol" and kind in ("float", "angle")):
        return value
    known(value)
    if (
        (value.kind == "duration") != (kind == "duration")
        or (value.kind == "complex" and kind != "complex")
        or (value.kind == "angle" and kind in INTEGERS)
        or (value.kind == "float" and kind == "bit")
    ):
        raise _cast_error(value, target)
    if kind == "duration":
        return value
    if kind == "bool":
        return Value(kind, value.data != 0)
    if kind == "bit":
        return _as_bits(value, target)
    if kind in INTEGERS:
        number = int(finite(value.data) if value.kind == "float" else value.data)
        check_bit_length(number.bit_length())
        if number < 0 and target == ("uint", None):
            raise InvalidInputError(f"A uint without a width cannot hold {number}. Declare an int.")
        return integer(kind, number, size)._replace(note=None)
    if kind == "angle" and value.kind == "bit":
        result = angle(_as_bits(value, target).data, size)
    elif kind == "angle":
        result = angle(angle_bits(value, size), size)
    else:
        result = floating((complex if kind == "complex" else float)(as_number(value)), size)
    return result._replace(note=value.note or result.note)


def _as_bits(value: Value, target: Type) -> Value:
    width = target.size or 1
    if value.kind in ("bit", "angle"):
        fits = (value.size or (1 if value.kind == "bit" else MACHINE_BITS)) == width
    else:
        fits = value.size == width or 0 <= value.data < 1 << width
    if not fits:
        raise _cast_error(value, target)
    return Value("bit", int(value.data) % (1 << width), target.size)


def _cast_error(value: Value, target: Type) -> InvalidInputError:
    return InvalidInputError(
        f"This {Type(value.kind, value.size)} cannot be converted to {target}. Make the two types "
        "agree."
    )
