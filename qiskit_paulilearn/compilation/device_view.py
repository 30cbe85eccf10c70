"""What a learner may know of the device.

It names no gate of the unitary. But an automatic layout puts interacting qubits side by side, so
unless the unitary is `placed`, the couplers hint at which pairs interact.
"""

from typing import NamedTuple


class DeviceView(NamedTuple):
    """The device under the unitary, in the unitary's own numbering of the qubits.

    Attributes:
        couplers: The pairs of qubits that a working coupler joins, lower qubit first.
        dead_couplers: The other pairs that the device couples. No gate runs there.
        unusable: The qubits that are out of order, or cut off from the rest. They take no part in
            any gate of ours, and their bits mean nothing.
        placed: Whether the user, or the circuit's own width or layout, fixed where it runs.
    """

    couplers: tuple[tuple[int, int], ...]
    dead_couplers: tuple[tuple[int, int], ...] = ()
    unusable: tuple[int, ...] = ()
    placed: bool = False
