"""Circuits on the Choi state, whose amplitudes in the Bell basis are the Pauli coefficients.

Qubit n + i is the reference of qubit i. An outcome is the ``[x | z]`` vector of a Pauli.
"""

from functools import cache

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.algebra.binary import Subspace
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.paulis import append_phase_on_zero


@cache
def _bell_pairs(num_qubits: int) -> tuple[QuantumCircuit, QuantumCircuit]:
    pairs = QuantumCircuit(2 * num_qubits)
    pairs.h(range(num_qubits, 2 * num_qubits))
    pairs.cx(range(num_qubits, 2 * num_qubits), range(num_qubits))
    return pairs, pairs.inverse()


def _append_spectrum(circuit: QuantumCircuit, box: BlackBox | None) -> None:
    """Map |0> to Σ i^(number of Ys)·α_x·|x>, where the box is Σ α_x·W_x."""
    entangle, disentangle = _bell_pairs(circuit.num_qubits // 2)
    circuit.compose(entangle, inplace=True)
    if box is None:
        circuit.barrier()
    else:
        box.append_to(circuit)
    circuit.compose(disentangle, inplace=True)


def _measured(circuit: QuantumCircuit) -> QuantumCircuit:
    circuit.measure(circuit.qubits, circuit.clbits)
    return circuit


def bell_circuit(box: BlackBox) -> QuantumCircuit:
    """Sample the Pauli W_x with probability |α_x|²."""
    circuit = QuantumCircuit(2 * box.num_qubits, 2 * box.num_qubits)
    _append_spectrum(circuit, box)
    return _measured(circuit)


def bell_reference_circuit(num_qubits: int) -> QuantumCircuit:
    """Bell-sample nothing at all, so that every outcome but zero is noise."""
    circuit = QuantumCircuit(2 * num_qubits, 2 * num_qubits)
    _append_spectrum(circuit, None)
    return _measured(circuit)


def interference_circuit(
    box: BlackBox, pivots: np.ndarray, form: np.ndarray, varying: np.ndarray
) -> QuantumCircuit:
    """Interfere the terms of the spectrum: a quadratic phase on the pivots, then Hadamards."""
    circuit = QuantumCircuit(2 * box.num_qubits, 2 * box.num_qubits)
    _append_spectrum(circuit, box)
    for first, second in pivots[np.argwhere(np.triu(form))].tolist():
        if first == second:
            circuit.s(first)
        else:
            circuit.cz(first, second)
    circuit.h(varying.tolist())
    return _measured(circuit)


def amplification_length(mass: float, failure: float) -> int:
    """Return the odd number of uses that finds marked outcomes of at least this total mass."""
    return int(np.ceil(np.log(2 / np.sqrt(failure)) / np.sqrt(mass))) | 1


def amplified_bell_circuit(
    box: BlackBox, known: Subspace | np.ndarray, length: int, failure: float
) -> QuantumCircuit:
    """Bell-sample with fixed-point amplification of the outcomes that are not yet known.

    The phases are those of Yoder, Low and Chuang. They cannot overshoot, whatever the true mass.

    Args:
        box: The unitary, which must have an inverse.
        known: A subspace of outcomes, or a stack of single outcomes.
        length: The odd number of uses of the box and its inverse.
        failure: The chance of a known outcome when the others have the mass that `length` is for.
    """
    gamma = 1 / np.cosh(np.arccosh(1 / np.sqrt(failure)) / length)
    steps = np.arange(1, length // 2 + 1)
    alphas = 2 * np.arctan2(1, np.tan(2 * np.pi * steps / length) * np.sqrt(1 - gamma**2))
    circuit = QuantumCircuit(2 * box.num_qubits, 2 * box.num_qubits)
    _append_spectrum(circuit, box)
    for alpha, beta in zip(alphas, -alphas[::-1], strict=True):
        _append_phase_on_known(circuit, known, -beta)
        _append_spectrum(circuit, box.inverse)
        append_phase_on_zero(circuit, range(circuit.num_qubits), -alpha)
        _append_spectrum(circuit, box)
    return _measured(circuit)


def _append_phase_on_known(
    circuit: QuantumCircuit, known: Subspace | np.ndarray, angle: float
) -> None:
    """Each case maps what is known to zeros on some qubits, by gates that undo themselves."""
    qubits = range(circuit.num_qubits)
    cases = []
    if isinstance(known, Subspace):
        syndrome = QuantumCircuit(circuit.num_qubits)
        for row, column in np.argwhere(known.basis).tolist():
            if column != known.pivots[row]:
                syndrome.cx(int(known.pivots[row]), column)
        cases.append((syndrome, [qubit for qubit in qubits if qubit not in known.pivots]))
    else:
        for outcome in known:
            flips = QuantumCircuit(circuit.num_qubits)
            for qubit in np.flatnonzero(outcome).tolist():
                flips.x(qubit)
            cases.append((flips, list(qubits)))
    for to_zeros, checked in cases:
        circuit.compose(to_zeros, inplace=True)
        append_phase_on_zero(circuit, checked, angle)
        circuit.compose(to_zeros, inplace=True)
