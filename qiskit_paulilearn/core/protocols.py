"""The protocols: every way in which a release has chosen its circuits.

A checkpoint names its protocol, and is finished by that protocol. So a released row never changes,
and nor do the circuits that it builds from given decisions. To build others, add a field, and set
it in a row that is not released yet.
"""

from typing import NamedTuple

from qiskit_paulilearn.errors import InvalidInputError


class Protocol(NamedTuple):
    """How the learners sample.

    Attributes:
        algorithm: The value of ``algorithm=`` that it answers to, or ``None`` for any.
        twirls: Our own two-qubit gates are Pauli-twirled on a noisy backend.
        watches_drift: Some circuits are repeated in later jobs.
        shares_first_round: Checks that depend on no earlier answer run in the first round.
        bounds_dropped_terms: A coherent error's bound covers the terms that it leaves out.
        refines_from_choi: Block-diagonal unitaries are refined from the Choi state.
        amplifies_sums: Matchgates and sparse unitaries are bootstrapped.
        prefers_layers: `learn` tries layers of two-qubit gates.
        prefers_staircases: It also tries staircases, and under a budget a dense 7-qubit matrix.
        knows_grids: Layers start from commuting gates where those fit, as an Ising step's do.
        self_calibrates: `learn_coherent_error` fits the gates around the query too.
        fits_budget: It also runs odd powers, and fits waiting qubits, leakage and tilts.
        sign_seed: As for `SparseDesign.estimate`. Only ``None`` is the same on every processor.
        spares_idle: A unitary that is said to act on no qubit gets one echo under noise, and no
            audit or drift watch.
        paper_protocol: The protocol for images whose own learner has ``algorithm="paper"``.
    """

    algorithm: str | None
    twirls: bool = False
    watches_drift: bool = False
    shares_first_round: bool = False
    bounds_dropped_terms: bool = False
    refines_from_choi: bool = False
    amplifies_sums: bool = False
    prefers_layers: bool = False
    prefers_staircases: bool = False
    knows_grids: bool = False
    self_calibrates: bool = False
    fits_budget: bool = False
    sign_seed: int | None = 0
    spares_idle: bool = False
    paper_protocol: str | None = None


_PAPER_2 = Protocol(
    "paper", twirls=True, watches_drift=True, shares_first_round=True, bounds_dropped_terms=True
)

_BEST_2 = _PAPER_2._replace(
    algorithm="best",
    refines_from_choi=True,
    amplifies_sums=True,
    prefers_layers=True,
    self_calibrates=True,
)
_PAPER_3 = _PAPER_2._replace(sign_seed=None, spares_idle=True)
_BEST_3 = _BEST_2._replace(
    fits_budget=True,
    sign_seed=None,
    spares_idle=True,
    paper_protocol="paper-3",
    prefers_staircases=True,
    knows_grids=True,
)

PROTOCOLS = {
    "1": Protocol(None),
    "paper-2": _PAPER_2,
    "best-2": _BEST_2,
    "paper-3": _PAPER_3,
    "best-3": _BEST_3,
}

CURRENT = {"best": "best-3", "paper": "paper-3"}
"""The protocol that begins a new run, for each value of ``algorithm=``."""


def protocol_for(algorithm: str, stored: str | None = None) -> Protocol:
    """Return the protocol that a checkpoint names, or else the current one for an algorithm."""
    protocol = PROTOCOLS.get(stored or CURRENT[algorithm])
    if protocol is None:
        raise InvalidInputError(
            f"The checkpoint was begun by protocol {stored!r}, which this release does not know. "
            "Upgrade qiskit-paulilearn."
        )
    if protocol.algorithm not in (None, algorithm):
        raise InvalidInputError(
            f"The checkpoint was made with algorithm={protocol.algorithm!r}, not {algorithm!r}. "
            "Repeat the call that made it, or choose another path."
        )
    return protocol
