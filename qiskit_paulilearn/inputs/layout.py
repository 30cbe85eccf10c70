"""Bring a transpiled circuit back to the qubits that it was written on, and note where it was."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction, Delay, QuantumCircuit
from qiskit.circuit.library import SwapGate, UnitaryGate
from qiskit.quantum_info import Operator
from qiskit.synthesis import synth_permutation_basic
from qiskit.transpiler import TranspileLayout

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.expansion import opaque_names

_TOLERANCE = 1e-10
_SWAP = SwapGate().to_matrix()
_PLACE_KEY = "paulilearn_place"


class DevicePlace(NamedTuple):
    """Where a circuit was placed.

    Attributes:
        qubits: The physical qubit of each of its qubits.
        device_width: The width of the device that it was transpiled for. None if it merely names
            physical qubits, which any device may have.
    """

    qubits: tuple[int, ...]
    device_width: int | None


def place_of(flat: QuantumCircuit) -> DevicePlace | None:
    """Read the place that `note_place` left in a circuit's metadata, if it still fits."""
    qubits, device_width = flat.metadata.get(_PLACE_KEY, ((), None))
    return DevicePlace(tuple(qubits), device_width) if len(qubits) == flat.num_qubits else None


def note_place(flat: QuantumCircuit, place: DevicePlace | None) -> None:
    """Keep a place with a flat circuit, which has no layout. Copies and QPY files keep it too."""
    if place is not None:
        flat.metadata = {_PLACE_KEY: [list(place.qubits), place.device_width]}


def undo_layout(flat: QuantumCircuit, layout: TranspileLayout) -> tuple[QuantumCircuit, list[int]]:
    """Undo the placement and the routing permutation of a flat circuit on a device's qubits.

    Returns:
        The circuit on its original qubits, with its place noted, and the device's other qubits that
        it could not be separated from. These come last in the circuit.
    """
    start = layout.initial_index_layout(filter_ancillas=False) if layout.initial_layout else []
    if len(start) != flat.num_qubits:
        raise InvalidInputError(
            f"The circuit has {flat.num_qubits} qubits but its layout describes {len(start)}, so "
            "it was changed after transpiling. Give the original circuit, or transpile it again."
        )
    moved_to = layout.routing_permutation() if layout.final_layout else range(len(start))
    try:
        own = layout.initial_index_layout(filter_ancillas=True)
    except TypeError:
        # The layouts of the OpenQASM 3 importer do not say how many qubits there were.
        own = start
    only_named = own == list(moved_to) == list(range(len(start)))

    def narrowed(kept: list[int]) -> QuantumCircuit:
        circuit = _Unrouting(flat, kept).finish([moved_to[wire] for wire in kept])
        note_place(circuit, DevicePlace(tuple(kept), None if only_named else len(start)))
        return circuit

    if len(own) < len(start):
        try:
            return narrowed(own), []
        except _InseparableError:
            pass
    busy = {
        flat.find_bit(qubit).index
        for item in flat.data
        if not isinstance(item.operation, Barrier | Delay)
        for qubit in item.qubits
    }
    extra = [wire for wire in start[len(own) :] if wire in busy or moved_to[wire] != wire]
    return narrowed(own + extra), extra


class _InseparableError(Exception):
    """A spare qubit does more than change places with others."""


@dataclass
class _Run:
    """Consecutive gates on two wires, at least one of which holds a spare qubit."""

    wires: list[int]
    product: Operator = field(default_factory=lambda: Operator(np.eye(4)))


class _Unrouting:
    """Follows the kept qubits as routing swaps them with spare ones.

    Such a swap reaches us in the device's gates, merged with its single-qubit neighbours. So each
    run on a pair is multiplied out, and split into a change of places and two single-qubit gates.
    """

    def __init__(self, flat: QuantumCircuit, kept: list[int]) -> None:
        self._circuit = QuantumCircuit(len(kept), global_phase=flat.global_phase)
        self._opaque = opaque_names(flat)
        # Each wire holds a qubit of the new circuit, or a spare one with all that was done to it.
        self._qubit_on = {wire: qubit for qubit, wire in enumerate(kept)}
        self._spare_on = {
            wire: np.eye(2, dtype=complex)
            for wire in range(flat.num_qubits)
            if wire not in self._qubit_on
        }
        self._runs: dict[int, _Run] = {}
        for item in flat.data:
            self._add(item, [flat.find_bit(qubit).index for qubit in item.qubits])

    def finish(self, final_wires: list[int]) -> QuantumCircuit:
        """Return the circuit, with the qubit that ends on ``final_wires[i]`` moved back to i."""
        self._close_runs(list(self._runs))
        for matrix in self._spare_on.values():
            if not _is_phase(matrix):
                raise _InseparableError
            self._circuit.global_phase += np.angle(matrix[0, 0])
        if set(final_wires) != set(self._qubit_on):
            raise _InseparableError
        swaps = synth_permutation_basic([self._qubit_on[wire] for wire in final_wires])
        self._circuit.compose(swaps, inplace=True)
        return self._circuit

    def _add(self, item: CircuitInstruction, wires: list[int]) -> None:
        if isinstance(item.operation, Barrier | Delay):
            qubits = [
                self._qubit_on[w] for w in wires if w in self._qubit_on and w not in self._runs
            ]
            if qubits:
                is_barrier = isinstance(item.operation, Barrier)
                self._circuit.append(Barrier(len(qubits)) if is_barrier else item.operation, qubits)
            return
        run = self._runs.get(wires[0]) if wires else None
        if run is None or item.name in self._opaque or not set(wires) <= set(run.wires):
            self._close_runs(wires)
            if all(wire in self._qubit_on for wire in wires):
                targets = [self._circuit.qubits[self._qubit_on[wire]] for wire in wires]
                self._circuit._append(item.replace(qubits=targets))
                return
            if len(wires) > 2 or item.name in self._opaque:
                raise _InseparableError
            if len(wires) == 1:
                self._add_local(Operator(item.operation).data, wires[0])
                return
            run = self._runs[wires[0]] = self._runs[wires[1]] = _Run(wires)
        positions = [run.wires.index(wire) for wire in wires]
        run.product = run.product.compose(Operator(item.operation), positions)

    def _close_runs(self, wires: list[int]) -> None:
        for wire in wires:
            if wire not in self._runs:
                continue
            low, high = self._runs[wire].wires
            product = self._runs.pop(low).product.data
            del self._runs[high]
            swapped = _tensor_factors(_SWAP @ product)
            factors = swapped or _tensor_factors(product)
            if factors is None:
                raise _InseparableError
            self._add_local(factors[0], high)
            self._add_local(factors[1], low)
            if swapped:
                _exchange(self._qubit_on, low, high)
                _exchange(self._spare_on, low, high)

    def _add_local(self, matrix: np.ndarray, wire: int) -> None:
        if wire in self._spare_on:
            self._spare_on[wire] = matrix @ self._spare_on[wire]
        elif _is_phase(matrix):
            self._circuit.global_phase += np.angle(matrix[0, 0])
        else:
            self._circuit.append(UnitaryGate(matrix), [self._qubit_on[wire]])


def _exchange(contents: dict, first: int, second: int) -> None:
    """Swap what a mapping holds for two wires, either of which may be absent."""
    pairs = ((first, second), (second, first))
    contents.update({new: contents.pop(old) for old, new in pairs if old in contents})


def _is_phase(matrix: np.ndarray) -> bool:
    return bool(np.abs(matrix - matrix[0, 0] * np.eye(2)).max() < _TOLERANCE)


def _tensor_factors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Write a two-qubit unitary as A ⊗ B, if it is such a product."""
    left, weights, right = np.linalg.svd(matrix.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4))
    if weights[1] > _TOLERANCE:
        return None
    return np.sqrt(2) * left[:, 0].reshape(2, 2), np.sqrt(2) * right[0].reshape(2, 2)
