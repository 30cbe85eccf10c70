"""A small call of every learner, on a unitary that is drawn from its promise."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import random_clifford, random_unitary

import qiskit_paulilearn as pl
from qiskit_paulilearn import random


def small_calls(seed: int) -> dict[Callable[..., Any], tuple[Any, ...]]:
    """Return the positional arguments of each learner. The first is a circuit of 2 or 3 qubits."""
    rng = np.random.default_rng(seed)
    pair, chain, sparse, third_level, faulty = (QuantumCircuit(n) for n in (2, 3, 2, 2, 2))
    pair.unitary(random_unitary(4, rng), [0, 1])
    for qubit in range(2):
        chain.ry(rng.uniform(0.5, 2.5), range(3))
        chain.cx(qubit, qubit + 1)
    sparse.rxx(rng.uniform(0.5, 2.5), 0, 1)
    sparse.rz(rng.uniform(0.5, 2.5), 1)
    turns = QuantumCircuit(2)
    turns.cx(0, 1)
    turns.r(*rng.uniform(0.5, 2.5, 2), [0, 1])
    third_level.rxx(np.pi / 4, 0, 1)
    third_level.s(1)
    faulty.rz(rng.uniform(-0.1, 0.1), 1)
    faulty.cz(0, 1)
    clifford, matchgate = (
        random_clifford(2, rng).to_circuit(),
        random.random_matchgate(2, seed=seed),
    )
    return {
        pl.learn: (sparse,),
        pl.learn_block_diagonal: (random.random_block_diagonal(2, 1, 1, seed=seed), 1, 1),
        pl.learn_pauli_dimension: (sparse, 2),
        pl.learn_junta: (pair, 2),
        pl.learn_sparse: (sparse, 4),
        pl.learn_from_generators: (turns, "single-qubit", partial(pl.learn_pauli_dimension, k=2)),
        pl.learn_clifford: (clifford,),
        pl.learn_near_clifford: (sparse.compose(clifford), 2),
        pl.learn_shallow: (pair, 1),
        pl.learn_layers: (chain, 2),
        pl.learn_staircase: (chain, 1),
        pl.learn_matchgate: (matchgate,),
        pl.learn_clifford_hierarchy: (third_level, 3),
        pl.learn_matchgate_hierarchy: (matchgate, 2),
        pl.learn_coherent_error: (faulty, CZGate()),
        pl.check_pauli_dimension: (sparse, 2),
    }
