"""What the light cones of a unitary's images say about its depth."""

from collections.abc import Collection, Iterable
from math import log2
from typing import NamedTuple, Self

_WIDEST = 8


class Cones(NamedTuple):
    """For some output qubits, the inputs that each was seen to depend on."""

    pasts: dict[int, set[int]]

    @classmethod
    def of(cls, images: Iterable[tuple[int, Collection[int]]]) -> Self:
        """Gather the qubits of each image, by the qubit of its generator."""
        pasts: dict[int, set[int]] = {}
        for qubit, support in images:
            pasts.setdefault(qubit, {qubit}).update(support)
        return cls(pasts)

    @property
    def widest(self) -> int:
        """The most inputs of any output."""
        return max(map(len, self.pasts.values()), default=1)

    @property
    def are_narrow(self) -> bool:
        """Whether a few layers could give them."""
        return self.widest <= _WIDEST

    @property
    def joined(self) -> set[int]:
        """The qubits that interact with another."""
        return set().union(*(past for past in self.pasts.values() if len(past) > 1))

    @property
    def show_layers(self) -> bool:
        """Whether they are narrow, and not just because few qubits take part."""
        joined = self.joined
        is_partial = any(1 < len(past) < len(joined) for past in self.pasts.values())
        return self.are_narrow and (is_partial or not joined)

    @property
    def likely_depth(self) -> int:
        """The depth of generic gates on a chain that have such cones."""
        return min(max(2, (self.widest + 1) // 2), 4)

    @property
    def likely_czs(self) -> float:
        """About how many CZs generic layers with these cones take."""
        return 1.5 * sum(log2(len(past)) for past in self.pasts.values())
