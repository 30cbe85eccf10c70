"""The coherent error of a gate or layer, measured without ancillas."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, Unpack

from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.algorithms.error_rounds import ErrorProblem, learn_error
from qiskit_paulilearn.circuits.patches import (
    MAX_PATCH_QUBITS,
    Patch,
    closed_patches,
    local_patches,
)
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.flatten import flatten, opaque_names
from qiskit_paulilearn.learners.call import Call, Needs, Plan
from qiskit_paulilearn.learners.options import LearnerKeywords, shows_options
from qiskit_paulilearn.results.coherent_result import CoherentErrorResult
from qiskit_paulilearn.results.encoding import encode_circuit
from qiskit_paulilearn.validation import distinct_qubits


@shows_options()
def learn_coherent_error(
    unitary: Any,
    target: Any,
    *,
    patches: Sequence[Sequence[int]] | None = None,
    **options: Unpack[LearnerKeywords],
) -> CoherentErrorResult:
    """Learn the H with U ≈ target·exp(-iH), as Pauli terms with standard errors.

    Product states go through U and are measured in product bases, with no ancilla. The same
    circuits serve every patch of qubits, so the cost does not grow with the width. The first round
    runs U alone. Later rounds repeat U with the target's inverse, which amplifies the error, until
    noise has taken most of the signal. If they contradict the first round, the inverse's gates are
    faulty too, and only U alone is used. Up to four qubits, ``max_power=1`` asks for that outright.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.
        target: What it should be, in any of those forms but an `Oracle`.
        patches: Sets of up to four qubits, such that every term of H lies within one. The default
            is the whole unitary up to 4 qubits, all pairs up to 24, and beyond that the pairs
            that are neighbours by index or in the target. The target's larger gates are added.

    Raises:
        PromiseViolationError: The unitary is nowhere near the target.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> target, actual = QuantumCircuit(2), QuantumCircuit(2)
        >>> _ = target.cx(0, 1), actual.rzz(0.06, 0, 1), actual.cx(0, 1)
        >>> term = learn_coherent_error(actual, target, seed=1).terms[0]
        >>> term.pauli, round(term.coefficient, 2)
        (Pauli('ZZ'), 0.03)
    """
    call = Call("learn_coherent_error", unitary, options)
    n, intended = call.num_qubits, _checked_target(target, call.num_qubits)
    regions = local_patches(intended) if patches is None else _checked_patches(patches, n)
    problem = ErrorProblem(intended, regions, closed_patches(intended, regions))
    plan = Plan(Needs(n), problem.cost, {"patches": regions, "target": encode_circuit(intended)})
    return call.learn(plan, partial(learn_error, problem), CoherentErrorResult)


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


def _checked_patches(patches: Any, num_qubits: int) -> list[Patch]:
    listed = patches if isinstance(patches, Iterable) else ()
    checked = {distinct_qubits("a patch", patch, num_qubits) for patch in listed}
    if not checked or not all(1 <= len(patch) <= MAX_PATCH_QUBITS for patch in checked):
        raise InvalidInputError(
            f"patches is {patches!r}. Pass lists of 1 to {MAX_PATCH_QUBITS} qubits, as in [[0, 1]]."
        )
    return sorted(checked, key=lambda patch: (-len(patch), patch))
