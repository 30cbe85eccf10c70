"""What a learner may know of the device. None of it says anything of the unitary's gates."""

from typing import NamedTuple


class DeviceView(NamedTuple):
    """The device under the unitary, in the unitary's own numbering of the qubits.

    Attributes:
        couplers: The pairs of the unitary's qubits that the device couples, lower qubit first.
    """

    couplers: tuple[tuple[int, int], ...]
