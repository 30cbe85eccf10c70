"""Jobs: packing circuits into them within a sampler's limits, and reading their bits."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BitArray

from qiskit_paulilearn.errors import InvalidInputError, JobError
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

# Aer seeds shot j of circuit k with seed + 2113 k + j when it simulates shot by shot, so the
# circuits of one call share random numbers beyond this many shots.
AER_SEED_STRIDE = 2113
# Up to this many shots, repeating a circuit at AER_SEED_STRIDE costs less than a call of its own.
_MAX_REPEATED_SHOTS = 16 * AER_SEED_STRIDE


class Pub(NamedTuple):
    """Some of the shots of one experiment, named by its place in the batch."""

    experiment: int
    shots: int


class Job(NamedTuple):
    """What one call to a sampler runs.

    Attributes:
        layout: The physical qubits in use when it was compiled.
        price: Its QPU seconds by the tariff.
    """

    pubs: list[Pub]
    circuits: list[QuantumCircuit]
    layout: Sequence[int] | None = None
    price: float = 0.0


class PendingJob(NamedTuple):
    """A job that was sent to a queue.

    Attributes:
        job_id: None until the service has answered.
        account: Tells the instance that sent it from others.
        losses: How many jobs before it gave nothing for the same shots.
        price: Its QPU seconds by the tariff. Checkpoints before version 3 lack it.
        max_seconds: The part of a cap that was set aside for it, if there was a cap.
    """

    pubs: Sequence[Pub]
    layout: Sequence[int] | None
    tag: str
    job_id: str | None
    account: str | None = None
    losses: int = 0
    price: float | None = None
    max_seconds: float | None = None


class FinishedJob(NamedTuple):
    """A job whose bits have arrived. Only a job from a queue has a tag and an id.

    Attributes:
        price: Its QPU seconds by the tariff. Checkpoints before version 3 lack it.
        reported: Those that the service billed, if it said.
    """

    pubs: Sequence[Pub]
    outcomes: Sequence[Outcomes]
    layout: Sequence[int] | None
    tag: str | None = None
    job_id: str | None = None
    price: float | None = None
    reported: float | None = None


class LostJob(NamedTuple):
    """A job that will never give bits. Its `price` is 0 unless it may have been billed."""

    tag: str
    price: float = 0.0
    reported: float | None = None
    timed_out: bool = False


@dataclass(frozen=True)
class JobLimits:
    """What one job may hold.

    Attributes:
        max_shots_per_job: Shots, summed over its circuits.
        max_circuits_per_job: Circuits.
        max_shots_per_circuit: Shots of any one circuit.
        max_instructions_per_job: The sum of `count_instructions` over its circuits.
        max_two_qubit_gates: Two-qubit gates in any one circuit.
        max_shot_seconds: The QPU time of all its shots.
        count_instructions: The size of a circuit.
        mixed_shots: Whether its circuits may have different numbers of shots.
        strided_seeds: Whether its circuits share random numbers beyond `AER_SEED_STRIDE` shots.
    """

    max_shots_per_job: int
    max_circuits_per_job: float = math.inf
    max_shots_per_circuit: float = math.inf
    max_instructions_per_job: float = math.inf
    max_two_qubit_gates: float = math.inf
    max_shot_seconds: float = math.inf
    count_instructions: Callable[[QuantumCircuit], int] = len
    mixed_shots: bool = False
    strided_seeds: bool = False


def plan_jobs(
    shots: Sequence[int],
    build: Callable[[int], QuantumCircuit],
    limits: JobLimits,
    seconds: Sequence[float] = (),
) -> Iterator[Job]:
    """Pack experiments into jobs, building each circuit only when its job is due.

    Planning what is left after the first jobs gives the remaining jobs again. That is how a resumed
    run draws the same samples as an unbroken one.

    Args:
        shots: The shots wanted of each experiment, which may be 0.
        build: Makes the circuit of the experiment with a given index.
        limits: What a job may hold.
        seconds: The time of one shot of each experiment. A job's `price` is that of its shots.

    Raises:
        InvalidInputError: A single circuit is past the limits.
    """
    seconds = seconds or [0.0] * len(shots)
    parts = (_split(total, each, limits) for total, each in zip(shots, seconds, strict=True))
    pubs = [Pub(i, part) for i, some in enumerate(parts) for part in some]
    pubs.sort(key=lambda pub: -pub.shots)
    job, job_shots, job_size, price = Job([], []), 0, 0, 0.0
    built = None
    for pub in pubs:
        if built != pub.experiment:
            built, circuit = pub.experiment, build(pub.experiment)
            size = _checked_size(circuit, limits)
        if job.pubs and (
            job_shots + pub.shots > limits.max_shots_per_job
            or job_size + size > limits.max_instructions_per_job
            or price + pub.shots * seconds[pub.experiment] > limits.max_shot_seconds
            or len(job.pubs) >= limits.max_circuits_per_job
            or (not limits.mixed_shots and pub.shots != job.pubs[0].shots)
            or (limits.strided_seeds and job.pubs[0].shots > AER_SEED_STRIDE)
        ):
            yield job._replace(price=price)
            job, job_shots, job_size, price = Job([], []), 0, 0, 0.0
        job.pubs.append(pub)
        job.circuits.append(circuit)
        job_shots += pub.shots
        job_size += size
        price += pub.shots * seconds[pub.experiment]
    if job.pubs:
        yield job._replace(price=price)


def split_shots(shots: int, most: int) -> list[int]:
    """Split shots into parts of `most`, and a smaller last one if any are left."""
    whole, rest = divmod(shots, most)
    return [most] * whole + [rest] * (rest > 0)


def _split(shots: int, seconds: float, limits: JobLimits) -> list[int]:
    in_time = max(1, limits.max_shot_seconds / seconds) if seconds else math.inf
    most = int(min(limits.max_shots_per_job, limits.max_shots_per_circuit, in_time))
    if not limits.strided_seeds:
        return split_shots(shots, most)
    parts = [part for part in split_shots(shots, most) if part > _MAX_REPEATED_SHOTS]
    return parts + split_shots(shots - sum(parts), min(most, AER_SEED_STRIDE))


def _checked_size(circuit: QuantumCircuit, limits: JobLimits) -> int:
    size = limits.count_instructions(circuit)
    if size > limits.max_instructions_per_job:
        raise _too_deep(size, "instructions", "max_instructions_per_job", limits)
    if len(circuit) > limits.max_two_qubit_gates:
        gates = circuit.num_nonlocal_gates()
        if gates > limits.max_two_qubit_gates:
            raise _too_deep(gates, "two-qubit gates", "max_two_qubit_gates", limits)
    return size


def _too_deep(count: int, what: str, limit: str, limits: JobLimits) -> InvalidInputError:
    return InvalidInputError(
        f"A circuit holds {count:,} {what}, but {limit} is {getattr(limits, limit):,}. "
        "Lower max_power, or raise that limit in the SamplerAdapter."
    )


def read_outcomes(
    result: Any, job_id: str | None, pubs: Sequence[Pub], num_bits: Sequence[int]
) -> list[Outcomes]:
    """Tally the bits of a sampler's result, given the classical bits of each circuit.

    Raises:
        JobError: The job returned something other than was asked for.
    """
    if result is None or len(result) != len(pubs):
        raise JobError(
            f"Job {job_id} returned {len(result or ())} results for {len(pubs)} circuits."
        )
    outcomes = []
    for pub_result, pub, width in zip(result, pubs, num_bits, strict=True):
        bits = getattr(pub_result.data, "c", None)
        if not isinstance(bits, BitArray):
            raise JobError(f"Job {job_id} returned no bits for the register 'c'.")
        if (bits.num_shots, bits.num_bits) != (pub.shots, width):
            raise JobError(
                f"Job {job_id} returned {bits.num_shots} shots of {bits.num_bits} bits, "
                f"but was asked for {pub.shots} shots of {width} bits."
            )
        outcomes.append(Outcomes.from_bit_array(bits))
    return outcomes


def no_result(job_id: str | None, cause: Exception) -> JobError:
    """Make the error for a job that failed or was cancelled."""
    return JobError(f"Job {job_id} gave no result: {str(cause) or type(cause).__name__}")
