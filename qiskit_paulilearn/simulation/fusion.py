"""Grouping of neighbouring gates, so that a large state is swept once for many of them."""

from collections import defaultdict
from collections.abc import Iterable

from qiskit_paulilearn.simulation.steps import Step, pack

# How many groups are tried for a gate before it starts its own.
_LOOKAHEAD = 8


def fuse(steps: Iterable[Step], width: int) -> list[Step]:
    """Pack steps into few blocks of at most `width` qubits. Wider steps stay as they are."""
    groups: list[list[Step]] = []
    supports: list[set[int]] = []
    latest: dict[int, int] = {}

    def add(members: list[Step], qubits: tuple[int, ...]) -> None:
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
    waiting: defaultdict[int, list[Step]] = defaultdict(list)
    for step in steps:
        qubits = step[1]
        if len(qubits) == 1:
            waiting[qubits[0]].append(step)
        elif len(qubits) <= width:
            add([early for qubit in qubits for early in waiting.pop(qubit, ())] + [step], qubits)
        else:
            for qubit in qubits:
                if qubit in waiting:
                    add(waiting.pop(qubit), (qubit,))
            add([step], qubits)
    for qubit, members in waiting.items():
        add(members, (qubit,))
    return [pack(group) for group in groups]
