"""OpenQASM 3's operators and built-in functions. Where it defers to C99, so do these."""

import cmath
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.formats.qasm3.values import (
    INTEGERS,
    MACHINE_BITS,
    Type,
    Value,
    angle,
    angle_bits,
    as_number,
    cast,
    check_bit_length,
    finite,
    floating,
    integer,
    known,
)

# Squaring a symbol in a loop doubles its length at each turn.
_MAX_SYMBOL_TERMS = 1_000

_Table = dict[str, Callable[..., Any]]
_ARITHMETIC: _Table = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": math.fmod,
    "**": operator.pow,
}
_COMPARISONS: _Table = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_BITWISE: _Table = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
# Qiskit's expressions have methods of these names.
_ANALYTIC: _Table = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
}
_REAL_FUNCTIONS: _Table = {
    **_ANALYTIC,
    "sqrt": math.sqrt,
    "floor": math.floor,
    "ceiling": math.ceil,
    "real": float,
    "imag": lambda _number: 0.0,
}
_COMPLEX_FUNCTIONS: _Table = {
    "exp": cmath.exp,
    "sqrt": cmath.sqrt,
    "real": operator.attrgetter("real"),
    "imag": operator.attrgetter("imag"),
}
# Qiskit exports the first three under these names.
_OTHER_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "mod": "%", "pow": "**"}
FUNCTIONS = {
    **dict.fromkeys([*_REAL_FUNCTIONS, "asin", "acos", "atan", "popcount"], 1),
    **dict.fromkeys(["mod", "pow", "rotl", "rotr"], 2),
}
"""Each built-in function, with the number of its arguments."""

_WHOLE = {"int", "uint", "bit", "bool"}
_NANOSECONDS = {"ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9}


def apply(name: str, operands: Sequence[Value]) -> Value:
    """Apply an operator to one or two values, or a function in `FUNCTIONS` to its arguments."""
    note = None
    for operand in operands:
        if operand.kind == "unknown":
            return operand
        if operand.kind == "bit":
            check_bit_length(operand.size or 1)
        note = note or operand.note
    try:
        result = (_unary if len(operands) == 1 else _binary)(
            _OTHER_NAMES.get(name, name), *operands
        )
    except ZeroDivisionError:
        raise InvalidInputError("This divides by zero. Check the divisor.") from None
    except InvalidInputError:
        raise
    except (OverflowError, ValueError):
        numbers = " and ".join(str(as_number(operand))[:30] for operand in operands)
        raise InvalidInputError(
            f"'{name}' has no finite, real value for {numbers}. Check how that was computed."
        ) from None
    if result is None:
        types = " and ".join(str(Type(operand.kind, operand.size)) for operand in operands)
        advice = "For a power, write '**'" if name == "^" else "Cast to a type that it takes"
        raise InvalidInputError(f"'{name}' does not apply to {types}. {advice}.")
    return result._replace(note=note) if note else result


def _unary(name: str, value: Value) -> Value | None:
    kind, data, size, _ = value
    if name == "-":
        return _binary("*", Value("int", -1), value) if kind not in INTEGERS else _negated(value)
    if kind == "symbol" and (name in _ANALYTIC or name == "sqrt"):
        return _symbol(data**0.5 if name == "sqrt" else getattr(data, name)(), value)
    if name == "!":
        return Value("bool", not cast(value, Type("bool")).data)
    if kind == "complex":
        return (
            floating(_COMPLEX_FUNCTIONS[name](data), size) if name in _COMPLEX_FUNCTIONS else None
        )
    if name in _REAL_FUNCTIONS:
        number = finite(as_number(known(value)))
        return floating(_REAL_FUNCTIONS[name](number), size if kind == "float" else None)
    if kind not in _WHOLE and kind != "angle":
        return None
    if name == "popcount":
        return Value("uint", (data % (1 << _width(value)) if data < 0 else data).bit_count())
    return _with_bits(value, ~int(data))


def _negated(value: Value) -> Value:
    return integer(value.kind, -value.data, value.size)


def _binary(name: str, left: Value, right: Value) -> Value | None:
    kinds = {left.kind, right.kind}
    if "duration" in kinds:
        return _on_durations(name, known(left), known(right))
    if "symbol" in kinds and name in _ARITHMETIC and name != "%":
        if "complex" in kinds:
            return None
        terms = (
            v.data if v.kind == "symbol" else finite(float(as_number(v))) for v in (left, right)
        )
        return _symbol(_ARITHMETIC[name](*terms), left, right)
    known(left), known(right)
    if "complex" in kinds and name not in ("+", "-", "*", "/", "**", "==", "!="):
        return None
    if name not in _ARITHMETIC and name not in _COMPARISONS:
        return _on_bits(name, left, right) if kinds <= {*_WHOLE, "angle"} else None
    if "angle" in kinds and "complex" not in kinds and (result := _on_angles(name, left, right)):
        return result
    if name in _COMPARISONS:
        return Value("bool", _COMPARISONS[name](left.data, right.data))
    if kinds <= _WHOLE and not (name == "**" and right.data < 0):
        return _on_integers(name, left, right)
    first, second = (
        value.data if value.kind == "complex" else float(as_number(value))
        for value in (left, right)
    )
    number = _ARITHMETIC[name](first, second)
    if isinstance(number, complex) and "complex" not in kinds:
        raise ValueError
    sizes = [value.size or MACHINE_BITS for value in (left, right) if value.kind not in _WHOLE]
    return floating(number, None if "angle" in kinds else max(sizes, default=None))


def _on_integers(name: str, left: Value, right: Value) -> Value:
    first, second = int(left.data), int(right.data)
    note = None
    if name in ("/", "%"):
        quotient = abs(first) // abs(second) * (-1 if (first < 0) != (second < 0) else 1)
        number = quotient if name == "/" else first - quotient * second
        if name == "/" and first % second:
            note = (
                f"{first}/{second} is an integer division in OpenQASM 3, and gives {number}. For "
                f"the fraction, make one side a float, as in {first}.0/{second}."
            )
        elif name == "%" and number != first % second:
            note = f"{first} % {second} keeps the sign of {first}, as in C, and gives {number}."
    else:
        if name == "**" and abs(first) > 1:
            check_bit_length(second * (abs(first).bit_length() - 1))
        number = _ARITHMETIC[name](first, second)
    if left.size and right.size and left.kind in INTEGERS and right.kind in INTEGERS:
        # The wider type wins and, of two as wide, the unsigned one.
        size, kind = max((left.size, left.kind), (right.size, right.kind))
        result = integer(kind, number, size)
    else:
        result = integer("uint" if left.kind == right.kind == "uint" else "int", number, None)
    return result._replace(note=note) if note else result


def _on_angles(name: str, left: Value, right: Value) -> Value | None:
    """Work on the bits of an angle where the language does, and otherwise return None."""
    size = max(value.size or MACHINE_BITS for value in (left, right) if value.kind == "angle")
    if name in _COMPARISONS:
        first, second = (angle_bits(value, size) % 2**size for value in (left, right))
        return Value("bool", _COMPARISONS[name](first, second))
    if name in ("+", "-"):
        return angle(_ARITHMETIC[name](angle_bits(left, size), angle_bits(right, size)), size)
    if name == "*" and (left.kind in _WHOLE or right.kind in _WHOLE):
        return angle(left.data * right.data, size)
    if name == "/" and right.kind in _WHOLE:
        return angle(left.data // abs(right.data) * (-1 if right.data < 0 else 1), size)
    if name == "/" and left.kind == right.kind:
        return Value("uint", angle_bits(left, size) // angle_bits(right, size), size)
    return None


def _on_bits(name: str, left: Value, right: Value) -> Value | None:
    if name in _BITWISE:
        wider = max(left, right, key=lambda value: (value.size or 0, value.kind in INTEGERS))
        return _with_bits(wider, _BITWISE[name](int(left.data), int(right.data)))
    bits, width, distance = int(left.data), _width(left), int(right.data)
    if right.kind == "angle":
        return None
    if name in ("rotl", "rotr"):
        distance = (distance if name == "rotl" else -distance) % width
        bits %= 1 << width
        return _with_bits(left, bits << distance | bits >> width - distance)
    if name == ">>":
        return _with_bits(left, bits >> distance)
    if left.size is None and left.kind in INTEGERS:
        check_bit_length(distance)
        return _with_bits(left, bits << distance)
    return _with_bits(left, bits << min(distance, width))


def _width(value: Value) -> int:
    return value.size or (1 if value.kind in ("bit", "bool") else MACHINE_BITS)


def _with_bits(like: Value, bits: int) -> Value:
    """Give a pattern of bits the type of another value."""
    if like.kind in INTEGERS:
        if like.size:
            # Bits that are shifted out are meant to go, and may be too many to print.
            bits %= 1 << like.size
        return integer(like.kind, bits, like.size)._replace(note=None)
    return Value(like.kind, bits % (1 << _width(like)), like.size)


def _on_durations(name: str, left: Value, right: Value) -> Value | None:
    if left.kind != right.kind:
        time, factor = (left, right) if left.kind == "duration" else (right, left)
        if factor.kind == "complex" or not (name == "*" or (name == "/" and time is left)):
            return None
        if time.data is None:
            return time
        amount, unit = time.data
        return Value("duration", (_ARITHMETIC[name](amount, as_number(factor)), unit))
    if name not in ("+", "-", "/", *_COMPARISONS):
        return None
    units = {value.data and value.data[1] for value in (left, right)}
    if None in units or (len(units) == 2 and "dt" in units):
        if name in ("+", "-"):
            return Value("duration", None)
        return Value("unknown", "This depends on a device's timing. Write its value as a number.")
    first, second = (
        amount * (1 if len(units) == 1 else _NANOSECONDS[unit])
        for amount, unit in (left.data, right.data)
    )
    if name in _COMPARISONS:
        return Value("bool", _COMPARISONS[name](first, second))
    if name == "/":
        return Value("float", first / second)
    unit = units.pop() if len(units) == 1 else "ns"
    return Value("duration", (_ARITHMETIC[name](first, second), unit))


def _symbol(expression: Any, *operands: Value) -> Value:
    terms = 1 + sum(value.size or 1 for value in operands if value.kind == "symbol")
    if terms > _MAX_SYMBOL_TERMS:
        raise InvalidInputError(
            f"An expression in the file's inputs is longer than the limit of "
            f"{_MAX_SYMBOL_TERMS:,} terms. Declare them as consts instead."
        )
    return Value("symbol", expression, terms)
