"""The unconnected parts of a compiled circuit: found here, and cut out where they are simulated."""

import io
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from qiskit import qpy
from qiskit.circuit import CircuitInstruction, QuantumCircuit, Qubit
from qiskit.circuit.library import get_standard_gate_name_mapping
from scipy.cluster.hierarchy import DisjointSet

from qiskit_paulilearn.execution.aer_noise import CLIFFORD_NAMES

_PORTABLE = frozenset({*get_standard_gate_name_mapping(), "barrier", "unitary"})


class Part(NamedTuple):
    """Qubits of a circuit that interact with no others.

    Attributes:
        circuit: The whole circuit.
        names: Those of the instructions on these qubits.
        is_clifford: Whether the stabilizer method can run them.
        is_whole: Whether the circuit runs as it is.
    """

    circuit: QuantumCircuit
    qubits: frozenset[int]
    names: frozenset[str]
    is_clifford: bool
    is_whole: bool


def split(circuit: QuantumCircuit, small: int) -> list[Part]:
    """Find a circuit's measured connected parts, unless it is small."""
    names: dict[tuple[Qubit, ...], set[str]] = defaultdict(set)
    turned: set[Qubit] = set()
    for item in circuit.data:
        if (name := item.name) != "barrier":
            names[item.qubits].add(name)
            if name == "rz" and not _is_quarter_turn(item):
                turned.update(item.qubits)
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    groups = DisjointSet()
    for support in names:
        for qubit in support:
            groups.add(index[qubit])
            groups.merge(index[support[0]], index[qubit])

    def part(qubits: frozenset[int], *, is_whole: bool) -> Part:
        own = frozenset().union(*(names[s] for s in names if is_whole or index[s[0]] in qubits))
        is_clifford = own <= CLIFFORD_NAMES | {"rz"} and qubits.isdisjoint(map(index.get, turned))
        return Part(circuit, qubits, own, is_clifford, is_whole)

    if len(groups) <= small or groups.n_subsets == 1:
        return [part(frozenset(groups), is_whole=True)]
    # Each circuit costs Aer a fixed time, so small parts share one.
    joined: list[frozenset[int]] = []
    for subset in sorted(groups.subsets(), key=len):
        is_shared = joined and len(joined[-1]) + len(subset) <= small
        joined.append(joined.pop() | subset if is_shared else frozenset(subset))
    parts = [part(qubits, is_whole=False) for qubits in joined]
    return [each for each in parts if "measure" in each.names]


def _is_quarter_turn(item: CircuitInstruction) -> bool:
    return abs(math.remainder(item.params[0], math.pi / 2)) < 1e-12


class Parts(list[Part]):
    """The parts that one call of Aer simulates."""

    def circuits(self) -> Iterator[QuantumCircuit]:
        """Yield a circuit for each part, as wide as the whole, since noise goes by qubit."""
        for _, neighbours in groupby(self, lambda part: id(part.circuit)):
            parts = list(neighbours)
            cut = _cut(parts[0].circuit, {part.qubits for part in parts if not part.is_whole})
            yield from (cut.get(part.qubits, part.circuit) for part in parts)

    def __reduce__(self) -> tuple[Any, ...]:
        """Send the circuits as QPY if they can: pickling a wide one is as slow as running it."""
        circuits = {id(part.circuit): part.circuit for part in self}
        if not all(circuit.count_ops().keys() <= _PORTABLE for circuit in circuits.values()):
            return Parts, (list(self),)
        stream, places = io.BytesIO(), {key: place for place, key in enumerate(circuits)}
        qpy.dump(list(circuits.values()), stream)
        return _unpacked, (stream.getvalue(), [(places[id(p.circuit)], *p[1:]) for p in self])


def _unpacked(data: bytes, parts: Sequence[tuple[Any, ...]]) -> Parts:
    circuits = qpy.load(io.BytesIO(data))
    return Parts(Part(circuits[place], *fields) for place, *fields in parts)


def _cut(
    circuit: QuantumCircuit, groups: set[frozenset[int]]
) -> dict[frozenset[int], QuantumCircuit]:
    """Return the instructions on each of some groups of qubits."""
    cut = {qubits: circuit.copy_empty_like() for qubits in groups}
    owners = {circuit.qubits[qubit]: own for qubits, own in cut.items() for qubit in qubits}
    for item in circuit.data if cut else ():
        if item.name != "barrier" and (owner := owners.get(item.qubits[0])) is not None:
            owner._append(item)
    return cut
