"""The errors that a device or a noise model reports, from which a run's cost is foreseen."""

import math
from collections import Counter
from statistics import median
from typing import NamedTuple

from qiskit.circuit import Gate, QuantumCircuit
from qiskit.quantum_info import process_fidelity
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel, QuantumError
from qiskit_aer.noise.noiseerror import NoiseError

from qiskit_paulilearn.compilation.calibration import Calibration
from qiskit_paulilearn.compilation.synthesis import placed_gates

_Infidelities = dict[tuple[str, tuple[int, ...] | None], float]
"""By a gate's name and qubits, which are None for all."""


class ErrorRates(NamedTuple):
    """Process infidelities, each None if unknown.

    Attributes:
        query: That of one compiled query.
        gate: That of a typical two-qubit gate on or beside the query's qubits.
    """

    query: float | None = None
    gate: float | None = None


def error_rates(
    query: QuantumCircuit, target: Target | None, noise: NoiseModel | None
) -> ErrorRates:
    """Look up the errors of a compiled query: in the target, or else in Aer's noise model."""
    reported = (target and _of_target(target)) or (noise and _of_noise_model(noise))
    if not reported:
        return ErrorRates()
    rates, entanglers = reported
    uses = Counter((gate.name, qubits) for gate, qubits in placed_gates(query))
    fidelity = math.prod(
        (1 - rates.get(place, rates.get((place[0], None), 0.0))) ** count
        for place, count in uses.items()
    )
    if target is not None:
        fidelity *= _fidelity_of_delays(query, target)
    used = {qubit for _, qubits in uses for qubit in qubits}
    near = [
        rate
        for (name, qubits), rate in rates.items()
        if name in entanglers and rate < 1 and (qubits is None or used.intersection(qubits))
    ]
    return ErrorRates(1 - fidelity, median(near or [0.0]))


def _fidelity_of_delays(query: QuantumCircuit, target: Target) -> float:
    """Return the process fidelity that T1 and T2 leave over a query's delays."""
    calibration, fidelity = Calibration(target), 1.0
    for gate, qubits in placed_gates(query) if target.qubit_properties else ():
        if gate.name == "delay" and (times := target.qubit_properties[qubits[0]]):
            seconds = calibration.to_seconds(gate.params[0], gate.unit)
            t1, t2 = times.t1 or math.inf, times.t2 or math.inf
            fidelity *= (1 + math.exp(-seconds / t1) + 2 * math.exp(-seconds / min(t2, 2 * t1))) / 4
    return fidelity


def _of_target(target: Target) -> tuple[_Infidelities, set[str]] | None:
    rates: _Infidelities = {}
    entanglers = set()
    for name in target.operation_names:
        if isinstance(gate := target.operation_from_name(name), Gate):
            entanglers |= {name} if gate.num_qubits == 2 else set()
            for qubits, properties in target[name].items():
                # A target gives the average infidelity, which is smaller by d / (d + 1).
                if error := getattr(properties, "error", None):
                    rates[name, qubits] = min(1.0, error * (1 + 0.5**gate.num_qubits))
    return (rates, entanglers) if rates else None


def _of_noise_model(noise: NoiseModel) -> tuple[_Infidelities, set[str]] | None:
    rates: _Infidelities = {}
    entanglers = set()
    for entry in noise.to_dict()["errors"]:
        (name,) = entry["operations"]
        if name == "measure":
            continue
        try:
            error = QuantumError.from_dict(entry)
        except NoiseError:
            return None
        entanglers |= {name} if error.num_qubits == 2 else set()
        for qubits in entry.get("gate_qubits", [None]):
            rates[name, qubits] = max(0.0, 1 - process_fidelity(error.to_quantumchannel()))
    return rates, entanglers
