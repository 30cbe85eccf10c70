"""A staircase, from forward queries on U's own qubits: peel it, refine it, and name its gates."""

from collections import Counter
from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.algebra.layers import Pair, pairs_of
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.errors import PromiseViolationError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.layers.algorithm import counted, layered_estimate
from qiskit_paulilearn.learners.layers.solution import Solution
from qiskit_paulilearn.learners.staircase.chain import ChainPeeling, chain_cost
from qiskit_paulilearn.learners.staircase.factoring import best_factored
from qiskit_paulilearn.learners.staircase.leaves import LeafPeeling, leaves_cost
from qiskit_paulilearn.learners.staircase.ordering import on_a_chain
from qiskit_paulilearn.learners.staircase.refinement import (
    Refined,
    Refinement,
    noisy_refinement_cost,
    refinement_cost,
)
from qiskit_paulilearn.results.layers import LayersModel
from qiskit_paulilearn.results.promise import Assumption

_BLOCKS_SHARE = 0.47
"""The share of ε for the blocks. Their distance from two-qubit gates takes the rest."""


class Limits(NamedTuple):
    """Where to look.

    Attributes:
        sweeps: The most sweeps.
        graph: The pairs that may hold a gate, if they are known.
        is_promised: Whether the user stated the sweeps. If not, they are only where to give up.
        may_be_one: Whether one sweep has yet to be ruled out.
    """

    sweeps: int
    graph: Collection[Pair] | None
    is_promised: bool = True
    may_be_one: bool = True


def learn_stairs(limits: Limits, box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
    """Learn the fewest sweeps within `limits` that the data allow."""
    try:
        known = yield from _fewest_sweeps(limits, box, goal, context)
    except PromiseViolationError as violation:
        where = "" if limits.graph is None else " on the coupling map"
        advice = " Try more sweeps, learn_layers or learn." if limits.is_promised else ""
        raise PromiseViolationError(
            f"The unitary is not a staircase of {counted(limits.sweeps, 'sweep')}{where}: "
            f"{violation}.{advice}"
        ) from None
    return staircase_estimate(known, limits, context)


def staircase_estimate(known: Refined, limits: Limits, context: Context) -> Estimate:
    """Put a refined staircase into words."""
    model = LayersModel(*known.solution[:3])
    sweeps = max(Counter(pairs_of(model.entangling)).values(), default=1)
    most = limits.sweeps if limits.is_promised else sweeps
    claim = f"is a staircase of at most {counted(most, 'sweep')}"
    claim += "" if limits.graph is None else " on the coupling map"
    promise = Assumption(claim, remark="" if limits.is_promised else "That is assumed, not given.")
    return layered_estimate(
        model,
        known.bound,
        promise,
        "staircase",
        counted(sweeps, "sweep"),
        context,
        nonunitarity=known.returns.infidelity,
        misfit=known.misfit,
        shortfall=known.shortfall,
    )


def staircase_cost(num_qubits: int, sweeps: int, goal: Goal, max_power: int) -> Cost:
    """Return the cost of generic gates on a chain."""
    peeling, num_gates, width = _peeling_cost(num_qubits, sweeps)
    goal = goal if width <= 2 else goal._replace(epsilon=_BLOCKS_SHARE * goal.epsilon)
    return peeling.plus(refinement_cost(num_gates, width, goal, max_power))


def noisy_staircase_cost(num_qubits: int, sweeps: int, infidelity: float, max_power: int) -> Cost:
    """Return the cost where noise sets the bound, given the infidelity of one query."""
    peeling, num_gates, width = _peeling_cost(num_qubits, sweeps)
    return peeling.plus(noisy_refinement_cost(num_gates, width, 2 * infidelity, max_power))


def _peeling_cost(num_qubits: int, sweeps: int) -> tuple[Cost, int, int]:
    """Return the cost of peeling, and the number and the width of the gates that it gives."""
    if sweeps == 1 or num_qubits <= 2:
        return leaves_cost(num_qubits), max(num_qubits - 1, 1), min(num_qubits, 2)
    cost = leaves_cost(3).plus(chain_cost(num_qubits, sweeps))
    return cost, max(num_qubits - sweeps, 1), min(sweeps + 1, num_qubits)


def _fewest_sweeps(limits: Limits, box: BlackBox, goal: Goal, context: Context) -> Task[Refined]:
    if limits.may_be_one:
        try:
            return (yield from _one_sweep(limits.graph, box, goal, context))
        except PromiseViolationError:
            if limits.sweeps == 1:
                raise
    return (yield from _several_sweeps(limits, box, goal, context))


def _one_sweep(
    graph: Collection[Pair] | None, box: BlackBox, goal: Goal, context: Context
) -> Task[Refined]:
    first = LeafPeeling(box, graph, context)
    gates = yield from first.run()
    try:
        return (yield from Refinement(gates, box, goal, context).run())
    except PromiseViolationError:
        # A gate may have been too faint to see, or to place.
        gates = yield from LeafPeeling(box, graph, context, failed=first).run()
        return (yield from Refinement(gates, box, goal, context).run())


def _several_sweeps(limits: Limits, box: BlackBox, goal: Goal, context: Context) -> Task[Refined]:
    peeled = yield from ChainPeeling(box, limits.sweeps, context).run()
    joined = {qubit for block in peeled if len(block.qubits) > 1 for qubit in block.qubits}
    alone = [block for block in peeled if block.qubits[0] not in joined]
    peeled = [block for block in peeled if block.qubits[0] in joined]
    violation = PromiseViolationError("its qubits do not lie on one chain")
    for sweeps in range(2, limits.sweeps + 1):
        found = context.decide("staircase chain", partial(on_a_chain, peeled, sweeps, limits.graph))
        if found is None:
            continue
        chain, blocks = found
        share = goal._replace(epsilon=_BLOCKS_SHARE * goal.epsilon)
        try:
            known = yield from Refinement([*blocks, *alone], box, share, context).run()
            in_gates = partial(_in_gates, known, chain, sweeps, limits.graph, goal)
            return context.decide("staircase gates", in_gates)
        except PromiseViolationError as refusal:
            violation = refusal
    raise violation


def _in_gates(
    known: Refined,
    chain: list[int],
    sweeps: int,
    graph: Collection[Pair] | None,
    goal: Goal,
    rng: np.random.Generator,
) -> Refined:
    """Replace a solution's blocks by two-qubit gates, and add their distance to its error."""
    blocks = [gate for gate in known.solution.gates if gate.qubits[0] in chain]
    alone = [gate for gate in known.solution.gates if gate.qubits[0] not in chain]
    slack = max(goal.epsilon - known.bound, known.bound)
    size = known.solution.size / len(blocks) ** 0.5
    found = best_factored(blocks, chain, sweeps, size, slack, rng)
    if found is None:
        raise PromiseViolationError("no such gates were found that do what it does")
    gates, counts = (*found.gates, *alone), (*found.cz_counts, *(0 for _ in alone))
    error = known.solution.error + found.distance
    solution = Solution(
        gates, counts, (error / len(gates),) * len(gates), error, known.solution.size
    )
    for pair in pairs_of(LayersModel(*solution[:3]).entangling):
        if graph is not None and pair not in graph:
            raise PromiseViolationError(f"it has a gate on qubits {pair[0]} and {pair[1]}")
    shortfall = "no nearer two-qubit gates were found" if found.distance > slack else ""
    return known._replace(solution=solution, shortfall=known.shortfall or shortfall)
