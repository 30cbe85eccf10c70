"""Heisenberg scaling: learn (U·V†)^p for growing p, and take its p-th root (Section 6.2)."""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace

from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.matrices import centred_generator, dagger, evolution
from qiskit_paulilearn.algorithms.block_tomography import learn_blocks
from qiskit_paulilearn.algorithms.context import Context, Estimate, Goal, reachable_error
from qiskit_paulilearn.algorithms.costs import BASE_ERROR, LEAK_SHARE, POWER_GROWTH
from qiskit_paulilearn.algorithms.span import SpanTracker
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.circuits.synthesis import append_blocks
from qiskit_paulilearn.execution.driver import OverBudgetError, Task
from qiskit_paulilearn.postprocessing.noise import updated_infidelity
from qiskit_paulilearn.results.models import BlockModel

SAFE_ARC = 1.25
"""How far apart the eigenvalues of (U·V†)^p may be. A root is only defined up to an arc of π."""

_MIN_VISIBILITY = 0.4
_MAX_ROUNDS = 40
_LINEAR_LIMIT = 0.8


def bootstrap(box: BlackBox, span: SpanTracker, goal: Goal, context: Context) -> Task[Estimate]:
    """Learn a unitary in a span, to `goal.epsilon` in diamond distance or as far as is possible."""
    best = Estimate.nothing(box.num_qubits)
    operator: BlockOperator | None = None
    max_power = context.max_power // box.num_queries
    # With noise or a budget, a cheap first round shows how far it is worth going.
    is_certain = not context.noisy and context.meter.max_queries is None
    power, is_last = 1, goal.epsilon >= BASE_ERROR or (max_power == 1 and is_certain)
    target, infidelity, misfit = goal.epsilon, 0.0, 0.0
    for _ in range(_MAX_ROUNDS):
        try:
            leak = LEAK_SHARE * target * power if is_last else BASE_ERROR
            unframed = box if operator is None else _residual(box, operator, power, framed=False)
            leak = (yield from span.examine(unframed, power, leak, goal.delta / 8, context)) / power
            frame = span.frame
            if operator is None:
                framed = box.between(frame.inverse_circuit, frame.circuit)
            else:
                operator = operator if operator.frame is frame else operator.in_frame(frame)
                framed = _residual(box, operator, power, framed=True)
            aim = target - (0 if span.leaking else leak)
            fit, error = yield from learn_blocks(
                framed,
                frame,
                aim * power if is_last else BASE_ERROR,
                0.75 * goal.delta if span.may_grow else goal.delta,
                context,
                near_identity=operator is not None,
                project=span.leaking,
            )
        except OverBudgetError:
            break
        if error > _LINEAR_LIMIT and operator is not None:
            break
        if operator is None:
            operator = BlockOperator(frame, fit.blocks)
            error = error if error <= _LINEAR_LIMIT else 2.0
        else:
            root = evolution(centred_generator(fit.blocks) / power)
            operator, error = BlockOperator(frame, root @ operator.blocks), error / power

        infidelity = updated_infidelity(infidelity, fit.infidelity, power)
        misfit = max(misfit, fit.misfit)
        floor = 2 * infidelity + leak * span.leaking
        bound = error + leak + 2 * infidelity
        # An earlier bound that knew nothing of the noise is no better for being lower.
        if bound < best.error or best.method == "none" or (infidelity and not best.nonunitarity):
            method, structure = describe(frame)
            best = Estimate(
                BlockModel(operator), bound, span.promise, method, structure, infidelity, misfit
            )
            context.report(bound)
        target = reachable_error(goal.epsilon, floor)
        if bound - floor <= target or (is_last and floor) or context.meter.exhausted:
            break

        max_power = min(max_power, visible_power(power, fit.visibility))
        # The bound on the leak is a worst case, so it counts for less against the safe arc.
        safe_power = int(SAFE_ARC / (error + leak / 3 + 1e-300))
        share = 1 - LEAK_SHARE if span.may_grow else 1
        needed = math.ceil(BASE_ERROR / (target * share))
        power, is_last = _next_power(power, min(needed, max_power), safe_power)
    return replace(best, promise=span.promise) if operator is not None else best


def visible_power(power: int, visibility: float) -> int:
    """Return the highest power that keeps enough signal, given how much one power kept."""
    if visibility >= 1:
        return sys.maxsize
    return max(power, int(power * math.log(_MIN_VISIBILITY, visibility)))


def _next_power(power: int, final: int, safe: int) -> tuple[int, bool]:
    """Return the next power and whether it is the last, stepping back from the final one."""
    if final <= max(safe, power) or safe <= power:
        return max(1, min(final, max(safe, power))), True
    rounds = math.ceil(math.log(final / safe, POWER_GROWTH))
    return max(power + 1, math.ceil(final / POWER_GROWTH**rounds)), False


def describe(frame: Frame) -> tuple[str, str]:
    """Name the structure of a span, briefly and in words."""
    qubits = frame.span.qubits
    place = describe_qubits(qubits)
    if not qubits:
        return "junta", "the identity"
    if frame.dimension == 2 * len(qubits):
        return "junta", f"a {len(qubits)}-junta on {place}"
    shape = f"a={len(frame.inner)}, b={len(frame.selectors)}"
    return "pauli dimension", f"Pauli dimension {frame.dimension} ({shape}) on {place}"


def describe_qubits(qubits: Sequence[int]) -> str:
    """List a few qubits, or count many."""
    if len(qubits) > 10:
        return f"{len(qubits)} qubits"
    noun = "qubits" if len(qubits) > 1 else "qubit"
    return f"{noun} {', '.join(map(str, qubits))}"


def _residual(box: BlackBox, estimate: BlockOperator, power: int, *, framed: bool) -> BlackBox:
    """Return (U·V†)^p, conjugated by V's frame if `framed`."""
    frame = estimate.frame
    undo = QuantumCircuit(box.num_qubits)
    append_blocks(undo, dagger(estimate.blocks), frame.core)
    residual = box.between(undo.compose(frame.inverse_circuit), frame.circuit, power)
    return residual if framed else residual.between(frame.circuit, frame.inverse_circuit)
