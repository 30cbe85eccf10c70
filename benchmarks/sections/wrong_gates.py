"""Gates that are far from their target: each must be learned truly, or refused."""

import numpy as np
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from benchmarks.report import Report, Settings, announce
from testbed.model_device import READOUT
from testbed.truth import diamond
from testbed.wrong_gates import TARGETS, layer_with, mistakes, result_or_refusal


def run(settings: Settings, report: Report) -> None:
    """Put every mistake in place of every target, and then of one gate in a layer."""
    names, num_random = (["sx"], 1) if settings.quick else (list(TARGETS), 100)
    rows = [_single(report, name, num_random, noisy) for name in names for noisy in (False, True)]
    report.table([*rows, _in_a_layer(report, *((3, 9) if settings.quick else (20, 1)))])


def _single(report: Report, name: str, num_random: int, noisy: bool) -> dict[str, object]:
    announce(case := f"{name}, {'noisy' if noisy else 'ideal'}")
    target, backend, ratios = TARGETS[name], _noisy_simulator() if noisy else None, []
    for seed, (_, wrong) in enumerate(mistakes(target, num_random)):
        result = result_or_refusal(wrong, target, backend=backend, seed=seed)
        is_refused = isinstance(result, str)
        error = np.nan if is_refused else diamond(result.to_operator().data, wrong.data)
        ratios.append(np.nan if is_refused else error / result.error_bound)
    return _row(report, case, ratios)


def _in_a_layer(report: Report, num_gates: int, step: int) -> dict[str, object]:
    announce(case := f"one of {num_gates} CZs, ideal")
    ratios, line = [], CouplingMap.from_line(2 * num_gates)
    for seed, (_, wrong) in list(enumerate(mistakes(TARGETS["cz"], 5)))[::step]:
        actual, target = layer_with(wrong, seed % num_gates, num_gates)
        result = result_or_refusal(actual, target, coupling_map=line, precision=0.003, seed=seed)
        if isinstance(result, str):
            ratios.append(np.nan)
        else:
            # The learned layer is within twice the sum of its terms of the target.
            apart = diamond(wrong.data, Operator(TARGETS["cz"]).data)
            learned = 2 * np.abs(result.generator.coeffs).sum()
            ratios.append(abs(apart - learned) / result.error_bound)
    return _row(report, case, ratios)


def _row(report: Report, case: str, ratios: list[float]) -> dict[str, object]:
    """Each ratio is a true error over its bound, or NaN for a refusal."""
    refused, false = int(np.isnan(ratios).sum()), int(np.greater(ratios, 1).sum())
    report.check_bound(case, np.nanmax([0, *ratios]), 1)
    report.target(f"{case}: false bounds", "none", str(false), not false)
    return {
        "Target": case,
        "Mistakes": len(ratios),
        "Refused": refused,
        "Learned": len(ratios) - refused,
        "False bounds": false,
    }


def _noisy_simulator() -> AerSimulator:
    noise = NoiseModel(["rz", "sx", "x", "cz"])
    noise.add_all_qubit_quantum_error(depolarizing_error(5e-4, 1), ["sx", "x"])
    noise.add_all_qubit_quantum_error(depolarizing_error(5e-3, 2), "cz")
    noise.add_all_qubit_readout_error(ReadoutError(READOUT))
    return AerSimulator(noise_model=noise, max_parallel_threads=1)
