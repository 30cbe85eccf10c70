"""Compilation for a backend's gates and couplers."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import groupby

from qiskit.circuit import Delay, Instruction, QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.transpiler import PassManager, Target, TranspilerError
from qiskit.transpiler.passes import BasisTranslator, Optimize1qGatesDecomposition
from qiskit.utils import apply_prefix

from qiskit_paulilearn.compilation.assignment import assign_qubits
from qiskit_paulilearn.compilation.chip import Chip
from qiskit_paulilearn.compilation.compiler import Compiler
from qiskit_paulilearn.compilation.device_view import DeviceView
from qiskit_paulilearn.compilation.entanglers import orient, use_fractional
from qiskit_paulilearn.compilation.isa import check_isa, is_supported
from qiskit_paulilearn.compilation.layout import choose_ancillas, first_partners
from qiskit_paulilearn.compilation.pieces import Piece, Placement, Role
from qiskit_paulilearn.compilation.routing import Routed, route
from qiskit_paulilearn.compilation.synthesis import (
    PlacedGate,
    build_circuit,
    expand,
    fence_pulses,
    placed_gates,
    reduce_cx,
    relabel,
)
from qiskit_paulilearn.compilation.twirling import ENTANGLERS
from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn
from qiskit_paulilearn.inputs.query_gates import QueryGate, QueryGates

_ADVICE = "Choose other physical_qubits or another backend."


class DeviceCompiler(Compiler):
    """Compile to a target's instructions, with the system on the same qubits in every query.

    Args:
        queries: The unitary and its inverse.
        target: The backend's instructions. Without couplers, any two qubits can interact.
        physical_qubits: The system's qubits, and optionally the ancillas' after them.

    Raises:
        InvalidInputError: The backend is too narrow, or the physical qubits cannot be used.
    """

    def __init__(
        self, queries: QueryGates, target: Target, physical_qubits: Sequence[int] | None = None
    ) -> None:
        super().__init__(queries)
        self._target = target
        self._chip = Chip(target) if has_couplers(target) else None
        self._works = cache(self._chip.runs if self._chip else target.instruction_supported)
        self._bounded = set(filter(target.gate_has_angle_bounds, target.operation_names))
        self._assignment = assign_qubits(
            queries, target, self._chip, physical_qubits, self._is_native
        )
        self._ancillas_given = len(physical_qubits or ()) > queries.num_qubits
        self._used = dict.fromkeys(self._assignment.system)
        self.max_qubits = queries.num_qubits + len(self._assignment.free)
        self._translation = PassManager(
            [
                BasisTranslator(SessionEquivalenceLibrary, None, target),
                Optimize1qGatesDecomposition(target=target),
            ]
        )

    @property
    def layout(self) -> tuple[int, ...] | None:
        """The physical qubits of the system, then those of the ancillas used so far."""
        return tuple(self._used) if self._chip or self._assignment.placed else None

    @property
    def device(self) -> DeviceView | None:
        """What a learner may know of the device, if there is one."""
        if self._chip is None:
            return None
        system, _, placed, unusable = self._assignment
        index = {qubit: i for i, qubit in enumerate(system)}
        working: set[tuple[int, int]] = set()
        dead: set[tuple[int, int]] = set()
        for pair in self._chip.couplers:
            if index.keys() >= set(pair):
                low, high = sorted(index[qubit] for qubit in pair)
                is_dead = pair in self._chip.dead_couplers or low in unusable or high in unusable
                (dead if is_dead else working).add((low, high))
        return DeviceView(tuple(sorted(working)), tuple(sorted(dead)), unusable, placed)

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
        return frozenset(self._target.operation_names_for_qargs((qubit,)))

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

    def _segment(self, gates: Sequence[PlacedGate], placement: Placement, role: Role) -> Piece:
        if not {"rz", "sx", "x"} <= set(self._target.operation_names):
            gates = fence_pulses(gates)
        return super()._segment(gates, placement, role)

    def _compile_query(self, query: QueryGate, placement: Placement) -> QuantumCircuit:
        compiled = QuantumCircuit(self._width(placement), global_phase=query.circuit.global_phase)
        gates = self._on_clock(placed_gates(query.circuit))
        # Opaque gates can be neither rewritten nor routed, so they cut the unitary into pieces.
        for opaque, run in groupby(gates, key=lambda gate: gate[0].name in query.opaque):
            if opaque:
                piece = build_circuit(relabel(list(run), placement), compiled.num_qubits)
                advice = "The gate has no definition: give it one, or physical_qubits that have it."
                check_isa(piece, self._target, advice=advice)
            else:
                piece = self._compile_gates(list(run), placement, Role()).circuit
            compiled.compose(piece, inplace=True, copy=False)
        return compiled

    def _compile_gates(
        self, gates: Sequence[PlacedGate], placement: Placement, role: Role
    ) -> Piece:
        width, placed = self._width(placement), relabel(gates, placement)
        wide = {gate.name for gate, qubits in gates if len(qubits) > 1} - {"barrier"}
        # Whoever writes the device's own gates wants exactly those to run.
        if self._is_native(placed) and (not role.twirled or wide <= ENTANGLERS):
            return Piece(build_circuit(placed, width))
        fractional = "rzz" in self._target.operation_names and not role.twirled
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
        check_isa(compiled, self._target, advice=_ADVICE)
        return Piece(compiled, ends_on)

    def _is_native(self, gates: Sequence[PlacedGate]) -> bool:
        """Whether gates on physical qubits can run as they are, and avoid dead couplers."""
        return all(
            _is_fence(gate)
            or (
                self._works(gate.name, qubits)
                and (gate.name not in self._bounded or is_supported((gate, qubits), self._target))
            )
            for gate, qubits in gates
        )

    def _on_clock(self, gates: Sequence[PlacedGate]) -> list[PlacedGate]:
        """Round each delay to a number of samples that the device accepts, and say so."""
        dt = self._target.dt
        step = math.lcm(self._target.pulse_alignment, self._target.acquire_alignment)
        timed = []
        changes: dict[str, None] = {}
        for gate, qubits in gates:
            if gate.name == "delay" and (gate.unit == "dt" or dt is not None):
                given, unit = gate.params[0], gate.unit
                samples = given if unit == "dt" else apply_prefix(given, unit) / dt
                gate = Delay(step * round(samples / step))
                if not math.isclose(gate.params[0], samples, rel_tol=1e-9):
                    changes[f"{given:g} {unit} to {gate.params[0]} dt"] = None
            timed.append((gate, qubits))
        if changes:
            listed = ", ".join(list(changes)[:3]) + (" and so on" if len(changes) > 3 else "")
            sample = "" if dt is None else f" of {dt * 1e9:.4g} ns"
            warn(
                f"The device counts delays in steps of {step} samples (dt){sample}, so the "
                f"unitary's were rounded: {listed}.",
                InputWarning,
            )
        return timed


def has_couplers(target: Target) -> bool:
    """Whether a target confines two-qubit gates to certain pairs."""
    return any(qubits is not None and len(qubits) == 2 for qubits in target.qargs or ())


def _is_fence(gate: Instruction) -> bool:
    return bool(gate.name == "barrier")
