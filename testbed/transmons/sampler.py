"""What the simulated devices share: timings, pulse schedules, a backend and a sampler."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2, Options, QubitProperties
from qiskit.transpiler import InstructionProperties, Target

import qiskit_paulilearn as pl


class Timings(NamedTuple):
    """A family of processors: its two-qubit gate, and typical durations and lifetimes."""

    gate: str
    pulse_ns: float
    gate_ns: float
    t1_us: float
    t2_us: float


HERON = Timings("cz", pulse_ns=24, gate_ns=84, t1_us=145, t2_us=88)
EAGLE = Timings("ecr", pulse_ns=57, gate_ns=533, t1_us=278, t2_us=170)

Instruction = tuple[str, float]
"""An instruction on one qubit: "rz" and its angle, "delay" and its ns, or "pulse" and its angle."""
Queues = tuple[tuple[Instruction, ...], ...]
"""What each qubit does alone, between two moments at which all of them meet."""

RADIANS_PER_KHZ_NS = 2e-6 * np.pi

_PULSES = {"sx": ("pulse", np.pi / 2), "x": ("pulse", np.pi)}
_NANOSECONDS = {"dt": 1, "ps": 1e-3, "ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9}


def single_qubit_instruction(item: CircuitInstruction) -> Instruction:
    """Read an rz, sx, x or delay. A real device would refuse any other gate too."""
    name = item.name
    if name == "rz":
        return name, float(item.params[0])
    if name == "delay":
        return name, item.params[0] * _NANOSECONDS[item.operation.unit]
    if name not in _PULSES:
        raise ValueError(f"The device has no gate '{name}'.")
    return _PULSES[name]


def duration_ns(queue: Iterable[Instruction], timings: Timings) -> float:
    """Return how long some instructions of one qubit take."""
    return sum({"rz": 0, "delay": value, "pulse": timings.pulse_ns}[kind] for kind, value in queue)


class PublishedBackend(BackendV2):
    """What a provider says of a device: durations, lifetimes and average gate infidelities."""

    def __init__(
        self,
        timings: Timings,
        pulse_errors: Sequence[float],
        gate_errors: Mapping[tuple[int, int], float],
        readout_errors: Sequence[float],
    ) -> None:
        super().__init__(name="simulated_transmons")
        width = len(pulse_errors)
        lifetimes = [QubitProperties(timings.t1_us * 1e-6, timings.t2_us * 1e-6)] * width
        self._target = Target(num_qubits=width, dt=1e-9, qubit_properties=lifetimes)
        gates, qubits = get_standard_gate_name_mapping(), [(qubit,) for qubit in range(width)]
        pairs = dict(gate_errors)
        if timings.gate == "cz":
            pairs |= {(b, a): error for (a, b), error in gate_errors.items()}
        for name, ns, errors in [
            ("rz", 0, dict.fromkeys(qubits, 0.0)),
            ("sx", timings.pulse_ns, dict(zip(qubits, pulse_errors, strict=True))),
            ("x", timings.pulse_ns, dict(zip(qubits, pulse_errors, strict=True))),
            (timings.gate, timings.gate_ns, pairs),
            ("measure", 1500, dict(zip(qubits, readout_errors, strict=True))),
        ]:
            known = {on: InstructionProperties(ns * 1e-9, error) for on, error in errors.items()}
            self._target.add_instruction(gates[name], known)
        self._target.add_instruction(gates["delay"], dict.fromkeys(qubits))

    @property
    def target(self) -> Target:
        """The gates, with their durations and errors."""
        return self._target

    @property
    def max_circuits(self) -> None:
        """There is no limit."""
        return None

    @classmethod
    def _default_options(cls) -> Options:
        # This option marks a backend as a simulator, whose jobs wait in no queue.
        return Options(seed_simulator=None)

    def run(self, run_input: Any, **options: Any) -> Any:
        """Refuse, as IBM's backends do."""
        raise NotImplementedError("Run circuits through a DeviceSampler.")


class Device(Protocol):
    """What `DeviceSampler` needs."""

    @property
    def backend(self) -> BackendV2:
        """What a provider would publish."""

    def sample(
        self, circuit: QuantumCircuit, shots: int, rng: np.random.Generator, elapsed: int
    ) -> np.ndarray:
        """Return the reading of each qubit (column) in each shot, after `elapsed` earlier shots."""


class DeviceSampler(BaseSamplerV2):
    """Samples a device, one circuit after another. Measurements must come last.

    Attributes:
        shots: The shots taken so far, which are also the clock by which a device drifts.
        jobs: The calls of `run` so far.
    """

    def __init__(self, device: Device, *, seed: int = 0) -> None:
        self.device, self.shots, self.jobs = device, 0, 0
        self._rng = np.random.default_rng(seed)

    def adapter(self, **options: Any) -> pl.SamplerAdapter:
        """Return what to pass to a learner as ``backend=``."""
        backend = self.device.backend
        options.setdefault("physical_qubits", range(backend.num_qubits))
        return pl.SamplerAdapter(self, backend=backend, **options)

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> PrimitiveJob:
        """Sample at once, and return a finished job."""
        self.jobs += 1
        results = [self._run_pub(SamplerPub.coerce(pub, shots or 1024)) for pub in pubs]
        job = PrimitiveJob(PrimitiveResult, results)
        job._submit()
        return job

    def _run_pub(self, pub: SamplerPub) -> SamplerPubResult:
        circuit = pub.circuit
        reads = [
            (circuit.find_bit(item.clbits[0]).index, circuit.find_bit(item.qubits[0]).index)
            for item in circuit.get_instructions("measure")
        ]
        clbits, qubits = np.array(reads, dtype=int).reshape(-1, 2).T
        bits = np.zeros((*pub.shape, pub.shots, circuit.num_clbits), dtype=bool)
        for index in np.ndindex(pub.shape):
            bound = pub.parameter_values.bind(circuit, index) if circuit.parameters else circuit
            readings = self.device.sample(bound, pub.shots, self._rng, self.shots)
            bits[index][:, clbits] = readings[:, qubits]
            self.shots += pub.shots
        registers = {
            register.name: BitArray.from_bool_array(
                bits[..., [circuit.find_bit(clbit).index for clbit in register]], "little"
            )
            for register in circuit.cregs
        }
        return SamplerPubResult(DataBin(**registers, shape=pub.shape))
