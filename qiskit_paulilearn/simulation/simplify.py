"""Exact rewrites that make a circuit smaller."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from qiskit_paulilearn.simulation.dense import entries_of
from qiskit_paulilearn.simulation.ops import (
    ROUNDING,
    SMALL_WIDTH,
    AnyGate,
    Op,
    Primitive,
    Subcircuit,
    pack,
    qubits_of,
)


def cancel_inverses(ops: Iterable[Op]) -> list[Op]:
    """Remove each gate that meets its inverse, which leaves the light cone of g in U†·g·U."""
    seen: list[Op] = []
    cancelled = set()
    stacks: defaultdict[int, list[int]] = defaultdict(list)
    for op in ops:
        gate, qubits = op
        if stack := stacks[qubits[0]]:
            top = stack[-1]
            previous, previous_qubits = seen[top]
            if (
                previous_qubits == qubits
                and (len(qubits) == 1 or all(stacks[qubit][-1] == top for qubit in qubits))
                and _are_inverses(previous, gate)
            ):
                cancelled.add(top)
                for qubit in qubits:
                    stacks[qubit].pop()
                continue
        for qubit in qubits:
            stacks[qubit].append(len(seen))
        seen.append(op)
    return [op for index, op in enumerate(seen) if index not in cancelled]


def light_cone(ops: Sequence[Op], measured: Iterable[int]) -> list[Op]:
    """Keep only the ops that can influence the measured qubits."""
    reached = set(measured)
    kept = []
    for op in reversed(ops):
        if not reached.isdisjoint(op[1]):
            reached.update(op[1])
            kept.append(op)
    return kept[::-1]


def components(ops: Sequence[Op]) -> list[list[Op]]:
    """Split ops into groups that share no qubit, each in its original order."""
    cluster_of: dict[int, list[int]] = {qubit: [qubit] for qubit in qubits_of(ops)}
    for _, qubits in ops:
        for qubit in qubits[1:]:
            first, second = cluster_of[qubits[0]], cluster_of[qubit]
            if first is not second:
                smaller, larger = sorted((first, second), key=len)
                larger += smaller
                cluster_of.update(dict.fromkeys(smaller, larger))
    groups = defaultdict(list)
    for op in ops:
        groups[cluster_of[op[1][0]][0]].append(op)
    return list(groups.values())


def repeat(ops: Iterable[Op], repetitions: int) -> list[Op]:
    """Simplify a body, and repeat it without writing the copies out.

    Small components become subcircuits. Wide ones are left open as far as they can be, so that
    their gates may still cancel against the circuit around them.
    """
    if repetitions == 0:
        return []
    repeated = []
    for component in components(cancel_inverses(ops)):
        if len(qubits_of(component)) <= SMALL_WIDTH:
            repeated.append(pack(component, repetitions))
        elif repetitions == 1:
            repeated += component
        else:
            before, middle, after = _split_conjugation(component)
            repeated += [*before, *(pack(core, repetitions) for core in components(middle)), *after]
    return repeated


def _split_conjugation(ops: Sequence[Op]) -> tuple[list[Op], list[Op], list[Op]]:
    """Write ops as A, M, A† with A as long as possible: only M needs repeating."""
    stacks = defaultdict(list)
    for index, (_, qubits) in enumerate(ops):
        for qubit in qubits:
            stacks[qubit].append(index)
    before, middle = [], []
    closing: set[int] = set()
    blocked: set[int] = set()
    for index, op in enumerate(ops):
        if index in closing:
            continue
        gate, qubits = op
        last = stacks[qubits[0]][-1]
        if (
            last != index
            and blocked.isdisjoint(qubits)
            and ops[last][1] == qubits
            and all(stacks[qubit][-1] == last for qubit in qubits)
            and _are_inverses(gate, ops[last][0])
        ):
            before.append(op)
            closing.add(last)
            for qubit in qubits:
                stacks[qubit].pop()
        else:
            middle.append(op)
            blocked.update(qubits)
    return before, middle, [ops[index] for index in sorted(closing)]


def _are_inverses(first: AnyGate, second: AnyGate) -> bool:
    if isinstance(first, Primitive) and isinstance(second, Primitive):
        if first.name and second.name:
            return _standard_gates_are_inverses(first, second)
    elif any(isinstance(gate, Subcircuit) and gate.width > SMALL_WIDTH for gate in (first, second)):
        return False
    return _matrices_are_inverses(first, second)


def _matrices_are_inverses(first: AnyGate, second: AnyGate) -> bool:
    adjoint, entries = entries_of(first).conj().T, entries_of(second)
    if adjoint.shape != entries.shape:
        return False
    pivot = np.abs(entries).argmax()
    phase = adjoint.flat[pivot] / entries.flat[pivot]
    return bool(np.abs(adjoint - phase * entries).max() < ROUNDING)


_standard_gates_are_inverses = lru_cache(maxsize=1 << 14)(_matrices_are_inverses)
