"""What a learner would cost, found without running it."""

import math
from collections.abc import Callable
from typing import Any, NoReturn

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bill import expected_bill
from qiskit_paulilearn.core.call import Call, Plan, StandIn
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.execution.adapter import connect
from qiskit_paulilearn.inputs.oracle import resolve_queries
from qiskit_paulilearn.results.cost import CostEstimate


def estimate_cost(
    learner: Callable[..., Any], unitary: Any, *args: Any, **kwargs: Any
) -> CostEstimate:
    """Check a call and estimate its cost, without spending a shot.

    The estimate is for a generic unitary that uses up its promise. With a device or a noise model
    as ``backend``, it is for the error rates that those report, and includes the checks for noise
    and drift. The depth and layout are those of the unitary compiled for the device. `learn`
    cannot know its cost before it has probed, so its estimate covers the probe alone.

    Args:
        learner: Any learner, or `check_pauli_dimension`.
        unitary: Its first argument.
        *args: Its other arguments.
        **kwargs: Its keywords.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_paulilearn import learn_junta
        >>> cost = estimate_cost(learn_junta, QuantumCircuit(50), 2, epsilon=0.01)
        >>> cost.width, cost.upper_bound, cost.queries < 100 * 4**2 / 0.01
        (100, 'O(4^k/ε)', True)
    """
    if not callable(learner):
        raise InvalidInputError(f"learner is {learner!r}. Pass a function, such as learn_junta.")
    gates = resolve_queries(unitary)
    box = BlackBox.unknown(gates.num_qubits, has_inverse=gates.inverse is not None)
    call, plan = plan_of(lambda oracle: learner(oracle, *args, **kwargs), box)
    placed = gates.placed_like(call.placed_like)
    with connect(call.options.backend, placed, seed=None, settings=None) as connection:
        plan.needs.check_backend(call.name, call.num_qubits, connection)
    cost, seconds = expected_bill(plan, call.options, call.num_qubits, connection)
    return CostEstimate(
        learner=call.name,
        queries=math.ceil(cost.queries),
        shots=math.ceil(cost.shots),
        num_circuits=math.ceil(cost.num_circuits),
        width=plan.needs.width,
        max_power=cost.power,
        depth=cost.power * max(1, connection.query.depth),
        layout=connection.layout,
        upper_bound=cost.upper,
        lower_bound=cost.lower,
        rounds=math.ceil(cost.rounds),
        qpu_seconds=seconds,
    )


def plan_of(call_learner: Callable[[StandIn], Any], box: BlackBox) -> tuple[Call, Plan]:
    """Let a learner check its arguments, and stop it as it is about to run."""
    try:
        call_learner(_Interceptor(box))
    except _Intercepted as intercepted:
        call, plan = intercepted.args
        return call, plan
    raise InvalidInputError(
        "The learner did not pass its oracle to any learner of this package. Wrap one of them."
    )


class _Intercepted(BaseException):
    """Not an `Exception`, so that it passes through a wrapper's own handlers."""


class _Interceptor(StandIn):
    def take_over(self, call: Call, plan: Plan, algorithm: Callable[..., Any]) -> NoReturn:
        raise _Intercepted(call, plan)
