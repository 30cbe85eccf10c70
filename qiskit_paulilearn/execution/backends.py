"""The choice of a compiler and a runner for whatever sampler or backend the user gave."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, PassManager, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qiskit_paulilearn.compilation import (
    Compiler,
    DeviceCompiler,
    PassManagerCompiler,
    PortableCompiler,
    VerbatimCompiler,
)
from qiskit_paulilearn.compilation.basis import has_virtual_rz
from qiskit_paulilearn.compilation.calibration import Calibration
from qiskit_paulilearn.compilation.isa import has_couplers
from qiskit_paulilearn.compilation.named import KnownGates
from qiskit_paulilearn.errors import InputWarning, InvalidInputError, JobError, warn
from qiskit_paulilearn.execution import ibm
from qiskit_paulilearn.execution.aer_runner import AerRunner
from qiskit_paulilearn.execution.billing import Tariff
from qiskit_paulilearn.execution.checkpoint import DEFAULT_SIMULATOR, UNNAMED_SAMPLER, Noise
from qiskit_paulilearn.execution.error_rates import ErrorRates, error_rates
from qiskit_paulilearn.execution.local_runner import (
    IdealRunner,
    LocalRunner,
    SamplerRunner,
    backend_of,
    is_ideal_simulator,
    nested_samplers,
    noise_model_of,
)
from qiskit_paulilearn.execution.queue_runner import QueueRunner
from qiskit_paulilearn.execution.queues import BackendQueue, IbmQueue, Queue
from qiskit_paulilearn.inputs.limits import MAX_QUBITS
from qiskit_paulilearn.inputs.query_gates import QueryGates

_STANDARD = get_standard_gate_name_mapping()


class Destination:
    """A sampler, a backend, both or neither.

    Args:
        sampler: What runs the circuits.
        backend: What they are compiled for, and what runs them if there is no sampler. It may be
            a Batch or a Session.

    Attributes:
        name: The device's name, or else `DEFAULT_SIMULATOR` or `UNNAMED_SAMPLER`.
        has_backend: Whether there is a backend to compile for.
    """

    def __init__(self, sampler: BaseSamplerV2 | None, backend: Any) -> None:
        self._sampler = sampler
        self._session = backend if ibm.is_session(backend) else None
        if self._session is not None:
            backend = ibm.make_sampler(self._session).backend()
        own_backend = None if sampler is None else backend_of(sampler)
        self._backend: BackendV2 | None = backend or own_backend
        self.has_backend = self._backend is not None
        # A device given beside a simulator's sampler only says what to compile for.
        simulated = sampler is not None and is_ideal_simulator(sampler)
        self._running_backend = own_backend or (None if simulated else backend)
        self._service = ibm.service_of(self._running_backend)
        self._target = None if self._backend is None else _target_of(self._backend)
        if self._backend is None or not has_couplers(self._target):
            self.name = UNNAMED_SAMPLER if sampler or backend else DEFAULT_SIMULATOR
        elif ibm.service_of(self._backend) is not self._service:
            self.name = f"a stand-in for {self._backend.name}"
        else:
            self.name = str(self._backend.name)

    @property
    def noise(self) -> Noise:
        """Whether what runs the circuits is known to be noisy."""
        if self.name == DEFAULT_SIMULATOR:
            return "none"
        backend = self._running_backend
        if self._service or noise_model_of(self._sampler, backend):
            return "expected"
        if backend is None or isinstance(backend, AerSimulator):
            return "unknown"
        gates = (gate for places in backend.target.values() for gate in places.values())
        return "expected" if any(gate and gate.error for gate in gates) else "unknown"

    @cached_property
    def tariff(self) -> Tariff:
        """How the backend that is compiled for spends time."""
        samplers = nested_samplers(self._sampler) if self._sampler else []
        rep_delay = ibm.rep_delay_of(samplers, self._backend)
        is_timed = self._target is not None and Calibration(self._target).has_durations
        return Tariff(rep_delay, is_device=is_timed or rep_delay is not None or self._is_remote)

    @property
    def _is_remote(self) -> bool:
        backend = self._running_backend
        if backend is None or _runs_on_aer(backend):
            return False
        return self._service is not None or not hasattr(backend.options, "seed_simulator")

    @property
    def has_virtual_rz(self) -> bool:
        """Whether an ``rz`` runs as a change of frame, as far as the backend tells."""
        if isinstance(self._backend, AerSimulator) and not has_couplers(self._target):
            noise = noise_model_of(self._sampler, self._backend)
            return noise is None or not {"rz", "p", "u1"}.isdisjoint(noise.basis_gates)
        return self._target is None or has_virtual_rz(self._target)

    def error_rates(self, query: QuantumCircuit) -> ErrorRates:
        """Look up the errors that a compiled query would meet."""
        return error_rates(query, self._target, noise_model_of(self._sampler, self._backend))

    def runner(
        self, queries: QueryGates, executor: Executor | None, *, wait: bool
    ) -> LocalRunner | QueueRunner:
        """Make what runs the jobs."""
        sampler, backend, service = self._sampler, self._running_backend, self._service
        if sampler is not None:
            ibm.check_options(nested_samplers(sampler))
        elif backend is None:
            return IdealRunner(queries, executor)
        elif service is not None:
            sampler = ibm.make_sampler(self._session or backend)
        elif _runs_on_aer(backend):
            return AerRunner(backend, executor)
        else:
            sampler = BackendSamplerV2(backend=backend)
        if backend is None or not self._is_remote:
            return SamplerRunner(sampler)
        if service is not None:
            queue: Queue = IbmQueue(sampler, backend)
        elif type(sampler) is BackendSamplerV2:
            queue = BackendQueue(sampler, backend, sampler.options.run_options or {})
        else:
            queue = Queue(sampler, backend)
        if not (wait or queue.can_fetch):
            message = "wait=False is set aside: a later call could not collect this backend's jobs."
            warn(message, InputWarning)
        return QueueRunner(queue, wait=wait or not queue.can_fetch)

    def compiler(
        self,
        queries: QueryGates,
        physical_qubits: Sequence[int] | None,
        pass_manager: PassManager | None,
        *,
        as_named: bool = True,
    ) -> Compiler:
        """Make what compiles the circuits. Checkpoints before version 3 are not `as_named`.

        Raises:
            InvalidInputError: The backend is too narrow, or the physical qubits cannot be used.
        """
        target, noise = self._target, noise_model_of(self._sampler, self._backend)
        unused: set[str] = set()
        if isinstance(self._backend, AerSimulator) and not has_couplers(target):
            target = self._aer_target(self._backend, queries, placed=physical_qubits is not None)
            unused = _noiseless_stand_ins(noise) if noise else unused
        labels = set(noise.noise_instructions if noise else ()) - _STANDARD.keys()
        known = KnownGates(target, labels) if as_named else None
        if pass_manager is not None:
            device = target if target is not None and has_couplers(target) else None
            if self._sampler is not None and not pass_manager.to_flow_controller().tasks:
                return VerbatimCompiler(queries, device)
            return PassManagerCompiler(queries, device, pass_manager, known)
        if target is not None:
            return DeviceCompiler(queries, target, physical_qubits, known, unused)
        if physical_qubits is not None:
            raise InvalidInputError(
                "physical_qubits needs a backend, and the sampler shows none. Pass backend= too."
            )
        return Compiler(queries) if self.name == DEFAULT_SIMULATOR else PortableCompiler(queries)

    def _aer_target(
        self, backend: AerSimulator, queries: QueryGates, *, placed: bool
    ) -> Target | None:
        """Describe a simulator that mimics no device, or return None if it constrains nothing."""
        opaque = queries.forward.opaque | (queries.inverse.opaque if queries.inverse else set())
        if opaque and self._sampler is None:
            raise InvalidInputError(
                f"Aer cannot run the gates {sorted(opaque)}, which have no definition. Define "
                "them, or pass a sampler that knows them."
            )
        noise = noise_model_of(self._sampler, backend)
        coupling = backend.coupling_map
        has_gate_noise = noise is not None and set(noise.noise_instructions) - {"measure"}
        if not (has_gate_noise or coupling or placed):
            return None
        if coupling and not isinstance(coupling, CouplingMap):
            coupling = CouplingMap(coupling)
        basis = [
            name
            for name in sorted({*_stated_basis(noise or NoiseModel()), "measure", "delay"})
            if name in _STANDARD and (_STANDARD[name].num_qubits <= 2 or not coupling)
        ]
        # Aer's own target is as wide as a state vector can be, but its other methods go further.
        target = Target.from_configuration(
            basis, num_qubits=coupling.size() if coupling else MAX_QUBITS, coupling_map=coupling
        )
        for name in sorted(opaque - set(basis)):
            target.add_instruction(Gate, name=name)
        return target


def _target_of(backend: BackendV2) -> Target:
    try:
        return backend.target
    except QiskitError as error:
        raise JobError(f"Cannot fetch the calibration of {backend.name}: {error}") from error


def _noiseless_stand_ins(noise: NoiseModel) -> set[str]:
    """Name the default gates of a model by which our own circuits would escape its noise."""
    noisy = set(noise.noise_instructions)
    rivals = {"cx": {"cz", "ecr"}, "sx": {"u", "u3", "r", "rx", "ry"}}
    return {name for name in rivals if name not in noisy and noisy & rivals[name]}


def _stated_basis(noise: NoiseModel) -> set[str]:
    """Return a model's gates. A noiseless CX that is there only by default is none of them."""
    basis, noisy = set(noise.basis_gates), set(noise.noise_instructions)
    is_default = basis | noisy == noisy.union(NoiseModel().basis_gates)
    return basis - {"cx"} if is_default and "cx" in _noiseless_stand_ins(noise) else basis


def _runs_on_aer(backend: BackendV2) -> bool:
    """Whether running a backend means no more than simulating its noise with Aer."""
    is_generic = getattr(backend.run, "__func__", None) is GenericBackendV2.run
    return isinstance(backend, AerSimulator) or is_generic or ibm.runs_as_fake_backend(backend)
