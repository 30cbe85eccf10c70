"""The quantum statements that are not gate calls."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from openqasm3 import ast
from qiskit.circuit import Delay, Qubit, Reset

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.formats.qasm3.builder import Builder
from qiskit_paulilearn.inputs.formats.qasm3.expressions import Evaluator
from qiskit_paulilearn.inputs.formats.qasm3.pragmas import MatrixPragma, read_pragma
from qiskit_paulilearn.inputs.formats.qasm3.values import Value, finite, known
from qiskit_paulilearn.inputs.formats.qasm3.variables import BIT, Reference, Variable, leaves

_MEASURED = Value(
    "unknown",
    "Classical control is not unitary, and this depends on a measurement. Remove it, or use a "
    "controlled gate in its place.",
)


class Instructions:
    """Runs measurements, resets, barriers, delays and pragmas.

    Attributes:
        handlers: The method for each kind of statement.
    """

    def __init__(
        self, evaluator: Evaluator, builder: Builder, remark: Callable[[str], None]
    ) -> None:
        self._evaluator = evaluator
        self._builder = builder
        self._remark = remark
        self._depth = 0
        self._pragmas: dict[str, MatrixPragma | str | None] = {}
        self.handlers: dict[str, Callable[[Any], None]] = {
            "QuantumMeasurementStatement": self._measurement,
            "QuantumReset": self._reset,
            "QuantumBarrier": lambda node: builder.barrier(self._listed_or_all(node.qubits)),
            "QuantumNop": self._nop,
            "DelayInstruction": self._delay,
            "Pragma": self._pragma,
        }

    @contextmanager
    def nested(self) -> Iterator[None]:
        """Enter a box or a subroutine."""
        self._depth += 1
        yield
        self._depth -= 1

    @contextmanager
    def box(self, node: ast.Box) -> Iterator[None]:
        """Enter a box, which is kept only if it has a duration."""
        length = node.duration and self._length(node.duration, "box")
        with self.nested(), self._builder.timed_box(*length) if length else nullcontext():
            yield

    def measure(self, node: Any, target: Reference | None) -> Value:
        """Measure some qubits into a variable, or into new bits. Return the unknown outcome."""
        if not isinstance(node, ast.QuantumMeasurement) or self._evaluator.in_gate:
            raise InvalidInputError(
                "Only 'measure', outside any gate, can give a value from qubits. Remove this."
            )
        qubits = self._listed([node.qubit])
        scalars = [] if target is None else list(leaves(target))
        bits = [item for item in scalars if isinstance(item, Variable) and item.type == BIT]
        if bits and len(bits) != len(qubits):
            raise InvalidInputError(
                f"{len(qubits)} qubits are measured into {len(bits)} bits. Make the two agree."
            )
        for position, qubit in enumerate(qubits):
            if bits:
                bits[position].clbit = self._builder.measure(qubit, bits[position].clbit)
            else:
                self._builder.measure(qubit, None)
        for scalar in scalars:
            self._evaluator.assign(scalar, _MEASURED)
        return _MEASURED

    def _measurement(self, node: ast.QuantumMeasurementStatement) -> None:
        self.measure(node.measure, node.target and self._evaluator.reference(node.target))

    def _reset(self, node: ast.QuantumReset) -> None:
        if self._depth:
            raise InvalidInputError(
                "A reset is not unitary, and this one is inside a box or a subroutine. Remove it, "
                "or move it before the first gate."
            )
        self._builder.append(Reset(), [self._evaluator.qubits(node.qubits)])

    def _nop(self, node: Any) -> None:
        # Naming a physical qubit makes it part of the circuit.
        self._builder.mention(self._listed(node.operands))

    def _delay(self, node: ast.DelayInstruction) -> None:
        length, qubits = self._length(node.duration, "delay"), self._listed_or_all(node.qubits)
        if length:
            self._builder.delay(Delay(*length), qubits)
        else:
            self._builder.mention(qubits)

    def _length(self, node: ast.Expression, kind: str) -> tuple[float, str] | None:
        """Return the amount and unit of a delay's or a box's duration, if it is fixed."""
        length = known(self._evaluator.value(node))
        if length.kind != "duration":
            raise InvalidInputError(f"The length of a {kind} has no unit. Add one, as in 100ns.")
        if length.data is None:
            subject = "a delay" if kind == "delay" else "the duration of a box"
            self._remark(
                f"{subject} whose length only a scheduler can tell, such as a stretch, was set "
                "aside. For a device to wait there, give it a fixed length."
            )
            return None
        amount, unit = length.data
        if finite(amount) < 0 or (unit == "dt" and amount % 1):
            raise InvalidInputError(
                f"A {kind} lasts {amount:g}{unit}. Give a length that is not negative and, in dt, "
                "whole."
            )
        return int(amount) if unit == "dt" else amount, unit

    def _pragma(self, node: ast.Pragma) -> None:
        if node.command not in self._pragmas:
            self._pragmas[node.command] = read_pragma(node.command)
        meaning = self._pragmas[node.command]
        if isinstance(meaning, str):
            self._remark(meaning)
        elif meaning is not None:
            qubits = self._listed(meaning.operands)
            if len(qubits) != meaning.gate.num_qubits:
                raise InvalidInputError(
                    f"The matrix of this pragma is on {meaning.gate.num_qubits} qubits, but "
                    f"{len(qubits)} are listed. Make the two agree."
                )
            self._builder.append(meaning.gate, qubits[::-1])

    def _listed(self, operands: Sequence[Any]) -> list[Qubit]:
        return list(leaves([self._evaluator.qubits(operand) for operand in operands]))

    def _listed_or_all(self, operands: Sequence[Any]) -> list[Qubit]:
        return self._listed(operands) if operands else list(self._builder.circuit.qubits)
