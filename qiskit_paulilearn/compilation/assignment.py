"""Where on a device the unitary runs, and which qubits are left for ancillas."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from qiskit.transpiler import Target

from qiskit_paulilearn.compilation.chip import Chip
from qiskit_paulilearn.compilation.layout import choose_system_qubits
from qiskit_paulilearn.compilation.synthesis import PlacedGate, expand, placed_gates, relabel
from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn
from qiskit_paulilearn.inputs.limits import MAX_QUBITS
from qiskit_paulilearn.inputs.query_gates import QueryGates

_IDLE_NAMES = frozenset({"barrier", "delay", "id"})


class Assignment(NamedTuple):
    """The physical qubits of a run.

    Attributes:
        system: Those of the unitary.
        free: Those that ancillas may take.
        placed: Whether the user or the circuit chose the system's.
        unusable: The unitary's idle qubits, by its own numbering, that got no working qubit.
    """

    system: tuple[int, ...]
    free: Sequence[int]
    placed: bool
    unusable: tuple[int, ...] = ()


def assign_qubits(
    queries: QueryGates,
    named: Sequence[PlacedGate],
    target: Target,
    chip: Chip | None,
    physical_qubits: Sequence[int] | None,
    is_native: Callable[[Sequence[PlacedGate]], bool],
) -> Assignment:
    """Put the unitary on `physical_qubits`, or where it was placed, or else on good qubits.

    Args:
        queries: The unitary and its inverse.
        named: The unitary's gates, as the user named them.
        target: The backend's instructions.
        chip: Its couplers, unless any two qubits can interact.
        physical_qubits: The system's qubits, and optionally the ancillas' after them.
        is_native: Whether gates on physical qubits can run as they are.

    Raises:
        InvalidInputError: The backend is too narrow, or the unitary cannot run where it must.
    """
    n, width = queries.num_qubits, target.num_qubits or MAX_QUBITS
    if physical_qubits is not None:
        wanted, source = list(physical_qubits), "physical_qubits names"
    else:
        wanted, source = _own_place(queries, width, chip), "The circuit is placed on"
    if missing := sorted(qubit for qubit in wanted if qubit >= width):
        raise InvalidInputError(
            f"{source} {missing}, but the backend's qubits are 0 to {width - 1}. Choose a wider "
            "backend, or other physical_qubits."
        )
    if n > width:
        raise _too_narrow(n, width)
    if chip is None:
        system = wanted[:n] or list(range(n))
        free = wanted[n:] or sorted({*range(width)} - {*system})
        return Assignment(tuple(system), free, bool(wanted))

    gates = [
        gate
        for query in filter(None, (queries.forward, queries.inverse))
        for gate in placed_gates(query.circuit)
        if gate[0].name not in _IDLE_NAMES
    ]
    busy = sorted({qubit for _, qubits in gates for qubit in qubits})
    if wanted:
        system, ancillas = wanted[:n], wanted[n:]
        needed = [system[qubit] for qubit in busy] + ancillas
        region = chip.region_of(needed or system)
        if not chip.works[system].any():
            needed = system
        links = {link for _, qubits in relabel(gates, system) for link in pairwise(qubits)}
        links |= {(region[0], ancilla) for ancilla in ancillas}
        _check_place(chip, needed, links, own=physical_qubits is None)
    else:
        region, ancillas = chip.region_of(()), []
        offered = [g for g in named if len(g[1]) > 1 and g[0].name in target.operation_names]
        system = _choose(queries, offered, chip, region, busy, is_native)

    free = ancillas or sorted({*region} - {*system})
    unusable = sorted({*range(n)} - {*busy} - {i for i in range(n) if system[i] in region})
    if unusable:
        remark = (
            f"The unitary's idle qubits {unusable} fall on physical qubits that are out of order "
            "or cut off, so "
        )
        # A learner with ancillas needs every qubit, and on so wide a device one may be called.
        if physical_qubits is None and len(region) >= 2 * n:
            for qubit in unusable:
                system[qubit] = free.pop(int(chip.qubit_cost[free].argmin()))
            remark, unusable = remark + "others stand in for them: see the layout.", []
        else:
            remark += "nothing is learned of them."
        warn(remark, InputWarning)
    return Assignment(tuple(system), free, bool(wanted), tuple(unusable))


def _own_place(queries: QueryGates, width: int, chip: Chip | None) -> list[int]:
    """List the physical qubits that the unitary itself asks for, if it does."""
    placement = queries.placement
    if placement is not None:
        if placement.device_width in (None, width) or (not chip and max(placement.qubits) < width):
            _remark_on_inverse(queries, placement.qubits)
            return list(placement.qubits)
        if chip and placement.device_width != queries.num_qubits:
            warn(
                f"The circuit was transpiled for a device of {placement.device_width} qubits, and "
                f"this one has {width}, so its layout is set aside. See physical_qubits.",
                InputWarning,
            )
    return list(range(width)) if chip and queries.num_qubits == width else []


def _remark_on_inverse(queries: QueryGates, qubits: tuple[int, ...]) -> None:
    other = queries.inverse and queries.inverse.placement
    if other and other.qubits != qubits:
        warn(
            f"The oracle's inverse was placed on physical qubits {list(other.qubits)}, but runs "
            f"where its unitary does, on {list(qubits)}.",
            InputWarning,
        )


def _check_place(
    chip: Chip, needed: Sequence[int], links: set[tuple[int, int]], *, own: bool
) -> None:
    """Check the physical qubits that must work, and the pairs that must interact."""
    advice = "Choose other physical_qubits."
    if own:
        advice = "The circuit is placed there: move it, or give physical_qubits."
    if dead := sorted(qubit for qubit in needed if not chip.works[qubit]):
        raise InvalidInputError(
            f"The backend reports physical qubits {dead} as out of order. {advice}"
        )
    for first, second in sorted(links):
        chip.check_joined(first, second, advice)
        # A way round would not be the gate that was placed there.
        if own and (min(first, second), max(first, second)) in chip.dead_couplers:
            raise InvalidInputError(
                f"The backend reports the coupler of physical qubits {first} and {second} as out "
                f"of order. {advice}"
            )


def _choose(
    queries: QueryGates,
    offered: Sequence[PlacedGate],
    chip: Chip,
    region: list[int],
    busy: list[int],
    is_native: Callable[[Sequence[PlacedGate]], bool],
) -> list[int]:
    """Choose good qubits, on which the device has the `offered` gates if that can be.

    If too few work, the idle ones take what is left.
    """
    n, forward = queries.num_qubits, queries.forward
    chosen = list(range(n)) if n <= len(region) else busy
    if len(chosen) > len(region):
        raise _too_narrow(len(chosen), len(region))
    index = {qubit: i for i, qubit in enumerate(chosen)}
    gates = [
        (gate, tuple(index[qubit] for qubit in qubits))
        for gate, qubits in placed_gates(expand(placed_gates(forward.circuit), n, forward.opaque))
        if index.keys() >= set(qubits)
    ]
    opaque = [gate for gate in gates if gate[0].name in forward.opaque]
    distinct = {(gate.name, qubits): gate for gate, qubits in offered if index.keys() >= {*qubits}}
    wanted = [(gate, tuple(index[q] for q in qubits)) for (_, qubits), gate in distinct.items()]

    def unsuitability(system: Sequence[int]) -> int:
        return (
            2 if not is_native(relabel(opaque, system)) else not is_native(relabel(wanted, system))
        )

    best = choose_system_qubits(chip, region, gates, len(chosen), unsuitability) if chosen else ()
    left = (q for q in dict.fromkeys([*region, *range(len(chip.works))]) if q not in best)
    return [best[index[qubit]] if qubit in index else next(left) for qubit in range(n)]


def _too_narrow(needed: int, available: int) -> InvalidInputError:
    return InvalidInputError(
        f"The unitary acts on {needed} qubits, but the backend has only {available} that work and "
        "are connected. Choose a wider backend."
    )
