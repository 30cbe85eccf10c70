"""The one way from a learner's experiments to sampled bits."""

import os
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from qiskit.passmanager import BasePassManager
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager

from qiskit_paulilearn.compilation import Compiler
from qiskit_paulilearn.compilation.device_view import DeviceView
from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn
from qiskit_paulilearn.execution import ibm, legacy
from qiskit_paulilearn.execution.backends import Destination
from qiskit_paulilearn.execution.batches import Connection
from qiskit_paulilearn.execution.checkpoint import (
    DEFAULT_SIMULATOR,
    UNNAMED_SAMPLER,
    Checkpoint,
    RunStart,
)
from qiskit_paulilearn.execution.dispatcher import Dispatcher
from qiskit_paulilearn.execution.local_runner import SamplerRunner
from qiskit_paulilearn.execution.preview import QueryPreview
from qiskit_paulilearn.inputs.query_gates import QueryGates
from qiskit_paulilearn.results.journal import Journal
from qiskit_paulilearn.validation import whole_number

_Option = TypeVar("_Option")


class SamplerAdapter:
    """Where and how a learner's circuits run. Pass it as ``backend=``, to any number of runs.

    With neither a sampler nor a backend, circuits run on the default ideal simulator. A job limit
    left as None is IBM's on a device, and on a simulator whatever keeps memory bounded.

    Args:
        sampler: What runs the circuits. A simulator's seed is replaced during each call and then
            put back, so do not use the sampler from another thread meanwhile.
        backend: The ``BackendV2``, ``Batch`` or ``Session`` to compile for, which also runs the
            circuits if there is no sampler. By default, the sampler's own backend.
        physical_qubits: The device qubit of each of the unitary's qubits. Further entries are for
            the ancillas, in order, and then no others are chosen. By default, where the circuit
            was placed, or else connected qubits with low error.
        pass_manager: Compiles each whole circuit, in place of the built-in compilation, and chooses
            its layout. Queries are fenced with barriers. With a sampler and an empty
            ``PassManager()``, each query reaches the sampler as the user's own instruction.
        checkpoint: A file that stores job ids and bits as they come. The same call resumes from it.
        wait: If False, raise `JobsPending` in place of waiting for a device's queue. The same call
            later collects the jobs and goes on. It needs a checkpoint. A simulator just finishes.
        executor: Spreads local simulation and fits over processes or a cluster.
        max_shots_per_job: The most shots in a job, summed over its circuits.
        max_circuits_per_job: The most circuits in a job.
        max_shots_per_circuit: The most shots of one circuit; more are run as further circuits.
        max_instructions_per_job: The most instructions in a job. On a device these are IBM's
            control instructions per qubit.
        max_two_qubit_gates: The most two-qubit gates in one circuit.

    Raises:
        InvalidInputError: An argument is of the wrong kind, or conflicts with another.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> adapter = SamplerAdapter(backend=GenericBackendV2(5), physical_qubits=[3, 1])
    """

    def __init__(
        self,
        sampler: BaseSamplerV2 | None = None,
        *,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        pass_manager: PassManager | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        wait: bool = True,
        executor: Executor | None = None,
        max_shots_per_job: int | None = None,
        max_circuits_per_job: int | None = None,
        max_shots_per_circuit: int | None = None,
        max_instructions_per_job: int | None = None,
        max_two_qubit_gates: int | None = None,
    ) -> None:
        _check_type("sampler", sampler, BaseSamplerV2, "a BaseSamplerV2 (use backend= otherwise)")
        if not ibm.is_session(backend):
            _check_type("backend", backend, BackendV2, "a BackendV2, a Batch or a Session")
        _check_type("pass_manager", pass_manager, BasePassManager, "a PassManager")
        _check_run_options(checkpoint, executor)
        if wait not in (True, False):
            raise InvalidInputError(f"wait is {wait!r}. Pass True or False.")
        for name, value in (("physical_qubits", physical_qubits), ("pass_manager", pass_manager)):
            if value is not None and sampler is None and backend is None:
                raise InvalidInputError(
                    f"{name} means nothing to the default simulator. Pass a backend or a sampler."
                )
        if physical_qubits is not None and pass_manager is not None:
            raise InvalidInputError(
                "A pass manager chooses the layout itself. Give it the qubits as its "
                "initial_layout, or leave pass_manager out to use physical_qubits."
            )
        limits = {
            "max_shots_per_job": max_shots_per_job,
            "max_circuits_per_job": max_circuits_per_job,
            "max_shots_per_circuit": max_shots_per_circuit,
            "max_instructions_per_job": max_instructions_per_job,
            "max_two_qubit_gates": max_two_qubit_gates,
        }
        self._sampler = sampler
        self._backend = backend
        self._physical_qubits = None if physical_qubits is None else _qubit_list(physical_qubits)
        self._pass_manager = pass_manager
        self._checkpoint = checkpoint
        self._wait = bool(wait)
        self._executor = executor
        self._limits = {
            name: whole_number(name, limit, least=1)
            for name, limit in limits.items()
            if limit is not None
        }


@contextmanager
def connect(
    backend: object,
    queries: QueryGates,
    *,
    seed: int | None,
    settings: Mapping[str, object] | None,
    protocol: str = "1",
    checkpoint: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
) -> Iterator[Connection]:
    """Open a connection for one run of a learner. It locks the checkpoint, and submits nothing.

    Args:
        backend: None, a ``BackendV2``, a ``BaseSamplerV2``, a ``Batch``, a ``Session`` or a
            `SamplerAdapter`.
        queries: The unitary and its inverse.
        seed: The user's seed. If None, the checkpoint's or a fresh one.
        settings: The learner's name and arguments, as JSON values. A checkpoint must match them.
            None is for a dry run, which leaves any checkpoint unread.
        protocol: The name that a new checkpoint stores.
        checkpoint: As for `SamplerAdapter`.
        executor: As for `SamplerAdapter`.

    Raises:
        InvalidInputError: The backend cannot be used or is too narrow, or the checkpoint is
            unusable, in use or another run's.
    """
    adapter = _as_adapter(backend)
    _check_run_options(checkpoint, executor)
    checkpoint = _either("checkpoint", checkpoint, adapter._checkpoint)
    executor = _either("executor", executor, adapter._executor)
    destination = Destination(adapter._sampler, adapter._backend)

    if checkpoint is None and settings is not None and not adapter._wait:
        raise InvalidInputError(
            "wait=False needs a checkpoint, in which a later call finds the jobs. Pass checkpoint=."
        )
    runner = destination.runner(queries, executor, wait=adapter._wait)
    if executor is not None and isinstance(runner, SamplerRunner):
        warn(
            "The executor runs only the fits, since a sampler runs its own circuits. To spread the "
            "simulation too, pass an AerSimulator or a fake device as the backend.",
            InputWarning,
        )
    with ExitStack() as lock:
        store = None
        if checkpoint is not None and settings is not None:
            journal = Journal(checkpoint)
            lock.enter_context(journal.locked())
            store = Checkpoint(journal, queries, settings)
        start, compiler, obstacle = _begin(adapter, destination, queries, store, seed, protocol)
        query = QueryPreview(queries, compiler, destination)
        dispatcher = Dispatcher(compiler, runner, adapter._limits, destination.tariff, obstacle)
        yield Connection(start, dispatcher, store, executor, query)


def _begin(
    adapter: SamplerAdapter,
    destination: Destination,
    queries: QueryGates,
    store: Checkpoint | None,
    seed: int | None,
    protocol: str,
) -> tuple[RunStart, Compiler, str | None]:
    """Fix the seed, the qubits and the query, which a resumed run takes from its checkpoint.

    Returns:
        Those, the compiler, and why the backend can no longer run the query, if it cannot.
    """
    resumed = store.start if store else None
    if seed is None:
        seed = resumed.seed if resumed else secrets.randbits(48)
    seed = whole_number("seed", seed, least=0)
    physical_qubits = adapter._physical_qubits
    if physical_qubits is not None and len(physical_qubits) < queries.num_qubits:
        raise InvalidInputError(
            f"The unitary acts on {queries.num_qubits} qubits, but physical_qubits names only "
            f"{len(physical_qubits)}."
        )
    # The device has been recalibrated since, perhaps, but the run must stay on its qubits.
    same = resumed if resumed and resumed.backend == destination.name else None
    if same and destination.has_backend:
        physical_qubits = physical_qubits or same.system_qubits
    if resumed:
        queries = replace(queries, placement=None)

    as_named = not resumed or resumed.protocol not in legacy.PROTOCOLS
    try:
        compiler = destination.compiler(
            queries, physical_qubits, adapter._pass_manager, as_named=as_named
        )
        if store and (same or not resumed):
            was_kept = bool(store.queries)
            compiler.keep_queries(store.queries)
            if same:
                _check_device(same.device, compiler, is_kept=was_kept)
    except InvalidInputError as error:
        if not (store and same and same.backend not in (DEFAULT_SIMULATOR, UNNAMED_SAMPLER)):
            raise
        system = physical_qubits and physical_qubits[: queries.num_qubits]
        store.begin(same._replace(seed=seed, system_qubits=system))
        return same, Compiler(queries), str(error).replace(" Choose other physical_qubits.", "")
    if compiler.max_qubits is not None and compiler.max_qubits < queries.num_qubits:
        raise InvalidInputError(
            f"The unitary acts on {queries.num_qubits} qubits, but the backend has only "
            f"{compiler.max_qubits}. Choose a wider backend."
        )
    start = RunStart(
        seed,
        destination.name,
        compiler.max_qubits,
        compiler.layout,
        protocol,
        compiler.device,
        destination.noise,
    )
    if store:
        store.begin(start)
    return resumed or start, compiler, None


def _check_device(then: DeviceView | None, compiler: Compiler, *, is_kept: bool) -> None:
    """Refuse a device that has lost a qubit of the run, or a coupler of a query not stored."""
    if then is None or (now := compiler.device) is None:
        return
    if lost := sorted(now.physical_qubits[i] for i in {*now.unusable} - {*then.unusable}):
        raise InvalidInputError(f"The backend reports physical qubits {lost} as out of order.")
    if not is_kept and {*now.dead_couplers} - {*then.dead_couplers} and compiler.detour:
        raise InvalidInputError(f"The unitary would take a detour, since {compiler.detour}.")


def _as_adapter(backend: object) -> SamplerAdapter:
    if isinstance(backend, SamplerAdapter):
        return backend
    if isinstance(backend, BaseSamplerV2):
        return SamplerAdapter(backend)
    if not ibm.is_session(backend):
        kinds = "None, a BackendV2, a BaseSamplerV2, a Batch, a Session or a SamplerAdapter"
        _check_type("backend", backend, BackendV2, kinds)
    return SamplerAdapter(backend=backend)


def _check_type(name: str, value: object, kind: Any, description: str) -> None:
    if value is not None and not isinstance(value, kind):
        got = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
        raise InvalidInputError(f"{name} must be {description}, not {got}.")


def _check_run_options(checkpoint: object, executor: object) -> None:
    _check_type("checkpoint", checkpoint, str | os.PathLike, "a path")
    _check_type("executor", executor, Executor, "a concurrent.futures.Executor")


def _either(name: str, given: _Option | None, adapters: _Option | None) -> _Option | None:
    if given is not None and adapters is not None and given != adapters:
        raise InvalidInputError(
            f"The learner and its SamplerAdapter were each given a different {name}. Keep one."
        )
    return adapters if given is None else given


def _qubit_list(physical_qubits: Iterable[int]) -> Sequence[int]:
    _check_type("physical_qubits", physical_qubits, Iterable, "a sequence of integers")
    qubits = [whole_number("Each of physical_qubits", qubit, least=0) for qubit in physical_qubits]
    if len(set(qubits)) < len(qubits):
        raise InvalidInputError(f"physical_qubits names a qubit twice: {qubits}.")
    return qubits
