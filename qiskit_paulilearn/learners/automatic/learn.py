"""The learner for a unitary of unknown structure."""

from typing import Any, Unpack

from qiskit_paulilearn.core.call import Call, Needs, Plan
from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.costs import Cost, plain_cost
from qiskit_paulilearn.core.options import LearnerKeywords, shows_options
from qiskit_paulilearn.learners.automatic.algorithm import learn_any
from qiskit_paulilearn.learners.automatic.survey import PROBE_SHOTS
from qiskit_paulilearn.results.result import LearnResult


@shows_options()
def learn(unitary: Any, **options: Unpack[LearnerKeywords]) -> LearnResult:
    """Learn a unitary of unknown structure.

    Bell samples of U, and then of its images in both directions if there is an inverse, show which
    learners fit: low Pauli dimension, sparse, near-Clifford, matchgate, layers of two-qubit gates,
    or sewing small images. The cheapest runs, or layers if their answer is shorter, and it is
    checked on fresh circuits. Samples cannot rule out every faint term on many qubits, so the
    result's `promise` says what was assumed.

    Args:
        unitary: A circuit, gate, ``Operator``, ``Clifford``, matrix or `Oracle`.

    Raises:
        PromiseViolationError: No structure is in reach. The message says what was seen.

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

    return call.learn(Plan(Needs(2 * n), cost), learn_any)
