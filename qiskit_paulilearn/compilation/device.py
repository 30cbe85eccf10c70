"""Compilation for a backend's gates and couplers."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from qiskit.circuit import Delay, Instruction, QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.transpiler import PassManager, Target, TranspilerError
from qiskit.transpiler.passes import BasisTranslator, Optimize1qGatesDecomposition
from qiskit.utils import apply_prefix

from qiskit_paulilearn.compilation.chip import Chip
from qiskit_paulilearn.compilation.compiler import Compiler
from qiskit_paulilearn.compilation.device_view import DeviceView
from qiskit_paulilearn.compilation.isa import check_isa, is_supported
from qiskit_paulilearn.compilation.layout import (
    choose_ancillas,
    choose_system_qubits,
    first_partners,
)
from qiskit_paulilearn.compilation.pieces import Piece, Placement, Role
from qiskit_paulilearn.compilation.routing import orient, route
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
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.limits import MAX_QUBITS
from qiskit_paulilearn.inputs.query_gates import QueryGate, QueryGates


class DeviceCompiler(Compiler):
    """Compile to a target's instructions, with the system on the same qubits in every circuit.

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
        self._has_layout = self._chip is not None or physical_qubits is not None
        self._pool = self._usable_qubits(physical_qubits)
        self._ancillas_given = len(physical_qubits or ()) > queries.num_qubits
        if physical_qubits and self._ancillas_given:
            self._pool = list(physical_qubits)
        self.max_qubits = len(self._pool)
        if len(self._pool) < queries.num_qubits:
            raise InvalidInputError(
                f"The unitary acts on {queries.num_qubits} qubits, but the backend has only "
                f"{self.max_qubits} that work and are connected. Choose a wider backend."
            )
        self._system = tuple((physical_qubits or self._choose_system())[: queries.num_qubits])
        self._free = [qubit for qubit in self._pool if qubit not in self._system]
        self._used = dict.fromkeys(self._system)
        self._translation = PassManager(
            [
                BasisTranslator(SessionEquivalenceLibrary, None, target),
                Optimize1qGatesDecomposition(target=target),
            ]
        )

    @property
    def layout(self) -> tuple[int, ...] | None:
        """The physical qubits of the system, then those of the ancillas used so far."""
        return tuple(self._used) if self._has_layout else None

    @property
    def device(self) -> DeviceView | None:
        """What a learner may know of the device, if there is one."""
        if self._chip is None:
            return None
        index = {qubit: i for i, qubit in enumerate(self._system)}
        edges = [(index[a], index[b]) for a, b in self._chip.directions if {a, b} <= index.keys()]
        return DeviceView(tuple(sorted({(min(edge), max(edge)) for edge in edges})))

    def _usable_qubits(self, physical_qubits: Sequence[int] | None) -> list[int]:
        everything = list(range(self._target.num_qubits or MAX_QUBITS))
        if physical_qubits is None:
            return self._chip.largest_region() if self._chip else everything
        if missing := sorted(set(physical_qubits) - set(everything)):
            raise InvalidInputError(
                f"physical_qubits names {missing}, but the backend's qubits are 0 to "
                f"{everything[-1]}."
            )
        if self._chip is None:
            return everything
        if dead := [q for q in physical_qubits if np.isinf(self._chip.qubit_cost[q])]:
            raise InvalidInputError(
                f"The backend reports physical qubits {dead} as out of order. Choose others."
            )
        reachable = self._chip.reachable(physical_qubits[0])
        if cut_off := sorted(set(physical_qubits) - set(reachable)):
            raise InvalidInputError(
                f"No working couplers join physical qubits {cut_off} to {physical_qubits[0]}. "
                "Choose others, or leave physical_qubits out."
            )
        return reachable

    def _choose_system(self) -> Sequence[int]:
        if self._chip is None:
            return self._pool
        forward, width = self._queries.forward, self._queries.num_qubits
        gates = placed_gates(expand(placed_gates(forward.circuit), width, forward.opaque))
        opaque = [gate for gate in gates if gate[0].name in forward.opaque]
        return choose_system_qubits(
            self._chip, self._pool, gates, width, lambda system: self._is_native(opaque, system)
        )

    def _place(self, gates: Sequence[PlacedGate], num_qubits: int) -> Placement:
        num_ancillas = num_qubits - len(self._system)
        if num_ancillas > len(self._free):
            raise InvalidInputError(
                f"A circuit needs {num_ancillas} ancillas, but only {len(self._free)} more qubits "
                "work now. Resume when the backend has been recalibrated."
            )
        if num_ancillas == 0 or self._chip is None or self._ancillas_given:
            ancillas = tuple(self._free[:num_ancillas])
        else:
            partners = first_partners(gates, len(self._system), num_qubits)
            ancillas = choose_ancillas(self._chip, self._free, [self._system[p] for p in partners])
        self._used.update(dict.fromkeys(ancillas))
        return self._system + ancillas

    def _width(self, placement: Placement) -> int:
        if self._chip is not None:
            return int(self._target.num_qubits)
        return max(placement) + 1

    def _compile_query(self, query: QueryGate, placement: Placement) -> QuantumCircuit:
        block = QuantumCircuit(self._width(placement), global_phase=query.circuit.global_phase)
        gates = [(self._on_clock(gate), qubits) for gate, qubits in placed_gates(query.circuit)]
        # Opaque gates can be neither rewritten nor routed, so they cut the unitary into pieces.
        for opaque, run in groupby(gates, key=lambda gate: gate[0].name in query.opaque):
            if opaque:
                piece = build_circuit(relabel(list(run), placement), block.num_qubits)
                advice = "The gate has no definition: give it one, or physical_qubits that have it."
                check_isa(piece, self._target, advice=advice)
            else:
                piece = self._compile_gates(list(run), placement, Role()).circuit
            block.compose(piece, inplace=True, copy=False)
        return block

    def _segment(self, gates: Sequence[PlacedGate], placement: Placement, role: Role) -> Piece:
        if not self._target.operation_names >= {"rz", "sx", "x"}:
            gates = fence_pulses(gates)
        return super()._segment(gates, placement, role)

    def _gates_on(self, qubit: int) -> frozenset[str]:
        return frozenset(self._target.operation_names_for_qargs((qubit,)))

    def _compile_gates(
        self, gates: Sequence[PlacedGate], placement: Placement, role: Role
    ) -> Piece:
        width = self._width(placement)
        # Whoever writes the device's own gates wants exactly those to run.
        wide = {gate.name for gate, qubits in gates if len(qubits) > 1} - {"barrier"}
        if self._is_native(gates, placement) and (not role.twirled or wide <= ENTANGLERS):
            return Piece(build_circuit(relabel(gates, placement), width))
        circuit, qubits = reduce_cx(expand(gates, len(placement), keep=())), list(placement)
        if self._chip is not None:
            circuit, qubits = route(circuit, placement, self._chip, self._pool)
        placed = relabel(placed_gates(circuit), qubits)
        if self._chip is not None:
            placed = orient(placed, self._chip)
        physical = build_circuit(placed, width, circuit.global_phase)
        try:
            compiled = self._translation.run(physical)
        except TranspilerError as error:
            raise InvalidInputError(
                f"The backend's gates cannot express a circuit on physical qubits {qubits}: {error}"
            ) from error
        check_isa(compiled, self._target, advice="Choose other physical_qubits or another backend.")
        return Piece(compiled)

    def _is_native(self, gates: Sequence[PlacedGate], placement: Sequence[int]) -> bool:
        """Whether the gates can run as they are, and avoid dead couplers."""
        for gate, qubits in relabel(gates, placement):
            if not is_supported((gate, qubits), self._target):
                return False
            needs_coupler = len(qubits) == 2 and gate.name != "barrier"
            if needs_coupler and self._chip and qubits not in self._chip.directions:
                return False
        return True

    def _on_clock(self, gate: Instruction) -> Instruction:
        """Round a delay given in seconds to a number of samples that the device accepts."""
        target = self._target
        if gate.name != "delay" or gate.unit == "dt" or target.dt is None:
            return gate
        step = math.lcm(target.pulse_alignment, target.acquire_alignment)
        return Delay(step * round(apply_prefix(gate.params[0], gate.unit) / target.dt / step))


def has_couplers(target: Target) -> bool:
    """Whether a target confines two-qubit gates to certain pairs."""
    return any(qubits is not None and len(qubits) == 2 for qubits in target.qargs or ())
