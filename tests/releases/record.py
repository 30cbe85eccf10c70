"""Store what a release writes. At its commit: python -m tests.releases.record COMMIT"""

import json
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_LZMA, ZipFile

from tests.releases.runs import RUNS, run
from tests.releases.surface import surface


class _StoppedError(Exception):
    pass


def _stop_after(num_circuits):
    def stop(progress):
        if progress.num_circuits >= num_circuits:
            raise _StoppedError

    return stop


def _write_run(name, folder):
    seen = []
    result = run(name, folder / f"{name}.finished", progress=lambda p: seen.append(p.num_circuits))
    result.save(folder / f"{name}.json")
    job_ends = sorted(set(seen) - {0})
    with suppress(_StoppedError):
        run(name, folder / f"{name}.half", progress=_stop_after(job_ends[len(job_ends) // 2 - 1]))


def record(commit):
    target = Path(__file__).parent / "data" / commit
    # An existing folder is an error: what a release wrote is never written again.
    target.mkdir(parents=True)
    (target / "surface.json").write_text(json.dumps(surface()) + "\n", encoding="utf-8")
    with TemporaryDirectory() as folder, ZipFile(target / "runs.zip", "x", ZIP_LZMA) as archive:
        for name in RUNS:
            _write_run(name, Path(folder))
        for path in sorted(Path(folder).iterdir()):
            archive.write(path, path.name)


if __name__ == "__main__":
    record(sys.argv[1])
