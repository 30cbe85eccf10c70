"""Counts that pyGSTi simulates from its own model packs, and the figures that they should give."""

from functools import cache
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pygsti
from qiskit.quantum_info import PTM, Operator, SparsePauliOp, SuperOp, pauli_basis
from scipy.linalg import expm

from benchmarks.gate_set import error_hamiltonian, run_tomography

INFIDELITY = "infidelity"
Figures = dict[tuple[str, tuple[int, ...], str], float]
"""By a gate's name and qubits: its infidelity, and its angle about each Pauli it commutes with.

To first order these do not depend on the gauge. The Paulis are Qiskit labels on the gate's qubits.
"""


class Case(NamedTuple):
    """A model pack, its design and the size of its errors.

    Attributes:
        pack: The module in ``pygsti.modelpacks``.
        depth: The greatest length of a repeated germ.
        shots: The shots of each circuit.
        term: The typical coefficient of each gate's error Hamiltonian.
        infidelities: Those of the Pauli noise of gates on one qubit, and on two.
        is_local: Whether a gate's errors spare the other qubit. If not, they come from pyGSTi's
            ``depolarize`` and ``rotate``.
    """

    pack: str
    depth: int
    shots: int
    term: float
    infidelities: tuple[float, float]
    is_local: bool = True

    @property
    def module(self) -> Any:
        """The model pack."""
        return import_module(f"pygsti.modelpacks.{self.pack}")


class Trial:
    """One set of random errors, and its counts.

    Attributes:
        truth: The true figures, in the unitary gauge that brings the gates nearest their targets.
    """

    def __init__(self, case: Case, seed: int) -> None:
        self._case, self._target = case, case.module.target_model("full TP")
        model = _faulty_model(case, seed)
        model.sim = "map"
        circuits = _design(case).all_circuits_needing_data
        self._counts = pygsti.data.simulate_data(model, circuits, case.shots, seed=seed)
        self._model = pygsti.algorithms.gaugeopt_to_target(
            model,
            self._target,
            item_weights={"gates": 1, "spam": 0},
            gauge_group=pygsti.models.gaugegroup.UnitaryGaugeGroup(model.state_space, "pp"),
        )
        self.truth = _figures(self._model, self._target)

    def write(self, path: Path) -> None:
        """Have pyGSTi write the counts."""
        pygsti.io.write_dataset(str(path), self._counts)

    def fit_with_pygsti(self) -> tuple[Figures, float]:
        """Return pyGSTi's figures, in the gauge nearest the truth, and the CPU time of its fit."""
        estimate, seconds = run_tomography(self._target, _design(self._case), self._counts)
        return _figures(
            pygsti.algorithms.gaugeopt_to_target(estimate, self._model), self._target
        ), seconds


@cache
def _design(case: Case) -> Any:
    """The standard design. On two qubits it has fiducial pair reduction."""
    return case.module.create_gst_experiment_design(case.depth, fpr=case.pack.startswith("smq2Q"))


def _faulty_model(case: Case, seed: int) -> Any:
    target, rng = case.module.target_model("full TP"), np.random.default_rng(seed)
    if not case.is_local:
        noisy = target.depolarize(op_noise=case.infidelities[1] * 16 / 15, spam_noise=0.02)
        return noisy.rotate(max_rotate=4 * case.term, seed=seed)
    model, width = target.depolarize(spam_noise=0.02), target.state_space.num_qubits
    for label, gate in target.operations.items():
        qubits = label.sslbls or range(width)
        paulis = pauli_basis(len(qubits))
        hamiltonian = SparsePauliOp(paulis[1:], rng.normal(0, case.term, len(paulis) - 1))
        infidelity = case.infidelities[len(qubits) - 1]
        rates = [1 - infidelity, *infidelity * rng.dirichlet(np.full(len(paulis) - 1, 5))]
        noise = sum(rate * SuperOp(pauli) for rate, pauli in zip(rates, paulis, strict=True))
        error = noise.compose(Operator(expm(-1j * hamiltonian.to_matrix())))
        # pyGSTi's qubit 0 is the leftmost factor.
        whole = SuperOp(np.eye(4**width)).compose(error, [width - 1 - q for q in qubits])
        model.operations[label] = gate.to_dense() @ PTM(whole).data.real
    return model


def _figures(model: Any, target: Any) -> Figures:
    figures: Figures = {}
    width = target.state_space.num_qubits
    for label, gate in target.operations.items():
        qubits = label.sslbls or tuple(range(width))
        name = label.name if label.sslbls else "[]"
        ideal = _on_qubits(gate.to_dense(), qubits, width)
        error = ideal.T @ _on_qubits(model.operations[label].to_dense(), qubits, width)
        figures[name, qubits, INFIDELITY] = 1 - np.trace(error) / len(error)
        for index, (pauli, value) in enumerate(error_hamiltonian(error).to_list(), 1):
            if np.isclose(ideal[index, index], 1):
                figures[name, qubits, pauli] = 2 * value.real
    return figures


def _on_qubits(ptm: np.ndarray, qubits: tuple[int, ...], width: int) -> np.ndarray:
    """Trace the other qubits out of a transfer matrix, and put the rest in Qiskit's order."""
    places = 4 ** (width - 1 - np.array(qubits[::-1]))
    kept = np.array(list(product(range(4), repeat=len(qubits)))) @ places
    return ptm[np.ix_(kept, kept)]
