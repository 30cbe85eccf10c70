"""All that depends on qiskit-ibm-runtime, which is imported only when it is needed."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from qiskit.circuit import QuantumCircuit, Qubit
from qiskit.exceptions import QiskitError
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from qiskit_paulilearn.errors import InvalidInputError, JobError, import_extra
from qiskit_paulilearn.execution.jobs import JobLimits

_RUNTIME = "qiskit_ibm_runtime"
# IBM's count of control instructions for each operation, and for the start of each circuit.
_INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "measure": 10, "reset": 17}
_ONE_QUBIT_INSTRUCTIONS = 2
_TWO_QUBIT_INSTRUCTIONS = 5
_INITIALIZATION_INSTRUCTIONS = 50


def count_control_instructions(circuit: QuantumCircuit) -> int:
    """Count the control instructions of a circuit's busiest qubit, as IBM weighs them."""
    load: Counter[Qubit] = Counter()
    for item in circuit.data:
        qubits = item.qubits
        default = _ONE_QUBIT_INSTRUCTIONS if len(qubits) == 1 else _TWO_QUBIT_INSTRUCTIONS
        for qubit in qubits:
            load[qubit] += _INSTRUCTIONS.get(item.name, default)
    return _INITIALIZATION_INSTRUCTIONS + max(load.values(), default=0)


JOB_LIMITS = JobLimits(
    max_shots_per_job=10_000_000,
    max_instructions_per_job=26_800_000,
    max_two_qubit_gates=5_000_000,
    count_instructions=count_control_instructions,
)


def backend_by_name(name: str) -> BackendV2:
    """Find a fake backend, or a device of the account that is saved with Qiskit.

    Args:
        name: A fake backend's class (``FakeGuadalupeV2``) or name (``fake_guadalupe``), or the name
            of a device. Only the last makes a connection to IBM.

    Raises:
        InvalidInputError: There is no such backend, or no saved account.
        MissingExtraError: The ``ibm`` extra is not installed.
    """
    if name.lower().startswith("fake"):
        return _fake_backend(name)
    runtime = import_extra(_RUNTIME, "ibm")
    try:
        return runtime.QiskitRuntimeService().backend(name)
    except (QiskitError, ValueError, OSError) as error:
        raise InvalidInputError(
            f"Cannot get the IBM backend '{name}': {error} Check the name, and that an account "
            "is saved with QiskitRuntimeService.save_account."
        ) from error


def _fake_backend(name: str) -> BackendV2:
    for class_name, fake in vars(import_extra(f"{_RUNTIME}.fake_provider", "ibm")).items():
        backend_name = getattr(fake, "backend_name", None)
        if backend_name and name.lower() in (class_name.lower(), backend_name):
            return fake()
    raise InvalidInputError(
        f"There is no fake backend called '{name}'. Try fake_guadalupe or fake_torino."
    )


def _loaded_class(module: str, name: str) -> Any:
    """Return one of the runtime's classes, or None if unloaded, when it can have no instances."""
    return getattr(sys.modules.get(_RUNTIME + module), name, None)


def _is_instance(value: object, module: str, name: str) -> bool:
    return isinstance(value, _loaded_class(module, name) or ())


def is_session(value: object) -> bool:
    """Whether a value is a Session or a Batch."""
    return _is_instance(value, "", "Session")


def is_client_side_sampler(value: object) -> bool:
    """Whether a value is the runtime's current sampler."""
    return _is_instance(value, "", "Sampler")


def is_sampler(value: object) -> bool:
    """Whether a value is one of the runtime's samplers, the older server-side one included."""
    return is_client_side_sampler(value) or _is_instance(value, ".server_side", "SamplerV2")


def runs_as_fake_backend(backend: BackendV2) -> bool:
    """Whether a backend is one of the runtime's fakes, with its ``run`` left as it is."""
    fake = _loaded_class(".fake_provider.fake_backend", "FakeBackendV2")
    return fake is not None and getattr(backend.run, "__func__", None) is fake.run


def service_of(backend: BackendV2 | None) -> Any:
    """Return the service of an IBM device, and None for any other backend."""
    return backend.service if backend and _is_instance(backend, "", "IBMBackend") else None


def make_sampler(mode: Any) -> BaseSamplerV2:
    """Make the runtime's sampler for a device, a Batch or a Session."""
    return import_extra(_RUNTIME, "ibm").Sampler(mode=mode)


def refuse_twirling(samplers: Iterable[BaseSamplerV2]) -> None:
    """Refuse runtime samplers that would twirl."""
    for sampler in filter(is_sampler, samplers):
        twirling = sampler.options.twirling
        if twirling.enable_gates or twirling.enable_measure:
            raise InvalidInputError(
                "The sampler has twirling enabled, which changes the gates of a query and the "
                "number of shots. Set options.twirling.enable_gates and enable_measure to False."
            )


@contextmanager
def tagged(samplers: Iterable[BaseSamplerV2], tag: str) -> Iterator[None]:
    """Add a tag to the jobs that runtime samplers submit meanwhile."""
    with ExitStack() as restore:
        for sampler in filter(is_sampler, samplers):
            environment = sampler.options.environment
            restore.callback(setattr, environment, "job_tags", environment.job_tags)
            environment.job_tags = [*(environment.job_tags or ()), tag]
        yield


def fetch_job(service: Any, job_id: str | None, tag: str) -> Any:
    """Fetch a job by its id, or else by its tag. Return None if it never reached the service."""
    try:
        if job_id is not None:
            return service.job(job_id)
        return next(iter(service.jobs(job_tags=[tag])), None)
    except QiskitError as error:
        raise JobError(
            f"Cannot fetch the pending job {job_id or tag}: {error} Resume with the account that "
            "submitted it."
        ) from error


def has_failed(job: Any) -> bool:
    """Whether a job has ended without a result."""
    return job.status() in ("ERROR", "CANCELLED")
