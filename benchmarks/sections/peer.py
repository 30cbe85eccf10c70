"""Against process tomography at equal true error, and where it does better."""

import warnings
from functools import partial
from itertools import cycle, pairwise
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Choi, SuperOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error

import qiskit_paulilearn as pl
from benchmarks.isolation import measure
from benchmarks.report import Report, Settings, announce, format_distance
from benchmarks.tomography import process_tomography
from benchmarks.unitaries import haar
from testbed.truth import dense_error

OUR_RUNS = 9
DAMPING = 0.1
_EPSILON_OVER_PEER_ERROR = 1.5 * 0.9 ** np.arange(12)


class Contest(NamedTuple):
    """A width, the peer's shots a circuit and runs, and the savings that we aim for."""

    num_qubits: int
    shots: int
    runs: int
    min_query_saving: float | None = None
    min_time_saving: float | None = None


class Score(NamedTuple):
    """One method's figures."""

    error: float
    queries: float
    num_circuits: float
    depth: float
    seconds: float


def run(settings: Settings, report: Report) -> None:
    """Hold each contest, and then give both methods a noisy channel."""
    full = [Contest(3, 11_000, 3, 200, 20), Contest(4, 100, 1, min_time_saving=30)]
    contests = [Contest(1, 1000, 1)] if settings.quick else full
    report.table([row for contest in contests for row in _hold(report, contest)])
    _noisy_channel(report, shots=200 if settings.quick else 4000)


def _hold(report: Report, contest: Contest) -> list[dict[str, object]]:
    n = contest.num_qubits
    announce(f"Haar unitaries on {n} qubits")
    unitaries = [haar(n, seed=np.random.default_rng(seed)) for seed in range(contest.runs)]
    peer = _median([_peer(unitary, contest.shots, seed) for seed, unitary in enumerate(unitaries)])
    ours, paper = (_to_equal(peer.error, unitaries, algorithm) for algorithm in ("best", "paper"))
    is_equal = max(ours.error, paper.error) <= peer.error
    report.require(is_equal, f"no ε reached the peer's error on {n} qubits")
    for quantity, saving, least in [
        ("queries", peer.queries / ours.queries, contest.min_query_saving),
        ("time", peer.seconds / ours.seconds, contest.min_time_saving),
    ]:
        if least is not None:
            label = f"{n} qubits: the peer's {quantity} over ours"
            report.target(label, f"≥ {least}", f"{saving:.1f}", saving >= least)
    scores = {"`ProcessTomography`": peer, "`learn_junta`": ours, "`paper`": paper}
    return [_row(n, method, score) for method, score in scores.items()]


def _to_equal(error: float, unitaries: list[QuantumCircuit], algorithm: str) -> Score:
    """Lower ε until the median true error is no more than the peer's."""
    for epsilon in error * _EPSILON_OVER_PEER_ERROR:
        runs = zip(range(OUR_RUNS), cycle(unitaries), strict=False)
        score = _median([_ours(unitary, epsilon, algorithm, seed) for seed, unitary in runs])
        if score.error <= error:
            break
    return score


def _peer(unitary: QuantumCircuit, shots: int, seed: int) -> Score:
    timed = measure(partial(process_tomography, unitary, shots, seed))
    tomogram = timed.value
    error = tomogram.unitary_error(unitary)
    return Score(error, tomogram.queries, tomogram.num_circuits, 1, timed.seconds)


def _ours(unitary: QuantumCircuit, epsilon: float, algorithm: str, seed: int) -> Score:
    jobs = [pl.Progress(0, 0, 0, None)]
    learn = partial(pl.learn_junta, epsilon=epsilon, seed=seed, progress=jobs.append)
    timed = measure(
        partial(learn, unitary, unitary.num_qubits, algorithm=algorithm, backend=AerSimulator())
    )
    depth = max(
        (after.queries - before.queries) / (after.shots - before.shots)
        for before, after in pairwise(jobs)
        if after.shots > before.shots
    )
    result = timed.value
    error = dense_error(unitary, result)
    return Score(error, result.queries, result.num_circuits, depth, timed.seconds)


def _median(scores: list[Score]) -> Score:
    return Score(*np.median(scores, axis=0))


def _row(num_qubits: int, method: str, score: Score) -> dict[str, object]:
    return {
        "Qubits": num_qubits,
        "Method": method,
        "True error": format_distance(score.error),
        "Queries": f"{score.queries:,.0f}",
        "Circuits": f"{score.num_circuits:,.0f}",
        "Depth": f"{score.depth:.0f}",
        "CPU s": f"{score.seconds:.2f}",
    }


def _noisy_channel(report: Report, shots: int) -> None:
    announce("a noisy channel")
    gate = QuantumCircuit(2)
    gate.rzz(0.8, 0, 1)
    damping = amplitude_damping_error(DAMPING).tensor(amplitude_damping_error(DAMPING))
    noise = NoiseModel(["rz", "sx", "cx"])
    noise.add_all_qubit_quantum_error(damping, "rzz")
    simulator = AerSimulator(noise_model=noise)
    truth = Choi(SuperOp(gate).compose(damping.to_quantumchannel()))

    tomogram = process_tomography(gate, shots, 0, simulator)
    with warnings.catch_warnings(action="ignore", category=pl.ConvergenceWarning):
        result = pl.learn_junta(gate, 2, qubits=[0, 1], backend=simulator, seed=0)
    claim = (
        f"a unitary: {'converged' if result.converged else 'not converged'}, "
        f"bound {result.error_bound:.2g}, `nonunitarity` {result.nonunitarity:.2g}"
    )

    def row(
        method: str, returns: str, queries: int, estimate: Choi, error: float
    ) -> dict[str, str]:
        distance = np.linalg.norm((estimate - truth).data, "nuc") / (2 * truth.dim[0])
        return {
            f"`rzz(0.8)`, damped by {DAMPING}": f"`{method}`",
            "Returns": returns,
            "Queries": f"{queries:,}",
            "Choi distance": format_distance(distance),
            "Unitary's error": format_distance(error),
        }

    peer = tomogram.queries, tomogram.channel, tomogram.unitary_error(gate)
    ours = result.queries, Choi(result.to_operator()), dense_error(gate, result)
    report.table([row("ProcessTomography", "a channel", *peer), row("learn_junta", claim, *ours)])
