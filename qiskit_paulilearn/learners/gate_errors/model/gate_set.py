"""All the parameters of one subsystem, and the channel of each slot at given values of them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations
from typing import Final

import numpy as np
from scipy.linalg import expm

from qiskit_paulilearn.algebra.matrices import centred_generator, evolution
from qiskit_paulilearn.algebra.transfer import pauli_matrices
from qiskit_paulilearn.learners.gate_errors.model.moments import Gate, Slot
from qiskit_paulilearn.learners.gate_errors.model.programs import MEASUREMENT, PREPARATION
from qiskit_paulilearn.learners.gate_errors.model.sources import (
    Generators,
    Source,
    generators_of,
    leaked_level,
)
from qiskit_paulilearn.learners.gate_errors.model.space import Space, space_of

# Gauss-Legendre nodes for the derivative of an exponential. A pulse turns far, and errors do not.
_PULSE_NODES, _ERROR_NODES = 8, 3


@dataclass(frozen=True, eq=False)
class GateSet:
    """Which errors a subsystem has, and where each one's parameters lie in a vector.

    Attributes:
        targets: The ideal unitary of each gate.
        slots: All slots that its circuits hold.
        exact_rz: The qubits on which the circuits have an exact rz.
        leaks: The sources of leakage, each of which gives its qubit a third level.
        has_crosstalk: For a pair, whether each gate may err on both qubits in any way, and
            preparation and readout may be correlated. Otherwise a qubit with no gate only waits.
    """

    width: int
    targets: Mapping[Gate, np.ndarray]
    slots: tuple[Slot, ...]
    exact_rz: tuple[int, ...]
    leaks: tuple[Source, ...] = ()
    has_crosstalk: bool = False

    @property
    def space(self) -> Space:
        """The qubits' levels."""
        leaky = [source.qubits[0] for source in self.leaks]
        return space_of(tuple(2 + (qubit in leaky) for qubit in range(self.width)))

    @cached_property
    def columns(self) -> dict[Source, np.ndarray]:
        """The positions of each source's parameters."""
        slots = (*self.slots, PREPARATION, MEASUREMENT)
        sources = dict.fromkeys(source for slot in slots for source, _ in self.sources_in(slot))
        ends = np.cumsum([len(self.generators(source).spreads) for source in sources])
        return dict(zip(sources, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))

    @cached_property
    def spreads(self) -> np.ndarray:
        """The width of each parameter's prior."""
        return np.concatenate([self.generators(source).spreads for source in self.columns])

    @cached_property
    def is_rate(self) -> np.ndarray:
        """Which parameters cannot be negative."""
        return np.concatenate([self.generators(source).is_rate for source in self.columns])

    def generators(self, source: Source) -> Generators:
        """Return what a source's parameters multiply."""
        fixes_gauge = source.kind == "gate" and source.gate == self.x_axis(source.qubits[0])
        return generators_of(source, self.space, not fixes_gauge)

    def x_axis(self, qubit: int) -> Gate | None:
        """Return the sx that defines a qubit's X axis, if an exact rz defines its Z axis."""
        sx = Gate("sx", (qubit,))
        return sx if qubit in self.exact_rz and sx in self.targets else None

    def terms(self, source: Source) -> np.ndarray:
        """Return the positions of a source's coherent parameters."""
        return self.columns[source][: len(self.generators(source).hamiltonians)]

    def sources_in(self, slot: Slot) -> Iterator[tuple[Source, float]]:
        """Yield what errs in a slot, each with the factor on its parameters."""
        every = tuple(range(self.width))
        if slot in (PREPARATION, MEASUREMENT):
            kind: Final = "preparation" if slot == PREPARATION else "measurement"
            places = [(qubit,) for qubit in every] + [every] * self.has_crosstalk
            yield from ((Source(kind, qubits), 1) for qubits in places)
            return
        for gate, length in zip(slot.gates, slot.lengths, strict=True):
            yield from ((source, length) for source in self.sources_of(gate))
        if self.has_crosstalk or not slot.takes_time:
            return
        awaited, length = _pace(slot)
        busy = [set(gate.qubits) for gate in slot.gates]
        for qubit in sorted(set(every).difference(*busy)):
            yield Source("idle", (qubit,), awaited), length
        for pair in combinations(every, 2):
            if not any(qubits.issuperset(pair) for qubits in busy):
                yield Source("coupling", pair, awaited), length

    def sources_of(self, gate: Gate) -> list[Source]:
        """List the errors that go with a gate wherever it runs."""
        sources = [Source("gate", gate.qubits, gate)]
        if self.has_crosstalk and len(gate.qubits) < self.width:
            sources.append(Source("crosstalk", tuple(range(self.width)), gate))
        return sources + [source for source in self.leaks if source.gate == gate]

    def without_leakage(self) -> "GateSet":
        """Return the same on two levels."""
        return replace(self, leaks=()) if self.leaks else self

    def adopted(self, other: "GateSet", values: np.ndarray) -> np.ndarray:
        """Return our parameters, with another gate set's values for the sources that both have."""
        ours = np.zeros(len(self.spreads))
        for source in self.columns.keys() & other.columns.keys():
            ours[self.columns[source]] = values[other.columns[source]]
        return ours

    def ideal(self, gates: Iterable[Gate]) -> tuple[np.ndarray, np.ndarray]:
        """Return the Hamiltonian that drives the pulses among some gates, and the other gates."""
        space = self.space
        drive, target = 0j * np.eye(space.dimension), np.eye(space.dimension, dtype=complex)
        for gate in gates:
            if gate.is_pulse:
                drive += space.embed(self._drives[gate], gate.qubits)
                drive -= space.embed(np.zeros((2, 2)), gate.qubits)
            elif gate.qubits:
                target = space.embed(self.targets[gate], gate.qubits) @ target
        return drive, target

    @cached_property
    def _drives(self) -> dict[Gate, np.ndarray]:
        return {gate: _drive(matrix) for gate, matrix in self.targets.items() if gate.is_pulse}

    @cached_property
    def _recipes(self) -> dict[Slot, "Recipe"]:
        return {}

    def recipe(self, slot: Slot) -> "Recipe":
        """Return how a slot's channel follows from the parameters."""
        if slot not in self._recipes:
            self._recipes[slot] = Recipe(self, slot.gates, [*self.sources_in(slot)])
        return self._recipes[slot]

    def __getstate__(self) -> dict[str, object]:
        """Leave out the recipes, which are large and quickly made again."""
        return {name: value for name, value in vars(self).items() if name != "_recipes"}


class Recipe:
    """Some gates and sources as target·exp(drive + Σ parameter·generator).

    Attributes:
        columns: The parameters that it depends on.
        leaked_levels: The state on which each leaked phase acts, by the position of that phase.
    """

    def __init__(
        self, gate_set: GateSet, gates: Iterable[Gate], sources: list[tuple[Source, float]]
    ) -> None:
        self.space = space = gate_set.space
        self.drive, self.target = gate_set.ideal(gates)
        self.drive_matrix, self.target_matrix = (
            space.commutator(self.drive),
            space.conjugation(self.target),
        )
        columns, matrices, terms, hamiltonians = [], [], [], []
        self.leaked_levels: dict[int, np.ndarray] = {}
        for source, factor in sources:
            own, generators = gate_set.columns[source], gate_set.generators(source)
            stack, count = factor * generators.matrices, len(generators.hamiltonians)
            if source.kind == "leakage":
                self.leaked_levels[int(own[-1])] = leaked_level(space, source.qubits[0])
                own, stack = own[:-1], stack[:-1]
            else:
                stack[count:] = self.target_matrix.T @ stack[count:] @ self.target_matrix
            columns += [*own]
            matrices += [*stack]
            terms += [*own[:count]]
            hamiltonians += [*(factor * generators.hamiltonians)]
        self.exponent_columns, self.term_columns = np.array(columns, int), np.array(terms, int)
        self.matrices = np.reshape(matrices, (-1, *self.drive_matrix.shape))
        self.hamiltonians = np.reshape(hamiltonians, (-1, *self.drive.shape))
        self.columns = np.array([*columns, *self.leaked_levels], int)


class Channel:
    """A recipe at given values of the parameters."""

    def __init__(self, recipe: Recipe, values: np.ndarray) -> None:
        self.recipe, self._values, self._phases = recipe, values, np.ones(recipe.space.dimension)
        errors = np.tensordot(values[recipe.exponent_columns], recipe.matrices, 1)
        self._exponent, self._last = recipe.drive_matrix + errors, recipe.target_matrix
        if recipe.leaked_levels:
            phases = sum(values[column] * level for column, level in recipe.leaked_levels.items())
            self._phases = np.exp(1j * phases)
            self._last = recipe.space.conjugation(np.diag(self._phases)) @ self._last
        self.matrix: np.ndarray = self._last @ expm(self._exponent)

    @cached_property
    def derivatives(self) -> np.ndarray:
        """The derivative of `matrix` by each of the recipe's columns."""
        commutator, levels = self.recipe.space.commutator, self.recipe.leaked_levels.values()
        by_phases = [[commutator(-np.diag(level)) @ self.matrix] for level in levels]
        return np.concatenate([self.responses(self.recipe.matrices), *by_phases])

    def responses(self, generators: np.ndarray) -> np.ndarray:
        """Return how `matrix` changes when each of some generators joins its exponent."""
        weights, before, after = self.cuts(
            _PULSE_NODES if self.recipe.drive.any() else _ERROR_NODES
        )
        pairs = zip(weights[:, None, None] * after, before, strict=True)
        return np.sum([late @ generators @ early for late, early in pairs], axis=0)

    def cuts(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Cut the slot at the nodes of a quadrature: the weights, the parts before and after."""
        times, weights = _quadrature(count)
        before = expm(times[:, None, None] * self._exponent)
        return weights, before, self._last @ before[::-1]

    @cached_property
    def unitary_halves(self) -> tuple[np.ndarray, np.ndarray]:
        """The coherent part alone, as its first half and its second."""
        recipe = self.recipe
        errors = np.tensordot(self._values[recipe.term_columns], recipe.hamiltonians, 1)
        half = evolution((recipe.drive + errors) / 2)
        return half, self._phases[:, None] * recipe.target @ half

    @property
    def unitary(self) -> np.ndarray:
        """The coherent part alone."""
        first, second = self.unitary_halves
        return np.asarray(second @ first)


class Channels(dict[Slot, Channel]):
    """The channel of each slot of a gate set, made when it is first asked for."""

    def __init__(self, gate_set: GateSet, values: np.ndarray) -> None:
        super().__init__()
        self.gate_set, self.parameters, self.space = gate_set, values, gate_set.space

    def __reduce__(self) -> tuple[type, tuple[GateSet, np.ndarray]]:
        """A worker makes the channels again sooner than it could receive them."""
        return Channels, (self.gate_set, self.parameters)

    def __missing__(self, slot: Slot) -> Channel:
        self[slot] = Channel(self.gate_set.recipe(slot), self.parameters)
        return self[slot]


@cache
def _quadrature(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _pace(slot: Slot) -> tuple[Gate | None, float]:
    """Return what sets the length of a slot, which is None for a pulse, and that length."""
    if wide := [gate for gate in slot.gates if len(gate.qubits) > 1]:
        return wide[0], 1.0
    if not slot.gates or any(gate.is_pulse for gate in slot.gates):
        return None, 1.0
    return slot.gates[0]._replace(qubits=()), max(slot.lengths)


def _drive(unitary: np.ndarray) -> np.ndarray:
    """Return the least Hamiltonian that makes a pulse. A half turn is about a positive axis."""
    paulis = pauli_matrices(1)[1:]
    axis = (
        np.einsum("kab,ba->k", paulis, centred_generator(unitary[None].astype(complex))[0]).real / 2
    )
    if np.isclose(np.linalg.norm(axis), np.pi / 2):
        axis *= np.sign(axis[np.abs(axis) > 1e-6][0])
    return np.tensordot(axis, paulis, 1)
