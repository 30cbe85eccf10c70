"""A stand-in for IBM's servers, below the runtime's own client, encoder and decoder.

It answers HTTP requests inside the process, so no socket is opened. Its clock moves only when
somebody sleeps, and sleeping takes no time.
"""

import json
import os
import pickle
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch
from urllib.parse import parse_qs, urlsplit

import numpy as np
import requests
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as schema
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService
from qiskit_ibm_runtime.api.client import RuntimeClient
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.quantum_program.converters import quantum_program_from_2_0
from samplomatic.quantum_program import SamplexItem

from qiskit_paulilearn.files import write_atomically
from testbed.providers import device_seconds

TOKEN = "a-secret-token"
_DEVICE = "ibmq_manila"
_SNAPSHOT = files("qiskit_ibm_runtime.fake_provider.backends.manila")
_SUBMISSIONS_PER_MINUTE = 5
_MAX_JOB_SECONDS = 3 * 3600
_snapshot = cache(FakeManilaV2)


@dataclass
class MockJob:
    """A job as the servers hold it. Change its fields to make it fail, vanish or come back empty.

    Attributes:
        ready_at: When it leaves the queue.
        ending: The status that it then has, or None if it has been deleted.
        body: Its encoded result.
        seconds: What it is billed.
        circuits: What it ran.
        has_timed_out: Whether it was stopped at its time limit.
    """

    id: str
    tags: list[str]
    session: str | None
    shots: int
    ready_at: float
    body: str
    ending: str | None = "Completed"
    seconds: float = 0.0
    circuits: Sequence[QuantumCircuit] = ()
    has_timed_out: bool = False


class MockService(requests.adapters.BaseAdapter):
    """One account's view of a noiseless five-qubit device. Equal circuits give equal bits.

    Args:
        folder: Where to keep jobs, if they are to outlive this process.

    Attributes:
        now: The time in seconds.
        queue_seconds: How long each job waits.
        requests: Each request so far, as in "POST /jobs".
        before: Is given each request before it is served. It may raise, or return an HTTP status.
        after: The same, once the request has taken effect.
        on_job: Is given each job as it is accepted.
        properties: The calibration, as JSON. A device that is fetched after a change has it.
        markup: How many times its time by IBM's rule a job really takes.
        reports_usage: Whether a job's usage can be asked for.
    """

    def __init__(self, folder: Path | None = None) -> None:
        super().__init__()
        self.now, self.queue_seconds = 0.0, 3.0
        self.requests: list[str] = []
        self.before: Callable[[str], int | None] = lambda request: None
        self.after: Callable[[str], int | None] = lambda request: None
        self.on_job: Callable[[MockJob], object] = lambda job: None
        self.properties = json.loads((_SNAPSHOT / "props_manila.json").read_text())
        self.markup, self.reports_usage = 1.0, False
        self.num_throttled = 0
        stored = sorted(folder.glob("job-*")) if folder else []
        self.jobs: list[MockJob] = [pickle.loads(path.read_bytes()) for path in stored]
        self._folder = folder
        self._submitted_at: list[float] = []

    def sleep(self, seconds: float) -> None:
        """Let time pass."""
        self.now += seconds

    @contextmanager
    def keeping_time(self) -> Iterator[None]:
        """Put this service's clock in place of the one by which the package waits."""
        clock = SimpleNamespace(sleep=self.sleep, monotonic=lambda: self.now)
        with (
            patch("qiskit_paulilearn.execution.queue_runner.time", clock),
            # The client otherwise inspects the whole call stack at every request.
            patch.dict(os.environ, USAGE_DATA_OPT_OUT="True"),
        ):
            yield

    def device(self, instance: str = "crn:v1:bluemix:public:quantum:us-east:a/1::") -> IBMBackend:
        """Sign in as a user would, but with every request of the client sent here."""

        def client(parameters: Any) -> RuntimeClient:
            parameters.get_auth_handler = lambda: None
            parameters.get_runtime_api_base_url = lambda: "https://service.invalid"
            made = RuntimeClient(parameters)
            made._session.trust_env = False
            made._session.adapters = {"": self}
            return made

        with (
            patch("qiskit_ibm_runtime.qiskit_runtime_service.RuntimeClient", client),
            patch("qiskit_ibm_runtime.qiskit_runtime_service.logger"),
            patch.object(QiskitRuntimeService, "instances", lambda _: [{"crn": instance}]),
        ):
            return QiskitRuntimeService(token=TOKEN, instance=instance).backend(_DEVICE)

    def send(self, request: requests.PreparedRequest, **_: object) -> requests.Response:
        """Answer a request."""
        url = urlsplit(request.url)
        line = f"{request.method} {url.path}"
        self.requests.append(line)
        status, body = self.before(line), ""
        if status is None:
            status, body = self._serve(line, parse_qs(url.query), json.loads(request.body or "{}"))
            status = self.after(line) or status
        response = requests.Response()
        response.status_code, response.url, response.encoding = status, request.url, "utf-8"
        response._content = (body if isinstance(body, str) else json.dumps(body)).encode()
        return response

    def close(self) -> None:
        """Do nothing, since nothing is open."""

    def _serve(self, line: str, query: dict[str, list[str]], payload: Any) -> tuple[int, Any]:
        jobs = {job.id: job for job in self.jobs if job.ending}
        match re.split(" /|/", line):
            case ["GET", "backends"]:
                return 200, {"devices": [{"name": _DEVICE}]}
            case ["GET", "backends", _, "configuration"]:
                return 200, (_SNAPSHOT / "conf_manila.json").read_text()
            case ["GET", "backends", _, "properties"]:
                return 200, self.properties
            case ["GET", "backends", _, "status"] | ["GET", "instances", "usage"]:
                return 200, {"state": True, "status": "active"}
            case ["POST", "sessions"]:
                return 200, {"id": "batch-0"}
            case ["GET", "sessions", _]:
                started = [job.ready_at for job in self.jobs if job.session]
                return 200, {"elapsed_time": max(0, self.now - min(started, default=self.now))}
            case ["PATCH", "sessions", _]:
                return 204, ""
            case ["POST", "jobs"]:
                return self._accept(payload)
            case ["GET", "jobs"]:
                tags = set(query["tags"])
                found = [self._describe(job) for job in jobs.values() if tags <= set(job.tags)]
                return 200, {"jobs": found, "count": len(found)}
            case ["GET", "jobs", job_id] if job_id in jobs:
                return 200, self._describe(jobs[job_id])
            case ["GET", "jobs", job_id, "results"] if job_id in jobs:
                return 200, jobs[job_id].body
            case ["GET", "jobs", job_id, "metrics"] if job_id in jobs and self.reports_usage:
                usage = {"status": "completed", "qpu_charge_time_seconds": jobs[job_id].seconds}
                return 200, {"usage": usage}
            case ["POST", "jobs", job_id, "cancel"] if job_id in jobs:
                jobs[job_id].ending, jobs[job_id].ready_at = "Cancelled", self.now
                return 204, ""
        return 404, "Not found."

    def _describe(self, job: MockJob) -> dict[str, Any]:
        state = {"status": job.ending if self.now >= job.ready_at else "Queued"}
        if state["status"] == "Failed":
            state["reason"] = "The fridge is warm."
        if state["status"] == "Cancelled" and job.has_timed_out:
            state |= {"reason": "Ran too long.", "reason_code": 1305}
        program = {"id": "executor"}
        return {"id": job.id, "backend": _DEVICE, "program": program, "state": state}

    def _accept(self, payload: dict[str, Any]) -> tuple[int, Any]:
        if sum(self.now - then < 60 for then in self._submitted_at) >= _SUBMISSIONS_PER_MINUTE:
            self.num_throttled += 1
            return 429, "Too many requests."
        self._submitted_at.append(self.now)
        parameters = schema.ParamsModel.model_validate(payload["params"])
        program, _ = quantum_program_from_2_0(parameters)
        circuits = [item.circuit for item in program.items]
        seconds = self.markup * device_seconds(circuits, program.shots, _snapshot())
        limit = payload.get("cost", _MAX_JOB_SECONDS)
        job = MockJob(
            id=f"job-{len(self.jobs):03}",
            tags=payload.get("tags", []),
            session=payload.get("session_id"),
            shots=parameters.quantum_program.shots,
            ready_at=self.now + self.queue_seconds,
            body=self.execute(parameters) if seconds <= limit else "",
            ending="Completed" if seconds <= limit else "Cancelled",
            seconds=min(seconds, limit),
            circuits=circuits,
            has_timed_out=seconds > limit,
        )
        self.jobs.append(job)
        self.on_job(job)
        if self._folder:
            write_atomically(self._folder / job.id, pickle.dumps(job))
        return 200, {"id": job.id, "backend": _DEVICE}

    def execute(self, parameters: schema.ParamsModel) -> str:
        """Run a decoded request, and encode its result."""
        program, _ = quantum_program_from_2_0(parameters)
        items = []
        for item in program.items:
            arrays = _run_item(item, program.shots)
            tensors = {name: CompressedTensorModel.from_numpy(a) for name, a in arrays.items()}
            items.append({"results": tensors, "metadata": {}})
        return schema.QuantumProgramResultModel(
            data=items,
            metadata={"chunk_timing": []},
            passthrough_data=parameters.quantum_program.passthrough_data,
            semantic_role=parameters.quantum_program.semantic_role,
        ).model_dump_json()


def _run_item(item: Any, shots: int) -> dict[str, np.ndarray]:
    names = " ".join(instruction.name for instruction in item.circuit.data)
    rng = np.random.default_rng([shots, zlib.crc32(names.encode())])
    if not isinstance(item, SamplexItem):
        return {"c": _sample(item.circuit, shots, rng)}
    item.samplex.finalize()
    twirls = dict(item.samplex.sample(item.samplex_arguments, item.shape[0], rng=rng))
    circuits = map(item.circuit.assign_parameters, twirls.pop("parameter_values").astype(float))
    return {"c": np.array([_sample(circuit, shots, rng) for circuit in circuits]), **twirls}


def _sample(circuit: QuantumCircuit, shots: int, rng: np.random.Generator) -> np.ndarray:
    measured = {
        circuit.find_bit(item.clbits[0]).index: circuit.find_bit(item.qubits[0]).index
        for item in circuit.get_instructions("measure")
    }
    state = Statevector(circuit.remove_final_measurements(inplace=False))
    values = rng.choice(state.dim, shots, p=state.probabilities())
    return (values[:, None] >> np.array([measured[bit] for bit in sorted(measured)])) & 1 == 1
