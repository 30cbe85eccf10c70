"""The learner for a unitary of unknown structure."""

from contextlib import nullcontext
from functools import partial
from typing import Any, Unpack

from qiskit_paulilearn.core.call import Call, Needs, Plan
from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.costs import Cost, plain_cost
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.execution.progress import heartbeat
from qiskit_paulilearn.learners.automatic.algorithm import Status, learn_any
from qiskit_paulilearn.learners.automatic.survey import PROBE_SHOTS
from qiskit_paulilearn.results.result import LearnResult


@shows_options()
def learn(unitary: Any, **options: Unpack[LearnerKeywords]) -> LearnResult:
    """Learn a unitary of unknown structure.

    Bell samples of U, and then of its images in both directions if there is an inverse, show which
    learners fit: low Pauli dimension, sparse, near-Clifford, matchgate, layers of two-qubit gates,
    a staircase, or sewing small images. The cheapest runs, and is checked on fresh circuits. A
    dense answer gives way to a much shorter circuit, if there is one. Samples cannot rule out every
    faint term on many qubits, so the result's `promise` says what was assumed.

    With no `progress`, a run of more than 5 seconds says what it is doing, as warnings of the
    ``qiskit_paulilearn`` logger.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.

    Raises:
        PromiseViolationError: No structure is in reach. Its ``details`` list all that was seen.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(30)
        >>> _ = circuit.rzz(0.9, 3, 20), circuit.rx(0.5, 3)
        >>> learn(circuit, seed=1).structure
        'Pauli dimension 2 (a=1, b=0) on qubits 3, 20'
    """
    call = Call("learn", unitary, options)
    n = call.num_qubits

    def cost(goal: Goal, max_power: int) -> Cost:
        probe = plain_cost(1, PROBE_SHOTS)
        total = probe.plus(probe.on_images(4 * n)) if call.box.has_inverse else probe
        return total.scaling("O(n) for the probe; then that of the learner that it picks")

    status = Status()
    with nullcontext() if call.options.progress else heartbeat(status.describe):
        return call.learn(Plan(Needs(2 * n), cost), partial(learn_any, status))
