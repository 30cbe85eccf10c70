"""What the couplings that a fit lacks say about where further gates belong."""

from collections.abc import Sequence
from itertools import product

from qiskit_paulilearn.algebra.layers import Gate, Pair, light_cone
from qiskit_paulilearn.learners.layers.arrangement import LIKELY, POSSIBLE
from qiskit_paulilearn.learners.layers.influence import MissingCoupling

# Missing couplings below this share of the largest may be its side effects.
_STRONG_SHARE = 1 / 3


def strongest(couplings: Sequence[MissingCoupling]) -> list[MissingCoupling]:
    """Leave out the couplings that may be side effects of larger ones."""
    largest = max((coupling.size for coupling in couplings), default=0)
    return [coupling for coupling in couplings if coupling.size >= _STRONG_SHARE * largest]


def implied_influences(
    coupling: MissingCoupling, gates: Sequence[Gate], carried: set[Pair]
) -> dict[Pair, float]:
    """Return the influences that a coupling points to."""
    ends = coupling.first.qubit, coupling.second.qubit
    missing = [pair for pair in (ends, ends[::-1]) if pair not in carried]
    if not coupling.direct:
        return dict.fromkeys(missing, LIKELY)
    # Where gates commute, the moment at which the coupling shows says little about its layer.
    implied = {
        pair: POSSIBLE
        for source, target in (coupling[:2], coupling[1::-1])
        for pair in product(
            _reached(gates[: source.after + 1], source.qubit),
            _reached(gates[target.after + 1 :][::-1], target.qubit),
        )
        if pair not in carried
    }
    return implied | dict.fromkeys(missing if len(missing) == 2 else (), LIKELY)


def _reached(gates: Sequence[Gate], qubit: int) -> set[int]:
    return {qubit}.union(*(gates[position].qubits for position in light_cone(gates, [qubit])))
