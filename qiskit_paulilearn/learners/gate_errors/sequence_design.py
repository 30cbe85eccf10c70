"""Choosing the single-qubit gates around a repeated gate.

Half of the circuits with one query are chosen to tell the target from unitaries that are far from
it. All others are chosen by their Fisher information, which speaks only of those that are near.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import lru_cache, partial

import numpy as np

from qiskit_paulilearn.algebra.matrices import polar_factor
from qiskit_paulilearn.algebra.transfer import pauli_matrices
from qiskit_paulilearn.learners.gate_errors.fit.equations import ROUNDING
from qiskit_paulilearn.learners.gate_errors.identification import ideal_probabilities
from qiskit_paulilearn.learners.gate_errors.model.gate_set import Channels, GateSet
from qiskit_paulilearn.learners.gate_errors.model.programs import pack
from qiskit_paulilearn.learners.gate_errors.model.propagation import Trace
from qiskit_paulilearn.learners.gate_errors.sequences import (
    CLIFFORDS,
    MEASUREMENTS,
    PAULIS,
    PREPARATIONS,
    Allocation,
    Sequences,
    gate_set_for,
    query_terms,
)
from qiskit_paulilearn.simulation.dispatch import spread

_POOL_SIZES = {1: 128, 2: 384, 3: 96}
"""Candidates for each depth, by width. On three qubits they are costly, and differ less."""

_CONTENDERS, _RANDOM_RIVALS = 48, 32
_NOMINAL_SHOTS, _NOMINAL_READOUT, _NOMINAL_LOSS = 512, 0.015, 0.15
_PULSE_TERM, _RATE, _BALANCED_DEPTH = 0.1, 0.05, 32
"""How much these variances count beside those of the query's terms, up to some depth."""


def design_sequences(
    gates: Sequence[np.ndarray],
    subsystems: Sequence[Sequence[int]],
    allocations: tuple[Allocation, ...],
    in_round: int,
    rng: np.random.Generator,
    executor: Executor | None = None,
) -> list[Sequences]:
    """Give each subsystem the sequences that suit its gate, all sharing the same circuits.

    Each runs its sequences in an order of its own. Neighbours thus meet in random pairs, which
    tells the terms between them from their own. Each round has other sequences than the last.
    """
    width = 1 + max(map(max, subsystems))
    sets = [
        Sequences(d, queried, np.zeros((n, width, 3), np.int8)) for d, queried, n in allocations
    ]
    keys = [gate.astype(complex).tobytes() for gate in gates]
    distinct = list(dict.fromkeys(keys))
    design = partial(_design, allocations=allocations, in_round=in_round)
    designs = dict(zip(distinct, spread(design, distinct, executor), strict=True))
    for key, qubits in zip(keys, subsystems, strict=True):
        for sequences, chosen in zip(sets, designs[key], strict=True):
            sequences.gates[:, list(qubits)] = rng.permutation(chosen)
    return sets


@lru_cache(maxsize=64)
def _design(gate: bytes, allocations: tuple[Allocation, ...], in_round: int) -> list[np.ndarray]:
    """Add, one by one, the sequence among some random ones that most lowers the variances."""
    entries = np.frombuffer(gate, dtype=complex)
    width, rng = len(entries).bit_length() // 2, np.random.default_rng(in_round)
    target = entries.reshape(2**width, -1)
    gate_set = gate_set_for(target)
    values, importance, is_query_rate = _nominal(gate_set, allocations[-1].depth)
    channels, information, design = Channels(gate_set, values), np.diag(gate_set.spreads**-2), []
    for depth, queried, count in allocations:
        pool = Sequences(depth, queried, _candidates(width, rng))
        trace = Trace(pack(pool.timelines(range(width)), width), channels)
        jacobian = (trace.jacobian() * np.sqrt(_NOMINAL_SHOTS / trace.probabilities)[:, None]).mT
        chosen = _telling(target, pool, count // 2, rng) if depth == 1 and queried else []
        # Some parameters gain nothing from depth, and their variance would soon be all there is.
        weights = importance * min(1, _BALANCED_DEPTH / depth) ** 2 if depth else 1 + 0 * importance
        weights[query_terms(gate_set)] = 1
        covariance = np.linalg.inv(information + np.diag(ROUNDING * information.diagonal()))
        for place in range(count):
            if place == len(chosen):
                contenders = rng.choice(len(jacobian), _CONTENDERS, replace=False)
                if _BALANCED_DEPTH < depth < allocations[-1].depth:
                    gains = _surprises(jacobian[contenders], covariance)
                else:
                    gains = _gains(jacobian[contenders], covariance, weights, is_query_rate)
                chosen.append(int(contenders[_best(gains, rng)]))
            rows = jacobian[chosen[place]]
            moves, information = rows @ covariance, information + rows.T @ rows
            covariance -= moves.T @ np.linalg.solve(np.eye(len(rows)) + moves @ rows.T, moves)
        design.append(pool.gates[chosen])
    return design


def _nominal(gate_set: GateSet, deepest: int) -> tuple[np.ndarray, ...]:
    """Return a typical device's parameters, how much each counts, and the query's rates."""
    values, importance, is_query_rate = np.zeros((3, len(gate_set.spreads)))
    for source, own in gate_set.columns.items():
        rates = own[gate_set.is_rate[own]]
        is_query = source.kind == "gate" and source.gate and not source.gate.is_pulse
        if source.kind == "measurement":
            values[rates] = _NOMINAL_READOUT
        elif is_query:
            values[rates] = _NOMINAL_LOSS / max(16, deepest) / len(rates)
            importance[rates], is_query_rate[rates] = _RATE, 1
        elif source.kind != "preparation":
            importance[gate_set.terms(source)] = _PULSE_TERM
    return values, importance, is_query_rate


def _candidates(width: int, rng: np.random.Generator) -> np.ndarray:
    """Half of the germs are Paulis, which make the eigenvalues of the usual gates meet."""
    shape = (_POOL_SIZES[width], width)
    germs = rng.choice(len(CLIFFORDS), shape)
    germs[::2] = rng.choice(PAULIS, shape)[::2]
    return np.stack([rng.choice(PREPARATIONS, shape), germs, rng.choice(MEASUREMENTS, shape)], -1)


def _telling(
    target: np.ndarray, pool: Sequences, count: int, rng: np.random.Generator
) -> list[int]:
    """Choose circuits that each show best the rivals which those before it showed least."""
    drawn = polar_factor(rng.normal(size=(_RANDOM_RIVALS, *target.shape, 2)) @ [1, 1j])
    paulis = pauli_matrices(len(target).bit_length() - 1)
    roots = np.sqrt(ideal_probabilities(pool, np.concatenate([target @ paulis, drawn])))
    distances = 1 - np.sum(roots[..., 1:] * roots[..., :1], axis=1)
    shown, chosen = np.zeros(distances.shape[1]), list[int]()
    for _ in range(count):
        gains = distances @ np.exp(-3 * shown)
        gains[chosen] = 0
        chosen.append(_best(gains, rng))
        shown += distances[chosen[-1]]
    return chosen


def _best(gains: np.ndarray, rng: np.random.Generator) -> int:
    """Symmetric sequences tie, and rounding must not be what decides between them."""
    return int(np.argmax(gains * rng.uniform(1, 1.01, len(gains))))


def _gains(
    jacobian: np.ndarray, covariance: np.ndarray, weights: np.ndarray, is_summed: np.ndarray
) -> np.ndarray:
    """How much each sequence would lower the weighted variances, and that of a sum of rates."""
    moves = jacobian @ covariance
    overlaps = np.eye(jacobian.shape[1]) + moves @ jacobian.mT
    total = moves @ is_summed[:, None]
    drops = (moves * weights) @ moves.mT + total @ total.mT
    return np.asarray(np.trace(np.linalg.solve(overlaps, drops), 0, 1, 2))


def _surprises(jacobian: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """How uncertain each sequence's outcome is. A depth must fix every phase of the next."""
    overlaps = np.eye(jacobian.shape[1]) + jacobian @ covariance @ jacobian.mT
    return np.asarray(np.linalg.slogdet(overlaps)[1])
