"""What a learner may know of the device.

It names no gate of the unitary. But it tells how long a query takes, and an automatic layout puts
interacting qubits side by side, so unless the unitary is `placed`, the couplers hint at which pairs
interact.
"""

from collections.abc import Sequence
from typing import NamedTuple

from qiskit.transpiler import Target

from qiskit_paulilearn.compilation.assignment import Assignment
from qiskit_paulilearn.compilation.calibration import Calibration
from qiskit_paulilearn.compilation.chip import Chip


class DeviceView(NamedTuple):
    """The device under the unitary, in the unitary's own numbering of the qubits.

    Attributes:
        couplers: The pairs of qubits that a working coupler joins, lower qubit first.
        dead_couplers: The other pairs that the device couples. No gate runs there.
        unusable: The qubits that are out of order, or cut off from the rest. They take no part in
            any gate of ours, and their bits mean nothing.
        placed: Whether the user, or the circuit's own width or layout, fixed where it runs.
        physical_qubits: The device qubit of each qubit. Checkpoints before version 3 lack this and
            the attributes after it.
        pulse_seconds: The duration of each qubit's ``sx``, if the backend reports it.
        query_seconds: The duration of one compiled query, if the backend reports durations.
        reported_errors: Triples (name, qubits, error) for ``sx``, ``x``, ``measure`` and the
            instructions on several qubits. An error is the backend's own figure: for a gate, the
            average infidelity.
    """

    couplers: tuple[tuple[int, int], ...]
    dead_couplers: tuple[tuple[int, int], ...] = ()
    unusable: tuple[int, ...] = ()
    placed: bool = False
    physical_qubits: tuple[int, ...] = ()
    pulse_seconds: tuple[float | None, ...] = ()
    query_seconds: float | None = None
    reported_errors: tuple[tuple[str, tuple[int, ...], float], ...] = ()


def view_of(
    target: Target, chip: Chip | None, assignment: Assignment, query_seconds: float | None
) -> DeviceView:
    """Describe the qubits of the unitary. Without a chip there must be two at most."""
    system, _, placed, unusable = assignment
    index = {qubit: i for i, qubit in enumerate(system)}
    working: set[tuple[int, int]] = set()
    dead: set[tuple[int, int]] = set()
    couplers, dead_couplers = (chip.couplers, chip.dead_couplers) if chip else ({tuple(system)}, ())
    for pair in couplers:
        if len(pair) == 2 and index.keys() >= set(pair):
            low, high = sorted(index[qubit] for qubit in pair)
            is_dead = pair in dead_couplers or low in unusable or high in unusable
            (dead if is_dead else working).add((low, high))
    calibration = Calibration(target)
    return DeviceView(
        tuple(sorted(working)),
        tuple(sorted(dead)),
        unusable,
        placed,
        system,
        tuple(calibration.reported("sx", (qubit,), "duration") for qubit in system),
        query_seconds,
        _reported_errors(target, calibration, system),
    )


def _reported_errors(
    target: Target, calibration: Calibration, system: Sequence[int]
) -> tuple[tuple[str, tuple[int, ...], float], ...]:
    index = {qubit: i for i, qubit in enumerate(system)}
    errors = [
        (name, tuple(index[qubit] for qubit in qubits), error)
        for name, places in target.items()
        for qubits in places
        if qubits and index.keys() >= set(qubits)
        if len(qubits) > 1 or name in ("sx", "x", "measure")
        if (error := calibration.reported(name, qubits, "error")) is not None
    ]
    return tuple(sorted(errors))
