"""Compilation for a backend's gates and couplers."""

from collections.abc import Sequence, Set
from functools import cache, cached_property
from itertools import groupby
from typing import Any

from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.transpiler import PassManager, Target, TranspilerError
from qiskit.transpiler.passes import BasisTranslator, Optimize1qGatesDecomposition

from qiskit_paulilearn.compilation.assignment import assign_qubits
from qiskit_paulilearn.compilation.basis import Basis
from qiskit_paulilearn.compilation.calibration import Calibration
from qiskit_paulilearn.compilation.chip import Chip
from qiskit_paulilearn.compilation.clock import Clock
from qiskit_paulilearn.compilation.compiler import Compiler
from qiskit_paulilearn.compilation.device_view import DeviceView, view_of
from qiskit_paulilearn.compilation.entanglers import orient, use_fractional
from qiskit_paulilearn.compilation.isa import (
    check_isa,
    fixed_angles,
    gates_on,
    has_couplers,
    takes_angles,
)
from qiskit_paulilearn.compilation.layout import choose_ancillas, first_partners
from qiskit_paulilearn.compilation.named import (
    KnownGates,
    find_detour,
    is_standard,
    separate,
    without_boxes,
    without_labels,
)
from qiskit_paulilearn.compilation.pieces import Piece, Placement, Role
from qiskit_paulilearn.compilation.routing import Routed, route
from qiskit_paulilearn.compilation.stored_query import decode_query, encode_query
from qiskit_paulilearn.compilation.synthesis import (
    PlacedGate,
    build_circuit,
    expand,
    fence_pulses,
    is_pulse_sequence,
    placed_gates,
    reduce_cx,
    relabel,
)
from qiskit_paulilearn.compilation.twirling import ENTANGLERS
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.query_gates import QueryGate, QueryGates

_ADVICE = "Choose other physical_qubits or another backend."
_OPAQUE_ADVICE = "The gate has no definition: give it one, or physical_qubits that have it."


class DeviceCompiler(Compiler):
    """Compile to a target's instructions, with the system on the same qubits in every query.

    Args:
        queries: The unitary and its inverse.
        target: The backend's instructions. Without couplers, any two qubits can interact.
        physical_qubits: The system's qubits, and optionally the ancillas' after them.
        known: Picks the user's gates that stay whole. If None, as for a checkpoint before version
            3, the unitary is compiled as one piece unless all of it is native.
        unused: The target's gates that run only where they are named.

    Raises:
        InvalidInputError: The backend is too narrow, or the physical qubits cannot be used.
    """

    def __init__(
        self,
        queries: QueryGates,
        target: Target,
        physical_qubits: Sequence[int] | None = None,
        known: KnownGates | None = None,
        unused: Set[str] = frozenset(),
    ) -> None:
        super().__init__(queries)
        self._target, self._known, self._unused = target, known, unused
        self._calibration: Calibration = Calibration(target)
        self._clock = Clock(target, self._calibration)
        self._basis = Basis(target, unused)
        self._chip = Chip(target) if has_couplers(target) else None
        self._works = cache(self._chip.runs if self._chip else target.instruction_supported)
        self._restricted = {
            name
            for name in target.operation_names
            if target.gate_has_angle_bounds(name) or fixed_angles(target, name)
        }
        self._named = cache(lambda query: query.as_named(known) if known else query.circuit)
        named = without_boxes(placed_gates(self._named(queries.forward)))
        self._assignment = assign_qubits(
            queries, named, target, self._chip, physical_qubits, self._is_native
        )
        self._stored: dict[str, Any] | None = None
        self._ancillas_given = len(physical_qubits or ()) > queries.num_qubits
        self._used = dict.fromkeys(self._assignment.system)
        self.max_qubits = queries.num_qubits + len(self._assignment.free)
        self._translation = PassManager(
            [
                BasisTranslator(SessionEquivalenceLibrary, None, self._basis.target),
                Optimize1qGatesDecomposition(target=self._basis.target),
            ]
        )

    @property
    def layout(self) -> tuple[int, ...] | None:
        """The physical qubits of the system, then those of the ancillas used so far."""
        return tuple(self._used) if self._chip or self._assignment.placed else None

    @property
    def device(self) -> DeviceView | None:
        """What a learner may know of the device. A wide one without couplers is none."""
        system = self._assignment.system
        if self._chip is None and len(system) > 2:
            return None
        seconds = self._query(False, system).seconds if self._calibration.has_durations else None
        return view_of(self._target, self._chip, self._assignment, seconds)

    @cached_property
    def detour(self) -> str | None:
        """Why some gate of the unitary cannot run on the couplers that it names, if one cannot."""
        if self._chip is None:
            return None
        gates = placed_gates(self._named(self._queries.forward))
        return find_detour(relabel(gates, self._assignment.system), self._chip, self._target)

    def keep_queries(self, stored: dict[str, Any]) -> None:
        """Hold to the compiled queries of a checkpoint, and add those that it lacks."""
        if self._chip is not None:
            self._stored = stored
            for name in stored.keys() & {"forward", "inverse"}:
                self._query(name == "inverse", self._assignment.system)

    def compile(self, circuit: QuantumCircuit, twirl: int | None = None) -> QuantumCircuit:
        """Return an experiment's circuit in the target's instructions."""
        return self._basis.without_aliases(super().compile(circuit, twirl))

    def _place(self, gates: Sequence[PlacedGate], num_qubits: int) -> Placement:
        system, free = self._assignment.system, self._assignment.free
        num_ancillas = num_qubits - len(system)
        if num_ancillas > len(free):
            raise InvalidInputError(
                f"A circuit needs {num_ancillas} ancillas, but only {len(free)} more qubits work "
                "now. Resume when the backend has been recalibrated."
            )
        if num_ancillas == 0 or self._chip is None or self._ancillas_given:
            ancillas = tuple(free[:num_ancillas])
        else:
            partners = [system[i] for i in first_partners(gates, len(system), num_qubits)]
            for partner in partners:
                self._chip.check_joined(partner, free[0], _ADVICE)
            ancillas = choose_ancillas(self._chip, free, partners)
        self._used.update(dict.fromkeys(ancillas))
        return system + ancillas

    def _width(self, placement: Placement) -> int:
        if self._chip is not None:
            return int(self._target.num_qubits)
        return max(placement) + 1

    def _gates_on(self, qubit: int) -> frozenset[str]:
        return gates_on(self._basis.target, (qubit,))

    def _cut(self, gates: list[PlacedGate], placement: Placement) -> list[list[PlacedGate]]:
        """Cut where a barrier stands for a query, so that a reference is routed like its twin."""
        chip, system = self._chip, self._assignment.system
        if chip is None or len(placement) == len(system):
            return [gates]
        pairs = (
            at for gate, at in relabel(gates, placement) if len(at) == 2 and not _is_fence(gate)
        )
        if all(chip.graph.has_edge(*pair) for pair in pairs):
            return [gates]
        parts = groupby(gates, key=lambda gate: _is_fence(gate[0]) and len(gate[1]) >= len(system))
        return [list(part) for _, part in parts]

    def _compile_query(self, query: QueryGate, placement: Placement) -> QuantumCircuit:
        name = "forward" if query is self._queries.forward else "inverse"
        named = self._named(query)
        if self._stored and name in self._stored:
            gates = decode_query(
                self._stored[name], without_boxes(placed_gates(named)), self._target
            )
            self._check_runs(gates)
            return build_circuit(gates, self._width(placement))
        compiled = self._compile_named(named, placement, query.opaque)
        self._clock.report()
        if self._stored is not None:
            own = without_boxes(placed_gates(named))
            self._stored[name] = encode_query(placed_gates(compiled), own)
        return compiled

    def _check_runs(self, gates: Sequence[PlacedGate]) -> None:
        qubits = tuple(range(self._target.num_qubits))
        for gate, at in gates:
            # A pulse that stands for one with a fixed angle is renamed only at the end.
            is_alias = len(at) == 1 and gate.name in self._gates_on(at[0])
            if not (is_alias or self._runs_as_named((gate, at), qubits)):
                raise InvalidInputError(
                    f"The backend reports '{gate.name}' on physical qubits {list(at)} as out of "
                    "order."
                )

    def _compile_named(
        self, named: QuantumCircuit, placement: Placement, opaque: Set[str]
    ) -> QuantumCircuit:
        """Leave each of the user's gates as it is where the device has it, and compile the rest."""

        def stays(gate: PlacedGate) -> bool:
            if gate[0].name in opaque or gate[0].name == "box":
                return True
            return self._known is not None and self._runs_as_named(gate, placement)

        compiled = QuantumCircuit(self._width(placement), global_phase=named.global_phase)
        gates = [
            (self._clock.rounded(gate) if gate.name == "delay" else gate, qubits)
            for gate, qubits in self._opened(placed_gates(named), placement, opaque)
        ]
        for is_kept, run in separate(gates, stays) if self._known else groupby(gates, stays):
            if not is_kept:
                piece = self._compile_gates(without_labels(run), placement, Role())
                compiled.compose(piece.circuit, inplace=True, copy=False)
                continue
            for gate, qubits in relabel(run, placement):
                if gate.name == "box":
                    body = self._compile_named(gate.body, qubits, opaque)
                    compiled.compose(self._clock.fill(body, gate, qubits), inplace=True, copy=False)
                    continue
                if gate.name in opaque:
                    lone = build_circuit([(gate, qubits)], compiled.num_qubits)
                    check_isa(lone, self._target, advice=_OPAQUE_ADVICE)
                compiled.append(gate, qubits, copy=False)
        return compiled

    def _opened(
        self, gates: Sequence[PlacedGate], placement: Placement, opaque: Set[str]
    ) -> list[PlacedGate]:
        """Expand the device's own gates where they fall on qubits that lack them."""
        opened: list[PlacedGate] = []
        for gate in gates:
            operation = gate[0]
            if (
                self._known
                and operation.name in self._target.operation_names
                and operation.name not in (*opaque, "box", "unitary")
                and not is_standard(operation)
                and not self._runs_as_named(gate, placement)
            ):
                opened += self._opened(self._known.open_up(gate), placement, opaque)
            else:
                opened.append(gate)
        return opened

    def _runs_as_named(self, gate: PlacedGate, placement: Placement) -> bool:
        placed = relabel([gate], placement)
        if self._known and self._known.carries_noise(gate[0]):
            return not (self._chip and find_detour(placed, self._chip, self._target))
        return self._is_native(placed)

    def _compile_gates(
        self, gates: Sequence[PlacedGate], placement: Placement, role: Role
    ) -> Piece:
        width, placed = self._width(placement), relabel(gates, placement)
        if is_pulse_sequence(gates):
            if self._is_native(pulses := self._basis.one_for_one(placed)):
                return Piece(build_circuit(pulses, width))
            gates = fence_pulses(gates)
        wide = {gate.name for gate, qubits in gates if len(qubits) > 1} - {"barrier"}
        # Whoever writes the device's own gates wants exactly those to run.
        if (
            self._is_native(placed)
            and self._unused.isdisjoint(gate.name for gate, _ in gates)
            and (not role.twirled or wide <= ENTANGLERS)
        ):
            return Piece(build_circuit(placed, width))
        has_rzz = "rzz" in self._target.operation_names and not fixed_angles(self._target, "rzz")
        fractional = has_rzz and not role.twirled
        keep = {"rzz"} if fractional else set()
        if self._chip is None:
            routed = Routed(reduce_cx(expand(gates, len(placement), keep)), placement)
        else:
            routed = route(gates, keep, placement, self._chip, self._assignment.free, role)
        circuit, qubits, ends_on = routed
        circuit = build_circuit(relabel(placed_gates(circuit), qubits), width, circuit.global_phase)
        if fractional:
            circuit = use_fractional(circuit, self._is_native)
        try:
            compiled = self._translation.run(orient(circuit, self._chip) if self._chip else circuit)
        except TranspilerError as error:
            raise InvalidInputError(
                f"The backend's gates cannot express a circuit on physical qubits {list(qubits)}: "
                f"{error}"
            ) from error
        check_isa(compiled, self._basis.target, advice=_ADVICE)
        return Piece(compiled, ends_on)

    def _is_native(self, gates: Sequence[PlacedGate]) -> bool:
        """Whether gates on physical qubits can run as they are, and avoid dead couplers."""
        return all(
            _is_fence(gate)
            or (
                self._works(gate.name, qubits)
                and (gate.name not in self._restricted or takes_angles(self._target, gate))
            )
            for gate, qubits in gates
        )


def _is_fence(gate: Instruction) -> bool:
    return bool(gate.name == "barrier")
