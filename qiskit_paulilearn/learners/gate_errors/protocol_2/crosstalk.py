"""How the terms between two blocks move their outcomes.

Without such terms the blocks stay in a product state, so the first-order response to P⊗Q is a
product of what each block gives alone. It shifts each block's outcomes, and correlates the two.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.matrices import dagger, evolution
from qiskit_paulilearn.algebra.transfer import pauli_matrices, pauli_products
from qiskit_paulilearn.learners.gate_errors.protocol_2.model import Prediction
from qiskit_paulilearn.learners.gate_errors.protocol_2.sequences import Rung
from qiskit_paulilearn.learners.gate_errors.subsystems import Link, Partition

_LINEAR_ANGLE = 0.35
"""Beyond this rotation by crosstalk, a circuit soon stops counting for the blocks concerned."""


class Change(NamedTuple):
    """A change in the outcomes of two blocks, by circuit. Any further axes come first.

    Attributes:
        marginals: That of each block's own chances.
        correlations: That of the joint chances less the product of the blocks' own.
    """

    marginals: tuple[np.ndarray, np.ndarray]
    correlations: np.ndarray


class Response(NamedTuple):
    """What a link does to the circuits of a rung.

    Attributes:
        change: At the present coefficients.
        slopes: The first-order change for each term.
        angles: The rotation that the terms add up to in each circuit, or 0 for a weak link. The
            slopes hold while it is small.
    """

    change: Change
    slopes: Change
    angles: np.ndarray


def link_responses(
    links: Sequence[Link],
    blocks: Sequence[Prediction],
    coefficients: Sequence[np.ndarray],
    strong: Iterable[bool],
) -> Iterator[Response]:
    """Yield each link's response, with a change that is exact if it is strong, and else linear."""

    @lru_cache(maxsize=32)
    def insertions(block: int, paulis: tuple[int, ...]) -> np.ndarray:
        return _insertions(blocks[block], list(paulis))

    for link, values, is_strong in zip(links, coefficients, strong, strict=False):
        (left, rows), (right, columns) = (np.unique(p, return_inverse=True) for p in link.paulis)
        first, second = map(insertions, link.ends, (tuple(left), tuple(right)))
        products = 2 * (first @ second.swapaxes(1, 2)).imag
        table = products.reshape(
            len(first), len(left), -1, len(right), second.shape[1] // len(right)
        )
        ends = [blocks[end] for end in link.ends]
        yield _response(link, ends, values, table[:, rows, :, columns], is_strong=is_strong)


def _response(
    link: Link,
    ends: list[Prediction],
    coefficients: np.ndarray,
    slopes: np.ndarray,
    *,
    is_strong: bool,
) -> Response:
    if not is_strong:
        change = _split(np.tensordot(coefficients, slopes, 1), ends)
        return Response(change, _split(slopes, ends), np.zeros(slopes.shape[1]))
    terms = np.zeros([end.states.shape[-1] for end in ends])
    terms[link.paulis[0], link.paulis[1]] = coefficients
    joint = _joint_chances(terms, ends)
    own = joint.sum(axis=2), joint.sum(axis=1)
    change = Change(
        (own[0] - ends[0].chances, own[1] - ends[1].chances),
        joint - own[0][:, :, None] * own[1][:, None],
    )
    return Response(change, _split(slopes, ends), _angles(terms, ends))


def crosstalk_allowance(
    blocks: Partition, rung: Rung, responses: list[Response], sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Say how far strong links, of the given sizes, spoil each circuit for each block.

    Returns:
        A factor on the variance, since the slopes are those without crosstalk; and a variance for
        the joint effect of neighbouring links, which is not modelled. Each is (block, circuit, 1).
    """
    shape = len(blocks.subsystems), len(rung.gates)
    (angles, turned, joint), strengths = np.zeros((3, *shape)), np.zeros(shape[0])
    ends = [list(link.ends) for link in blocks.links]
    for pair, response, size in zip(ends, responses, sizes, strict=False):
        angles[pair] += response.angles
        strengths[pair] += size
    for pair, response, size in zip(ends, responses, sizes, strict=False):
        # Terms that cancel from query to query still leave their commutators to add up.
        turned[pair] += response.angles**2 + (rung.depth * size**2) ** 2
        joint[pair] += response.angles * (angles[pair].sum(axis=0) - 2 * response.angles)
        joint[pair] += rung.depth * size * (strengths[pair].sum() - 2 * size)
    # Those commutators pass a link's uncertainty on to its blocks, however deep the circuit.
    passed_on = (1.5 * rung.depth * rung.queried * strengths[:, None]) ** 2
    tapers = 1 + passed_on + 4 * turned + (turned / _LINEAR_ANGLE**2) ** 4
    return tapers[..., None], joint[..., None] ** 2 / 8


def _split(joint: np.ndarray, ends: list[Prediction]) -> Change:
    first, second = joint.sum(axis=-1), joint.sum(axis=-2)
    apart = first[..., None] * ends[1].chances[:, None]
    apart += ends[0].chances[..., None] * second[..., None, :]
    return Change((first, second), joint - apart)


def _insertions(block: Prediction, paulis: list[int]) -> np.ndarray:
    """tr(E·P·ρ) by circuit, by Pauli and outcome together, and by query."""
    indices, phases = pauli_products(block.states.shape[-1].bit_length() // 2)
    moved = block.states[:, :, indices[paulis]] * phases[paulis]
    traces = moved @ block.effects.transpose(0, 2, 3, 1)
    return np.ascontiguousarray(traces.reshape(*traces.shape[:2], -1).swapaxes(1, 2))


def _angles(terms: np.ndarray, ends: list[Prediction]) -> np.ndarray:
    """The size of the terms of all queries, each taken back to the start."""
    first, second = ends
    total = np.broadcast_to(terms, (len(first.chances), *terms.shape))
    for left, right in zip(first.powers, second.powers, strict=True):
        total = total + left.swapaxes(1, 2) @ total @ right
    return np.asarray(np.linalg.norm(total, axis=(1, 2)))


def _joint_chances(terms: np.ndarray, ends: list[Prediction]) -> np.ndarray:
    """Evolve two blocks together, with the link's terms halfway through each query's error."""
    first, second = ends
    a, b = (round(size**0.5) for size in terms.shape)
    left, right = (pauli_matrices(d.bit_length() - 1).reshape(d * d, -1) for d in (a, b))

    def to_matrices(coefficients: np.ndarray) -> np.ndarray:
        entries = (left.T @ coefficients @ right).reshape(-1, a, a, b, b)
        return entries.swapaxes(2, 3).reshape(-1, a * b, a * b)

    def turn(states: np.ndarray) -> np.ndarray:
        turned = rotation @ to_matrices(states) @ dagger(rotation)
        entries = turned.reshape(-1, a, b, a, b).swapaxes(2, 3).reshape(-1, a * a, b * b)
        return np.asarray((left.conj() @ entries @ dagger(right)).real / (a * b))

    rotation = evolution(to_matrices(terms))
    states = turn(first.states[:, 0, :, None] * second.states[:, 0, None])
    for _ in range(first.states.shape[1] - 1):
        states = turn(first.step @ states @ second.step.swapaxes(1, 2))
    return np.asarray(first.effects[:, :, -1] @ states @ second.effects[:, :, -1].swapaxes(1, 2))
