"""The coherent error of a gate or layer, measured without ancillas."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, Unpack

from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.compilation.device_view import DeviceView
from qiskit_paulilearn.core.call import Call, Needs, Plan
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.core.protocols import protocol_for
from qiskit_paulilearn.errors import ConvergenceWarning, InvalidInputError, warn
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.inputs.flatten import flatten, opaque_names
from qiskit_paulilearn.learners.gate_errors.patches import (
    MAX_PATCH_QUBITS,
    Patch,
    closed_patches,
    coupled_patches,
    local_patches,
    neighbourhood,
    unconnected_parts,
)
from qiskit_paulilearn.learners.gate_errors.protocol_2.algorithm import learn_gate_errors
from qiskit_paulilearn.learners.gate_errors.protocol_2.schedule import Aim, Schedule
from qiskit_paulilearn.learners.gate_errors.subsystems import split_into_blocks
from qiskit_paulilearn.learners.gate_errors.trusted_inverse import ErrorProblem, learn_error
from qiskit_paulilearn.results.coherent_result import CoherentErrorResult
from qiskit_paulilearn.results.encoding import encode_circuit
from qiskit_paulilearn.validation import checked_couplers, distinct_qubits


@shows_options()
def learn_coherent_error(
    unitary: Any,
    target: Any,
    *,
    precision: float | None = None,
    coupling_map: CouplingMap | Iterable[Sequence[int]] | None = None,
    patches: Sequence[Sequence[int]] | None = None,
    **options: Unpack[LearnerKeywords],
) -> CoherentErrorResult:
    """Learn the H with U ≈ target·exp(-iH), as Pauli terms with standard errors.

    Where the target splits into blocks of up to three qubits, such as a gate, a layer of gates or
    an idle period, no two-qubit gate is trusted. U is repeated with only single-qubit gates
    between, and their errors, preparation, readout and decay are fitted alongside. An exact ``rz``
    fixes the gauge. All blocks share the same circuits, and the rounds are compared for drift.

    Any other target is undone by its inverse between the queries, whose gates are trusted. Up to
    four qubits, ``max_power=1`` avoids that. Neither method needs an ancilla or the inverse of U.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.
        target: What it should be, in any form of a unitary but an `Oracle`.
        precision: The standard error wanted of each term. It takes the place of ``epsilon`` as the
            point at which to stop, unless both are given.
        coupling_map: The pairs of U's qubits between which to look for terms, besides the target's
            gates. By default, the device's couplers. Without a device, everywhere up to 4 qubits,
            all pairs up to 24, and beyond that the neighbours by index.
        patches: Sets of up to four qubits within which to look, in place of that default.

    Raises:
        PromiseViolationError: The unitary is nowhere near the target.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> target, actual = QuantumCircuit(2), QuantumCircuit(2)
        >>> _ = target.cx(0, 1), actual.rzz(0.06, 0, 1), actual.cx(0, 1)
        >>> term = learn_coherent_error(actual, target, precision=0.001, seed=1).terms[0]
        >>> term.pauli, round(term.coefficient, 2)
        (Pauli('ZZ'), 0.03)
    """
    call = Call("learn_coherent_error", unitary, options)
    n, intended = call.num_qubits, _checked_target(target, call.num_qubits)
    call.placed_like = intended
    named = set() if patches is None else _checked_patches(patches, n)
    if coupling_map is not None:
        named.update(coupled_patches(intended, checked_couplers(coupling_map, n), range(n)))
    regions = sorted(named, key=lambda patch: (-len(patch), patch)) or local_patches(intended)
    arguments: dict[str, object] = {"patches": regions, "target": encode_circuit(intended)}
    aim = Aim(may_explore=not named)
    if precision is not None:
        aim = Aim(_checked_precision(precision), "epsilon" in options, aim.may_explore)
        arguments["precision"] = [aim.precision, aim.heeds_epsilon]

    parts = unconnected_parts(intended)
    blocks = split_into_blocks(parts, regions)

    def cost(goal: Goal, max_power: int) -> Cost:
        if blocks and protocol_for(call.options.algorithm).self_calibrates:
            return Schedule(blocks, aim, max_power).cost(goal.epsilon)
        problem = ErrorProblem(intended, regions, closed_patches(intended, regions), aim)
        return problem.cost(goal, max_power)

    def algorithm(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
        device, places, unusable = context.device, regions, set[int]()
        if context.protocol.self_calibrates:
            if device is not None and (named or blocks or n > MAX_PATCH_QUBITS):
                places = _on_device(intended, regions if named else None, device)
                unusable = set(device.unusable)
            if blocks and (split := split_into_blocks(parts, places)):
                return learn_gate_errors(intended, split, aim, box, goal, context)
        closed = [patch for patch in closed_patches(intended, places) if unusable.isdisjoint(patch)]
        return learn_error(ErrorProblem(intended, places, closed, aim), box, goal, context)

    fits_pulses = blocks is not None and protocol_for(call.options.algorithm).self_calibrates
    needs = Needs(n, direct=True, virtual_rz=fits_pulses)
    plan = Plan(needs, cost, arguments, checks_itself=blocks is not None)
    result = call.learn(plan, algorithm, CoherentErrorResult)
    worst = max(term.standard_error for term in result.terms) or math.inf
    if aim.precision and worst > aim.precision:
        warn(
            f"learn_coherent_error did not reach precision={aim.precision:g}: the largest standard "
            f"error is {worst:.2g}. A budget, drift or a broken qubit can stop it.",
            ConvergenceWarning,
        )
    return result


def _on_device(
    target: QuantumCircuit, named: list[Patch] | None, device: DeviceView
) -> list[Patch]:
    """Return the patches that the user named, or else the device's, where its qubits work."""
    usable = set(range(target.num_qubits)) - set(device.unusable)
    if named is not None:
        if working := [kept for patch in named if (kept := tuple(q for q in patch if q in usable))]:
            return working
        raise InvalidInputError(
            f"The patches lie on qubits that cannot be used: {list(device.unusable)}. Name others."
        )
    couplers = (*device.couplers, *device.dead_couplers)
    near = neighbourhood(target, couplers) & usable
    # A few gates in a circuit as wide as the device are about those gates, not about the chip.
    is_local = device.placed and 0 < 2 * len(near) < len(usable)
    return coupled_patches(target, couplers, near if is_local else usable)


def _checked_precision(precision: Any) -> float:
    if isinstance(precision, Real) and not isinstance(precision, bool) and 0 < float(precision) < 1:
        return float(precision)
    raise InvalidInputError(
        f"precision is {precision!r}. Pass a standard error between 0 and 1, such as 0.001."
    )


def _checked_target(target: Any, num_qubits: int) -> QuantumCircuit:
    try:
        circuit = flatten(target)
    except InvalidInputError as error:
        raise InvalidInputError(f"In the target: {error}") from error
    if opaque := opaque_names(circuit):
        raise InvalidInputError(
            f"The target holds the opaque gate '{min(opaque)}', so its inverse is unknown. Give "
            "the target in gates that have definitions."
        )
    if circuit.num_qubits != num_qubits:
        raise InvalidInputError(
            f"The target has {circuit.num_qubits} qubits and the unitary {num_qubits}. Pass a "
            "target of the same width."
        )
    return circuit


def _checked_patches(patches: Any, num_qubits: int) -> set[Patch]:
    listed = patches if isinstance(patches, Iterable) else ()
    checked = {distinct_qubits("a patch", patch, num_qubits) for patch in listed}
    if not checked or not all(1 <= len(patch) <= MAX_PATCH_QUBITS for patch in checked):
        raise InvalidInputError(
            f"patches is {patches!r}. Pass lists of 1 to {MAX_PATCH_QUBITS} qubits, as in [[0, 1]]."
        )
    return checked
