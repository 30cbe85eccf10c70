"""Gates that run in place of their target, and what `learn_coherent_error` makes of them."""

import warnings
from collections.abc import Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Instruction
from qiskit.circuit.library import (
    CXGate,
    CZGate,
    ECRGate,
    RZZGate,
    SXGate,
    UnitaryGate,
    XGate,
    iSwapGate,
)
from qiskit.quantum_info import Operator, pauli_basis, random_unitary

import qiskit_paulilearn as pl

TARGETS: dict[str, Instruction] = {
    gate.name: gate
    for gate in (CZGate(), CXGate(), ECRGate(), iSwapGate(), RZZGate(0.7), SXGate(), XGate())
} | {"delay": Delay(160)}


def mistakes(target: Instruction, num_random: int) -> Iterator[tuple[str, Operator]]:
    """Yield each Pauli before a gate, its inverse, its square, its mirror and random unitaries."""
    right = Operator(target)
    for pauli in pauli_basis(target.num_qubits)[1:]:
        yield pauli.to_label(), right.dot(pauli)
    yield "inverse", right.adjoint()
    yield "square", right.dot(right)
    yield "mirror", right.reverse_qargs()
    for seed in range(num_random):
        yield f"random {seed}", random_unitary(2**target.num_qubits, seed=seed)


def layer_with(wrong: Operator, place: int, num_gates: int) -> tuple[QuantumCircuit, ...]:
    """Return a layer of CZs in which one is replaced, and the layer as it should be."""
    actual, target = QuantumCircuit(2 * num_gates), QuantumCircuit(2 * num_gates)
    for gate in range(num_gates):
        qubits = [2 * gate, 2 * gate + 1]
        actual.append(UnitaryGate(wrong) if gate == place else CZGate(), qubits)
        target.cz(*qubits)
    return actual, target


def result_or_refusal(actual: Any, target: Any, **options: Any) -> pl.CoherentErrorResult | str:
    """Return the result, or the message of the refusal. A report of drift is an error."""
    with warnings.catch_warnings(action="ignore", category=pl.ConvergenceWarning):
        warnings.simplefilter("error", pl.DriftWarning)
        try:
            return pl.learn_coherent_error(actual, target, **options)
        except pl.PromiseViolationError as refusal:
            return str(refusal)
