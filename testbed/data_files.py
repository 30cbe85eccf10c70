"""Small data sets with every kind of content, and a fuzzer that damages their files."""

import json
import random
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary

import qiskit_paulilearn as pl
from qiskit_paulilearn.learners.gate_errors.datasets.encoding import DATASET_FILE
from qiskit_paulilearn.results.envelope import write_envelope

TEXTS = (
    "## Columns = plus count, count total, ti, tf\n{} 1.0 50 0 0\nGx(GyGi)^64Gx 20.0 50 0 0\n",
    "# Two qubits\n## Columns = 00 count, 10 count, 01 count, 12 count\n{}@(0,1) 9 1 0 0\n"
    "[Gxpi2:0Gypi2:1]((Gcphase:0:1)^2[])^3@(0,1)\t4\t3\t--\t1\nGzr;0.5:1Gcnot:1:0@(0,1) 1 2 3 0\n",
    "rho0Gxpi2:Q2Gu3;1;2;3:Q5Mdefault@(Q2,Q5) 00:5 10:4 # {'a': 1}\n{}@(Q5) 1:3\n",
    "## Outcomes = 0, 1\nGx^2\ntimes: 0 1\noutcomes: 0 1\nrepetitions: 2 8\n\nGc3\noutcomes: 1\n",
    "## Columns = 1 frequency, count total\nGx 0.5 10\nGy 0.25 8\n",
)
_PIECES = [
    *'()[]{}^@:;,.#!-+*|~"\t\r\n \0é٣²G0129',
    *("Gx", "Gii", "Gxx", "Gc30", "Gczr;1:0:1", "^0", "^999999999", "1e400", "nan", "-1"),
    *(":Q0", ":99999", "@(*)", "@(0,0)", "BAD", "--"),
    *("9" * 5000, "## Columns = ", " count", "count total", "\ntimes: ", "\noutcomes: ", "rho0"),
]
_VALUES = (None, True, -1, 0, 1, 2, 1.5, 10**9, 1e300, "", "rz", "delay", "barrier", "01")
_CONTAINERS = ([], {}, [0], [0, 0], [[0]], [1e300], {"repeat": [0], "count": 10**7}, {"layer": []})


def varied_dataset() -> pl.Dataset:
    """Return a data set that pyGSTi's text cannot hold."""
    circuit = QuantumCircuit(5, 2)
    circuit.sx(3)
    circuit.rz(0.3, 3)
    circuit.cz(3, 1, label="slow")
    circuit.barrier()
    circuit.delay(40, 1, "ns")
    circuit.delay(16, 3)
    circuit.rzz(0.2, 1, 4)
    circuit.unitary(random_unitary(2, seed=1), 1, label="mine")
    circuit.measure([3, 1], [0, 1])
    return pl.Dataset([circuit], [{"01": 7, "10": 2, "21": 1}])


def fuzz(folder: Path, form: str, count: int, seed: int) -> Counter[str]:
    """Read damaged files, as "text" or "json", and count those that are read and refused.

    Any error but a refusal is passed on. A file that is read must save and read back the same.
    """
    rng, path, tally = random.Random(seed), folder / "damaged", Counter[str]()
    stored = []
    for text in (*TEXTS, None):
        path.write_text(text or "", encoding="utf-8")
        (pl.read_counts(path) if text else varied_dataset()).save(path)
        stored.append(path.read_text(encoding="utf-8"))
    for _ in range(count):
        if form == "text" or rng.random() < 0.1:
            text = _damaged_text(rng.choice(TEXTS if form == "text" else stored), rng)
            path.write_bytes(text.encode(rng.choice(["utf-8"] * 9 + ["utf-16"])))
        else:
            # With a true checksum, the damage reaches the checks of the content.
            content = json.loads(rng.choice(stored))["content"]
            _damage_values(content, rng)
            write_envelope(path, content, DATASET_FILE)
        with warnings.catch_warnings(action="ignore", category=pl.InputWarning):
            tally[_read(path)] += 1
    return tally


def _read(path: Path) -> str:
    try:
        data = pl.read_counts(path)
    except pl.InvalidInputError:
        return "refused"
    _check_copies(data, path.parent)
    return "read"


def _check_copies(data: pl.Dataset, folder: Path) -> None:
    data.save(folder / "copy.json")
    copy = pl.read_counts(folder / "copy.json")
    if (copy.counts, repr(copy)) != (data.counts, repr(data)):
        raise AssertionError(f"{data!r} was read back as {copy!r}")
    try:
        data.save(folder / "copy.txt")
    except pl.InvalidInputError:
        return
    if (copy := pl.read_counts(folder / "copy.txt")).shots != data.shots:
        raise AssertionError(f"{data!r} was read back from text as {copy!r}")


def _damaged_text(text: str, rng: random.Random) -> str:
    tokens = re.findall(r"G[a-z0-9]+|[0-9]+|[a-z]+|.", text, re.DOTALL)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(tokens) + 1)
        stop = start + rng.choice([0, 0, 1, 1, 3, len(tokens)])
        copied = rng.randrange(len(tokens) + 1)
        tokens[start:stop] = rng.choice([[], [rng.choice(_PIECES)], tokens[copied : copied + 4]])
    return "".join(tokens)


def _damage_values(content: Any, rng: random.Random) -> None:
    places, containers = [], [content]
    for container in containers:
        for key in container if isinstance(container, dict) else range(len(container)):
            places.append((container, key))
            if isinstance(container[key], dict | list):
                containers.append(container[key])
    container, key = rng.choice(places)
    if rng.random() < 0.2:
        del container[key]
    else:
        other, place = rng.choice(places)
        value = rng.choice([rng.choice(_VALUES), rng.choice(_CONTAINERS), other[place]])
        container[key] = json.loads(json.dumps(value))
