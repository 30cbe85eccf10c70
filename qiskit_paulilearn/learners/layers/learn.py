"""The learner for layers of two-qubit gates."""

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

from qiskit.transpiler import CouplingMap

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.call import Call, Needs, Plan
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.layers.algorithm import (
    layers_cost,
    learn_layered,
    noisy_layers_cost,
)
from qiskit_paulilearn.learners.layers.search import Limits
from qiskit_paulilearn.results.result import LearnResult
from qiskit_paulilearn.validation import checked_couplers, whole_number


@shows_options()
def learn_layers(
    unitary: Any,
    depth: int,
    *,
    coupling_map: CouplingMap | Iterable[Sequence[int]] | None = None,
    **options: Unpack[LearnerKeywords],
) -> LearnResult:
    """Learn layers of two-qubit gates as a circuit of that depth, with no inverse and no ancilla.

    The data decide which pair sits in which layer, and how many CZs each gate takes. For a fixed
    depth it takes O(n/ε) queries, or with ``metric="local"`` hardly more for a larger n.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.
        depth: An upper bound on the layers of two-qubit gates. Single-qubit gates are free, and
            successive gates on one pair count as one.
        coupling_map: The pairs of U's qubits that may hold a gate. By default the device's
            couplers, and without a device any pairs.

    Raises:
        PromiseViolationError: The data show a further layer, or a gate on another pair.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(4)
        >>> _ = circuit.rzz(0.9, [0, 2], [1, 3]), circuit.h(1), circuit.cx(1, 2)
        >>> learn_layers(circuit, 2, seed=1).structure
        '2 layers with 3 two-qubit gates, 5 CZ'
    """
    call = Call("learn_layers", unitary, options)
    depth, n = whole_number("depth", depth, 0), call.num_qubits
    pairs = None if coupling_map is None else checked_couplers(coupling_map, n)

    def algorithm(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
        graph = context.device.couplers if pairs is None and context.device else pairs
        return learn_layered(Limits(depth, graph), box, goal, context)

    def cost(goal: Goal, max_power: int) -> Cost:
        scaling = "O(√(log n)/ε)" if goal.metric == "local" else "O(n/ε)"
        return layers_cost(n, depth, goal, max_power).scaling(f"{scaling} at a fixed depth")

    def noisy_cost(goal: Goal, max_power: int, infidelity: float) -> Cost:
        return noisy_layers_cost(n, depth, goal, infidelity)

    listed = None if pairs is None else [list(pair) for pair in pairs]
    arguments = {"depth": depth, "coupling_map": listed}
    plan = Plan(Needs(n), cost, arguments, noisy_cost=noisy_cost, audits_itself=True)
    return call.learn(plan, algorithm)
