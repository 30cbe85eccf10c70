"""The part of a unitary that an estimate of its blocks leaves, raised to a power."""

from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.matrices import dagger
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.synthesis import append_blocks


def residual_box(
    box: BlackBox, estimate: BlockOperator, power: int, *, framed: bool = True
) -> BlackBox:
    """Return (U·V†)^p, conjugated by V's frame if `framed`."""
    frame = estimate.frame
    undo = QuantumCircuit(box.num_qubits)
    append_blocks(undo, dagger(estimate.blocks), frame.core)
    residual = box.between(undo.compose(frame.inverse_circuit), frame.circuit, power)
    return residual if framed else residual.between(frame.circuit, frame.inverse_circuit)
