"""Fitting two-qubit gates to the couplers that they sit on."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import HGate, RXGate, RZGate, RZZGate, XGate, ZGate

from qiskit_paulilearn.algebra.weyl import Weyl
from qiskit_paulilearn.compilation.chip import Chip
from qiskit_paulilearn.compilation.synthesis import (
    ROUNDING,
    PlacedGate,
    around_interaction,
    build_circuit,
    expand,
    placed_gates,
    relabel,
    rewrite_two_qubit_runs,
    two_qubit_matrix,
)


def orient(circuit: QuantumCircuit, chip: Chip) -> QuantumCircuit:
    """Turn around each CX whose coupler works only the other way, or only as an ``rzz``."""
    oriented: list[PlacedGate] = []
    phase = circuit.global_phase
    for gate, qubits in placed_gates(circuit):
        if gate.name != "cx" or qubits in chip.directions:
            oriented.append((gate, qubits))
        elif qubits[::-1] in chip.directions:
            hadamards = [(HGate(), (qubit,)) for qubit in qubits]
            oriented += [*hadamards, (gate, qubits[::-1]), *hadamards]
        else:
            pair = qubits if chip.runs("rzz", qubits) else qubits[::-1]
            phases = [(RZGate(-np.pi / 2), (qubit,)) for qubit in qubits]
            hadamard = HGate(), qubits[1:]
            oriented += [hadamard, (RZZGate(np.pi / 2), pair), *phases, hadamard]
            phase -= np.pi / 4
    return build_circuit(oriented, circuit.num_qubits, phase)


def use_fractional(
    circuit: QuantumCircuit, is_native: Callable[[Sequence[PlacedGate]], bool]
) -> QuantumCircuit:
    """Use ``rzz`` in a circuit of ``u``, ``cx`` and ``rzz`` where it works and saves a gate.

    An angle that the device refuses is folded to between 0 and π/2, as IBM's devices ask.
    """

    def direction(pair: tuple[int, ...]) -> tuple[int, ...] | None:
        return next((at for at in (pair, pair[::-1]) if is_native([(RZZGate(1), at)])), None)

    circuit = rewrite_two_qubit_runs(
        circuit, lambda b: _as_rotations(b) if direction(b[0][1]) else None
    )
    gates: list[PlacedGate] = []
    phase = circuit.global_phase
    for gate, qubits in placed_gates(circuit):
        if gate.name != "rzz" or is_native([(gate, qubits)]):
            gates.append((gate, qubits))
            continue
        pair = direction(qubits)
        rewritten = _folded(gate.params[0]) if pair else expand([(gate, (0, 1))], 2, keep=())
        gates += relabel(placed_gates(rewritten), pair or qubits)
        phase += rewritten.global_phase
    return build_circuit(gates, circuit.num_qubits, phase)


def _as_rotations(run: Sequence[PlacedGate]) -> QuantumCircuit | None:
    """Write a run with one ``rzz`` for each of its Weyl coordinates, if that is fewer gates."""
    weyl = Weyl.of(two_qubit_matrix(run, run[0][1][0]))
    turns = zip(weyl.coordinates, (HGate(), RXGate(np.pi / 2), RZGate(0)), strict=True)
    axes = [(angle, turn) for angle, turn in turns if abs(angle) > ROUNDING]
    if len(axes) >= sum(gate.name == "cx" for gate, _ in run):
        return None
    circuit = QuantumCircuit(2)
    for angle, turn in axes:
        circuit.append(turn, [[0, 1]])
        circuit.rzz(-2 * angle, 0, 1)
        circuit.append(turn.inverse(), [[0, 1]])
    return around_interaction(weyl, circuit)


def _folded(angle: float) -> QuantumCircuit:
    rest = math.remainder(angle, np.pi)
    half_turns = round((angle - rest) / np.pi)
    flip = [(XGate(), (0,))] * (rest < 0)
    gates = [*flip, (RZZGate(abs(rest)), (0, 1)), *flip]
    gates += [(ZGate(), (0,)), (ZGate(), (1,))] * (half_turns % 2)
    return build_circuit(gates, 2, -half_turns * np.pi / 2)
