"""pyGSTi's two-qubit gate set tomography of the model device's CZ."""

import time
from typing import Any, NamedTuple

import numpy as np
import pygsti
from pygsti.modelpacks import smq2Q_XYCPHASE
from qiskit.circuit.library import CZGate, SGate, SXGate
from qiskit.quantum_info import PTM, SparsePauliOp, SuperOp, pauli_basis
from scipy.linalg import logm

from testbed.model_device import READOUT, sx_error, two_qubit_channel

_CZ = ("Gcphase", 0, 1)


class GateSetFit(NamedTuple):
    """The CZ's error Hamiltonian in each gauge, and what it took."""

    hamiltonians: dict[str, SparsePauliOp]
    num_circuits: int
    seconds: float


def fit_gate_set(hamiltonian: SparsePauliOp, shots: int, max_length: int, seed: int) -> GateSetFit:
    """Sample the standard design, with fiducial pair reduction, and fit a trace-preserving set."""
    design = smq2Q_XYCPHASE.create_gst_experiment_design(max_length, fpr=True)
    circuits = design.all_circuits_needing_data
    counts = pygsti.data.simulate_data(
        _true_model(hamiltonian), circuits, shots // len(circuits), seed=seed
    )
    target = smq2Q_XYCPHASE.target_model("full TP")
    standard, seconds = run_tomography(target, design, counts)
    # The standard gauge moves part of the CZ's error into the other gates. This one cannot.
    local = pygsti.algorithms.gaugeopt_to_target(
        standard,
        target,
        item_weights={"gates": 1, "spam": 0, pygsti.baseobjs.Label(_CZ): 0},
        gauge_group=pygsti.models.gaugegroup.UnitaryGaugeGroup(target.state_space, "pp"),
    )
    gauges = {"standard": standard, "single-qubit": local}
    hamiltonians = {name: _error_of_cz(model) for name, model in gauges.items()}
    return GateSetFit(hamiltonians, len(circuits), seconds)


def run_tomography(target: Any, design: Any, counts: Any) -> tuple[Any, float]:
    """Return pyGSTi's estimate in its standard gauge, and the CPU time that it took."""
    start = time.process_time()
    protocol = pygsti.protocols.GateSetTomography(target, verbosity=0)
    results = protocol.run(
        pygsti.protocols.ProtocolData(design, counts), disable_checkpointing=True
    )
    (estimate,) = results.estimates.values()
    return estimate.models["stdgaugeopt"], time.process_time() - start


def _true_model(hamiltonian: SparsePauliOp) -> Any:
    """PyGSTi's qubit 0 is the leftmost factor, so it is Qiskit's qubit 1."""
    model = smq2Q_XYCPHASE.target_model("full")
    about_x, idle = SuperOp(SXGate()).compose(sx_error()), SuperOp(np.eye(4))
    about_y = SuperOp(SGate().inverse()).compose(about_x).compose(SGate())
    for name, channel in (("Gxpi2", about_x), ("Gypi2", about_y)):
        model.operations[name, 0] = PTM(channel.tensor(idle)).data.real
        model.operations[name, 1] = PTM(idle.tensor(channel)).data.real
    model.operations[_CZ] = PTM(two_qubit_channel("cz", hamiltonian)).data.real
    paulis = pauli_basis(2).to_matrix(array=True)
    for outcome, chances in enumerate(np.kron(READOUT, READOUT).T):
        effect = np.einsum("pii,i->p", paulis, chances).real / 2
        model.povms["Mdefault"][f"{outcome:02b}"].set_dense(effect)
    return model


def _error_of_cz(model: Any) -> SparsePauliOp:
    return error_hamiltonian(np.linalg.solve(PTM(CZGate()).data, model.operations[_CZ].to_dense()))


def error_hamiltonian(error: np.ndarray) -> SparsePauliOp:
    """Project the logarithm of a transfer matrix onto the commutators with each Pauli."""
    generator = SuperOp(PTM(logm(error)))
    paulis, one = pauli_basis(generator.num_qubits)[1:], np.eye(generator.dim[0])
    commutators = [-1j * (np.kron(one, p) - np.kron(p.T, one)) for p in paulis.to_matrix()]
    return SparsePauliOp(
        paulis, [np.vdot(c, generator.data).real / np.vdot(c, c) for c in commutators]
    )
