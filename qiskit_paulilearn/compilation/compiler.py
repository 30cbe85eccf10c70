"""Assembly of a circuit from pieces that are compiled once, and the compilers without a layout."""

import weakref
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction, Measure, QuantumCircuit
from qiskit.transpiler import PassManager, Target

from qiskit_paulilearn.circuits.experiment import Composite
from qiskit_paulilearn.compilation.device_view import DeviceView
from qiskit_paulilearn.compilation.isa import check_isa
from qiskit_paulilearn.compilation.synthesis import (
    PlacedGate,
    build_circuit,
    expand,
    placed_gates,
)
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.query_gates import QueryGate, QueryGates

Placement = tuple[int, ...]
"""The output qubit of each of an experiment's qubits."""

_MAX_UNROLLED_GATES = 30_000_000
_MAX_CACHED_GATES = 1_000_000
# What Aer's state-vector, density-matrix and matrix-product-state methods all run.
_PORTABLE_GATES = frozenset(
    {"id", "x", "y", "z", "h", "s", "sdg", "sx", "sxdg", "t", "tdg", "p", "rx", "ry", "rz"}
    | {"cy", "cz", "cp", "swap", "rxx", "ryy", "rzz", "ccx", "unitary", "diagonal"}
)


class Compiler:
    """Unroll composites and put the flattened unitary, between barriers, in place of each query.

    A circuit is cut at its queries. Each piece is compiled alone and remembered, and nothing is
    optimised after the pieces are joined, so no gate can merge across a query and every query is
    the same block. Subclasses say how a piece is compiled and where qubits go.

    Attributes:
        max_qubits: The widest circuit that can be compiled, if there is a limit.
    """

    def __init__(self, queries: QueryGates, target: Target | None = None) -> None:
        self.max_qubits: int | None = None if target is None else target.num_qubits
        self._queries = queries
        self._query_blocks: dict[bool, QuantumCircuit] = {}
        self._segments: dict[Hashable, QuantumCircuit] = {}
        self._cached_gates = 0
        self._bodies: dict[int, tuple[weakref.ref[QuantumCircuit], QuantumCircuit]] = {}

    @property
    def layout(self) -> tuple[int, ...] | None:
        """The physical qubits of the system, then those of the ancillas used so far."""
        return None

    @property
    def device(self) -> DeviceView | None:
        """What a learner may know of the device, if there is one."""
        return None

    def compile(self, circuit: QuantumCircuit, twirl: int | None = None) -> QuantumCircuit:
        """Return an experiment's circuit with no placeholder left in it."""
        gates = placed_gates(circuit)
        placement = self._place(gates, circuit.num_qubits)
        compiled = self._assemble(gates, placement)
        compiled.add_register(*circuit.cregs)
        qubits, measure = compiled.qubits, Measure()
        for (operation, indices), item in zip(gates, circuit.data, strict=True):
            if operation.name == "measure":
                measured = [qubits[placement[indices[0]]]]
                compiled._append(CircuitInstruction(measure, measured, item.clbits))
        return compiled

    def _place(self, gates: Sequence[PlacedGate], num_qubits: int) -> Placement:
        return tuple(range(num_qubits))

    def _width(self, placement: Placement) -> int:
        return len(placement)

    def _compile_gates(self, gates: Sequence[PlacedGate], placement: Placement) -> QuantumCircuit:
        return build_circuit(gates, len(placement))

    def _compile_query(self, query: QueryGate, placement: Placement) -> QuantumCircuit:
        return query.circuit

    def _assemble(self, gates: Sequence[PlacedGate], placement: Placement) -> QuantumCircuit:
        pieces = []
        segment: list[PlacedGate] = []
        for operation, qubits in gates:
            if operation.name in ("query", "query_dg", "composite"):
                if segment:
                    pieces.append(self._segment(segment, placement))
                    segment = []
                home = placement[: len(qubits)]
                if operation.name == "composite":
                    pieces.append(self._composite(operation, home))
                else:
                    pieces.append(self._query(operation.adjoint, home))
            elif operation.name != "measure":
                segment.append((operation, qubits))
        if segment:
            pieces.append(self._segment(segment, placement))
        return _join(pieces, self._width(placement))

    def _segment(self, gates: Sequence[PlacedGate], placement: Placement) -> QuantumCircuit:
        key = placement, *((op.name, qubits, *map(_hashable, op.params)) for op, qubits in gates)
        if key not in self._segments:
            if self._cached_gates > _MAX_CACHED_GATES:
                self._segments.clear()
                self._cached_gates = 0
            self._segments[key] = self._compile_gates(gates, placement)
            self._cached_gates += len(self._segments[key]) + self._width(placement)
        return self._segments[key]

    def _query(self, adjoint: bool, placement: Placement) -> QuantumCircuit:
        if adjoint not in self._query_blocks:
            query = self._queries.inverse if adjoint else self._queries.forward
            if query is None:
                raise InvalidInputError(
                    "This learner needs the inverse of the unitary. Give Oracle(forward, inverse)."
                )
            block = self._compile_query(query, placement)
            # Routing may have borrowed qubits, which the barriers must cover too.
            touched = {qubit for _, qubits in placed_gates(block) for qubit in qubits}
            fence = QuantumCircuit(self._width(placement))
            fence.barrier([*placement, *sorted(touched - set(placement))])
            self._query_blocks[adjoint] = _join([fence, block, fence], fence.num_qubits)
        return self._query_blocks[adjoint]

    def _composite(self, composite: Composite, placement: Placement) -> QuantumCircuit:
        key, bodies = id(composite.body), self._bodies
        if key not in bodies:
            # The entry goes when the body does, before its id can be used again.
            reference = weakref.ref(composite.body, lambda _: bodies.pop(key))
            bodies[key] = reference, self._assemble(placed_gates(composite.body), placement)
        return _repeat(bodies[key][1], composite.repetitions)


class VerbatimCompiler(Compiler):
    """Compile nothing: each query is the user's own instruction."""

    def _compile_query(self, query: QueryGate, placement: Placement) -> QuantumCircuit:
        return build_circuit([(query.instruction, placement)], len(placement))


class PortableCompiler(Compiler):
    """Expand only the gates that a simulator may lack, so that Clifford gates keep their names."""

    def _compile_gates(self, gates: Sequence[PlacedGate], placement: Placement) -> QuantumCircuit:
        return expand(gates, len(placement), _PORTABLE_GATES)

    def _compile_query(self, query: QueryGate, placement: Placement) -> QuantumCircuit:
        return expand(placed_gates(query.circuit), len(placement), _PORTABLE_GATES | query.opaque)


class PassManagerCompiler(Compiler):
    """Give each whole circuit, with barriers around its queries, to the user's pass manager."""

    def __init__(
        self, queries: QueryGates, target: Target | None, pass_manager: PassManager
    ) -> None:
        super().__init__(queries, target)
        self._target = target
        self._pass_manager = pass_manager

    def compile(self, circuit: QuantumCircuit, twirl: int | None = None) -> QuantumCircuit:
        """Return the pass manager's output, checked against the target if there is one."""
        compiled = self._pass_manager.run(super().compile(circuit, twirl))
        if self._target is not None:
            check_isa(
                compiled,
                self._target,
                advice="Give a pass manager made for this backend, or leave pass_manager out.",
            )
        return compiled


def _hashable(parameter: Any) -> Hashable:
    return parameter.tobytes() if isinstance(parameter, np.ndarray) else parameter


def _join(pieces: Sequence[QuantumCircuit], num_qubits: int) -> QuantumCircuit:
    joined = QuantumCircuit(num_qubits)
    for piece in pieces:
        joined.compose(piece, inplace=True, copy=False)
    return joined


def _repeat(circuit: QuantumCircuit, repetitions: int) -> QuantumCircuit:
    if len(circuit) * repetitions > _MAX_UNROLLED_GATES:
        raise InvalidInputError(
            f"A circuit would hold {len(circuit) * repetitions:,} gates, and the limit is "
            f"{_MAX_UNROLLED_GATES:,}. Lower max_power."
        )
    if repetitions < 4:
        return _join([circuit] * repetitions, circuit.num_qubits)
    half = _repeat(circuit, repetitions // 2)
    return _join([half, half] + [circuit] * (repetitions % 2), circuit.num_qubits)
