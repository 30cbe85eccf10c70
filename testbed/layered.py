"""Circuits of a few layers of two-qubit gates."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import rustworkx
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import random_unitary

Layers = Sequence[Sequence[tuple[int, int]]]


def brickwork(num_qubits: int, depth: int, *, ring: bool = False) -> Layers:
    """Return the pairs of each layer on a chain, or on a ring of even length."""
    return [
        [(qubit, (qubit + 1) % num_qubits) for qubit in range(layer % 2, num_qubits - 1 + ring, 2)]
        for layer in range(depth)
    ]


def heavy_hex() -> Layers:
    """Return the couplers of a 27-qubit Falcon processor, in three layers."""
    paths = [
        [0, 1, 4, 7, 10, 12, 15, 18, 21, 23, 24, 25, 26],
        [1, 2, 3, 5, 8, 11, 14, 16, 19, 22, 25],
        [12, 13, 14],
        *([6, 7], [8, 9], [17, 18], [19, 20]),
    ]
    edges = [edge for path in paths for edge in pairwise(path)]
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(edges)
    colours = rustworkx.graph_bipartite_edge_color(graph)
    return [[edge for i, edge in enumerate(edges) if colours[i] == layer] for layer in range(3)]


def widest_layer(couplers: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Return as many couplers as can run at once, the same ones in every process."""
    edges = sorted({(min(pair), max(pair)) for pair in couplers})
    graph = rustworkx.PyGraph()
    # Among equally good matchings, rustworkx chooses by a hash that changes with the process.
    weights = np.random.default_rng(0).integers(2**30, size=len(edges)).tolist()
    graph.extend_from_weighted_edge_list(
        [(*edge, w) for edge, w in zip(edges, weights, strict=True)]
    )
    matching = rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int)
    return sorted((min(pair), max(pair)) for pair in matching)


def square_grid(rows: int, columns: int) -> Layers:
    """Return the couplers of a grid, in four layers."""
    qubits = np.arange(rows * columns).reshape(rows, columns)
    return [
        [pair for line in lines.tolist() for pair in list(pairwise(line))[first::2]]
        for lines in (qubits, qubits.T)
        for first in (0, 1)
    ]


def haar_layers(layers: Layers, seed: int) -> QuantumCircuit:
    """Return a Haar-random gate on each pair."""
    circuit, rng = _empty(layers), np.random.default_rng(seed)
    for layer in layers:
        for pair in layer:
            circuit.unitary(random_unitary(4, seed=rng), pair)
    return circuit


def ising_step(layers: Layers, coupling: float, field: float) -> QuantumCircuit:
    """Return RZZ on each pair and then RX on each qubit: a step of Trotter or of QAOA."""
    circuit = _empty(layers)
    for layer in layers:
        for pair in layer:
            circuit.rzz(coupling, *pair)
    circuit.rx(field, circuit.qubits)
    return circuit


def pairwise_ansatz(num_qubits: int, seed: int, repetitions: int = 1) -> QuantumCircuit:
    """Return Qiskit's hardware-efficient ansatz at random angles."""
    ansatz = efficient_su2(num_qubits, entanglement="pairwise", reps=repetitions)
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, ansatz.num_parameters)
    return ansatz.assign_parameters(angles)


def gates_only(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit without its measurements and barriers."""
    bare = QuantumCircuit(circuit.qubits)
    for instruction in circuit.data:
        if instruction.name not in ("measure", "barrier"):
            bare.append(instruction)
    return bare


def count_czs(circuit: QuantumCircuit) -> int:
    """Count the CZs of a circuit, with no resynthesis."""
    return transpile(circuit, basis_gates=["u", "cz"], optimization_level=1).count_ops()["cz"]


def _empty(layers: Layers) -> QuantumCircuit:
    return QuantumCircuit(1 + max(max(pair) for layer in layers for pair in layer))
