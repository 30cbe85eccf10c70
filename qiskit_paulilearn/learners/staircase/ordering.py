"""The chain that some blocks lie on, and the same blocks cut anew to follow it.

Where gates nearly commute, a qubit can be finished out of turn, or without an input that is too
faint to see. Blocks that follow the chain have room for whatever was missed.
"""

from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate, Pair, light_cone
from qiskit_paulilearn.algebra.matrices import dagger
from qiskit_paulilearn.algebra.transfer import pauli_matrices
from qiskit_paulilearn.learners.staircase.images import gate_with_images
from qiskit_paulilearn.learners.staircase.synthesis import multiplied, random_gate, without

_MAX_DENSE = 9
_MARGIN = 0.15
"""The bits of entanglement by which a cut must be better, to overrule the order of the peeling."""

_MAX_LEAK = 0.3
"""The most of an image, as a Frobenius norm, that rough blocks may leave outside its window."""


def on_a_chain(
    blocks: Sequence[Gate], sweeps: int, graph: Collection[Pair] | None, rng: np.random.Generator
) -> tuple[list[int], list[Gate]] | None:
    """Find a chain, and cut `along` it some blocks that each list their finished qubit first."""
    finished = [block.qubits[0] for block in blocks]
    entered = {q: j for j, block in reversed(list(enumerate(blocks))) for q in block.qubits}
    seen = sorted(finished, key=entered.__getitem__)
    for chain in [*_likely_chains(seen, graph), least_entangled(blocks, seen, 3), seen, finished]:
        if cut := along(blocks, chain, sweeps, _MAX_LEAK, rng):
            return chain, cut
    return None


def least_entangled(blocks: Sequence[Gate], qubits: Sequence[int], choices: int) -> list[int]:
    """Reorder qubits so that few gates cross each cut, taking one of the next few in turn."""
    waiting, chain = list(qubits), list[int]()
    while waiting:
        bits = [_entanglement(blocks, {*chain, qubit}) for qubit in waiting[:choices]]
        is_overruled = np.isfinite(bits[0]) and min(bits) < bits[0] - _MARGIN
        chain.append(waiting.pop(int(np.argmin(bits)) if is_overruled else 0))
    return chain


def along(
    blocks: Sequence[Gate],
    chain: Sequence[int],
    sweeps: int,
    max_leak: float,
    rng: np.random.Generator,
) -> list[Gate] | None:
    """Cut a circuit into a block on each `sweeps` + 1 successive qubits of a chain.

    Returns ``None`` if an image has a Frobenius norm above `max_leak` outside its block.
    """
    waiting, cut = list(blocks), []
    rest = Gate((), np.eye(1, dtype=complex))
    for place, qubit in enumerate(chain[: -sweeps - 1]):
        window = tuple(chain[place : place + sweeps + 1])
        needed = max(light_cone(waiting, [qubit]), default=-1) + 1
        qubits = tuple(
            dict.fromkeys([*window, *rest.qubits, *(q for b in waiting[:needed] for q in b.qubits)])
        )
        if len(qubits) > _MAX_DENSE:
            return None
        rest, waiting = multiplied([rest, *waiting[:needed]]).on(qubits), waiting[needed:]
        block, leak = first_block(rest, window, rng)
        if leak > max_leak:
            return None
        cut.append(block)
        rest, _ = without(multiplied([cut[-1].inverse(), rest]), (qubit,))
    return [*cut, multiplied([rest, *waiting])]


def first_block(
    whole: Gate, window: tuple[int, ...], rng: np.random.Generator
) -> tuple[Gate, float]:
    """Return the block that comes nearest to finishing a window's first qubit, and what leaks."""
    matrix = whole.on((*window, *(q for q in whole.qubits if q not in window))).matrix
    size, others = 2 ** len(window), len(matrix) // 2 ** len(window)
    paulis = np.kron(pauli_matrices(1)[1:], np.eye(len(matrix) // 2))
    images = (dagger(matrix) @ paulis @ matrix).reshape(3, size, others, size, others)
    images = np.einsum("paibi->pab", images) / others
    leak = float(np.sqrt(max(1 - np.linalg.norm(images) ** 2 / (3 * size), 0)))
    return Gate(window, gate_with_images(images, random_gate(window, rng).matrix)), leak


def _likely_chains(qubits: Sequence[int], graph: Collection[Pair] | None) -> list[list[int]]:
    """Return the path that a graph, or else the numbering, makes of some qubits, both ways."""
    pairs = [p for p in graph or pairwise(sorted(qubits)) if set(p) <= set(qubits)]
    neighbours = {q: {sum(pair) - q for pair in pairs if q in pair} for q in qubits}
    path = [qubit for qubit in qubits if len(neighbours[qubit]) == 1][:1]
    while path and len(onward := neighbours[path[-1]].difference(path)) == 1:
        path += onward
    return [path, path[::-1]] if len(path) == len(qubits) else []


def _entanglement(blocks: Sequence[Gate], part: set[int]) -> float:
    """Return a circuit's operator entanglement across a cut, as a Rényi-2 entropy in bits."""
    # Blocks on one side that come before or after all those across the cut change nothing.
    across = [
        j for j, b in enumerate(blocks) if 0 < len(part.intersection(b.qubits)) < len(b.qubits)
    ]
    between = blocks[min(across, default=0) : max(across, default=-1) + 1]
    qubits = {qubit for block in between for qubit in block.qubits}
    if len(qubits) > _MAX_DENSE:
        return np.inf
    size = 2 ** len(qubits & part)
    matrix = multiplied(between).on((*qubits & part, *qubits - part)).matrix
    split = matrix.reshape(size, -1, size, len(matrix) // size).swapaxes(1, 2).reshape(size**2, -1)
    split = split if len(split) <= split.shape[1] else split.T
    return float(-2 * np.log2(np.linalg.norm(split @ dagger(split)) / len(matrix)))
