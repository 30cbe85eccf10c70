"""Decided values to and from JSON. Every tag and stored name is part of the checkpoint format."""

import base64
import dataclasses
import math
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")


class _Form(NamedTuple):
    kind: type
    to_parts: Callable[[Any], Any]
    from_parts: Callable[[Any], Any]


_FORMS: dict[str, _Form] = {}
_NAMES: dict[type, str] = {}


def register(
    name: str, kind: type, to_parts: Callable[[Any], Any], from_parts: Callable[[Any], Any]
) -> None:
    """Store a class and its subclasses under a name, as parts that are storable themselves."""
    if name in _FORMS:
        raise ValueError(f"the stored name {name!r} is taken by {_FORMS[name].kind.__name__}")
    _FORMS[name], _NAMES[kind] = _Form(kind, to_parts, from_parts), name


def storable(name: str) -> Callable[[type[T]], type[T]]:
    """Let a ``NamedTuple`` or a dataclass be stored under a name, field by field.

    The class may later move or be renamed, and may gain fields that have defaults.
    """

    def decorate(kind: Any) -> Any:
        if dataclasses.is_dataclass(kind):
            fields = [field.name for field in dataclasses.fields(kind) if field.init]
        else:
            fields = kind._fields
        register(
            name,
            kind,
            lambda value: {field: getattr(value, field) for field in fields},
            lambda parts: kind(**parts),
        )
        return kind

    return decorate


def encode(value: Any) -> Any:
    """Return a value as strict JSON, losing no digit. A NumPy scalar becomes a Python one.

    Raises:
        TypeError: The value holds something that has no stored form.
    """
    if isinstance(value, np.generic):
        value = value.item()
    for kind in type(value).__mro__:
        if name := _NAMES.get(kind):
            return {name: encode(_FORMS[name].to_parts(value))}
    match value:
        case float() if not math.isfinite(value):
            return {"float": str(value)}
        case None | int() | float() | str():
            return value
        case list():
            return [encode(item) for item in value]
        case tuple() if type(value) is tuple:
            return {"tuple": [encode(item) for item in value]}
        case dict():
            return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    raise TypeError(f"{type(value).__name__} has no stored form. Mark it @storable.")


def decode(stored: Any) -> Any:
    """Undo `encode`."""
    if isinstance(stored, list):
        return [decode(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    ((name, content),) = stored.items()
    builtins: dict[str, Callable[[Any], Any]] = {"float": float, "tuple": tuple, "dict": dict}
    return (builtins.get(name) or _FORMS[name].from_parts)(decode(content))


def _array_parts(array: np.ndarray) -> list[Any]:
    if array.dtype.kind not in "biufcU":
        raise TypeError(f"An array of {array.dtype} has no stored form.")
    data = base64.b64encode(zlib.compress(array.tobytes())).decode()
    return [array.dtype.str, list(array.shape), data]


def _array_from(parts: list[Any]) -> np.ndarray:
    dtype, shape, data = parts
    return np.frombuffer(bytearray(zlib.decompress(base64.b64decode(data))), dtype).reshape(shape)


register("array", np.ndarray, _array_parts, _array_from)
register("complex", complex, lambda z: [z.real, z.imag], lambda parts: complex(*parts))
register("set", set, sorted, set)
register("frozenset", frozenset, sorted, frozenset)
