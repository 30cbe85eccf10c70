"""What tests and benchmarks do with a pair of transmons, and how they score it."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

import qiskit_paulilearn as pl
from testbed.transmons.pair import TransmonPair
from testbed.transmons.sampler import DeviceSampler

EFFECTS: dict[str, dict[str, Any]] = {
    "static ZZ": {"zz_khz": 100},
    "detuning": {"detuning_khz": (30, -30)},
    "leakage": {"leakage": (1.5e-3, 0)},
    "tilts": {"preparation_tilt": (0.1, 0), "measurement_tilt": (0, -0.1)},
}
"""Those that the model holds, at the largest size that is common."""

EFFECTS["all four"] = {key: value for each in EFFECTS.values() for key, value in each.items()}


class Outcome(NamedTuple):
    """A result or a fit, the misses of its two-qubit gate's terms, and its warnings."""

    result: Any
    misses: np.ndarray
    standard_errors: np.ndarray
    warnings: list[str]

    @property
    def scores(self) -> np.ndarray:
        """Each miss in standard errors."""
        return self.misses / self.standard_errors


def learn_on(device: TransmonPair, seed: int, **options: Any) -> Outcome:
    """Run `learn_coherent_error`, by default at a precision of 0.001."""
    sampler, gate = DeviceSampler(device, seed=seed), device.target
    options = {"precision": 0.001, "backend": sampler.adapter(), "seed": seed} | options
    return _scored(lambda: pl.learn_coherent_error(gate, gate, **options), device, sampler)


def fit_on(
    device: TransmonPair, circuits: Sequence[QuantumCircuit], seed: int, shots: int = 512
) -> Outcome:
    """Sample some circuits, and fit their counts with `fit_gate_errors`."""
    sampler = DeviceSampler(device, seed=seed)
    data = pl.Dataset(circuits, sampler.run(circuits, shots=shots).result())
    return _scored(lambda: pl.fit_gate_errors(data, backend=device.backend), device, sampler)


def random_circuit(gate: QuantumCircuit, depth: int, rng: np.random.Generator) -> QuantumCircuit:
    """Return a gate `depth` times, between layers of up to two pulses a qubit and any rz."""
    circuit = QuantumCircuit(2)
    for layer in range(depth + 1):
        if layer:
            circuit.compose(gate, inplace=True)
        for qubit in range(2):
            for _ in range(rng.integers(3)):
                circuit.rz(rng.uniform(-np.pi, np.pi), qubit)
                circuit.sx(qubit)
            circuit.rz(rng.uniform(-np.pi, np.pi), qubit)
    circuit.measure_all()
    return circuit


def prediction_error(
    noise: NoiseModel, device: TransmonPair, circuits: Sequence[QuantumCircuit]
) -> float:
    """Return the mean total variation between a noise model's outcomes on Aer and the device's."""
    simulator = AerSimulator(noise_model=noise, method="density_matrix", max_parallel_threads=1)
    unmeasured = [circuit.remove_final_measurements(inplace=False) for circuit in circuits]
    for circuit in unmeasured:
        circuit.save_probabilities()
    result, tables = simulator.run(unmeasured).result(), {}
    for error in noise.to_dict()["errors"]:
        if error["type"] == "roerror":
            tables[error["gate_qubits"][0][0]] = error["probabilities"]
    readout = np.kron(tables[1], tables[0])
    gaps = [
        result.data(index)["probabilities"] @ readout - device.probabilities(circuit)
        for index, circuit in enumerate(circuits)
    ]
    return float(np.abs(gaps).sum(axis=1).mean() / 2)


def _scored(call: Callable[[], Any], device: TransmonPair, sampler: DeviceSampler) -> Outcome:
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call()
    truth: SparsePauliOp = device.mean_hamiltonian(sampler.shots)
    values, terms = dict(truth.to_list()), result.gates[0].terms
    misses = [term.coefficient - values.get(term.pauli.to_label(), 0).real for term in terms]
    errors = [term.standard_error for term in terms]
    return Outcome(result, np.array(misses), np.array(errors), [str(w.message) for w in caught])
