"""The search for layers that agree with the data: arrange, fit, look at what is left, repeat."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.layers import Gate, Pair, light_cone, pairs_of
from qiskit_paulilearn.algebra.weyl import Weyl
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.learners.layers import arrangement
from qiskit_paulilearn.learners.layers.arrangement import CERTAIN, LIKELY, POSSIBLE, Slot
from qiskit_paulilearn.learners.layers.commuting import (
    commuting_layers,
    corrected_pairs,
    weakly_coupled,
)
from qiskit_paulilearn.learners.layers.direct import DirectFit
from qiskit_paulilearn.learners.layers.hints import implied_influences, strongest
from qiskit_paulilearn.learners.layers.influence import MissingCoupling, walk_influences
from qiskit_paulilearn.learners.layers.network import NoisyGate, marginals_of
from qiskit_paulilearn.learners.layers.restarts import Spread, fit_with_restarts
from qiskit_paulilearn.learners.layers.samples import Samples

_MAX_ARRANGEMENTS = 12
# The mean square of a qubit's expectation is 1/3 with no gate, and about 0.005 at depth 4.
_MIN_SIGNAL = 5e-4
_GROSS_MISFIT, _MAX_HOPELESS = 20, 4
_MAX_MIXED_QUBITS, _MIXED_SHARE = 6, 0.85
# From this depth one failed fit takes about a minute, which a mere guess does not deserve.
_SLOW_DEPTH = 4
# The same holds for a light cone that wraps around all the qubits, with a wider state than this.
_MAX_GUESSED_WIDTH = 4
# An absent gate is fitted with a Weyl coordinate below this, over the root of the shots.
_IDLE_STRENGTH = 13
# With this many doubtful influences for each certain pair, others are likely to have been missed.
_WEAK_SHARE = 0.1
_MAX_DETOURS = 3
"""Other arrangements that are tried at the full depth, when nothing points to one."""


class Limits(NamedTuple):
    """Where to look.

    Attributes:
        depth: The most layers.
        graph: The pairs that may hold a gate, if they are known.
        is_promised: Whether the user stated the depth. If not, it is only where to give up.
        is_patient: Whether to go on after a gross misfit, or when nothing points the way.
        knows_grids: Whether to try commuting gates first, and to spare a guess the widest cones.
    """

    depth: int
    graph: Collection[Pair] | None
    is_promised: bool = True
    is_patient: bool = True
    knows_grids: bool = False


class Search:
    """What is known of a unitary's layers. It uses the fewest that the data allow.

    Attributes:
        samples: All the data.
    """

    def __init__(
        self, walk: Samples, limits: Limits, rng: np.random.Generator, spread: Spread
    ) -> None:
        self.samples = walk
        self._limits, self._rng, self._spread = limits, rng, spread
        # Influences: from the walk, from what good fits lack, and from what poor ones lack.
        self._seen, self._doubtful = walk_influences(walk)
        self._hints: dict[Pair, float] = {}
        self._guesses: dict[Pair, float] = {}
        # When they lead nowhere new: fill free slots nearby, deepen, then penalise those tried.
        self._least_depth, self._detours = 0, 0
        self._penalties: Counter[Slot] = Counter()
        self._crowded: set[int] = set()
        self._tried: list[list[tuple[Pair, ...]]] = []
        self._fitted_gates: dict[object, NoisyGate] = {}
        signals = [np.mean(walk.parity([q]) ** 2 - 1 / walk.shots) for q in range(walk.num_qubits)]
        if np.median(signals) < _MIN_SIGNAL:
            raise self._violation("it scrambles every product known, or noise does")
        n = walk.num_qubits
        if (
            not limits.is_promised
            and n > _MAX_MIXED_QUBITS
            and len(self._seen | self._doubtful) > _MIXED_SHARE * n**2
        ):
            raise self._violation("nearly every qubit affects every other")
        self._slots: list[Slot] = []
        self._commutes = False
        pairs = {(min(pair), max(pair)) for pair in self._seen if pair[0] != pair[1]}
        if limits.knows_grids and len(self._doubtful) >= _WEAK_SHARE * len(pairs):
            pairs |= weakly_coupled(walk)
        if not (limits.knows_grids and self._move_to_commuting(corrected_pairs(walk, pairs))):
            self._slots, _ = self._arrange()

    def add(self, samples: Samples) -> None:
        """Take in more data."""
        self.samples = self.samples.joined(samples)

    def fit(self) -> DirectFit:
        """Return layers that agree with all the data.

        Raises:
            PromiseViolationError: None were found.
        """
        hopeless = 0
        while not (fit := self._fit_slots()).is_good:
            misses_most = 2 * len(fit.misfits) > self.samples.num_qubits
            hopeless += misses_most and fit.misfit > _GROSS_MISFIT
            if hopeless == (_MAX_HOPELESS if self._limits.is_patient else 1):
                raise self._violation("no such circuit gives the data of most qubits")
            self.rearrange(fit.gates, fit.missing, fit.misfits)
            depth = 1 + max((layer for layer, _ in self._slots), default=0)
            if misses_most and depth >= _SLOW_DEPTH and not self._limits.is_promised:
                raise PromiseViolationError(
                    f"The layers tried miss most qubits. learn_layers with a depth of {depth} or "
                    "more searches longer."
                )
        busy = pairs_of(gate for gate in fit.gates if not self._is_idle(gate))
        self._hints |= {pair: LIKELY for a, b in busy for pair in ((a, b), (b, a))}
        return self._pruned(fit) if (self._guesses or self._crowded) and not self._commutes else fit

    def _pruned(self, fit: DirectFit) -> DirectFit:
        """Try without the guesses, which leave idle gates behind and often a layer too many."""
        idle = {self._slots[p] for p, gate in enumerate(fit.gates) if self._is_idle(gate)}
        simpler = [[slot for slot in self._slots if slot not in idle]]
        self._guesses, self._crowded, self._least_depth = {}, set(), 0
        self._penalties.clear()
        if self._wiring(plain := self._arrange()[0]) not in self._tried:
            simpler.insert(0, plain)
        original = self._slots, self._fitted_gates
        for slots in simpler:
            if self._wiring(slots) == self._wiring(self._slots):
                break
            self._slots = slots
            if (pruned := self._fit_slots()).is_good:
                return pruned
            self._tried.append(self._wiring(slots))
            self._slots, self._fitted_gates = original
        return fit

    def rearrange(
        self,
        gates: Sequence[Gate],
        couplings: Sequence[MissingCoupling],
        misfits: Collection[int] = (),
    ) -> None:
        """Move on from gates that lack some couplings, or leave some qubits' data unexplained."""
        self._tried.append(self._wiring(self._slots))
        faint = {(c.first.qubit, c.second.qubit) for c in strongest(couplings) if c.direct}
        busy = set(pairs_of(gate for gate in gates if not self._is_idle(gate)))
        kept = set(pairs_of(gates)) if self._commutes else busy
        if self._move_to_commuting(kept | {(min(pair), max(pair)) for pair in faint}):
            return
        idle = set(pairs_of(gates)) - busy
        self._guesses = {p: w for p, w in self._guesses.items() if (min(p), max(p)) not in idle}
        troubled = {*misfits} or {wire.qubit for coupling in couplings for wire in coupling[:2]}
        nearby = {qubit for p in light_cone(gates, troubled) for qubit in gates[p].qubits}
        # A missing gate also looks like faults in those beside it, so new pairs go first.
        pairs, strong = set(pairs_of(gates)), strongest(couplings)
        new = [s for s in strong if s.direct and (s.first.qubit, s.second.qubit) not in pairs]
        # A second gate on a pair adds few influences, so it is the likeliest to have been left out.
        if misfits or not new:
            self._crowded |= nearby
        if misfits and self._move_to(self._arrange()[0]):
            return
        notes = self._guesses if misfits else self._hints
        carried = arrangement.carried(self._slots, self.samples.num_qubits)
        for coupling in new or strong:
            for pair, weight in implied_influences(coupling, gates, carried).items():
                notes[pair] = max(weight, notes.get(pair, 0))
        while len(self._tried) <= _MAX_ARRANGEMENTS and self._detours <= _MAX_DETOURS:
            slots, depth = self._arrange()
            if self._move_to(slots):
                return
            if not self._limits.is_patient:
                break
            if not nearby <= self._crowded:
                self._crowded |= nearby
            elif depth < self._limits.depth:
                self._least_depth = depth + 1
            else:
                self._detours += 1
                self._penalties.update(slot for slot in slots if nearby.issuperset(slot[1]))
        raise self._violation(f"no such circuit gives the data of {listed(troubled)}")

    def _move_to(self, slots: list[Slot]) -> bool:
        """Take up an arrangement, unless it has been tried or too many have."""
        if self._wiring(slots) in self._tried or len(self._tried) > _MAX_ARRANGEMENTS:
            return False
        self._slots = slots
        return True

    def _move_to_commuting(self, pairs: set[Pair]) -> bool:
        """Take up commuting gates on some pairs, if they fit and have not been tried."""
        graph, found = self._limits.graph, None
        if self._limits.knows_grids and (graph is None or pairs <= set(graph)):
            depth = self._limits.depth if self._limits.is_promised else _SLOW_DEPTH
            found = commuting_layers(self.samples, pairs, depth)
        self._commutes = found is not None and self._move_to(found[0])
        if found and self._commutes:
            keys = self._keys([pair for _, pair in self._slots])
            self._fitted_gates |= dict(zip(keys, map(NoisyGate, found[1]), strict=True))
        return self._commutes

    def _arrange(self) -> tuple[list[Slot], int]:
        """Return the first layers that carry what was seen, and if possible what is likely."""
        influences = self._guesses | self._hints | dict.fromkeys(self._doubtful, LIKELY)
        influences |= dict.fromkeys(self._seen, CERTAIN)
        likely = {pair for pair, weight in influences.items() if weight >= LIKELY}
        # A doubtful influence alone is no reason for a further layer or pair.
        wanted = likely - self._doubtful.difference(self._hints, self._guesses)
        widest = max(Counter(output for _, output in self._seen).values(), default=1)
        least = max(self._least_depth, (widest - 1).bit_length())
        graphs = arrangement.likely_graphs(likely, self.samples.num_qubits)[self._detours > 0 :]
        if self._limits.graph is not None:
            graphs = [set(self._limits.graph)]
        fallback, missed, fewest = None, self._seen, len(likely) + 1
        for graph, depth in product(graphs, range(least, self._limits.depth + 1)):
            if fallback and graph is graphs[-1] and len(graphs) > 1:
                break
            pairs = arrangement.pair_costs(graph, likely)
            slots = arrangement.arrange(influences, pairs, depth, self._penalties)
            carried = arrangement.carried(slots, self.samples.num_qubits)
            spare = [*(pair for _, pair in slots), *sorted(pairs, key=pairs.__getitem__)]
            crowded = [pair for pair in spare if self._crowded.issuperset(pair)]
            found = arrangement.filled(slots, crowded, depth), depth
            if not (unmet := wanted - carried):
                return found
            if not (missed := self._seen - carried) and len(unmet) < fewest:
                fallback, fewest = found, len(unmet)
        if fallback:
            return fallback
        source, output = max(sorted(missed), key=lambda pair: abs(pair[0] - pair[1]))
        raise self._violation(
            f"qubit {source} affects qubit {output}, and no such circuit joins all that interact"
        )

    def _fit_slots(self) -> DirectFit:
        places: list[tuple[int, ...]] = [pair for _, pair in self._slots]
        idle = set(range(self.samples.num_qubits)).difference(*places)
        places += [(qubit,) for qubit in sorted(idle)]
        keys = self._keys(places)
        channels = {
            position: self._fitted_gates.get(key) or NoisyGate(Gate(place, np.eye(2 ** len(place))))
            for position, (place, key) in enumerate(zip(places, keys, strict=True))
        }
        fresh = [position for position, key in enumerate(keys) if key not in self._fitted_gates]
        marginals, is_noisy = marginals_of(places, self.samples), self.samples.readout is not None
        is_guess = self._limits.knows_grids and not (self._limits.is_promised or self._commutes)
        whole = [m.width for m in marginals if len(m.inputs) == self.samples.num_qubits]
        if is_guess and max(whole, default=0) > _MAX_GUESSED_WIDTH:
            raise PromiseViolationError(
                "Layers that join its qubits would be slow to fit. learn_layers goes ahead."
            )
        channels = fit_with_restarts(
            marginals,
            channels,
            fresh,
            self._rng,
            self._spread,
            noisy=is_noisy,
            in_stretches=self._limits.knows_grids,
        )
        self._fitted_gates = {key: channels[position] for position, key in enumerate(keys)}
        fit = DirectFit(marginals, channels, self.samples, self._rng)
        busy = [
            slot
            for slot, gate in zip(self._slots, fit.gates, strict=False)
            if not self._is_idle(gate)
        ]
        if unfounded := self._doubtful - arrangement.carried(busy, self.samples.num_qubits):
            self._doubtful -= unfounded
            self._guesses |= dict.fromkeys(unfounded, POSSIBLE)
        return fit

    def _keys(self, places: Sequence[tuple[int, ...]]) -> list[object]:
        """A gate keeps its fit if the same gates act on its qubits, in the same order."""
        wiring = self._wiring(self._slots)
        return [
            (place, places[:position].count(place), *(wiring[qubit] for qubit in place))
            for position, place in enumerate(places)
        ]

    def _is_idle(self, gate: Gate) -> bool:
        least = _IDLE_STRENGTH / np.sqrt(self.samples.shots.sum())
        return len(gate.qubits) == 2 and Weyl.of(gate.matrix).coordinates[0] < least

    def _wiring(self, slots: Sequence[Slot]) -> list[tuple[Pair, ...]]:
        """Return each qubit's gates in order, which is all that tells arrangements apart."""
        wiring: list[tuple[Pair, ...]] = [()] * self.samples.num_qubits
        for _, pair in slots:
            for qubit in pair:
                wiring[qubit] += (pair,)
        return wiring

    def _violation(self, finding: str) -> PromiseViolationError:
        depth, graph = self._limits[:2]
        return PromiseViolationError(
            f"The unitary is not {depth} layer{'s' * (depth != 1)} of two-qubit gates"
            f"{'' if graph is None else ' on the coupling map'}: {finding}."
        )


def listed(qubits: Collection[int]) -> str:
    """Name a few of some qubits."""
    shown = ", ".join(map(str, sorted(qubits)[:8]))
    return f"qubit{'s' * (len(qubits) > 1)} {shown}{' and more' * (len(qubits) > 8)}"
