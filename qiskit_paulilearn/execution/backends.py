"""The choice of a compiler and a runner for whatever sampler or backend the user gave."""

from collections.abc import Sequence
from concurrent.futures import Executor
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
from qiskit_paulilearn.compilation.device import has_couplers
from qiskit_paulilearn.errors import InputWarning, InvalidInputError, JobError, warn
from qiskit_paulilearn.execution import ibm
from qiskit_paulilearn.execution.aer_runner import AerRunner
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
from qiskit_paulilearn.inputs.limits import MAX_QUBITS
from qiskit_paulilearn.inputs.query_gates import QueryGates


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
            return AerRunner(backend)
        else:
            sampler = BackendSamplerV2(backend=backend)
        if service is None and (backend is None or hasattr(backend.options, "seed_simulator")):
            return SamplerRunner(sampler)
        if service is None and not wait:
            message = "wait=False is set aside: only IBM's jobs can be collected by a later call."
            warn(message, InputWarning)
        return QueueRunner(sampler, service, wait=wait or service is None)

    def compiler(
        self,
        queries: QueryGates,
        physical_qubits: Sequence[int] | None,
        pass_manager: PassManager | None,
    ) -> Compiler:
        """Make what compiles the circuits.

        Raises:
            InvalidInputError: The backend is too narrow, or the physical qubits cannot be used.
        """
        target = self._target
        if isinstance(self._backend, AerSimulator) and not has_couplers(target):
            target = self._aer_target(self._backend, queries, placed=physical_qubits is not None)
        if pass_manager is not None:
            device = target if target is not None and has_couplers(target) else None
            if self._sampler is not None and not pass_manager.to_flow_controller().tasks:
                return VerbatimCompiler(queries, device)
            return PassManagerCompiler(queries, device, pass_manager)
        if target is not None:
            return DeviceCompiler(queries, target, physical_qubits)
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
        standard = get_standard_gate_name_mapping()
        basis = [
            name
            for name in sorted(_noisy_basis(noise or NoiseModel()))
            if name in standard and (standard[name].num_qubits <= 2 or not coupling)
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


def _noisy_basis(noise: NoiseModel) -> set[str]:
    """Return a model's gates, less the noiseless defaults that would stand in for noisy gates."""
    noisy = set(noise.noise_instructions)
    basis = {*noise.basis_gates, "measure", "delay"}
    if "cx" not in noisy and noisy & {"cz", "ecr"}:
        basis.discard("cx")
    if "sx" not in noisy and noisy & {"u", "u3", "r", "rx", "ry"}:
        basis.discard("sx")
    return basis


def _runs_on_aer(backend: BackendV2) -> bool:
    """Whether running a backend means no more than simulating its noise with Aer."""
    is_generic = getattr(backend.run, "__func__", None) is GenericBackendV2.run
    return isinstance(backend, AerSimulator) or is_generic or ibm.runs_as_fake_backend(backend)
