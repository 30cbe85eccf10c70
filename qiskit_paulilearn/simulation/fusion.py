"""Grouping of neighbouring gates, so that a large state is swept once for many of them."""

from collections import defaultdict
from collections.abc import Iterable

from qiskit_paulilearn.simulation.ops import Op, pack

# How many groups are tried for a gate before it starts its own.
_LOOKAHEAD = 8


def fuse(ops: Iterable[Op], width: int) -> list[Op]:
    """Pack ops into few subcircuits of at most `width` qubits. Wider ops stay as they are."""
    groups: list[list[Op]] = []
    supports: list[set[int]] = []
    latest: dict[int, int] = {}

    def add(members: list[Op], qubits: tuple[int, ...]) -> None:
        # Any group will do that comes no earlier than the last gates on these qubits.
        earliest = max(latest.get(qubit, 0) for qubit in qubits)
        chosen, fewest_added = len(groups), len(qubits) + 1
        for index in range(earliest, min(len(groups), earliest + _LOOKAHEAD)):
            size = len(supports[index].union(qubits))
            if size <= width and size - len(supports[index]) < fewest_added:
                chosen, fewest_added = index, size - len(supports[index])
        if chosen == len(groups):
            groups.append([])
            supports.append(set())
        groups[chosen] += members
        supports[chosen].update(qubits)
        latest.update(dict.fromkeys(qubits, chosen))

    # One-qubit gates wait for the next gate on their qubit, so that they never take up room.
    waiting: defaultdict[int, list[Op]] = defaultdict(list)
    for op in ops:
        qubits = op[1]
        if len(qubits) == 1:
            waiting[qubits[0]].append(op)
        elif len(qubits) <= width:
            add([early for qubit in qubits for early in waiting.pop(qubit, ())] + [op], qubits)
        else:
            for qubit in qubits:
                if qubit in waiting:
                    add(waiting.pop(qubit), (qubit,))
            add([op], qubits)
    for qubit, members in waiting.items():
        add(members, (qubit,))
    return [pack(group) for group in groups]
