"""Compilation by the user's own pass manager."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit, Qubit
from qiskit.transpiler import PassManager, Target

from qiskit_paulilearn.compilation.calibration import Calibration
from qiskit_paulilearn.compilation.chip import Chip
from qiskit_paulilearn.compilation.compiler import Compiler, query_circuit
from qiskit_paulilearn.compilation.isa import check_isa, gates_on
from qiskit_paulilearn.compilation.named import KnownGates, find_detour
from qiskit_paulilearn.compilation.pieces import PerCircuit, Piece, Placement, Role
from qiskit_paulilearn.compilation.synthesis import PlacedGate, fence_pulses, placed_gates, relabel
from qiskit_paulilearn.compilation.twirling import Twirler
from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn
from qiskit_paulilearn.inputs.query_gates import QueryGate, QueryGates

_OPENING, _CLOSING = "query begins", "query ends"
_REPEATS = 3


class PassManagerCompiler(Compiler):
    """Give each whole circuit, with barriers around its queries, to the user's pass manager.

    Its output is checked against the target, if there is one. The twirl comes after it, so that
    routing is twirled too and no Pauli is optimised away. It gets the `known` gates whole.
    """

    _fence_labels = (_OPENING, _CLOSING)

    def __init__(
        self,
        queries: QueryGates,
        target: Target | None,
        pass_manager: PassManager,
        known: KnownGates | None = None,
    ) -> None:
        super().__init__(queries, target)
        self._target = target
        self._pass_manager = pass_manager
        self._known = known
        self._outputs = PerCircuit[QuantumCircuit]()
        self._twirlers = PerCircuit[Twirler]()
        self._remarks: set[str] = set()

    @property
    def detour(self) -> str | None:
        """Why some gate of the unitary cannot run where the pass manager places it, if so."""
        if self._target is None:
            return None
        compiled = self.compile(query_circuit(self._queries.num_qubits))
        gates = placed_gates(self._compile_query(self._queries.forward, ()))
        return find_detour(
            relabel(gates, _initial_qubits(compiled)), Chip(self._target), self._target
        )

    def keep_queries(self, stored: dict[str, Any]) -> None:
        """Check that a query comes out as it did before, if it comes out the same every time."""
        if self._target is None:
            return
        circuit = super().compile(query_circuit(self._queries.num_qubits))

        def outline() -> list[list[Any]]:
            gates = placed_gates(self._pass_manager.run(circuit))
            return [[gate.name, list(at)] for gate, at in gates]

        if "outline" not in stored:
            first = outline()
            stored["outline"] = first if all(outline() == first for _ in range(_REPEATS)) else None
        elif stored["outline"] is not None and stored["outline"] != outline():
            raise InvalidInputError(
                "The pass manager now compiles the unitary to other gates or qubits. Give it the "
                "run's initial_layout and seed_transpiler."
            )

    def compile(self, circuit: QuantumCircuit, twirl: int | None = None) -> QuantumCircuit:
        """Return the pass manager's output, twirled if there is a seed."""
        if twirl is None:
            program = self._program(circuit, twirled=False)
            return self._outputs.get(circuit, lambda: self._run(program.draw(None)))
        twirler = self._twirlers.get(circuit, partial(self._twirler, circuit))
        return twirler.draw(np.random.default_rng(twirl))

    def _compile_gates(
        self, gates: Sequence[PlacedGate], placement: Placement, role: Role
    ) -> Piece:
        return super()._compile_gates(fence_pulses(gates), placement, role)

    def _duration(self, calibration: Calibration, circuit: QuantumCircuit, twirled: bool) -> float:
        return calibration.duration(self.compile(circuit, 0 if twirled else None), twirled=twirled)

    def _compile_query(self, query: QueryGate, placement: Placement) -> QuantumCircuit:
        return self._known.untimed(query) if self._known else query.circuit

    def _run(self, circuit: QuantumCircuit) -> QuantumCircuit:
        compiled = self._pass_manager.run(circuit)
        if self._target is not None:
            check_isa(
                compiled,
                self._target,
                advice="Give a pass manager made for this backend, or leave pass_manager out.",
            )
            self._check_placement(compiled)
        return compiled

    def _check_placement(self, compiled: QuantumCircuit) -> None:
        placement, chosen = self._queries.placement, _initial_qubits(compiled)
        if placement and tuple(chosen[: len(placement.qubits)]) != placement.qubits:
            self._remark(
                f"The circuit was placed on physical qubits {list(placement.qubits)}, but the pass "
                "manager runs it elsewhere. Give it an initial_layout, or leave pass_manager out."
            )

    def _twirler(self, circuit: QuantumCircuit) -> Twirler:
        given = self._program(circuit, twirled=True).draw(None)
        compiled = self._run(given)
        if _fences(compiled) != _fences(given):
            self._remark(
                "The pass manager removes or merges the barriers around queries, so the learner's "
                "own gates are not twirled, and their coherent errors may exceed the bound. Keep "
                "the barriers, or leave pass_manager out."
            )
            return Twirler(compiled, self._gates_on, spared=range(len(compiled)))
        target, seen = self._target, frozenset(compiled.count_ops()) | {"x", "y", "z"}

        def names_on(qubit: int) -> frozenset[str]:
            return seen if target is None else gates_on(target, (qubit,))

        return Twirler(compiled, names_on, spared=_inside_queries(compiled))

    def _remark(self, message: str) -> None:
        if message not in self._remarks:
            self._remarks.add(message)
            warn(message, InputWarning)


def _initial_qubits(compiled: QuantumCircuit) -> Sequence[int]:
    layout = compiled.layout
    return layout.initial_index_layout() if layout else range(compiled.num_qubits)


def _fences(circuit: QuantumCircuit) -> list[str]:
    labels = (item.label for item in circuit.data if item.name == "barrier")
    return [label for label in labels if label in (_OPENING, _CLOSING)]


def _inside_queries(circuit: QuantumCircuit) -> set[int]:
    """Find the gates of the queries, following their qubits wherever routing takes them."""
    inside: set[int] = set()
    reached: set[Qubit] = set()
    for position, item in enumerate(circuit.data):
        if item.name == "barrier" and item.label in (_OPENING, _CLOSING):
            reached = set(item.qubits if item.label == _OPENING else ())
        elif not reached.isdisjoint(item.qubits):
            reached.update(item.qubits)
            inside.add(position)
    return inside
