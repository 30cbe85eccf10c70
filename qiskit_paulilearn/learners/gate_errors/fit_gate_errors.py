"""The errors of every gate in counts that were measured elsewhere."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from qiskit.providers import BackendV2
from threadpoolctl import threadpool_limits

from qiskit_paulilearn.errors import ConvergenceWarning, InvalidInputError, warn
from qiskit_paulilearn.execution.progress import progress_bar
from qiskit_paulilearn.learners.gate_errors.datasets.dataset import Dataset
from qiskit_paulilearn.learners.gate_errors.fit.analysis import Analysis, analyse, shortfall_of
from qiskit_paulilearn.learners.gate_errors.fit.budget import (
    PublishedFigures,
    SubsystemBudget,
    budget_of,
)
from qiskit_paulilearn.learners.gate_errors.fit.gauge import free_rotations
from qiskit_paulilearn.learners.gate_errors.fit.likelihood import Likelihood
from qiskit_paulilearn.learners.gate_errors.fit.problem import Problem, Subsystem
from qiskit_paulilearn.learners.gate_errors.measured import subsystems_of
from qiskit_paulilearn.results.gate_errors.budget import Budget
from qiskit_paulilearn.results.gate_errors.fit_result import GateErrorFit


def fit_gate_errors(
    data: Dataset, *, backend: BackendV2 | None = None, progress: bool = False
) -> GateErrorFit:
    """Fit the errors of every distinct gate, and of preparation and readout, to measured counts.

    The circuits must split into sets of up to three qubits that no gate leaves. Short circuits are
    fitted first, so a data set needs some. If the model explains the counts poorly, the standard
    errors widen, and a warning says what the residuals point to.

    Args:
        data: The circuits and their counts.
        backend: The device on which they ran, if its qubits are the circuits' own. Its durations
            turn static terms into kHz, and its reported errors are shown beside the fitted ones.
        progress: Whether to show a progress bar.

    Raises:
        InvalidInputError: Gates join more than three qubits, or a set of qubits has more than 64
            distinct gates.

    Examples:
        >>> import numpy as np
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_paulilearn import Dataset, design_gate_experiment
        >>> from qiskit.primitives import StatevectorSampler
        >>> gate = QuantumCircuit(1)
        >>> _ = gate.x(0)
        >>> circuits = design_gate_experiment(gate, seed=1)
        >>> counts = StatevectorSampler(seed=np.random.default_rng(1)).run(circuits).result()
        >>> fit = fit_gate_errors(Dataset(circuits, counts))
        >>> {g.name: g.infidelity.value < 3 * g.infidelity.standard_error for g in fit.gates}
        {'sx': True, 'x': True}
    """
    if not isinstance(data, Dataset):
        raise InvalidInputError(
            f"data is a {type(data).__name__}. Pass Dataset(circuits, counts) or read_counts(path)."
        )
    published = PublishedFigures.of_backend(backend)
    subsystems = subsystems_of(data._records, data._targets)
    stages = sum(len({group.length for group in each.groups}) + 1 for each in subsystems)
    with (
        threadpool_limits(1, "blas"),
        progress_bar(progress, total=stages, desc="Fitting", unit="stage") as bar,
    ):
        analyses = [_analysis(each, 1 / len(subsystems), bar.update) for each in subsystems]
        budget = budget_of([_budget(analysis, published) for analysis in analyses])
    if shortfall := shortfall_of(analyses):
        warn(shortfall, ConvergenceWarning)
    return GateErrorFit(
        _found=budget,
        misfit=max(analysis.misfit for analysis in analyses),
        p_value=float(min(analysis.p_values[0] for analysis in analyses)),
        shortfall=shortfall,
        gauge=_gauge(subsystems),
        num_circuits=len(data),
        shots=data.shots,
        shots_set_aside=data.shots_set_aside,
    )


def _analysis(subsystem: Subsystem, share: float, advance: Callable[[], object]) -> Analysis:
    gate_set = subsystem.gate_set
    # Gate set tomography lets each gate on a pair err on both qubits, and its data can show that.
    if gate_set.width == 2 and not gate_set.exact_rz:
        subsystem = subsystem._replace(gate_set=replace(gate_set, has_crosstalk=True))
    start = np.zeros(len(subsystem.gate_set.spreads))
    analysis = analyse(Likelihood(Problem([subsystem]), [start]), share=share, advance=advance)
    advance()
    return analysis


def _budget(analysis: Analysis, published: PublishedFigures) -> Budget:
    qubits, gate_set, _ = analysis.problem.subsystems[0]
    gates = [
        (gate, gate._replace(qubits=tuple(qubits[own] for own in gate.qubits)), target)
        for gate, target in gate_set.targets.items()
    ]
    gates.sort(key=lambda each: (-len(each[1].qubits), each[1].qubits, each[1].name))
    return SubsystemBudget(analysis, 0, analysis.estimates[0], published).read(gates)


def _gauge(subsystems: Sequence[Subsystem]) -> str:
    free = sorted({s.qubits[own] for s in subsystems for own, _ in free_rotations(s.gate_set)})
    fixed, least = "rz is exact, and the axis of sx has no Y part", "the errors are smallest"
    if not free:
        return fixed
    if len(free) == sum(len(subsystem.qubits) for subsystem in subsystems):
        return f"the frame in which {least}, since no exact rz and sx fix one"
    return f"{fixed}; on qubits {free}, which lack one of those, the frame in which {least}"
