"""A simulated device on which every gate is faulty, the learner's own included."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import CXGate, CZGate, ECRGate, RXGate, RZZGate
from qiskit.primitives import BaseSamplerV2
from qiskit.quantum_info import Kraus, Operator, SparsePauliOp, SuperOp, pauli_basis
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    depolarizing_error,
    kraus_error,
)
from qiskit_aer.primitives import SamplerV2
from scipy.linalg import expm

import qiskit_paulilearn as pl

RZZ_ANGLE = 0.7
GATES = {"cz": CZGate(), "ecr": ECRGate(), "cx": CXGate(), "rzz": RZZGate(RZZ_ANGLE)}
READOUT = np.array([[0.99, 0.01], [0.025, 0.975]])
"""The chance of each reading (column) of each state (row)."""

_OVER_ROTATION = 0.01


class ModelDevice(NamedTuple):
    """A device, and the truth about it.

    Attributes:
        backend: What to pass as ``backend=``.
        hamiltonian: The H of the exp(-iH) before each two-qubit gate, in the first job. Its qubit
            0 is the gate's first.
        unitary: The gate with that error.
    """

    backend: Any
    hamiltonian: SparsePauliOp
    unitary: Operator


def model_device(
    gate: str = "cz",
    error: float | Mapping[str, float] | SparsePauliOp = 0.02,
    *,
    seed: int = 0,
    coupling_map: CouplingMap | Iterable[Sequence[int]] | None = None,
    drift: float = 0.0,
) -> ModelDevice:
    """Build a device with the gates rz, sx, x and one two-qubit gate.

    Each two-qubit gate comes after the same exp(-iH), and before 0.5% depolarising and 0.1% damping
    of each qubit. sx and x over-rotate by 1%, sx depolarises by 2e-4, readout errs by 1% and 2.5%,
    and rz is exact.

    Args:
        gate: "cz", "ecr", "cx" or "rzz". Aer puts errors after a gate, so H is exact for rzz(0.7),
            and other angles have an error of the same size in other terms.
        error: H, or the size of its largest term. H then has 15 random terms of about 0.003, with
            one of that size and one of half that size in place of two of them.
        seed: Draws H.
        coupling_map: The couplers. By default, any two qubits can interact.
        drift: The angle of an RZZ that each job adds to the error, so that H's ZZ grows by half of
            it. A drifting backend counts its jobs, so build one for each run.
    """
    hamiltonian = _hamiltonian(error, np.random.default_rng(seed))
    if coupling_map is not None and not isinstance(coupling_map, CouplingMap):
        coupling_map = CouplingMap([list(pair) for pair in coupling_map])
    backend = AerSimulator(
        noise_model=_noise_model(gate, hamiltonian),
        coupling_map=coupling_map,
        max_parallel_threads=1,
    )
    if drift:
        backend = pl.SamplerAdapter(_Drifting(gate, hamiltonian, drift, seed), backend=backend)
    return ModelDevice(backend, hamiltonian, _faulty_unitary(gate, hamiltonian))


def two_qubit_channel(gate: str, hamiltonian: SparsePauliOp) -> SuperOp:
    """Return all that the device does when asked for its two-qubit gate."""
    damping = amplitude_damping_error(0.001)
    noise = depolarizing_error(0.005, 2).compose(damping.tensor(damping))
    return SuperOp(_faulty_unitary(gate, hamiltonian)).compose(noise.to_quantumchannel())


def sx_error() -> SuperOp:
    """Return the channel that follows each sx."""
    turn = SuperOp(RXGate(_OVER_ROTATION * np.pi / 2))
    return turn.compose(depolarizing_error(2e-4, 1).to_quantumchannel())


def _hamiltonian(
    error: float | Mapping[str, float] | SparsePauliOp, rng: np.random.Generator
) -> SparsePauliOp:
    if isinstance(error, SparsePauliOp):
        return error
    if isinstance(error, Mapping):
        return SparsePauliOp.from_list(list(error.items()), num_qubits=2)
    coefficients = rng.normal(0, 0.003, 15)
    coefficients[rng.choice(15, 2, replace=False)] = rng.choice([-1, 1], 2) * [error, error / 2]
    return SparsePauliOp(pauli_basis(2)[1:], coefficients)


def _faulty_unitary(gate: str, hamiltonian: SparsePauliOp) -> Operator:
    return Operator(GATES[gate]).dot(expm(-1j * hamiltonian.to_matrix()))


def _noise_model(gate: str, hamiltonian: SparsePauliOp) -> NoiseModel:
    errors = {
        gate: SuperOp(GATES[gate].inverse()).compose(two_qubit_channel(gate, hamiltonian)),
        "sx": sx_error(),
        "x": SuperOp(RXGate(_OVER_ROTATION * np.pi)),
    }
    model = NoiseModel(basis_gates=["rz", *errors])
    for name, channel in errors.items():
        model.add_all_qubit_quantum_error(kraus_error(Kraus(channel).data), name)
    model.add_all_qubit_readout_error(ReadoutError(READOUT))
    return model


class _Drifting(BaseSamplerV2):
    def __init__(self, gate: str, hamiltonian: SparsePauliOp, drift: float, seed: int) -> None:
        self._gate, self._hamiltonian = gate, hamiltonian
        self._step = SparsePauliOp("ZZ", drift / 2)
        self._rng = np.random.default_rng([seed, 1])

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> Any:
        options = {
            "noise_model": _noise_model(self._gate, self._hamiltonian),
            "method": "density_matrix",
            "max_parallel_threads": 1,
        }
        self._hamiltonian = (self._hamiltonian + self._step).simplify()
        seed = int(self._rng.integers(2**62))
        return SamplerV2(seed=seed, options={"backend_options": options}).run(pubs, shots=shots)


def in_native_gates(circuit: QuantumCircuit, gate: str = "cz") -> QuantumCircuit:
    """Return a circuit that the model device runs gate for gate."""
    basis = ["rz", "sx", "x", gate]
    return transpile(circuit, basis_gates=basis, optimization_level=1, seed_transpiler=0)


def what_runs(native: QuantumCircuit, two_qubit_gate: Operator) -> np.ndarray:
    """Return the unitary part of what the model device does for a circuit of its own gates."""
    faulty = QuantumCircuit(native.num_qubits)
    for item in native.data:
        qubits = [native.find_bit(qubit).index for qubit in item.qubits]
        if item.name in ("sx", "x"):
            faulty.rx(1.01 * np.pi / (2 if item.name == "sx" else 1), qubits)
        else:
            faulty.append(two_qubit_gate if len(qubits) == 2 else item.operation, qubits)
    return np.asarray(Operator(faulty).data)
