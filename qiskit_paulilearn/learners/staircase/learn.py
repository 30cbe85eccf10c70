"""The learner for staircases."""

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

from qiskit.transpiler import CouplingMap

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.call import Call
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.core.plan import Needs, Plan
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.staircase.algorithm import (
    Limits,
    learn_stairs,
    noisy_staircase_cost,
    staircase_cost,
)
from qiskit_paulilearn.learners.staircase.chain import MAX_SWEEPS
from qiskit_paulilearn.results.result import LearnResult
from qiskit_paulilearn.validation import checked_couplers, whole_number


@shows_options()
def learn_staircase(
    unitary: Any,
    sweeps: int = 1,
    *,
    coupling_map: CouplingMap | Iterable[Sequence[int]] | None = None,
    **options: Unpack[LearnerKeywords],
) -> LearnResult:
    """Learn a staircase of two-qubit gates as such a circuit, with no inverse and no ancilla.

    One sweep is a gate on each edge of a chain or a tree, in any order. Several sweeps each run
    along one chain in the same direction, as in Qiskit's ``efficient_su2``. The data decide the
    order, and how many CZs each gate takes. It takes O(n²/ε) queries, in O(n) rounds.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.
        sweeps: An upper bound on the sweeps, from 1 to 3. Single-qubit gates are free, and
            successive gates on one pair count as one.
        coupling_map: The pairs of U's qubits that may hold a gate. By default the device's
            couplers, and without a device any pairs.

    Raises:
        PromiseViolationError: The data show a further gate, or one on another pair.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(4)
        >>> _ = circuit.ry(0.7, range(4)), circuit.cx([2, 0, 3], [0, 3, 1])
        >>> learn_staircase(circuit, seed=1).structure
        '1 sweep with 3 two-qubit gates, 3 CZ'
    """
    call = Call("learn_staircase", unitary, options)
    sweeps, n = whole_number("sweeps", sweeps, 1, MAX_SWEEPS), call.num_qubits
    pairs = None if coupling_map is None else checked_couplers(coupling_map, n)

    def algorithm(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
        graph = context.device.couplers if pairs is None and context.device else pairs
        return learn_stairs(Limits(sweeps, graph), box, goal, context)

    def cost(goal: Goal, max_power: int) -> Cost:
        return staircase_cost(n, sweeps, goal, max_power).scaling("O(n²/ε) for fixed sweeps")

    def noisy_cost(goal: Goal, max_power: int, infidelity: float) -> Cost:
        return noisy_staircase_cost(n, sweeps, infidelity, max_power).scaling("O(n²) under noise")

    listed = None if pairs is None else [list(pair) for pair in pairs]
    arguments = {"sweeps": sweeps, "coupling_map": listed}
    return call.learn(Plan(Needs(n), cost, arguments, noisy_cost=noisy_cost), algorithm)
