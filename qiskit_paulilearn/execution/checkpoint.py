"""A record of a run's jobs and bits, from which the run resumes or replays.

A resumed run starts from the beginning, and is handed the stored decisions and bits for as long as
they last.
"""

import base64
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.compilation.device_view import DeviceView
from qiskit_paulilearn.errors import InputWarning, InvalidInputError, Remark, warn
from qiskit_paulilearn.execution import legacy
from qiskit_paulilearn.execution.decisions import Decisions
from qiskit_paulilearn.execution.fingerprint import (
    Fingerprint,
    fingerprint_unitary,
    is_same_unitary,
)
from qiskit_paulilearn.execution.jobs import FinishedJob, LostJob, PendingJob, Pub
from qiskit_paulilearn.execution.legacy.self_test import draws_and_fits_as_released
from qiskit_paulilearn.inputs.query_gates import QueryGates
from qiskit_paulilearn.postprocessing.outcomes import Outcomes
from qiskit_paulilearn.results.journal import Journal, frozen, result_content, result_record
from qiskit_paulilearn.results.loading import result_from
from qiskit_paulilearn.results.result import DimensionCheck, LearnResult

# The names that are stored for a backend that is no device.
DEFAULT_SIMULATOR = "the default simulator"
UNNAMED_SAMPLER = "a sampler or simulator"

Noise = Literal["none", "unknown", "expected"]
"""What is known of a backend's noise before any shot. Only the default simulator has "none"."""

# A setting may be a whole circuit, which is too long for a message.
_MAX_QUOTED = 80


class RunStart(NamedTuple):
    """What a run fixed before its first job, and a resumed run must keep."""

    seed: int
    backend: str
    max_qubits: int | None
    system_qubits: Sequence[int] | None
    protocol: str
    device: DeviceView | None
    noise: Noise


@dataclass
class StoredBatch:
    """What a checkpoint holds of one batch.

    Attributes:
        fingerprint: That of its experiments. Versions 1 and 2 have no `parameters`.
        shots: The shots of each experiment. For those versions, `open_batch` works them out.
        finished: The jobs whose bits are stored.
        pending: The jobs that were sent and not heard of again, by tag.
        lost: The jobs that gave nothing.
        refusal: The message with which a simulator gave the batch up, if one did.
    """

    fingerprint: Fingerprint
    shots: list[int]
    finished: list[FinishedJob] = field(default_factory=list)
    pending: dict[str, PendingJob] = field(default_factory=dict)
    lost: list[LostJob] = field(default_factory=list)
    refusal: str | None = None


class Checkpoint:
    """One run's checkpoint file. Nothing is written until there is a job to record.

    Attributes:
        start: How the stored run began, or None while the checkpoint is new.
        is_resumed: Whether the file held a run when it was opened.
        decisions: Those that are stored. New ones go into the next record, so none lacks its job.
        queries: What the compiler keeps of the compiled queries. New entries are stored likewise.

    Raises:
        InvalidInputError: The file is no checkpoint, or is of another unitary or other settings.
    """

    def __init__(
        self, journal: Journal, queries: QueryGates, settings: Mapping[str, object]
    ) -> None:
        self._journal = journal
        self._identity: dict[str, Any] = {
            "settings": json.loads(json.dumps(dict(settings), default=_as_json)),
            "unitary": fingerprint_unitary(queries.forward.circuit),
            "inverse": queries.inverse and fingerprint_unitary(queries.inverse.circuit),
            "placement": queries.placement and list(queries.placement.qubits),
        }
        self._batches: dict[int, StoredBatch] = {}
        self._position: dict[str, object] = {}
        self._opening: dict[str, object] = {}
        self._same_backend = True
        self.start: RunStart | None = None
        self.decisions = Decisions(journal.damaged)
        self.queries: dict[str, Any] = {}
        self._written_queries: set[str] = set()
        records = journal.read()
        self.is_resumed = bool(records)
        self._last_record = records[-1] if records else {}
        if not records:
            journal.check_writable()
            return
        try:
            header = journal.header = legacy.IMPLIED_BY_VERSION_1 | records[0]
            self._check_identity(header)
            start = RunStart(*(header[name] for name in RunStart._fields))
            self.start = start._replace(device=_decode_device(header["device"]))
            for record in records[1:]:
                if record["record"] != "result":
                    self._load(record)
        except InvalidInputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise self._journal.damaged(f"a record is malformed ({error!r})") from error

    def begin(self, start: RunStart) -> None:
        """Note how this run begins, or check that against how the stored one began."""
        stored = self.start
        if stored is None:
            self.start = start
            fields = start._asdict() | {"device": start.device and start.device._asdict()}
            self._journal.header = {"record": "run", **fields, **self._identity}
            return
        if start.seed != stored.seed:
            raise self._mismatch(f"seed={stored.seed}, not {start.seed}")
        self._same_backend = start.backend == stored.backend
        if not self._same_backend:
            # Bits replay without the device that made them, but must not pass for another's.
            if not {start.backend, stored.backend} & {DEFAULT_SIMULATOR, UNNAMED_SAMPLER}:
                raise self._mismatch(f"the backend {stored.backend}, not {start.backend}")
        elif list(start.system_qubits or ()) != list(stored.system_qubits or ()):
            raise self._mismatch(f"physical qubits {stored.system_qubits}")

    def stored_result(self, cap: float | None = None) -> LearnResult | DimensionCheck | None:
        """Return the result of a finished run, and repeat the warnings that came with it.

        A run that was stopped by a cap on QPU seconds is not finished under a higher `cap`.
        """
        record = self._last_record
        if record.get("record") != "result" or (cap or 0) > (record.get("cap") or math.inf):
            return None
        content = result_content(self._journal, [record])
        result: LearnResult | DimensionCheck = result_from(content, self._journal.path)
        remarks = record["warnings"] if "warnings" in record else legacy.implied_warnings(result)
        for remark in remarks:
            Remark(*remark).repeat()
        return result

    def check_can_rebuild(self, rng: np.random.Generator) -> None:
        """Refuse a run that stored no decisions, if making them again may give other circuits."""
        start = self.start
        is_old = any(not b.fingerprint.parameters for b in self._batches.values())
        if start and is_old and not draws_and_fits_as_released(rng, start.seed, start.protocol):
            raise InvalidInputError(
                f"The checkpoint {self._journal.path} is from an earlier release, which stored no "
                "random draws or fits, and this installation makes others. Its bits would be taken "
                "for those of other circuits. Finish it where it began, or choose another path."
            )

    def has_batch(self, index: int) -> bool:
        """Whether anything is stored of a batch that has not been opened."""
        return index in self._batches

    def open_batch(self, index: int, experiments: Sequence[Experiment]) -> StoredBatch:
        """Return what is stored of a batch, and make it the one that new records belong to."""
        stored, self._opening = self._batches.pop(index, None), {}
        if stored is None:
            stored = StoredBatch(Fingerprint.of(experiments), [int(e.shots) for e in experiments])
            self._opening = {"parameters": stored.fingerprint.parameters, "shots": stored.shots}
        elif not stored.fingerprint.parameters:
            jobs: list[FinishedJob | PendingJob] = [*stored.finished, *stored.pending.values()]
            pubs = [pub for job in jobs for pub in job.pubs]
            stored.shots = legacy.stored_shots(stored.fingerprint.circuits, experiments, pubs)
        elif not stored.fingerprint.matches(Fingerprint.of(experiments)):
            stored.shots = []
        if len(stored.shots) != len(experiments):
            error = self._mismatch(
                f"other circuits in batch {index + 1}, perhaps by another release of this package"
            )
            is_old = not stored.fingerprint.parameters
            if is_old and legacy.depends_on_signs(self.decisions.unwritten):
                raise legacy.OtherSignsError(*error.args)
            raise error
        # Where the stored run stopped at a refusal, this one may have a stronger simulator.
        if self._same_backend and not self._batches:
            stored.refusal = None
        self._position = {"batch": index, "circuits": stored.fingerprint.circuits}
        return stored

    def check_can_continue(self) -> None:
        """Check, before a shot is spent, that new jobs may join the stored ones."""
        if self.start is not None and not self._same_backend:
            raise InvalidInputError(
                f"The checkpoint {self._journal.path} holds an unfinished run on "
                f"{self.start.backend}. Pass the same backend to finish it."
            )
        self._journal.check_writable()

    def record_pending(self, job: PendingJob) -> None:
        """Store a job that is in a queue, or is about to be."""
        self._append("pending", **job._asdict())

    def record_lost(self, job: LostJob) -> None:
        """Store that a pending job will never give a result."""
        self._append("lost", **job._asdict())

    def record_finished(self, job: FinishedJob) -> None:
        """Store a job's bits."""
        self._append("finished", **job._asdict() | {"outcomes": list(map(_encode, job.outcomes))})

    def record_refusal(self, message: str) -> None:
        """Store that the simulator gave the batch up."""
        self._append("refused", message=message)

    def record_result(
        self, result: LearnResult | DimensionCheck, remarks: Sequence[Remark], cap: float | None
    ) -> None:
        """Store the result, if that can be done. Its bits are safe, and the caller must get it."""
        if not self._journal.is_writable:
            return
        try:
            self._journal.append(
                result_record(result._content()) | {"warnings": remarks, "cap": cap}
            )
        except InvalidInputError as error:
            warn(f"The checkpoint holds every job, but not the result. {error}", InputWarning)

    def _append(self, kind: str, **fields: object) -> None:
        if self.decisions.unwritten:
            fields["decisions"] = self.decisions.unwritten
        if new := sorted(self.queries.keys() - self._written_queries):
            fields["queries"] = {name: self.queries[name] for name in new}
        self._journal.append({"record": kind, **self._position, **self._opening, **fields})
        self._written_queries.update(new)
        self.decisions.unwritten, self._opening = [], {}

    def _load(self, record: dict[str, Any]) -> None:
        fingerprint = Fingerprint(record["circuits"], record.get("parameters", []))
        opened = StoredBatch(fingerprint, record.get("shots", []))
        batch = self._batches.setdefault(record["batch"], opened)
        self.decisions.load(record.get("decisions", []))
        self.queries |= record.get("queries", {})
        self._written_queries.update(self.queries)
        pubs = [Pub(*pub) for pub in record.get("pubs", ())]
        match record["record"]:
            case "pending":
                batch.pending[record["tag"]] = _job(PendingJob, record, pubs=pubs)
            case "lost":
                del batch.pending[record["tag"]]
                batch.lost.append(_job(LostJob, record))
            case "finished":
                outcomes = [_decode(entry) for entry in record["outcomes"]]
                batch.finished.append(_job(FinishedJob, record, pubs=pubs, outcomes=outcomes))
                batch.pending.pop(record["tag"], None)
            case "refused":
                batch.refusal = record["message"]
            case unknown:
                raise ValueError(f"unknown record {unknown}")

    def _check_identity(self, header: dict[str, Any]) -> None:
        for part in ("unitary", "inverse"):
            if not is_same_unitary(header[part], self._identity[part]):
                raise self._mismatch(f"another {part}")
        # Version 1 paid no heed to where a circuit was placed.
        placement = self._identity["placement"]
        if placement and header.get("placement", placement) != placement:
            raise self._mismatch(f"a circuit that was not placed on the qubits {placement}")
        stored, settings = header["settings"], self._identity["settings"]
        # Another learner has other arguments too, so it is the difference to report.
        for name in ("learner", *sorted({*stored, *settings})):
            if stored.get(name) != settings.get(name):
                values = f"{name}={stored.get(name)!r}, not {settings.get(name)!r}"
                raise self._mismatch(values if len(values) <= _MAX_QUOTED else f"another {name}")

    def _mismatch(self, difference: str) -> InvalidInputError:
        return InvalidInputError(
            f"The checkpoint {self._journal.path} was made with {difference}. Repeat the call that "
            "made it, or choose another path."
        )


def _job(kind: Any, record: dict[str, Any], **decoded: object) -> Any:
    """Make a job of those fields that a record has: older versions lack some."""
    return kind(**{name: record[name] for name in kind._fields if name in record} | decoded)


def _as_json(value: np.generic | np.ndarray) -> Any:
    return value.tolist()


def _decode_device(stored: dict[str, Any] | None) -> DeviceView | None:
    if stored is None:
        return None
    return DeviceView(**{name: frozen(stored[name]) for name in stored.keys() & DeviceView._fields})


def _encode(outcomes: Outcomes) -> dict[str, Any]:
    return {
        "num_bits": outcomes.num_bits,
        "rows": base64.b64encode(outcomes.packed.tobytes()).decode(),
        "counts": outcomes.counts.tolist(),
    }


def _decode(entry: dict[str, Any]) -> Outcomes:
    counts = np.array(entry["counts"], dtype=np.int64)
    rows = np.frombuffer(bytearray(base64.b64decode(entry["rows"])), dtype=np.uint8)
    return Outcomes(rows.reshape(len(counts), -1), counts, entry["num_bits"])
