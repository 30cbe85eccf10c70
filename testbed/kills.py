"""Killing checkpointed runs with SIGKILL, and counting the finished jobs that this loses.

Each run is a forked child, so that imports are paid for once.
"""

import json
import multiprocessing
import os
import shutil
import signal
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import count, product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar
from unittest.mock import patch

import numpy as np
from qiskit.circuit import QuantumCircuit

import qiskit_paulilearn as pl
from qiskit_paulilearn.core.protocols import CURRENT
from qiskit_paulilearn.execution.checkpoint import Checkpoint
from qiskit_paulilearn.execution.legacy import digest_of_batch
from qiskit_paulilearn.execution.local_runner import IdealRunner
from testbed.mock_service import MockService

Kind = tuple[bool, str]
"""Whether a run is on the mock service, and the checkpoint that it starts from."""

KINDS = tuple(product((False, True), ("fresh", "resumed", "version 1", "version 2")))
_MAX_KILLS_IN_A_ROW = 4
_DEADLINE = 120
_ADDED_IN_VERSION_2 = ("protocol", "device", "noise", "placement", "account", "losses")
_ADDED_IN_VERSION_3 = ("decisions", "parameters", "shots")
_OLD_PROTOCOLS = {"version 1": "1", "version 2": "best-2"}

T = TypeVar("T")


class Run:
    """One run of a learner, with a log of its jobs that is kept apart from its checkpoint.

    Args:
        folder: Where its files go.
        queued: Whether it runs on the mock service, or else on the default simulator.
    """

    def __init__(self, folder: Path, queued: bool) -> None:
        folder.mkdir(exist_ok=True)
        self.folder, self.queued, self.checkpoint = folder, queued, folder / "run.checkpoint"
        self._log = folder / "log"
        self._log.touch()

    def attempt(self, progress: Callable[[pl.Progress], object] | None = None) -> None:
        """Begin or resume the run, and save what it returns."""
        unitary = QuantumCircuit(1)
        unitary.u(0.7, 0.2, -0.4, 0)
        service, simulate = MockService(self.folder), IdealRunner.run

        def logged(runner: IdealRunner, job: Any, seed: int) -> Any:
            self._note(f"began {seed}")
            return simulate(runner, job, seed)

        def report(state: pl.Progress) -> None:
            self._note("reported")
            if progress:
                progress(state)

        adapter = pl.SamplerAdapter(
            backend=service.device() if self.queued else None,
            checkpoint=self.checkpoint,
            max_circuits_per_job=6 if self.queued else 2,
        )
        self._note("attempt")
        with service.keeping_time(), patch.object(IdealRunner, "run", logged):
            result = pl.learn_junta(
                unitary, 1, backend=adapter, seed=1, max_power=2, progress=report
            )
        result.save(self.folder / "result.json")

    def copy(self, folder: Path) -> "Run":
        """Return this run as it stands, in another folder."""
        return Run(shutil.copytree(self.folder, folder), self.queued)

    def stop_halfway(self, num_circuits: int) -> None:
        """Attempt the run, and stop it at half of so many circuits."""

        def stop(state: pl.Progress) -> None:
            if 2 * state.num_circuits >= num_circuits:
                raise InterruptedError

        with suppress(InterruptedError):
            self.attempt(stop)

    def stop_halfway_in(self, version: int, num_circuits: int) -> None:
        """Like `stop_halfway`, but leave the checkpoint that an earlier release would have."""
        digests, open_batch = {}, Checkpoint.open_batch

        def noting(store: Checkpoint, index: int, batch: Any) -> Any:
            digests[index] = digest_of_batch(batch, [item.shots for item in batch])
            return open_batch(store, index, batch)

        with patch.object(Checkpoint, "open_batch", noting):
            self.stop_halfway(num_circuits)
        later = _ADDED_IN_VERSION_3 + _ADDED_IN_VERSION_2 * (version == 1)
        lines = [b"qiskit-paulilearn checkpoint %d\n" % version]
        for line in self.checkpoint.read_bytes().splitlines()[1:]:
            record = {k: v for k, v in json.loads(line[9:]).items() if k not in later}
            if "batch" in record:
                record["circuits"] = digests[record["batch"]]
            text = json.dumps(record, separators=(",", ":")).encode()
            lines.append(b"%08x %s\n" % (zlib.crc32(text), text))
        self.checkpoint.write_bytes(b"".join(lines))

    def answer(self) -> dict[str, Any]:
        """Return the finished run's result, which its checkpoint must hold too."""
        returned, stored = pl.load(self.folder / "result.json"), pl.load(self.checkpoint)
        return {
            "attributes": [returned.to_dict(), stored.to_dict()],
            "matrices": [r.to_operator().data.round(10).tolist() for r in (returned, stored)],
        }

    def repeated_jobs(self) -> int:
        """Count the jobs that were run again after the service took them or the run had them."""
        if self.queued:
            return len(MockService(self.folder).jobs) - pl.load(self.checkpoint).num_jobs
        finished, running, repeats = set(), None, 0
        for line in self._log.read_text().splitlines():
            if running and line != "attempt":
                finished.add(running)
            running = line if line.startswith("began") else None
            repeats += running in finished
        return repeats

    def _note(self, line: str) -> None:
        with self._log.open("a") as log:
            log.write(f"{line}\n")


def is_killed(action: Callable[[], object], after: float | None = None) -> bool:
    """Act in a forked child, send it SIGKILL after some seconds, and say if that ended it."""
    child = multiprocessing.get_context("fork").Process(target=action)
    child.start()
    child.join(_DEADLINE if after is None else after)
    is_late = after is None and child.is_alive()
    child.kill()
    child.join()
    if is_late or child.exitcode not in (0, -signal.SIGKILL):
        raise RuntimeError(f"A run hung or failed, with exit code {child.exitcode}.")
    return child.exitcode != 0


def in_own_process(function: Callable[..., T], *arguments: object) -> T:
    """Call a function in a process that has started no threads, and so is safe to fork."""
    with (
        patch.dict(os.environ, QISKIT_IN_PARALLEL="TRUE", OMP_NUM_THREADS="1"),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        return pool.submit(function, *arguments).result()


def kill_at_random(kills_of_each: int, kinds: Iterable[Kind] = KINDS) -> dict[Kind, Counter[str]]:
    """Kill runs of each kind, and finish every one.

    Returns:
        For each kind: the "kills", the "runs" that they fell on, the jobs that were
        "repeated", and the runs whose result was "changed".
    """
    rng, tallies = np.random.default_rng(0), {}
    with TemporaryDirectory() as root:
        folders = (Path(root, str(number)) for number in count())
        for queued, start in kinds:
            tally = tallies[queued, start] = Counter()
            origin, expected = prepare(folders, queued, start)
            reference = origin.copy(next(folders))
            began = time.perf_counter()
            is_killed(reference.attempt)
            seconds = time.perf_counter() - began
            in_a_row = _MAX_KILLS_IN_A_ROW if start == "resumed" else 1
            while tally["kills"] < kills_of_each:
                run, kills = origin.copy(next(folders)), 0
                most = min(in_a_row, kills_of_each - tally["kills"])
                while kills < most and is_killed(run.attempt, rng.uniform(0, seconds)):
                    kills += 1
                if kills:
                    is_killed(run.attempt)
                    changed = run.answer() != expected
                    tally.update(kills=kills, runs=1, repeated=run.repeated_jobs(), changed=changed)
    return tallies


def prepare(folders: Iterator[Path], queued: bool, start: str) -> tuple[Run, dict[str, Any]]:
    """Return a run as it stands at a start, and the answer of one that was never stopped."""
    unbroken, origin = Run(next(folders), queued), Run(next(folders), queued)
    with patch.dict(CURRENT, best=_OLD_PROTOCOLS.get(start, CURRENT["best"])):
        unbroken.attempt()
        num_circuits = pl.load(unbroken.checkpoint).num_circuits
        if start in _OLD_PROTOCOLS:
            origin.stop_halfway_in(int(start[-1]), num_circuits)
        elif start == "resumed":
            origin.stop_halfway(num_circuits)
    return origin, unbroken.answer()
