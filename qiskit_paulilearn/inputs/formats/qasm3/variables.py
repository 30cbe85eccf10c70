"""What the names of a program refer to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from qiskit.circuit import Clbit, Qubit

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.formats.qasm3.values import MACHINE_BITS, Type, Value, cast, integer

BIT = Type("bit")


@dataclass(eq=False, slots=True)
class Variable:
    """One classical scalar. A register or an array is a list of these.

    Attributes:
        name: What the file calls it, or the list that it is in.
        type: What a value is converted to when it is stored.
        value: None until one is stored.
        is_constant: Whether it is closed to assignment.
        clbit: Its bit in the circuit, if it has one.
    """

    name: str
    type: Type
    value: Value | None = None
    is_constant: bool = False
    clbit: Clbit | None = None

    def get(self) -> Value:
        """Return the value, which may be unknown."""
        return self.value or Value(
            "unknown", f"'{self.name}' is used before it is given a value. Assign one first."
        )

    def set(self, value: Value) -> None:
        """Store a value of this variable's type."""
        if self.is_constant:
            raise InvalidInputError(f"'{self.name}' is a constant. Declare it without const.")
        self.value = value


class _BitOf(Variable):
    """One bit of an integer or an angle."""

    def __init__(self, whole: Variable, position: int) -> None:
        super().__init__(whole.name, BIT)
        self._whole = whole
        self._position = position

    def get(self) -> Value:
        whole = self._whole.get()
        if whole.kind in ("unknown", "symbol"):
            return whole
        return Value("bit", whole.data >> self._position & 1)

    def set(self, value: Value) -> None:
        kind, size = self._whole.type
        whole = self._whole.value or Value(kind, 0, size)
        if whole.kind not in ("unknown", "symbol") and value.kind != "unknown":
            bits = whole.data & ~(1 << self._position) | value.data << self._position
            whole = whole._replace(data=integer(kind, bits, size).data)
        self._whole.set(value if value.kind == "unknown" else whole)


Reference: TypeAlias = Qubit | Variable | list["Reference"]


def elements(reference: Reference) -> list[Reference]:
    """List what an index chooses from: the members of a list, or the bits of a number."""
    if isinstance(reference, list):
        return reference
    if isinstance(reference, Variable) and reference.type.kind in ("int", "uint", "angle"):
        return [_BitOf(reference, bit) for bit in range(reference.type.size or MACHINE_BITS)]
    name = f"'{reference.name}'" if isinstance(reference, Variable) else "A single qubit"
    raise InvalidInputError(f"{name} has no elements. Use it whole, or declare it with a size.")


def leaves(reference: Reference) -> Iterator[Qubit | Variable]:
    """Yield every qubit or scalar of a reference."""
    if isinstance(reference, list):
        for member in reference:
            yield from leaves(member)
    else:
        yield reference


def is_bit_register(reference: Reference) -> bool:
    """Whether a reference is a list of classical bits, which also stands for one number."""
    return (
        isinstance(reference, list)
        and bool(reference)
        and isinstance(reference[0], Variable)
        and reference[0].type == BIT
    )


def load(reference: Reference) -> Value:
    """Read a scalar, or a register of bits with its first bit lowest."""
    if isinstance(reference, Variable):
        return reference.get()
    if not is_bit_register(reference):
        raise InvalidInputError(
            "A qubit or a whole array stands where a number should. Give one classical value."
        )
    values = [load(bit) for bit in elements(reference)]
    unknown = next((value for value in values if value.kind != "bit"), None)
    digits = (str(value.data) for value in reversed(values))
    return unknown or Value("bit", int("".join(digits), 2), len(values))


def store(reference: Reference, value: Value) -> str | None:
    """Convert a value and write it to a scalar or a register of bits. Return any note on it."""
    if isinstance(reference, Variable):
        value = cast(value, reference.type)
        reference.set(value._replace(note=None) if value.note else value)
        return value.note
    if not is_bit_register(reference):
        raise InvalidInputError(
            "One value cannot be assigned to a qubit or to a whole array. Assign to a variable, "
            "or give a list in braces."
        )
    bits = elements(reference)
    value = cast(value, Type("bit", len(bits)))
    for position, bit in enumerate(bits):
        store(bit, value if value.kind == "unknown" else Value("bit", value.data >> position & 1))
    return None
