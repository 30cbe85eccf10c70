import json
import shlex
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from qiskit_paulilearn.cli import main
from qiskit_paulilearn.execution.batches import Connection

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
CIRCUITS = {
    "turn.qasm": "qreg q[3]; ry(0.7) q[0]; rzz(0.9) q[0], q[2];",
    "clifford.qasm": "qreg q[2]; h q[0]; cx q[0], q[1]; s q[1];",
    "t.qasm": "qreg q[2]; cx q[0], q[1]; t q[1];",
    "matchgate.qasm": "qreg q[2]; rxx(0.6) q[0], q[1]; rz(0.8) q[0];",
    "measured.qasm": "qreg q[1]; creg c[1]; rx(0.4) q[0]; measure q -> c;",
    "reset.qasm": "qreg q[1]; h q[0]; reset q[0];",
}


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def document(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working directory that holds the examples and the circuits above."""
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path / "examples")
    for name, body in CIRCUITS.items():
        Path(name).write_text(HEADER + body)
    return Path.cwd()


@pytest.fixture
def run(folder, capsys):
    def run(command):
        return Run(main(shlex.split(command)), *capsys.readouterr())

    return run


@pytest.fixture
def no_shots(monkeypatch):
    monkeypatch.setattr(Connection, "run", lambda *_: pytest.fail("A shot was spent."))


@pytest.fixture(autouse=True)
def no_heartbeat(monkeypatch):
    """On a slow machine it would add lines to standard error."""
    monkeypatch.setattr("qiskit_paulilearn.execution.progress._FIRST_BEAT_SECONDS", 3600)
