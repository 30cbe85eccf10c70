"""The QPU seconds that runs take on fake devices, against their estimates."""

import warnings
from collections.abc import Callable
from typing import Any

from qiskit.circuit import Gate
from qiskit.circuit.library import CZGate, ECRGate
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeBerlin, FakeFez, FakeSherbrooke

import qiskit_paulilearn as pl
from benchmarks.report import Report, Settings, announce
from testbed.calls import small_calls

FACTOR = 2
SEED = 6
PRECISIONS = (1e-3, 3e-4, 1e-4, 3e-5)
POOR_COUPLER = 0.1
"""The depolarising error of a CZ that the device reports as healthy."""


def run(settings: Settings, report: Report) -> None:
    """Run every learner, and gate errors at several precisions, on three kinds of device."""
    devices = {"Heron": FakeFez(), "Eagle": FakeSherbrooke(), "4 ms delay": FakeBerlin()}
    calls, precisions = small_calls(SEED), PRECISIONS
    if settings.quick:
        devices, precisions = {"Heron": devices["Heron"]}, PRECISIONS[:1]
        calls = {pl.learn_clifford: calls[pl.learn_clifford]}
    rows = []
    for learner, arguments in calls.items():
        cells = {
            kind: _compare(report, learner, arguments, backend=device)
            for kind, device in devices.items()
        }
        rows.append({"Call": f"`{learner.__name__}`", **cells})
    for precision in precisions:
        cells = {
            kind: _compare(
                report,
                pl.learn_coherent_error,
                [_gate(device)] * 2,
                backend=device,
                precision=precision,
            )
            for kind, device in devices.items()
        }
        rows.append({"Call": f"The device's gate at `precision={precision:g}`", **cells})
    report.table(rows)
    _poor_coupler(report, devices["Heron"])


def _gate(device: BackendV2) -> Gate:
    return CZGate() if "cz" in device.operation_names else ECRGate()


def _compare(report: Report, learner: Callable[..., Any], arguments: Any, **options: Any) -> str:
    announce(
        case := f"{learner.__name__} on {options['backend'].name} {options.get('precision', '')}"
    )
    with warnings.catch_warnings(action="ignore"):
        estimate = pl.estimate_cost(learner, *arguments, **options).qpu_seconds or 0
        spent = learner(*arguments, seed=SEED, **options).qpu_seconds
    is_near = 1 / FACTOR <= spent / estimate <= FACTOR
    report.target(
        case, f"{estimate:,.0f} s within a factor of {FACTOR}", f"{spent:,.0f} s", is_near
    )
    return f"{spent:,.0f} ({spent / estimate:.2f})"


def _poor_coupler(report: Report, device: BackendV2) -> None:
    announce("a coupler that is worse than it reports")
    noise = NoiseModel(basis_gates=["cz", "rz", "sx", "x"])
    noise.add_all_qubit_quantum_error(depolarizing_error(POOR_COUPLER, 2), "cz")
    sampler = SamplerV2.from_backend(AerSimulator(noise_model=noise, method="density_matrix"))
    options = {"precision": 1e-3, "backend": pl.SamplerAdapter(sampler, backend=device)}
    estimate = pl.estimate_cost(pl.learn_coherent_error, CZGate(), CZGate(), **options)
    unwarned = 0
    with warnings.catch_warnings(record=True, action="always") as caught:

        def note(progress: pl.Progress) -> None:
            nonlocal unwarned
            if not any(warning.category is pl.CostWarning for warning in caught):
                unwarned = progress.shots

        result = pl.learn_coherent_error(CZGate(), CZGate(), progress=note, seed=SEED, **options)
    report.require(unwarned <= FACTOR * estimate.shots, "a poor coupler's cost came unannounced")
    report.text(
        f"On a Heron coupler that depolarises by {POOR_COUPLER:g} and does not report it, the "
        f"estimate is {estimate.qpu_seconds:,.0f} s and the run takes {result.qpu_seconds:,.0f} s. "
        f"The warning comes after {unwarned:,} of its {result.shots:,} shots."
    )
