"""Learn a structured quantum unitary from queries, with an error bound (arXiv:2510.00168)."""

from importlib.metadata import version

from qiskit_paulilearn import random
from qiskit_paulilearn.algebra.distances import (
    diamond_distance,
    frobenius_distance,
    local_distance,
    phase_operator_distance,
)
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.circuits.projection import pauli_projection_circuit
from qiskit_paulilearn.errors import (
    ConvergenceWarning,
    InputWarning,
    InvalidInputError,
    JobError,
    MissingExtraError,
    PauliLearnError,
    PromiseViolationError,
    SimulationLimitError,
)
from qiskit_paulilearn.execution.adapter import SamplerAdapter
from qiskit_paulilearn.execution.meter import Progress
from qiskit_paulilearn.execution.oracle import Oracle
from qiskit_paulilearn.execution.simulation import ClifftSampler
from qiskit_paulilearn.learners.automatic import learn
from qiskit_paulilearn.learners.clifford import learn_clifford, learn_near_clifford
from qiskit_paulilearn.learners.coherent import learn_coherent_error
from qiskit_paulilearn.learners.dimension import (
    learn_block_diagonal,
    learn_junta,
    learn_pauli_dimension,
)
from qiskit_paulilearn.learners.generators import learn_from_generators
from qiskit_paulilearn.learners.hierarchy import (
    learn_clifford_hierarchy,
    learn_matchgate_hierarchy,
)
from qiskit_paulilearn.learners.matchgate import learn_matchgate
from qiskit_paulilearn.learners.planning import estimate_cost
from qiskit_paulilearn.learners.shallow import learn_shallow
from qiskit_paulilearn.learners.sparse import learn_sparse
from qiskit_paulilearn.learners.tester import check_pauli_dimension
from qiskit_paulilearn.results.cost import CostEstimate
from qiskit_paulilearn.results.loading import load
from qiskit_paulilearn.results.result import (
    CoherentErrorResult,
    DimensionCheck,
    ErrorTerm,
    LearnResult,
)

__version__ = version("qiskit-paulilearn")

__all__ = [
    "ClifftSampler",
    "CoherentErrorResult",
    "ConvergenceWarning",
    "CostEstimate",
    "DimensionCheck",
    "ErrorTerm",
    "GeneratingSet",
    "InputWarning",
    "InvalidInputError",
    "JobError",
    "LearnResult",
    "MissingExtraError",
    "Oracle",
    "PauliLearnError",
    "Progress",
    "PromiseViolationError",
    "SamplerAdapter",
    "SimulationLimitError",
    "check_pauli_dimension",
    "diamond_distance",
    "estimate_cost",
    "frobenius_distance",
    "learn",
    "learn_block_diagonal",
    "learn_clifford",
    "learn_clifford_hierarchy",
    "learn_coherent_error",
    "learn_from_generators",
    "learn_junta",
    "learn_matchgate",
    "learn_matchgate_hierarchy",
    "learn_near_clifford",
    "learn_pauli_dimension",
    "learn_shallow",
    "learn_sparse",
    "load",
    "local_distance",
    "pauli_projection_circuit",
    "phase_operator_distance",
    "random",
]
