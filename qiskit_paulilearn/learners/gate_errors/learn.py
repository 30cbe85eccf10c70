"""The coherent error of a gate or layer, measured without ancillas."""

import math
from collections.abc import Iterable, Sequence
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
from qiskit_paulilearn.learners.gate_errors.aim import Aim, checked_precision
from qiskit_paulilearn.learners.gate_errors.algorithm import learn_gate_errors
from qiskit_paulilearn.learners.gate_errors.patches import (
    MAX_PATCH_QUBITS,
    Patch,
    closed_patches,
    coupled_patches,
    local_patches,
    neighbourhood,
    unconnected_parts,
)
from qiskit_paulilearn.learners.gate_errors.protocol_2.algorithm import finish_protocol_2
from qiskit_paulilearn.learners.gate_errors.schedule import RoundSchedule
from qiskit_paulilearn.learners.gate_errors.subsystems import Partition, partition_of
from qiskit_paulilearn.learners.gate_errors.target_gates import checked_target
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
    """Learn the H with U ≈ target·exp(-iH), and the error budget of the target's gates.

    Where the target splits into parts of up to three qubits, such as a gate, a layer of gates or
    an idle period, no two-qubit gate is trusted. U is repeated with only single-qubit gates
    between. Their errors are fitted alongside, as are noise, leakage, static ZZ, preparation and
    readout. An exact ``rz`` fixes the gauge. All parts share the same circuits.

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
        PromiseViolationError: The unitary is nowhere near the target. The message says what ran.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> target, actual = QuantumCircuit(2), QuantumCircuit(2)
        >>> _ = target.cx(0, 1), actual.rzz(0.06, 0, 1), actual.cx(0, 1)
        >>> term = learn_coherent_error(actual, target, precision=0.001, seed=1).terms[0]
        >>> term.pauli, round(term.coefficient, 2)
        (Pauli('ZZ'), 0.03)
    """
    call = Call("learn_coherent_error", unitary, options)
    n, intended = call.num_qubits, checked_target(target)
    if intended.num_qubits != n:
        raise InvalidInputError(
            f"The target has {intended.num_qubits} qubits and the unitary {n}. Pass a target of "
            "the same width."
        )
    call.placed_like = intended
    named = set() if patches is None else _checked_patches(patches, n)
    if coupling_map is not None:
        named.update(coupled_patches(intended, checked_couplers(coupling_map, n), range(n)))
    regions = sorted(named, key=lambda patch: (-len(patch), patch)) or local_patches(intended)
    arguments: dict[str, object] = {"patches": regions, "target": encode_circuit(intended)}
    aim = Aim(may_explore=not named)
    if precision is not None:
        aim = Aim(checked_precision(precision), "epsilon" in options, aim.may_explore)
        arguments["precision"] = [aim.precision, aim.heeds_epsilon]

    parts = unconnected_parts(intended)
    partition = _partition(parts, regions)
    self_calibrates = partition is not None and protocol_for(call.options.algorithm).self_calibrates

    def cost(goal: Goal, max_power: int, infidelity: float = 0.0) -> Cost:
        if partition and self_calibrates:
            return RoundSchedule(partition, aim, max_power).cost(goal.epsilon, infidelity)
        problem = ErrorProblem(intended, regions, closed_patches(intended, regions), aim)
        return problem.cost(goal, max_power)

    def algorithm(box: BlackBox, goal: Goal, context: Context) -> Task[Estimate]:
        device, places, unusable = context.device, regions, set[int]()
        if context.protocol.self_calibrates:
            if device is not None and (named or partition or n > MAX_PATCH_QUBITS):
                places = _on_device(intended, regions if named else None, device)
                unusable = set(device.unusable)
            if partition and context.protocol.fits_budget:
                if split := _partition(parts, places):
                    return learn_gate_errors(intended, split, aim, box, goal, context)
            elif partition and (split := partition_of(parts, places)):
                return finish_protocol_2(intended, split, aim, box, goal, context)
        closed = [patch for patch in closed_patches(intended, places) if unusable.isdisjoint(patch)]
        return learn_error(ErrorProblem(intended, places, closed, aim), box, goal, context)

    plan = Plan(
        Needs(n, direct=True, virtual_rz=self_calibrates),
        cost,
        arguments,
        checks_itself=partition is not None,
        noisy_cost=cost if self_calibrates else None,
    )
    result = call.learn(plan, algorithm, CoherentErrorResult)
    worst = max(term.standard_error for term in result.terms) or math.inf
    if aim.precision and worst > aim.precision:
        warn(
            f"learn_coherent_error did not reach precision={aim.precision:g}: the largest standard "
            f"error is {worst:.2g}. A budget, drift, a poor fit or a broken qubit can stop it.",
            ConvergenceWarning,
        )
    return result


def _partition(parts: list[Patch], patches: list[Patch]) -> Partition | None:
    """Two qubits alone are one subsystem, which models all that is between them exactly."""
    is_pair = parts == [(0,), (1,)] and (0, 1) in patches
    return partition_of([(0, 1)] if is_pair else parts, patches)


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


def _checked_patches(patches: Any, num_qubits: int) -> set[Patch]:
    listed = patches if isinstance(patches, Iterable) else ()
    checked = {distinct_qubits("a patch", patch, num_qubits) for patch in listed}
    if not checked or not all(1 <= len(patch) <= MAX_PATCH_QUBITS for patch in checked):
        raise InvalidInputError(
            f"patches is {patches!r}. Pass lists of 1 to {MAX_PATCH_QUBITS} qubits, as in [[0, 1]]."
        )
    return checked
