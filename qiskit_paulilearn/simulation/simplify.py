"""Exact rewrites that make a circuit smaller."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from qiskit_paulilearn.simulation.dense import entries_of
from qiskit_paulilearn.simulation.steps import (
    ROUNDING,
    SMALL_WIDTH,
    AnyGate,
    Block,
    Primitive,
    Step,
    pack,
    qubits_of,
)


def cancel_inverses(steps: Iterable[Step]) -> list[Step]:
    """Remove each gate that meets its inverse, which leaves the light cone of g in U†·g·U."""
    seen: list[Step] = []
    cancelled = set()
    stacks: defaultdict[int, list[int]] = defaultdict(list)
    for step in steps:
        gate, qubits = step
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
        seen.append(step)
    return [step for index, step in enumerate(seen) if index not in cancelled]


def light_cone(steps: Sequence[Step], measured: Iterable[int]) -> list[Step]:
    """Keep only the steps that can influence the measured qubits."""
    reached = set(measured)
    kept = []
    for step in reversed(steps):
        if not reached.isdisjoint(step[1]):
            reached.update(step[1])
            kept.append(step)
    return kept[::-1]


def components(steps: Sequence[Step]) -> list[list[Step]]:
    """Split steps into groups that share no qubit, each in its original order."""
    cluster_of: dict[int, list[int]] = {qubit: [qubit] for qubit in qubits_of(steps)}
    for _, qubits in steps:
        for qubit in qubits[1:]:
            first, second = cluster_of[qubits[0]], cluster_of[qubit]
            if first is not second:
                smaller, larger = sorted((first, second), key=len)
                larger += smaller
                cluster_of.update(dict.fromkeys(smaller, larger))
    groups = defaultdict(list)
    for step in steps:
        groups[cluster_of[step[1][0]][0]].append(step)
    return list(groups.values())


def repeat(steps: Iterable[Step], repetitions: int) -> list[Step]:
    """Simplify a body, and repeat it without writing the copies out.

    Small components become blocks. Wide ones are left open as far as they can be, so that their
    gates may still cancel against the circuit around them.
    """
    if repetitions == 0:
        return []
    repeated = []
    for component in components(cancel_inverses(steps)):
        if len(qubits_of(component)) <= SMALL_WIDTH:
            repeated.append(pack(component, repetitions))
        elif repetitions == 1:
            repeated += component
        else:
            before, middle, after = _split_conjugation(component)
            repeated += [*before, *(pack(core, repetitions) for core in components(middle)), *after]
    return repeated


def _split_conjugation(steps: Sequence[Step]) -> tuple[list[Step], list[Step], list[Step]]:
    """Write steps as A, M, A† with A as long as possible: only M needs repeating."""
    stacks = defaultdict(list)
    for index, (_, qubits) in enumerate(steps):
        for qubit in qubits:
            stacks[qubit].append(index)
    before, middle = [], []
    closing: set[int] = set()
    blocked: set[int] = set()
    for index, step in enumerate(steps):
        if index in closing:
            continue
        gate, qubits = step
        last = stacks[qubits[0]][-1]
        if (
            last != index
            and blocked.isdisjoint(qubits)
            and steps[last][1] == qubits
            and all(stacks[qubit][-1] == last for qubit in qubits)
            and _are_inverses(gate, steps[last][0])
        ):
            before.append(step)
            closing.add(last)
            for qubit in qubits:
                stacks[qubit].pop()
        else:
            middle.append(step)
            blocked.update(qubits)
    return before, middle, [steps[index] for index in sorted(closing)]


def _are_inverses(first: AnyGate, second: AnyGate) -> bool:
    if isinstance(first, Primitive) and isinstance(second, Primitive):
        if first.name and second.name:
            return _standard_gates_are_inverses(first, second)
    elif any(isinstance(gate, Block) and gate.width > SMALL_WIDTH for gate in (first, second)):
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
