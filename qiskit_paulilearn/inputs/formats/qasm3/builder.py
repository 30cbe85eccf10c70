"""The circuit that a program builds."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qiskit.circuit import (
    Barrier,
    BoxOp,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    Delay,
    Measure,
    Operation,
    QuantumCircuit,
    QuantumRegister,
    Qubit,
)

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.formats.qasm3.budget import Budget
from qiskit_paulilearn.inputs.limits import check_classical_bits, check_width

_STEPS_AN_INSTRUCTION = 3
# Statements wait to be written out, so that too many gates on whole registers are refused first.
_MAX_WAITING = 10_000


class Builder:
    """Takes qubits, bits and instructions, within the limits.

    Attributes:
        circuit: The program's circuit or, while a gate is being defined, that gate's body.
    """

    def __init__(self, budget: Budget) -> None:
        self.circuit = QuantumCircuit()
        self._budget = budget
        self._physical: list[Qubit] = []
        self._waiting: list[tuple[Operation, list[list[Qubit]], Sequence[Clbit]]] = []
        # The qubits that are known to be free at the same moment. At the start, all are.
        self._aligned: set[Qubit] | None = None
        self._idle_in_boxes: list[list[Qubit]] = []

    def finish(self) -> QuantumCircuit:
        """Return the circuit, which has a layout if the program names physical qubits."""
        self._flush()
        if self._physical:
            self.circuit.ensure_physical()
        return self.circuit

    def declare_qubits(self, name: str, size: int | None) -> Qubit | list[Qubit]:
        """Add a register, or one qubit if there is no size."""
        if self._physical:
            raise _mixed_qubits()
        check_width(self.circuit.num_qubits + (size or 1))
        if size is None:
            self.circuit.add_bits([qubit := Qubit()])
            return qubit
        self.circuit.add_register(register := QuantumRegister(size, name))
        return list(register)

    def physical_qubit(self, index: int) -> Qubit:
        """Return ``$index``, which is the circuit's qubit of that number."""
        if self.circuit.num_qubits > len(self._physical):
            raise _mixed_qubits()
        if index >= len(self._physical):
            check_width(index + 1)
            added = [Qubit() for _ in range(len(self._physical), index + 1)]
            self.circuit.add_bits(added)
            self._physical += added
        return self._physical[index]

    def declare_clbits(self, name: str, size: int | None) -> list[Clbit]:
        """Add a classical register, or one bit if there is no size."""
        check_classical_bits(self.circuit.num_clbits + (size or 1))
        if size is None:
            self.circuit.add_bits([clbit := Clbit()])
            return [clbit]
        # A circuit on physical qubits calls their register q.
        self.circuit.add_register(
            register := ClassicalRegister(size, "q_" if name == "q" else name)
        )
        return list(register)

    def append(
        self,
        operation: Operation,
        operands: Sequence[Qubit | list[Qubit]],
        inner_gates: int = 0,
        clbits: Sequence[Clbit] = (),
    ) -> None:
        """Apply an operation, once for each qubit of any registers among its operands.

        Its definition expands to `inner_gates` gates.
        """
        sizes = {len(operand) for operand in operands if isinstance(operand, list)}
        if len(sizes) > 1:
            raise InvalidInputError(
                f"A gate is given registers of {' and '.join(map(str, sorted(sizes)))} qubits. "
                "Give registers of one size, or single qubits."
            )
        turns = sizes.pop() if sizes else 1
        self._budget.spend(turns * (_STEPS_AN_INSTRUCTION + len(operands)))
        self._budget.add_gates(turns * (1 + inner_gates))
        columns = [item if isinstance(item, list) else [item] * turns for item in operands]
        if len(columns) > 1 and any(len(set(row)) < len(row) for row in zip(*columns, strict=True)):
            raise InvalidInputError("A gate is given the same qubit twice. Check its operands.")
        self._aligned = set()
        self._waiting.append((operation, columns, clbits))
        if len(self._waiting) > _MAX_WAITING:
            self._flush()

    def barrier(self, qubits: Sequence[Qubit]) -> None:
        """Add a barrier, whose qubits may be listed more than once."""
        distinct = list(dict.fromkeys(qubits))
        if distinct:
            self.append(Barrier(len(distinct)), distinct)
            self._aligned = set(distinct)

    def delay(self, delay: Delay, qubits: Sequence[Qubit]) -> None:
        """Add a delay, which starts on all its qubits when the last of them is free."""
        distinct = list(dict.fromkeys(qubits))
        if len(distinct) > 1 and not (self._aligned is None or self._aligned >= set(distinct)):
            self.barrier(distinct)
        self.append(delay, [distinct])
        self._aligned = set(distinct)

    def mention(self, qubits: Sequence[Qubit]) -> None:
        """Make qubits part of the boxes that are open, with no instruction."""
        for idle in self._idle_in_boxes:
            idle += qubits

    @contextmanager
    def timed_box(self, duration: float, unit: str) -> Iterator[None]:
        """Wrap the instructions that come meanwhile in a box."""
        self._flush()
        start = len(self.circuit.data)
        self._idle_in_boxes.append([])
        yield
        self._flush()
        items = self.circuit.data[start:]
        qubits = [*(qubit for item in items for qubit in item.qubits), *self._idle_in_boxes.pop()]
        clbits = [clbit for item in items for clbit in item.clbits]
        body = QuantumCircuit(list(dict.fromkeys(qubits)), list(dict.fromkeys(clbits)))
        for item in items:
            body.append(item, copy=False)
        del self.circuit.data[start:]
        if body.num_qubits:
            self.append(BoxOp(body, duration, unit), body.qubits, clbits=body.clbits)

    def measure(self, qubit: Qubit, clbit: Clbit | None) -> Clbit:
        """Measure a qubit into a bit, or into a new one. Return the bit."""
        clbit = clbit or self.declare_clbits("", None)[0]
        self.append(Measure(), [qubit], clbits=[clbit])
        return clbit

    def add_phase(self, phase: Any) -> None:
        """Add to the global phase."""
        self._budget.spend(_STEPS_AN_INSTRUCTION)
        self.circuit.global_phase += phase

    @contextmanager
    def defining(self, num_qubits: int) -> Iterator[QuantumCircuit]:
        """Send instructions to a new circuit for a while."""
        outer = self.circuit, self._waiting
        self.circuit, self._waiting = QuantumCircuit([Qubit() for _ in range(num_qubits)]), []
        yield self.circuit
        self._flush()
        self.circuit, self._waiting = outer

    def _flush(self) -> None:
        for operation, columns, clbits in self._waiting:
            for qubits in zip(*columns, strict=True) if columns else [()]:
                item = CircuitInstruction(operation, qubits, clbits)
                # Only `append` copies a gate with free parameters, as binding them later requires.
                if item.is_parameterized():
                    self.circuit.append(item)
                else:
                    self.circuit._append(item)
        self._waiting = []


def _mixed_qubits() -> InvalidInputError:
    return InvalidInputError(
        "The file both declares qubits and names physical ones, such as $0. Use only one kind."
    )
