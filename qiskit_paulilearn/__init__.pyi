from . import circuits, postprocessing, random, visualization
from .algebra.distances import (
    diamond_distance,
    frobenius_distance,
    local_distance,
    phase_operator_distance,
)
from .algebra.generators import GeneratingSet
from .circuits.projection import pauli_projection_circuit
from .core.dry_run import estimate_cost
from .errors import (
    ConvergenceWarning,
    CostWarning,
    DriftWarning,
    InputWarning,
    InvalidInputError,
    JobError,
    JobsPending,
    MissingExtraError,
    PauliLearnError,
    PromiseViolationError,
    SimulationLimitError,
)
from .execution.adapter import SamplerAdapter
from .execution.progress import Progress
from .inputs.formats.circuit_files import read_circuit, write_circuit
from .inputs.oracle import Oracle
from .learners.automatic.learn import learn
from .learners.blocks.check import check_pauli_dimension
from .learners.blocks.learn import learn_block_diagonal, learn_junta, learn_pauli_dimension
from .learners.clifford.learn import learn_clifford, learn_near_clifford
from .learners.gate_errors.datasets.dataset import Dataset, read_counts
from .learners.gate_errors.design_gate_experiment import design_gate_experiment
from .learners.gate_errors.fit_gate_errors import fit_gate_errors
from .learners.gate_errors.learn import learn_coherent_error
from .learners.images.learn_from_generators import learn_from_generators
from .learners.images.learn_hierarchy import learn_clifford_hierarchy, learn_matchgate_hierarchy
from .learners.images.learn_shallow import learn_shallow
from .learners.layers.learn import learn_layers
from .learners.matchgate.learn import learn_matchgate
from .learners.sparse.learn import learn_sparse
from .learners.staircase.learn import learn_staircase
from .results.coherent_result import CoherentErrorResult
from .results.cost import CostEstimate
from .results.gate_errors.budget import Coupling, ErrorTerm, GateErrors, Quantity, QubitErrors
from .results.gate_errors.fit_result import GateErrorFit
from .results.loading import load
from .results.result import DimensionCheck, LearnResult
from .simulation import ClifftSampler

__version__: str

__all__ = [
    "ClifftSampler",
    "CoherentErrorResult",
    "ConvergenceWarning",
    "CostEstimate",
    "CostWarning",
    "Coupling",
    "Dataset",
    "DimensionCheck",
    "DriftWarning",
    "ErrorTerm",
    "GateErrorFit",
    "GateErrors",
    "GeneratingSet",
    "InputWarning",
    "InvalidInputError",
    "JobError",
    "JobsPending",
    "LearnResult",
    "MissingExtraError",
    "Oracle",
    "PauliLearnError",
    "Progress",
    "PromiseViolationError",
    "Quantity",
    "QubitErrors",
    "SamplerAdapter",
    "SimulationLimitError",
    "check_pauli_dimension",
    "circuits",
    "design_gate_experiment",
    "diamond_distance",
    "estimate_cost",
    "fit_gate_errors",
    "frobenius_distance",
    "learn",
    "learn_block_diagonal",
    "learn_clifford",
    "learn_clifford_hierarchy",
    "learn_coherent_error",
    "learn_from_generators",
    "learn_junta",
    "learn_layers",
    "learn_matchgate",
    "learn_matchgate_hierarchy",
    "learn_near_clifford",
    "learn_pauli_dimension",
    "learn_shallow",
    "learn_sparse",
    "learn_staircase",
    "load",
    "local_distance",
    "pauli_projection_circuit",
    "phase_operator_distance",
    "postprocessing",
    "random",
    "read_circuit",
    "read_counts",
    "visualization",
    "write_circuit",
]
