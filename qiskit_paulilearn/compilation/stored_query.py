"""A compiled query as JSON values, so that a resumed run can use the very same gates.

It is part of the checkpoint format. A standard instruction, or one that only the target defines, is
``[name, qubits, parameters, label]``, where a delay has its unit in place of a label. One of the
user's own is ``[position, qubits]``, by its position among the gates that the user named.
"""

from collections.abc import Sequence
from typing import Any

from qiskit.circuit import Barrier, Delay, Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import Target

from qiskit_paulilearn.compilation.named import is_standard
from qiskit_paulilearn.compilation.synthesis import PlacedGate
from qiskit_paulilearn.errors import InvalidInputError

_STANDARD = get_standard_gate_name_mapping()


def encode_query(compiled: Sequence[PlacedGate], named: Sequence[PlacedGate]) -> list[list[Any]]:
    """List the gates of a compiled query, given those of the unitary as it was named."""
    own = [(i, gate) for i, (gate, _) in enumerate(named) if not _is_built_in(gate)]
    entries: list[list[Any]] = []
    for gate, qubits in compiled:
        twins = (i for i, other in own if other.label == gate.label and other == gate)
        if not _is_built_in(gate) and (position := next(twins, None)) is not None:
            entries.append([position, list(qubits)])
        elif gate.name == "delay":
            entries.append([gate.name, list(qubits), list(gate.params), gate.unit])
        else:
            entries.append([gate.name, list(qubits), list(map(float, gate.params)), gate.label])
    return entries


def decode_query(
    entries: Sequence[Sequence[Any]], named: Sequence[PlacedGate], target: Target
) -> list[PlacedGate]:
    """Return the gates that `encode_query` listed.

    Raises:
        InvalidInputError: The target has lost one of them, or an entry is malformed.
    """
    try:
        return [(_operation(entry, named, target), tuple(entry[1])) for entry in entries]
    except (LookupError, TypeError, ValueError) as error:
        raise InvalidInputError(f"The stored query cannot be rebuilt ({error!r}).") from error


def _operation(entry: Sequence[Any], named: Sequence[PlacedGate], target: Target) -> Instruction:
    if isinstance(entry[0], int):
        return named[entry[0]][0]
    name, qubits, parameters, label = entry
    if name == "barrier":
        return Barrier(len(qubits), label)
    if name == "delay":
        return Delay(*parameters, label)
    if name in _STANDARD:
        return _STANDARD[name].base_class(*parameters, label=label)
    gate = target.operation_from_name(name).to_mutable()
    gate.name, gate.params, gate.label = name, parameters, label
    return gate


def _is_built_in(gate: Instruction) -> bool:
    return gate.name == "barrier" or is_standard(gate)
