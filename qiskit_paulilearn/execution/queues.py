"""What differs between remote queues: how a job is sent, found again, read and billed."""

import inspect
import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from typing import Any

from qiskit.exceptions import QiskitError
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, SamplerPubResult
from qiskit.providers import BackendV2

from qiskit_paulilearn.errors import CostWarning, InputWarning, warn
from qiskit_paulilearn.execution import ibm
from qiskit_paulilearn.execution.billing import JOB_SECONDS
from qiskit_paulilearn.execution.jobs import Job, JobLimits
from qiskit_paulilearn.execution.local_runner import nested_samplers, submit

_HEADROOM = 1.25
"""How many times its expected time a job is given, before the service may stop it."""

# Run options by which providers leave a circuit as it is.
_VERBATIM_OPTIONS = {"verbatim": True, "optimization_level": 0}


class Queue:
    """The queue behind a sampler of which nothing more is known.

    Attributes:
        is_ibm: Whether submissions are paced, and failed requests repeated, as IBM needs.
        can_fetch: Whether a later call can find a job again.
        account: Tells the instance that sends jobs from others.
    """

    is_ibm = can_fetch = False
    account: str | None = None

    def __init__(self, sampler: BaseSamplerV2, backend: BackendV2) -> None:
        self.sampler, self._backend = sampler, backend

    def announce(self) -> None:
        """Warn, before a run's first job, of what may not go as the user expects."""
        warn(
            f"The provider of {self._backend.name} may drop barriers and optimise circuits, and no "
            "way is known to stop that from here. Repeated queries would then merge and hide their "
            "errors, so that the error bound is too small. Switch its compiler off, as IonQ's "
            'gateset="native" does.',
            InputWarning,
        )

    def limits(self, markup: float = 1.0) -> JobLimits:
        """Return what a job may hold, if jobs take `markup` times their price."""
        return replace(
            ibm.JOB_LIMITS,
            max_circuits_per_job=self._backend.max_circuits or math.inf,
            max_shots_per_circuit=max_shots_of(self._backend),
        )

    def in_use(self) -> AbstractContextManager[None]:
        """Prepare the client for a round."""
        return nullcontext()

    def reserved(self, seconds: float) -> float:
        """Return the part of a cap to set aside for a job that is expected to take so long."""
        return seconds

    def submit(self, job: Job, tag: str, max_seconds: float) -> Any:
        """Send a job and return its handle. If it can, the service stops it at `max_seconds`."""
        return submit(self.sampler, job, tag)

    def fetch(self, job_id: str | None, tag: str) -> Any:
        """Return the handle of a job that was sent earlier, or None if there is none."""
        return None

    def as_sampled(self, result: Any, num_bits: Sequence[int]) -> Any:
        """Return a job's result in the form that a sampler gives."""
        return result

    def usage(self, handle: Any) -> float | None:
        """Return the seconds that a job was billed: None if unknown, and 0 if not known yet."""
        return None


class BackendQueue(Queue):
    """Another provider's backend, which is run directly, since a sampler would hide its jobs."""

    def __init__(
        self, sampler: BaseSamplerV2, backend: BackendV2, run_options: Mapping[str, Any]
    ) -> None:
        super().__init__(sampler, backend)
        self.can_fetch = callable(getattr(backend, "retrieve_job", None))
        known = {name for name in (*_VERBATIM_OPTIONS, "memory") if hasattr(backend.options, name)}
        known |= inspect.signature(backend.run).parameters.keys()
        switches = {name: value for name, value in _VERBATIM_OPTIONS.items() if name in known}
        self._options = switches | ({"memory": True} if "memory" in known else {}) | {**run_options}
        gateset = getattr(backend, "gateset", None)
        self._is_verbatim = (callable(gateset) and gateset() == "native") or (
            bool(switches) and switches.items() <= self._options.items()
        )

    def announce(self) -> None:
        """Warn, unless the provider's compiler is known to be off."""
        if not self._is_verbatim:
            super().announce()

    def submit(self, job: Job, tag: str, max_seconds: float) -> Any:
        """Send a job and return the provider's own handle."""
        return self._backend.run(job.circuits, **self._options | {"shots": job.pubs[0].shots})

    def fetch(self, job_id: str | None, tag: str) -> Any:
        """Return the handle of a job by its id, where the provider offers that."""
        return self._backend.retrieve_job(job_id) if self.can_fetch and job_id else None

    def as_sampled(self, result: Any, num_bits: Sequence[int]) -> list[SamplerPubResult]:
        """Read the counts of a ``Result``, or else its memory."""
        sampled = []
        for index, width in enumerate(num_bits):
            try:
                bits = BitArray.from_counts(result.get_counts(index), width)
            except QiskitError:
                bits = BitArray.from_samples(result.data(index)["memory"], width)
            sampled.append(SamplerPubResult(DataBin(c=bits)))
        return sampled


class IbmQueue(Queue):
    """IBM's service."""

    is_ibm = can_fetch = True

    def __init__(self, sampler: BaseSamplerV2, backend: BackendV2) -> None:
        super().__init__(sampler, backend)
        self._service = ibm.service_of(backend)
        self._samplers = nested_samplers(sampler)
        self._session = ibm.dedicated_session(self._samplers)
        self._session_seconds: float | None = None
        self.account = ibm.account_of(self._service)

    def announce(self) -> None:
        """Warn of a Session."""
        if self._session is not None:
            warn(
                "A Session is billed by the clock, also while the learner fits and while it paces "
                "its submissions. The estimate leaves that time out, and only the Session's own "
                "max_time can cap it. A Batch, or the backend itself, is billed for its jobs.",
                CostWarning,
            )

    def limits(self, markup: float = 1.0) -> JobLimits:
        """Return IBM's limits, with room to spare under that on a job's time."""
        seconds = ibm.max_job_seconds(self._samplers) / (_HEADROOM * markup)
        return replace(ibm.JOB_LIMITS, max_shot_seconds=max(seconds - JOB_SECONDS, seconds / 4))

    def in_use(self) -> AbstractContextManager[None]:
        """Keep the client from waiting for ever, and from repeating a submission unseen."""
        return ibm.careful_requests(self._service)

    def reserved(self, seconds: float) -> float:
        """Add some headroom, in the whole seconds that the service takes as a job's limit."""
        return math.ceil(_HEADROOM * seconds)

    def submit(self, job: Job, tag: str, max_seconds: float) -> Any:
        """Send a job with its tag and its time limit."""
        if self._session is not None and self._session_seconds is None:
            self._session_seconds = self._session.usage() or 0.0
        with ibm.limited(self._samplers, max_seconds):
            return submit(self.sampler, job, tag)

    def fetch(self, job_id: str | None, tag: str) -> Any:
        """Return the handle of a job by its id, or else by its tag."""
        return ibm.fetch_job(self._service, job_id, tag)

    def usage(self, handle: Any) -> float | None:
        """Return a job's own usage or, in a Session, the clock's time since the job before."""
        # The bits matter more than the bill, for which the tariff can stand in.
        with suppress(Exception):
            if self._session_seconds is None:
                return float(handle.usage())
            before, self._session_seconds = self._session_seconds, float(self._session.usage())
            return self._session_seconds - before
        return None


def max_shots_of(backend: BackendV2) -> float:
    """Return the most shots that a backend takes of one circuit. Providers tell it in many ways."""
    options = backend.options
    configuration = getattr(backend, "configuration", lambda: None)()
    stated = [getattr(backend, "MAX_SHOTS", None)]
    stated += [getattr(owner, "max_shots", None) for owner in (backend, options, configuration)]
    if isinstance(allowed := getattr(options, "validator", {}).get("shots"), tuple | list):
        stated.append(max(allowed))
    values = (limit() if callable(limit) else limit for limit in stated)
    return min((n for n in values if isinstance(n, int | float) and n >= 1), default=math.inf)
