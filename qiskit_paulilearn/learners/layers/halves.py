"""Splitting a circuit in the middle, from where each gate's error touches the fewest qubits."""

from collections.abc import Sequence

from qiskit_paulilearn.algebra.layers import Gate, PauliTensor, levels, undone


def halves(gates: Sequence[Gate]) -> tuple[list[int], list[int]]:
    """Split the positions of a circuit's gates into its earlier layers and the rest."""
    layers = levels(gate.qubits for gate in gates)
    middle = max(layers) // 2
    return (
        [position for position, layer in enumerate(layers) if layer <= middle],
        [position for position, layer in enumerate(layers) if layer > middle],
    )


def middle_generators(gates: Sequence[Gate]) -> list[PauliTensor]:
    """Move the Paulis after each gate to between the `halves`, where they are the most local."""
    earlier, later = halves(gates)
    forward, backward = [gates[p] for p in earlier], undone([gates[p] for p in later])
    routes = {position: forward[index + 1 :] for index, position in enumerate(earlier)}
    routes |= {position: backward[-index - 1 :] for index, position in enumerate(later)}
    return [PauliTensor.basis(gate.qubits).through(routes[p]) for p, gate in enumerate(gates)]
