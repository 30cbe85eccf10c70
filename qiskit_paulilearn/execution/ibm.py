"""All that depends on qiskit-ibm-runtime, which is imported only when it is needed."""

import hashlib
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from qiskit.circuit import QuantumCircuit, Qubit
from qiskit.exceptions import QiskitError
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2, QiskitBackendNotFoundError

from qiskit_paulilearn.errors import InputWarning, InvalidInputError, import_extra, warn
from qiskit_paulilearn.execution.jobs import Job, JobLimits

SUBMISSIONS_PER_MINUTE = 5
FINAL_STATES = ("DONE", "ERROR", "CANCELLED")

_RUNTIME = "qiskit_ibm_runtime"
_NO_ANSWER = -1
_RANDOMIZATIONS = 32
_MAX_JOB_SECONDS = 3 * 3600
# Seconds to connect, and to wait for the next byte.
_REQUEST_TIMEOUT = (5.0, 300.0)
# Sampler options under which a shot is not what the learner asked for, and the values that do it.
_REFUSED_OPTIONS = (
    ("twirling", "enable_gates", [True], "changes the gates of a query"),
    ("execution", "init_qubits", [False], "starts a shot from what the last one left"),
    ("execution", "meas_type", ["kerneled", "avg_kerneled"], "returns no bits"),
)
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


def is_job(value: object) -> bool:
    """Whether a value is a job of IBM's service."""
    return _is_instance(value, "", "RuntimeJobV2")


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


def check_options(samplers: Iterable[BaseSamplerV2]) -> None:
    """Refuse, or warn of, options of runtime samplers that change what is learned."""
    for sampler in filter(is_sampler, samplers):
        for group, name, refused, effect in _REFUSED_OPTIONS:
            if (value := getattr(getattr(sampler.options, group), name)) in refused:
                raise InvalidInputError(
                    f"The sampler has options.{group}.{name}={value!r}, which {effect}. Leave "
                    "that option at its default."
                )
        # Not refused: the unitary with its decoupling pulses is one that a user may want to learn.
        if sampler.options.dynamical_decoupling.enable:
            warn(
                "Dynamical decoupling adds pulses to the idle time inside each query, so the "
                "result and its bound are about the unitary with those pulses. To learn it as "
                "written, set options.dynamical_decoupling.enable to False.",
                InputWarning,
            )
        if sampler.options.twirling.enable_measure:
            warn(
                "To twirl measurements the runtime drops barriers, so gates on different qubits "
                "may shift in time against each other.",
                InputWarning,
            )


def dedicated_session(samplers: Iterable[BaseSamplerV2]) -> Any:
    """Return the Session, if it is no Batch, in which some runtime sampler runs, or else None."""
    modes = (sampler.mode for sampler in filter(is_sampler, samplers))
    return next((m for m in modes if is_session(m) and not _is_instance(m, "", "Batch")), None)


def rep_delay_of(samplers: Iterable[BaseSamplerV2], backend: BackendV2 | None) -> float | None:
    """Return the seconds between shots: those that a runtime sampler asks for, or the backend's."""
    configuration = getattr(backend, "configuration", lambda: None)()
    stated = [sampler.options.execution.rep_delay for sampler in filter(is_sampler, samplers)]
    stated += [getattr(owner, "default_rep_delay", None) for owner in (backend, configuration)]
    return next((float(delay) for delay in stated if isinstance(delay, int | float)), None)


def max_job_seconds(samplers: Iterable[BaseSamplerV2]) -> int:
    """Return the QPU time after which the service stops a job."""
    asked = (sampler.options.max_execution_time for sampler in filter(is_sampler, samplers))
    return min([_MAX_JOB_SECONDS, *(limit for limit in asked if isinstance(limit, int) and limit)])


def has_timed_out(error: BaseException | None) -> bool:
    """Whether an error says that the service stopped a job at its time limit."""
    return _is_instance(error, ".exceptions", "RuntimeJobMaxTimeoutError")


@contextmanager
def _lending() -> Iterator[Callable[[object, str, object], None]]:
    """Give a ``setattr`` whose changes are undone afterwards."""
    with ExitStack() as restore:

        def lend(owner: object, name: str, value: object) -> None:
            restore.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)

        yield lend


@contextmanager
def limited(samplers: Sequence[BaseSamplerV2], seconds: float) -> Iterator[None]:
    """Have the service stop the jobs that are sent meanwhile after so much QPU time."""
    with _lending() as lend:
        if seconds < max_job_seconds(samplers):
            for sampler in filter(is_sampler, samplers):
                lend(sampler.options, "max_execution_time", math.floor(seconds))
        yield


@contextmanager
def careful_requests(service: Any) -> Iterator[None]:
    """Give the client a read time-out, and stop it from repeating a request after a 5xx.

    It would repeat a submission too, without a look at whether the first had arrived. The client
    has no public setting for either, so one that is built otherwise is left as it is.
    """
    clients = getattr(service, "_api_clients", {}).values()
    sessions = (getattr(client, "_session", None) for client in clients)
    with _lending() as lend:
        for adapter in {
            a for session in sessions for a in getattr(session, "adapters", {}).values()
        }:
            lend(adapter, "send", partial(_send_in_time, adapter.send))
            if (retry := getattr(adapter, "max_retries", None)) is not None:
                lend(adapter, "max_retries", retry.new(status_forcelist=()))
        yield


def _send_in_time(send: Callable[..., Any], request: Any, timeout: Any = None, **how: Any) -> Any:
    is_endless = timeout is None or (isinstance(timeout, tuple) and timeout[1] is None)
    return send(request, timeout=_REQUEST_TIMEOUT if is_endless else timeout, **how)


@contextmanager
def prepared(
    samplers: Iterable[BaseSamplerV2], job: Job, tag: str | None
) -> Iterator[Sequence[QuantumCircuit]]:
    """Lend runtime samplers the options that one job needs, and give the circuits to submit."""
    with _lending() as lend:
        circuits, shots = job.circuits, job.pubs[0].shots
        for sampler in filter(is_sampler, samplers):
            environment, twirling = sampler.options.environment, sampler.options.twirling
            if tag is not None:
                lend(environment, "job_tags", [*(environment.job_tags or ()), tag])
            if twirling.enable_measure:
                # Left alone, the runtime rounds the shots up to fill its randomizations.
                wanted = twirling.num_randomizations
                least = min(shots, wanted if isinstance(wanted, int) else _RANDOMIZATIONS)
                count = next(n for n in range(least, shots + 1) if shots % n == 0)
                lend(twirling, "num_randomizations", count)
                lend(twirling, "shots_per_randomization", shots // count)
                circuits = [_fence_measurements(circuit) for circuit in job.circuits]
        yield circuits


def _fence_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    """A twirl swallows the one-qubit gates before it, queries too, across all but a delay."""
    fenced = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name == "measure":
            fenced.delay(0, item.qubits)
        fenced._append(item)
    return fenced


def account_of(service: Any) -> str | None:
    """Return a digest that tells a service's instance from others, and gives nothing away."""
    if not _is_instance(service, "", "QiskitRuntimeService"):
        return None
    return hashlib.sha256(str(service.active_instance()).encode()).hexdigest()[:16]


def fetch_job(service: Any, job_id: str | None, tag: str) -> Any:
    """Fetch a job by its id, or else by its tag. Return None if no job has that tag."""
    return service.job(job_id) if job_id else next(iter(service.jobs(job_tags=[tag])), None)


def http_status(error: Exception) -> int | None:
    """Return the status of the request behind an error, or None if no request failed."""
    # The client reports a failure to list the devices as there being none.
    if isinstance(error, OSError | QiskitBackendNotFoundError):
        return _NO_ANSWER
    for name, status in (("RuntimeJobNotFound", 404), ("IBMNotAuthorizedError", 401)):
        if _is_instance(error, ".exceptions", name):
            return status
    # Where the client rewords a failed request, it leaves the original as the context.
    return getattr(error, "status_code", getattr(error.__context__, "status_code", None))


def may_pass(error: Exception) -> bool:
    """Whether an error is the network's or an overloaded server's, so that waiting may mend it."""
    status = http_status(error)
    return status is not None and (status in (_NO_ANSWER, 408, 429) or status >= 500)


def explain_refusal(error: QiskitError, sampler: BaseSamplerV2) -> str:
    """Say why a job was not taken."""
    message = f"A job could not be submitted: {error.message}"
    if is_session(getattr(sampler, "mode", None)):
        message += " If the Batch or Session has closed, go on with a new one or with its backend."
    return message
