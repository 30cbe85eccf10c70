"""Learning from the images of U, or else from those of its inverse."""

from collections.abc import Callable

from qiskit_paulilearn.core.context import Context, Estimate, Goal, is_final
from qiskit_paulilearn.errors import PromiseViolationError, SimulationLimitError
from qiskit_paulilearn.execution.driver import OverBudgetError, Task


def in_either_order(
    learn: Callable[[bool], Task[Estimate]], inverted: bool, goal: Goal, context: Context
) -> Task[Estimate]:
    """Learn from U†gU, or from UgU† if `inverted`, and if those fit badly, from the others."""
    estimates, refusals = [], []
    for order in (inverted, not inverted):
        try:
            estimates.append((yield from learn(order)))
        except (PromiseViolationError, SimulationLimitError) as refusal:
            refusals.append(refusal)
        except OverBudgetError:
            if not estimates:
                raise
        if estimates and is_final(estimates[-1], goal, context):
            break
    if not estimates:
        raise type(refusals[0])(f"{refusals[0]} The other direction failed too. {refusals[1]}")
    return min(estimates, key=lambda estimate: estimate.error)
