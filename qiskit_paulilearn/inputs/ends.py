"""What prepares a circuit's qubits and reads them out, and so is no part of its unitary."""

from typing import NoReturn

from qiskit.circuit import CircuitInstruction, QuantumCircuit, Qubit

from qiskit_paulilearn.errors import InvalidInputError

_IDLE = ("barrier", "delay")


class Ends:
    """Watches a flat circuit grow, and sets aside leading resets and inverted readouts.

    Attributes:
        measured: Where each qubit was first measured, for error messages.
    """

    def __init__(self, flat: QuantumCircuit) -> None:
        self.measured: dict[Qubit, object] = {}
        self._flat = flat
        self._num_resets = 0
        # The qubits of the first `_num_seen` instructions. Only a reset needs them.
        self._used: set[Qubit] = set()
        self._num_seen = 0
        self._flipped_back: dict[Qubit, object] = {}

    def take_reset(self, qubit: Qubit) -> bool:
        """Set a reset aside if nothing has acted on its qubit, and say whether it was."""
        for item in self._flat.data[self._num_seen :]:
            if item.name not in _IDLE:
                self._used.update(item.qubits)
        self._num_seen = len(self._flat.data)
        if qubit in self._used or qubit in self.measured:
            return False
        self._num_resets += 1
        return True

    def take_after_measurement(self, item: CircuitInstruction, place: object) -> bool:
        """Set a gate aside if it may be the second X of an inverted readout, and say if it was.

        Raises:
            InvalidInputError: It is any other gate on a measured qubit.
        """
        for qubit in item.qubits:
            if qubit in self.measured:
                if not _is_x(item) or qubit in self._flipped_back:
                    self._refuse(qubit, place)
                self._flipped_back[qubit] = place
                return True
        return False

    def finish(self) -> list[str]:
        """Take the first X of each inverted readout out of the circuit, and return the remarks."""
        waiting = dict(self._flipped_back)
        position = len(self._flat.data)
        while waiting and position:
            position -= 1
            item = self._flat.data[position]
            for qubit in item.qubits:
                if qubit in waiting and item.name not in _IDLE:
                    if not _is_x(item):
                        self._refuse(qubit, waiting[qubit])
                    del waiting[qubit], self._flat.data[position]
        for qubit, place in waiting.items():
            self._refuse(qubit, place)
        remarks = []
        if self._num_resets:
            remarks.append(
                f"The circuit's leading resets ({self._num_resets}) were set aside: its gates are "
                "learned on every input, not on |0⟩ alone."
            )
        if self._flipped_back:
            remarks.append(
                f"The circuit's inverted readouts ({len(self._flipped_back)}) were set aside: each "
                "is a final measurement with an X before it and an X after."
            )
        return remarks

    def _refuse(self, qubit: Qubit, place: object) -> NoReturn:
        raise InvalidInputError(
            f"A mid-circuit measurement is not unitary: {self.measured[qubit]} reads qubit "
            f"{self._flat.find_bit(qubit).index}, and {place} then acts on it. Remove the "
            "measurement, or move it to the end."
        )


def _is_x(item: CircuitInstruction) -> bool:
    return bool(item.name == "x" and item.is_standard_gate())
