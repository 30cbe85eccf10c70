"""What Qiskit's samplers and backends return, matched to the circuits that ran."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin, PubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.result import Result

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.learners.gate_errors.datasets.counts import (
    Tally,
    checked_count,
    quoted,
    to_outcomes,
)
from qiskit_paulilearn.learners.gate_errors.datasets.limits import check_circuit_count
from qiskit_paulilearn.learners.gate_errors.datasets.qiskit_circuits import CircuitReader
from qiskit_paulilearn.learners.gate_errors.datasets.records import Record, Targets
from qiskit_paulilearn.learners.gate_errors.datasets.targets import GivenTargets
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

_MISMATCH = "Check that the counts are those of this circuit."


def read_qiskit(circuits: Any, counts: Any, given: GivenTargets) -> tuple[list[Record], Targets]:
    """Pair circuits with their counts. A sweep of parameters gives a record for each value."""
    circuits, counts = _each_circuit(circuits), list(_each_counts(counts))
    if len(circuits) != len(counts) or not circuits:
        raise InvalidInputError(
            f"There are {len(circuits)} circuit(s) and {len(counts)} set(s) of counts. Pass one "
            "for each circuit, in the same order. For a sweep of parameters, pass "
            "(circuit, values) as the sampler took it."
        )
    reader, records = CircuitReader(given), []
    for index, (circuit, measured) in enumerate(zip(circuits, counts, strict=True)):
        try:
            items, qubits = reader.read(circuit)
            read = _from_keys if isinstance(measured, Mapping) else _from_bits
            outcomes, set_aside = read(measured, circuit, list(qubits))
            if not (len(outcomes.counts) or set_aside):
                raise InvalidInputError("It has no shots. Leave it out.")
        except InvalidInputError as error:
            raise InvalidInputError(f"Circuit {index}: {error}") from None
        records.append(Record(items, tuple(qubits.values()), outcomes, set_aside))
    return records, reader.targets


def _is_pub(value: Any) -> bool:
    if not (isinstance(value, tuple) and value and isinstance(value[0], QuantumCircuit)):
        return isinstance(value, SamplerPub)
    return not any(isinstance(part, QuantumCircuit) or _is_pub(part) for part in value[1:])


def _each_circuit(given: Any) -> list[QuantumCircuit]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | QuantumCircuit)
    circuits = []
    for index, entry in enumerate(given if is_list and not _is_pub(given) else [given]):
        if isinstance(entry, QuantumCircuit):
            circuits.append(entry)
        elif _is_pub(entry):
            try:
                pub = SamplerPub.coerce(entry)
            except (TypeError, ValueError) as error:
                raise InvalidInputError(
                    f"Circuit {index}: Its values do not fit its parameters ({error})."
                ) from error
            check_circuit_count(len(circuits) + pub.size, "The data set")
            circuits += pub.parameter_values.bind_all(pub.circuit).ravel().tolist()
        else:
            raise InvalidInputError(
                f"Circuit {index} is a {type(entry).__name__}. Pass QuantumCircuits, and then "
                "their counts. For a file, use read_counts."
            )
        check_circuit_count(len(circuits), "The data set")
    return circuits


def _each_counts(given: Any) -> Iterator[Mapping[Any, Any] | DataBin | BitArray]:
    """Yield what was measured on each circuit, from results of any shape."""
    if isinstance(given, Mapping):
        yield given
    elif isinstance(given, PubResult):
        yield from _each_counts(given.data)
    elif isinstance(given, BitArray):
        yield from (given[index] if index else given for index in np.ndindex(given.shape))
    elif isinstance(given, DataBin):
        registers = {name: bits for name, bits in given.items() if isinstance(bits, BitArray)}
        for bits in zip(*map(_each_counts, registers.values()), strict=True):
            yield DataBin(**dict(zip(registers, bits, strict=True)))
    elif isinstance(given, Result):
        yield from (given.data(index).get("counts", {}) for index in range(len(given.results)))
    elif isinstance(given, Iterable) and not isinstance(given, str | bytes):
        for entry in given:
            yield from _each_counts(entry)
    else:
        raise InvalidInputError(
            f"counts holds a {type(given).__name__}. Pass dictionaries of counts, BitArrays, or "
            "what job.result() returns."
        )


def _positions(circuit: QuantumCircuit, register: Iterable[Any]) -> list[int]:
    return [circuit.find_bit(clbit).index for clbit in register]


def _clbits_of_width(circuit: QuantumCircuit, measured: Sequence[int], width: int) -> list[int]:
    """Which bits an outcome of some width holds: all, or the register with every measurement."""
    if width == circuit.num_clbits:
        return list(range(width))
    for register in circuit.cregs:
        if len(register) == width and set(measured) <= set(own := _positions(circuit, register)):
            return own
    raise InvalidInputError(
        f"Its outcomes have {width} bit(s), and it has {circuit.num_clbits}. {_MISMATCH}"
    )


def _from_bits(
    samples: Any, circuit: QuantumCircuit, measured: Sequence[int]
) -> tuple[Outcomes, int]:
    if isinstance(samples, DataBin):
        sizes = {register.name: len(register) for register in circuit.cregs}
        found = {name: bits.num_bits for name, bits in samples.items()}
        if found == sizes:
            parts = [(samples[r.name], _positions(circuit, r)) for r in circuit.cregs]
        elif len(found) == 1:
            return _from_bits(next(iter(samples.values())), circuit, measured)
        else:
            raise InvalidInputError(
                f"Its registers are {sizes}, and those of its result are {found}. {_MISMATCH}"
            )
    else:
        parts = [(samples, _clbits_of_width(circuit, measured, samples.num_bits))]
    shots = {bits.num_shots for bits, _ in parts}
    if len(shots) > 1 or not set(measured) <= {clbit for _, own in parts for clbit in own}:
        raise InvalidInputError(f"Its result lacks some shots or some bits. {_MISMATCH}")
    if shots == {0}:
        return to_outcomes({}, len(measured))
    table = np.zeros((shots.pop(), circuit.num_clbits), dtype=bool)
    for bits, own in parts:
        table[:, own] = np.unpackbits(
            bits.array[:, ::-1], axis=1, count=len(own), bitorder="little"
        )
    if np.delete(table, measured, axis=1).any():
        raise InvalidInputError(f"An outcome has a 1 in a bit that it never measures. {_MISMATCH}")
    return Outcomes.from_bit_array(BitArray.from_bool_array(table[:, measured], "little")), 0


def _from_keys(
    counts: Mapping[Any, Any], circuit: QuantumCircuit, measured: Sequence[int]
) -> tuple[Outcomes, int]:
    mask = sum(1 << clbit for clbit in measured)
    tally: Tally = {}
    for key, count in counts.items():
        value = _value(key, circuit, measured)
        if value is not None and value & ~mask:
            raise InvalidInputError(
                f"The outcome {quoted(key)} has a 1 in a bit that it never measures. {_MISMATCH}"
            )
        if value is not None and mask & (mask + 1):
            value = sum((value >> clbit & 1) << place for place, clbit in enumerate(measured))
        tally[value] = tally.get(value, 0) + checked_count(count, key)
    return to_outcomes(tally, len(measured))


def _value(key: Any, circuit: QuantumCircuit, measured: Sequence[int]) -> int | None:
    """Return an outcome with classical bit j as bit j, or ``None`` if it holds a level 2."""
    if isinstance(key, Integral) and not isinstance(key, bool) and int(key) >= 0:
        return int(key)
    if isinstance(key, str) and re.fullmatch("0x[0-9a-fA-F]+|0b[01]+", key):
        return int(key, 0)
    if not isinstance(key, str) or not key.strip() or key.strip("012 _"):
        raise InvalidInputError(
            f"{quoted(key)} is not an outcome. Write it as '01', '0 1', '0x1' or 1, with bit 0 "
            "last as in Qiskit."
        )
    groups = key.replace("_", "").split()
    sizes = [len(register) for register in reversed(circuit.cregs)]
    if len(groups) > 1 and list(map(len, groups)) != [size for size in sizes if size]:
        raise InvalidInputError(
            f"The outcome {quoted(key)} does not fit its registers, of {sizes} bits with the last "
            f"first. {_MISMATCH}"
        )
    digits = "".join(groups)
    clbits = _clbits_of_width(circuit, measured, len(digits))
    if "2" in digits:
        return None
    if len(digits) == circuit.num_clbits:
        return int(digits, 2)
    return sum(int(digit) << clbit for digit, clbit in zip(digits[::-1], clbits, strict=True))
