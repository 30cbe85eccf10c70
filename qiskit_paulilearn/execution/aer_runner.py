"""Running on a local Aer simulator or fake device, by the method that suits each circuit."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BitArray
from qiskit.providers import BackendV2
from qiskit_aer import AerError, AerSimulator
from qiskit_aer.noise import NoiseModel

from qiskit_paulilearn.errors import JobError, SimulationLimitError
from qiskit_paulilearn.execution.aer_noise import ConvertedNoise, device_noise
from qiskit_paulilearn.execution.aer_parts import Part, Parts, split
from qiskit_paulilearn.execution.jobs import AER_SEED_STRIDE, Job, split_shots
from qiskit_paulilearn.execution.local_runner import LocalRunner, draw_seed
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.simulation.dispatch import spread

# Up to these widths a circuit is so cheap that taking it apart would not pay.
_SMALL_NOISY_QUBITS = 5
_SMALL_IDEAL_QUBITS = 14
_MAX_DENSITY_MATRIX_QUBITS = 11
_MAX_NOISY_STATEVECTOR_QUBITS = 14
_MAX_IDEAL_STATEVECTOR_QUBITS = 24
_MAX_TASKS, _MIN_TASK_CIRCUITS = 8, 8
_NOT_GATES = frozenset({"barrier", "delay", "measure"})


class AerRunner(LocalRunner):
    """Runs circuits on an AerSimulator, or on one that mimics a fake device.

    Aer's noise is local to each gate, so the unconnected parts of a circuit are independent and are
    simulated apart. The user's simulator is never changed, and a method that it names is kept.
    """

    def __init__(self, backend: BackendV2, executor: Executor | None = None) -> None:
        self._backend, self._executor = backend, executor
        self._given_noise: NoiseModel | None = backend.options.get("noise_model")
        self._modelled: frozenset[int] | None = None
        self._noise: NoiseModel | None = None
        self._converted = ConvertedNoise([])

    @cached_property
    def _simulator(self) -> AerSimulator:
        if isinstance(self._backend, AerSimulator):
            return self._backend
        return AerSimulator(method=self._backend.options.get("method") or "automatic")

    def _model_noise(self, circuits: Sequence[QuantumCircuit]) -> None:
        """Make the noise model cover the qubits of these circuits."""
        noise, qubits = self._given_noise, self._modelled or frozenset()
        if noise is None and not isinstance(self._backend, AerSimulator):
            qubits = qubits.union(*map(_active_qubits, circuits))
            noise = None if qubits == self._modelled else device_noise(self._backend, qubits)
        if qubits != self._modelled and noise is not None and not noise.is_ideal():
            self._noise = noise
            self._converted = ConvertedNoise(noise.to_dict(serializable=True)["errors"])
        self._modelled = qubits

    def run(self, job: Job, seed: int) -> list[Outcomes]:
        """Return the outcomes of each pub."""
        rng = np.random.default_rng(seed)
        self._model_noise(job.circuits)
        small = _SMALL_NOISY_QUBITS if self._noise else _SMALL_IDEAL_QUBITS
        parts = [split(circuit, small) for circuit in job.circuits]
        qubits = frozenset().union(*(part.qubits for group in parts for part in group))
        converted = self._converted.on(qubits)
        clifford_noise = converted.is_clifford()
        waits = any("delay" in circuit.count_ops() for circuit in job.circuits)
        noise = self._noise if waits or not self._noise else converted

        calls = defaultdict(list)
        for index, (pub, group) in enumerate(zip(job.pubs, parts, strict=True)):
            for position, part in enumerate(group):
                method = self._method(part, pub.shots, clifford_noise)
                shot_by_shot = noise is not None and method != "density_matrix"
                for shots in split_shots(pub.shots, AER_SEED_STRIDE if shot_by_shot else pub.shots):
                    calls[method, shots].append((index, position))

        samples: list[list[list[Outcomes]]] = [[[] for _ in group] for group in parts]
        for (method, shots), places in calls.items():
            chosen = Parts(parts[index][position] for index, position in places)
            results = self._simulate(chosen, shots, method, noise, draw_seed(rng))
            for (index, position), outcomes in zip(places, results, strict=True):
                samples[index][position].append(outcomes)
        return [_combine([Outcomes.merge(runs) for runs in group], rng) for group in samples]

    def _method(self, part: Part, shots: int, clifford_noise: bool) -> str:
        if self._simulator.options.method not in (None, "automatic"):
            return str(self._simulator.options.method)
        width, names = len(part.qubits), part.names - _NOT_GATES
        # One density matrix serves all shots, where a noisy state vector serves one.
        is_dense = self._noise and names <= _gates_of("density_matrix")
        if is_dense and width <= _SMALL_NOISY_QUBITS + 1:
            return "density_matrix"
        if clifford_noise and part.is_clifford:
            return "stabilizer"
        if is_dense and width <= _MAX_DENSITY_MATRIX_QUBITS and 2**width <= 4 * shots:
            return "density_matrix"
        limit = _MAX_NOISY_STATEVECTOR_QUBITS if self._noise else _MAX_IDEAL_STATEVECTOR_QUBITS
        if width > limit and names <= _gates_of("matrix_product_state"):
            return "matrix_product_state"
        return "statevector"

    def _simulate(
        self,
        parts: Parts,
        shots: int,
        method: str,
        noise: NoiseModel | None,
        seed: int,
    ) -> list[Outcomes]:
        options = {"method": method, "noise_model": noise}
        if method == "matrix_product_state" and method != self._simulator.options.method:
            # The default direction leaves qubits displaced and the bonds needlessly large.
            options["mps_swap_direction"] = "mps_swap_right"
        # A subclass may do more than simulate, so it runs here.
        if self._executor is None or type(self._simulator) is not AerSimulator:
            return _run(_Call(parts, shots, seed, options), self._simulator)
        options = dict(self._simulator.options.items()) | options
        # Aer steps its seed from one circuit to the next, so these calls give the bits of one.
        size = max(_MIN_TASK_CIRCUITS, -(-len(parts) // _MAX_TASKS))
        calls = [
            _Call(
                Parts(parts[start : start + size]), shots, seed + start * AER_SEED_STRIDE, options
            )
            for start in range(0, len(parts), size)
        ]
        return [outcomes for done in spread(_run, calls, self._executor) for outcomes in done]


class _Call(NamedTuple):
    """One call of Aer."""

    parts: Parts
    shots: int
    seed: int
    options: dict[str, Any]


def _run(call: _Call, simulator: AerSimulator | None = None) -> list[Outcomes]:
    circuits, method = list(call.parts.circuits()), call.options["method"]
    options = call.options | {"shots": call.shots, "seed_simulator": call.seed}
    job = (AerSimulator() if simulator is None else simulator).run(circuits, **options)
    try:
        result = job.result()
    except AerError as error:
        raise JobError(f"Job {job.job_id()} gave no result: {error}") from error
    if not result.success:
        # The job's status may say no more than "PARTIAL COMPLETED".
        reasons = (entry.status for entry in result.results if not entry.success)
        reason = next(reasons, None) or result.status
        if "memory" in reason.lower():
            raise SimulationLimitError(f"Aer's {method} method cannot hold a circuit: {reason}")
        raise JobError(f"Job {job.job_id()} failed under Aer's {method} method: {reason}")
    return [
        _from_counts(experiment.data.counts, circuit.num_clbits)
        for experiment, circuit in zip(result.results, circuits, strict=True)
    ]


@cache
def _gates_of(method: str) -> frozenset[str]:
    return frozenset(AerSimulator(method=method).configuration().basis_gates)


def _active_qubits(circuit: QuantumCircuit) -> set[int]:
    supports = {item.qubits for item in circuit.data if item.name != "barrier"}
    return {circuit.find_bit(qubit).index for support in supports for qubit in support}


def _from_counts(counts: dict[str, int], num_bits: int) -> Outcomes:
    num_bytes = -(-num_bits // 8)
    rows = b"".join(int(key, 16).to_bytes(num_bytes, "big") for key in counts)
    packed = np.frombuffer(rows, dtype=np.uint8).reshape(len(counts), num_bytes)
    return Outcomes(packed, np.fromiter(counts.values(), dtype=np.int64), num_bits)


def _combine(parts: Sequence[Outcomes], rng: np.random.Generator) -> Outcomes:
    """Pair the shots of independent parts at random. Each part sets only its own bits."""
    if len(parts) == 1:
        return parts[0]
    rows = np.zeros((parts[0].shots, parts[0].packed.shape[1]), dtype=np.uint8)
    for part in parts:
        rows |= part.packed[rng.permutation(np.repeat(np.arange(len(part.counts)), part.counts))]
    return Outcomes.from_bit_array(BitArray(rows, parts[0].num_bits))
