"""Running jobs on this machine: on the default simulator, or on a sampler lent a new seed."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2 as AerSampler

from qiskit_paulilearn.errors import InvalidInputError, PauliLearnError
from qiskit_paulilearn.execution import ibm
from qiskit_paulilearn.execution.jobs import Job, JobLimits, no_result, read_outcomes
from qiskit_paulilearn.inputs.query_gates import QueryGates
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.simulation import IdealSampler
from qiskit_paulilearn.simulation.base_sampler import PlanningSampler

# Bounds the memory that the compiled circuits of one local job take.
_MAX_LOCAL_INSTRUCTIONS = 30_000_000


class LocalRunner(ABC):
    """Runs one job at a time on this machine, reproducibly."""

    def limits(self, num_qubits: int) -> JobLimits:
        """Return what a job of circuits this wide may hold."""
        return JobLimits(
            max_shots_per_job=2**26 // max(16, num_qubits),
            max_instructions_per_job=_MAX_LOCAL_INSTRUCTIONS,
            mixed_shots=True,
        )

    @abstractmethod
    def run(self, job: Job, seed: int) -> list[Outcomes]:
        """Return the outcomes of each pub."""


class IdealRunner(LocalRunner):
    """Runs circuits on the default simulator, placeholders and all."""

    def __init__(self, queries: QueryGates, executor: Executor | None) -> None:
        self._sampler = IdealSampler(queries, executor=executor)

    def run(self, job: Job, seed: int) -> list[Outcomes]:
        """Return the outcomes of each pub."""
        self._sampler.reseed(seed)
        return _run_now(self._sampler, job)


class SamplerRunner(LocalRunner):
    """Runs circuits on a sampler that is not known to have a queue."""

    def __init__(self, sampler: BaseSamplerV2) -> None:
        self._sampler = sampler

    def limits(self, num_qubits: int) -> JobLimits:
        """Return what a job of circuits this wide may hold."""
        samplers = nested_samplers(self._sampler)
        alone = any(map(repeats_seed_in_each_pub, samplers))
        return JobLimits(
            # Qiskit's samplers keep a string for every shot.
            max_shots_per_job=2**24 // max(16, num_qubits),
            max_circuits_per_job=1 if alone else JobLimits.max_circuits_per_job,
            max_instructions_per_job=_MAX_LOCAL_INSTRUCTIONS,
            strided_seeds=not alone and any(map(uses_strided_seeds, samplers)),
        )

    def run(self, job: Job, seed: int) -> list[Outcomes]:
        """Return the outcomes of each pub."""
        # A sampler reads its seed in a thread of its own, so the seed stays until the job is done.
        with seeded(self._sampler, seed):
            return _run_now(self._sampler, job)


def _run_now(sampler: BaseSamplerV2, job: Job) -> list[Outcomes]:
    handle = submit(sampler, job)
    try:
        result = handle.result()
    except PauliLearnError:
        raise
    except Exception as error:  # Samplers have no one base class for these.
        raise no_result(handle.job_id(), error) from error
    widths = [circuit.num_clbits for circuit in job.circuits]
    return read_outcomes(result, handle.job_id(), job.pubs, widths)


def submit(sampler: BaseSamplerV2, job: Job, tag: str | None = None) -> Any:
    """Give a job to a sampler, with a tag if that is the runtime's, and return its handle."""
    with ibm.prepared(nested_samplers(sampler), job, tag) as circuits:
        pubs = zip(circuits, job.pubs, strict=True)
        return sampler.run([(circuit, None, pub.shots) for circuit, pub in pubs])


def nested_samplers(sampler: BaseSamplerV2) -> list[BaseSamplerV2]:
    """List a sampler and those that it wraps, outermost first."""
    found = [sampler]
    for outer in found:
        for value in vars(outer).values():
            if isinstance(value, BaseSamplerV2) and not any(value is known for known in found):
                found.append(value)
    return found


def backend_of(sampler: BaseSamplerV2) -> BackendV2 | None:
    """Find the backend behind a sampler, if it shows one."""
    for inner in nested_samplers(sampler):
        if isinstance(inner, AerSampler):
            # It holds one simulator, and offers no property for it.
            return next((v for v in vars(inner).values() if isinstance(v, BackendV2)), None)
        backend = inner.backend() if ibm.is_sampler(inner) else getattr(inner, "backend", None)
        if isinstance(backend, BackendV2):
            return backend
    return None


def is_ideal_simulator(sampler: BaseSamplerV2) -> bool:
    """Whether a sampler is, or wraps, one of the simulators that have no backend."""
    return any(
        isinstance(inner, StatevectorSampler | PlanningSampler)
        for inner in nested_samplers(sampler)
    )


def noise_model_of(sampler: BaseSamplerV2 | None, backend: BackendV2 | None) -> NoiseModel | None:
    """Find the Aer noise model in a sampler's run options, or else in the backend's options."""
    model = None if backend is None else backend.options.get("noise_model")
    for inner in nested_samplers(sampler) if sampler else ():
        if isinstance(inner, AerSampler | BackendSamplerV2):
            model = (inner.options.run_options or {}).get("noise_model", model)
    return model if isinstance(model, NoiseModel) and not model.is_ideal() else None


def uses_strided_seeds(sampler: BaseSamplerV2) -> bool:
    """Whether a sampler may have Aer simulate several circuits shot by shot in one call."""
    if not isinstance(sampler, AerSampler | BackendSamplerV2) and not ibm.is_sampler(sampler):
        return False
    if ibm.is_client_side_sampler(sampler):
        return False
    backend = backend_of(sampler)
    if not isinstance(backend, AerSimulator):
        return True
    noisy = noise_model_of(sampler, backend) is not None
    return noisy and backend.options.method != "density_matrix"


def repeats_seed_in_each_pub(sampler: BaseSamplerV2) -> bool:
    """Whether all pubs of one call would draw the same random numbers."""
    return (
        ibm.is_client_side_sampler(sampler) and sampler.options.simulator.seed_simulator is not None
    )


@contextmanager
def seeded(sampler: BaseSamplerV2, seed: int) -> Iterator[None]:
    """Lend a sampler, and any that it wraps, a new seed for the length of one call.

    With its own fixed seed a sampler would return the same shots from every call. A copy would not
    do, since a subclass that counts its calls must see them. An integer seed is mixed in.
    """
    with ExitStack() as restore:
        for position, inner in enumerate(nested_samplers(sampler)):
            if isinstance(inner, PlanningSampler):
                restore.callback(setattr, inner, "_entropy", inner._entropy)
                restore.callback(setattr, inner, "_runs", inner._runs)
                inner.reseed(seed + position)
            if (place := _seed_attribute(inner)) is None:
                continue
            own = getattr(*place)
            entropy = [seed, position, abs(int(own)) if isinstance(own, int | np.integer) else 0]
            rng = np.random.default_rng(entropy)
            restore.callback(setattr, *place, own)
            # Given an integer, StatevectorSampler would start every pub from it.
            setattr(*place, rng if isinstance(inner, StatevectorSampler) else draw_seed(rng))
        yield


def draw_seed(rng: np.random.Generator) -> int:
    """Draw a seed for Aer, which overflows at 2**63. IBM's local mode takes 0 for no seed."""
    return int(rng.integers(1, 2**62))


def _seed_attribute(sampler: BaseSamplerV2) -> tuple[Any, str] | None:
    if isinstance(sampler, StatevectorSampler | AerSampler):
        # The seed has no setter, so check that what is set is what the public property reads.
        if getattr(sampler, "_seed", sampler) is not sampler.seed:
            raise InvalidInputError(
                f"This version of {type(sampler).__name__} cannot be given a new seed for each "
                "job. Pass an AerSimulator as the backend instead."
            )
        return sampler, "_seed"
    if isinstance(sampler, BackendSamplerV2):
        return sampler.options, "seed_simulator"
    # Seeding the client-side sampler costs a call for each circuit, so that is the user's choice.
    if ibm.is_client_side_sampler(sampler) and not repeats_seed_in_each_pub(sampler):
        return None
    return (sampler.options.simulator, "seed_simulator") if ibm.is_sampler(sampler) else None
