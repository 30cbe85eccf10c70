"""The choices that shape a run's circuits: each is made once, stored, and read back on resuming."""

import zlib
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.results.encoding import decode_model, encode_model
from qiskit_paulilearn.results.models import Model
from qiskit_paulilearn.storable import decode, encode, register

T = TypeVar("T")

register("model", Model, encode_model, decode_model)
register(
    "pauli sum",
    SparsePauliOp,
    lambda terms: [terms.paulis.z, terms.paulis.x, terms.coeffs],
    lambda parts: SparsePauliOp(PauliList.from_symplectic(*parts[:2]), parts[2]),
)


class Decisions:
    """A run's decisions. One is known by the batch that it precedes, its name and its turn.

    Args:
        damaged: Makes the error for an entry that cannot be read. Without it, nothing is stored.

    Attributes:
        unwritten: The entries that the checkpoint's next record is to carry.
    """

    def __init__(self, damaged: Callable[[str], InvalidInputError] | None = None) -> None:
        self.unwritten: list[dict[str, Any]] = []
        self._damaged = damaged
        self._stored: dict[tuple[int, str, int], dict[str, Any]] = {}
        self._batch = 0
        self._turns: Counter[str] = Counter()
        self._is_deciding = False

    def load(self, entries: list[dict[str, Any]]) -> None:
        """Take in the entries of a stored record."""
        self._stored |= {(entry["batch"], entry["name"], entry["turn"]): entry for entry in entries}

    def close_batch(self) -> None:
        """Note that a batch was asked for, so that what is decided next precedes another."""
        self._batch += 1
        self._turns.clear()

    def decide(
        self, name: str, compute: Callable[[Any], T], rng: np.random.Generator | None = None
    ) -> T:
        """Read a decision, or make it by ``compute(rng)``. Both leave `rng` in one state."""
        # A decision inside another is never reached once the outer one is stored.
        if self._damaged is None or self._is_deciding:
            return compute(rng)
        turn = self._turns[name]
        self._turns[name] += 1
        if entry := self._stored.pop((self._batch, name, turn), None):
            try:
                if rng and "stream" in entry:
                    _seek(rng, entry["stream"])
                stored: T = decode(entry["value"])
            except (LookupError, QiskitError, TypeError, ValueError, zlib.error) as error:
                raise self._damaged(f"the decision {name!r} is malformed ({error!r})") from error
            return stored
        before, self._is_deciding = rng and _position(rng), True
        try:
            value = compute(rng)
        finally:
            self._is_deciding = False
        entry = {"batch": self._batch, "name": name, "turn": turn, "value": encode(value)}
        if rng and (after := _position(rng)) != before:
            entry["stream"] = after
        self.unwritten.append(entry)
        return value


def _position(rng: np.random.Generator) -> list[Any]:
    """The generator's state in its stored form, and how many children it has spawned."""
    seeds: Any = rng.bit_generator.seed_seq
    return [encode(rng.bit_generator.state), seeds.n_children_spawned]


def _seek(rng: np.random.Generator, position: list[Any]) -> None:
    state, spawned = decode(position)
    # Should NumPy change its generator, later draws differ from an unbroken run's, and are as good.
    if state["bit_generator"] == rng.bit_generator.state["bit_generator"]:
        rng.bit_generator.state = state
    rng.spawn(max(0, spawned - _position(rng)[1]))
