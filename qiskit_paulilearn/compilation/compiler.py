"""Assembly of a circuit from pieces that are compiled once, and the compilers without a layout."""

from collections.abc import Hashable, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction, Measure, QuantumCircuit
from qiskit.transpiler import Target

from qiskit_paulilearn.circuits.experiment import Composite, Query
from qiskit_paulilearn.compilation.calibration import Calibration
from qiskit_paulilearn.compilation.device_view import DeviceView
from qiskit_paulilearn.compilation.named import KnownGates
from qiskit_paulilearn.compilation.pieces import (
    PerCircuit,
    Piece,
    Placement,
    Role,
    fuse,
    join,
    repeat,
)
from qiskit_paulilearn.compilation.synthesis import (
    PlacedGate,
    build_circuit,
    expand,
    placed_gates,
)
from qiskit_paulilearn.compilation.twirling import ENTANGLERS
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.query_gates import QueryGate, QueryGates

_MAX_CACHED_GATES = 1_000_000
_PLACEHOLDERS = frozenset({"query", "query_dg", "composite"})
# What Aer's state-vector, density-matrix and matrix-product-state methods all run.
_SINGLE_QUBIT_GATES = frozenset(
    {"id", "x", "y", "z", "h", "s", "sdg", "sx", "sxdg", "t", "tdg", "p", "rx", "ry", "rz"}
)
_PORTABLE_GATES = _SINGLE_QUBIT_GATES.union(
    {"cy", "cz", "cp", "swap", "rxx", "ryy", "rzz", "ccx", "unitary", "diagonal"}
)
_TWIRLABLE_GATES = _SINGLE_QUBIT_GATES | (ENTANGLERS & _PORTABLE_GATES)


class _Program(NamedTuple):
    """An experiment's pieces, with how often each group is repeated, and its measurements."""

    groups: list[tuple[list[Piece], int]]
    readout: QuantumCircuit

    def draw(self, rng: np.random.Generator | None) -> QuantumCircuit:
        pieces = (piece for group in self.groups for piece in repeat(*group))
        compiled = join([piece.draw(rng) for piece in pieces], self.readout.num_qubits)
        compiled.add_register(*self.readout.cregs)
        for item in self.readout.data:
            compiled._append(item)
        return compiled


class Compiler:
    """Unroll composites and put the flattened unitary, between barriers, in place of each query.

    A circuit is cut at its queries. Each piece is compiled alone and remembered, and nothing is
    optimised after the pieces are joined, so no gate can merge across a query and every query is
    the same gates. Subclasses say how a piece is compiled and where qubits go.

    Attributes:
        max_qubits: The widest circuit that can be compiled, if there is a limit.
    """

    _fence_labels: tuple[str | None, str | None] = (None, None)

    def __init__(self, queries: QueryGates, target: Target | None = None) -> None:
        self.max_qubits: int | None = None if target is None else target.num_qubits
        self._queries = queries
        self._compiled_queries: dict[bool, Piece] = {}
        self._segments: dict[Hashable, Piece] = {}
        self._cached_gates = 0
        self._bodies = {twirled: PerCircuit[list[Piece]]() for twirled in (False, True)}
        self._programs = {twirled: PerCircuit[_Program]() for twirled in (False, True)}
        self._durations = {twirled: PerCircuit[float]() for twirled in (False, True)}
        self._calibration = target and Calibration(target)

    @property
    def layout(self) -> tuple[int, ...] | None:
        """The physical qubits of the system, then those of the ancillas used so far."""
        return None

    @property
    def device(self) -> DeviceView | None:
        """What a learner may know of the device, if there is one."""
        return None

    @property
    def detour(self) -> str | None:
        """Why some gate of the unitary cannot run on the couplers that it names, if one cannot."""
        return None

    def keep_queries(self, stored: dict[str, Any]) -> None:
        """Hold to the compiled queries of a checkpoint, and add those that it lacks.

        Only a compiler whose output depends on a calibration has any.

        Raises:
            InvalidInputError: A stored query can no longer run.
        """

    def seconds(self, circuit: QuantumCircuit, *, twirled: bool = False) -> float | None:
        """Return how long one shot of an experiment takes at most, if the backend says."""
        if not (self._calibration and self._calibration.has_durations):
            return None
        measure = partial(self._duration, self._calibration, circuit, twirled)
        return self._durations[twirled].get(circuit, measure)

    def compile(self, circuit: QuantumCircuit, twirl: int | None = None) -> QuantumCircuit:
        """Return an experiment's circuit with no placeholder left in it.

        Args:
            circuit: The circuit.
            twirl: The seed of a Pauli twirl of every two-qubit gate outside the queries.
        """
        program = self._program(circuit, twirled=twirl is not None)
        return program.draw(None if twirl is None else np.random.default_rng(twirl))

    def _place(self, gates: Sequence[PlacedGate], num_qubits: int) -> Placement:
        return tuple(range(num_qubits))

    def _width(self, placement: Placement) -> int:
        return len(placement)

    def _gates_on(self, qubit: int) -> frozenset[str]:
        return _SINGLE_QUBIT_GATES

    def _cut(self, gates: list[PlacedGate], placement: Placement) -> list[list[PlacedGate]]:
        """Divide an experiment's gates between two queries further, if that helps."""
        return [gates]

    def _compile_gates(
        self, gates: Sequence[PlacedGate], placement: Placement, role: Role
    ) -> Piece:
        if role.twirled:
            return Piece(expand(gates, len(placement), _TWIRLABLE_GATES))
        return Piece(build_circuit(gates, len(placement)))

    def _compile_query(self, query: QueryGate, placement: Placement) -> QuantumCircuit:
        return query.circuit

    def _duration(self, calibration: Calibration, circuit: QuantumCircuit, twirled: bool) -> float:
        groups, readout = self._program(circuit, twirled=twirled)
        gates = sum(count * piece.seconds for pieces, count in groups for piece in pieces)
        return gates + calibration.duration(readout)

    def _timed(self, piece: Piece) -> Piece:
        if self._calibration and self._calibration.has_durations:
            piece.seconds = self._calibration.duration(piece.circuit, twirled=bool(piece.gates_on))
        return piece

    def _program(self, circuit: QuantumCircuit, *, twirled: bool) -> _Program:
        return self._programs[twirled].get(circuit, partial(self._assemble, circuit, twirled))

    def _assemble(self, circuit: QuantumCircuit, twirled: bool) -> _Program:
        gates = placed_gates(circuit)
        placement = self._place(gates, circuit.num_qubits)
        runs = [part for run in _runs(gates) for part in self._cut(run, placement)]
        roles = [Role(twirled)] * len(runs)
        if runs:
            system = self._queries.num_qubits
            # Readout is calibrated on the system's own qubits, and Bell samples by a reference.
            roles[-1] = Role(
                twirled, num_in_place=0 if _measures_pairs(runs[-1], system) else system
            )
            roles[0] = Role(twirled, fresh=True)
        groups = [self._group(run, placement, role) for run, role in zip(runs, roles, strict=True)]
        ends_on = (groups and groups[-1][0][-1].ends_on) or placement
        readout, measure = QuantumCircuit(self._width(placement)), Measure()
        readout.add_register(*circuit.cregs)
        qubits = readout.qubits
        for (operation, indices), item in zip(gates, circuit.data, strict=True):
            if operation.name == "measure":
                measured = [qubits[ends_on[indices[0]]]]
                readout._append(CircuitInstruction(measure, measured, item.clbits))
        return _Program(groups, readout)

    def _group(
        self, run: Sequence[PlacedGate], placement: Placement, role: Role
    ) -> tuple[list[Piece], int]:
        operation, qubits = run[0]
        if operation.name == "composite":
            body = self._body(operation, placement[: len(qubits)], role.twirled)
            return body, operation.repetitions
        if operation.name in _PLACEHOLDERS:
            return [self._query(operation.adjoint, placement[: len(qubits)])], 1
        return [self._segment(run, placement, role)], 1

    def _segment(self, gates: Sequence[PlacedGate], placement: Placement, role: Role) -> Piece:
        key = placement, role, *((op.name, at, *map(_hashable, op.params)) for op, at in gates)
        if (piece := self._segments.get(key)) is None:
            if self._cached_gates > _MAX_CACHED_GATES:
                self._segments.clear()
                self._cached_gates = 0
            piece = self._segments[key] = self._compile_gates(gates, placement, role)
            if role.twirled and piece.circuit.num_nonlocal_gates():
                piece.gates_on = self._gates_on
            self._timed(piece)
            self._cached_gates += len(piece.circuit) + self._width(placement)
        return piece

    def _query(self, adjoint: bool, placement: Placement) -> Piece:
        if adjoint not in self._compiled_queries:
            query = self._queries.inverse if adjoint else self._queries.forward
            if query is None:
                raise InvalidInputError(
                    "This learner needs the inverse of the unitary. Give Oracle(forward, inverse)."
                )
            compiled, width = self._compile_query(query, placement), self._width(placement)
            # Routing may have borrowed qubits, which the barriers must cover too.
            touched = {qubit for _, qubits in placed_gates(compiled) for qubit in qubits}
            fenced = (*placement, *sorted(touched - set(placement)))
            before, after = (
                build_circuit([(Barrier(len(fenced), label), fenced)], width)
                for label in self._fence_labels
            )
            self._compiled_queries[adjoint] = self._timed(
                Piece(join([before, compiled, after], width))
            )
        return self._compiled_queries[adjoint]

    def _body(self, composite: Composite, placement: Placement, twirled: bool) -> list[Piece]:
        def compile_body() -> list[Piece]:
            runs, role = _runs(placed_gates(composite.body)), Role(twirled)
            groups = (self._group(run, placement, role) for run in runs)
            return fuse(
                [piece for group in groups for piece in repeat(*group)], self._width(placement)
            )

        return self._bodies[twirled].get(composite.body, compile_body)


class VerbatimCompiler(Compiler):
    """Compile nothing: each query is the user's own instruction."""

    def seconds(self, circuit: QuantumCircuit, *, twirled: bool = False) -> None:
        """Return None, since the sampler does the compiling."""

    def _compile_query(self, query: QueryGate, placement: Placement) -> QuantumCircuit:
        return build_circuit([(query.instruction, placement)], len(placement))


class PortableCompiler(Compiler):
    """Expand only the gates that a simulator may lack, so that Clifford gates keep their names."""

    def _compile_gates(
        self, gates: Sequence[PlacedGate], placement: Placement, role: Role
    ) -> Piece:
        keep = _TWIRLABLE_GATES if role.twirled else _PORTABLE_GATES
        return Piece(expand(gates, len(placement), keep))

    def _compile_query(self, query: QueryGate, placement: Placement) -> QuantumCircuit:
        named = KnownGates().untimed(query)
        return expand(placed_gates(named), len(placement), _PORTABLE_GATES | query.opaque)


def query_circuit(num_qubits: int, power: int = 1) -> QuantumCircuit:
    """Return the shortest experiment that has so many queries."""
    circuit = QuantumCircuit(num_qubits, 1)
    for _ in range(power):
        circuit.append(Query(num_qubits), circuit.qubits)
    circuit.measure(0, 0)
    return circuit


def _runs(gates: Sequence[PlacedGate]) -> list[list[PlacedGate]]:
    """Split gates into single placeholders and the runs between them, less the measurements."""
    runs: list[list[PlacedGate]] = []
    unitary = (gate for gate in gates if gate[0].name != "measure")
    for are_placeholders, group in groupby(unitary, key=lambda gate: gate[0].name in _PLACEHOLDERS):
        run = list(group)
        runs += [[gate] for gate in run] if are_placeholders else [run]
    return runs


def _measures_pairs(gates: Sequence[PlacedGate], num_system: int) -> bool:
    """Whether gates begin by turning each system qubit and its reference to the Bell basis."""
    first = {(gate.name, qubits) for gate, qubits in gates[:num_system]}
    return first == {("cx", (num_system + qubit, qubit)) for qubit in range(num_system)}


def _hashable(parameter: Any) -> Hashable:
    return parameter.tobytes() if isinstance(parameter, np.ndarray) else parameter
