import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import qiskit_paulilearn as pl
from qiskit_paulilearn.cli import main
from qiskit_paulilearn.execution.batches import Connection

pytestmark = pytest.mark.usefixtures("folder")

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and pipes")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert main(["learn", "turn.qasm", "--junta", "2", "--seed", "1"]) == 0
    assert "queries/s" in sys.stderr.getvalue()


@pytest.mark.filterwarnings("error")
def test_a_remark_is_one_line_and_comes_once(run):
    status, _, err = run("learn measured.qasm --target measured.qasm --dry-run")
    assert status == 0
    (remark,) = err.splitlines()
    assert remark.startswith("paulilearn: warning: measured.qasm: The circuit's final measurements")


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [("utf-8", "O(2^k·k/ε)"), ("cp1252", "O(2^k·k/epsilon)"), ("ascii", "O(2^k*k/epsilon)")],
)
def test_symbols_are_spelled_out_where_they_cannot_be_encoded(monkeypatch, encoding, expected):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert main(["learn", "turn.qasm", "--dimension", "2", "--dry-run"]) == 0
    assert expected in sys.stdout.buffer.getvalue().decode(encoding)


def test_control_characters_in_names_are_escaped(run):
    Path("odd.qasm").write_text('qreg q[1]; include "a\x9b2J\u202eb";', encoding="utf-8")
    assert r"a\x9b2J\u202eb" in run("learn odd.qasm").err
    message = run("show 'a\x1b[2J\r\n\udcffb'").err
    assert r"a\x1b[2J" in message
    assert message.removesuffix("\n").isprintable()


@posix_only
def test_a_closed_pipe_ends_quietly_with_the_files_written(run, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    # Closing flushes again, as Python does at exit, and that must not fail either.
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        outcome = run("learn clifford.qasm --clifford --seed 1 -o r.json --export v.qasm")
    assert (outcome.status, outcome.err) == (141, "")
    assert pl.load("r.json").method == "clifford"
    assert Path("v.qasm").exists()


def test_an_interrupted_run_resumes_to_the_same_result(run, monkeypatch):
    command = "learn turn.qasm --junta 2 --seed 1 --json"
    run_batch = Connection.run

    def interrupt_after_one_batch(*arguments):
        run_batch(*arguments)
        if Path("run").exists():
            raise KeyboardInterrupt

    unbroken = run(command)
    with monkeypatch.context() as patch:
        patch.setattr(Connection, "run", interrupt_after_one_batch)
        assert run(f"{command} --checkpoint run").status == 130
    assert run(f"{command} --checkpoint run") == unbroken


@posix_only
def test_ctrl_c_ends_cleanly_and_names_the_checkpoint():
    # Nothing reads this pipe, so the command cannot end before the signal comes.
    os.mkfifo("unread")
    arguments = ["learn", "turn.qasm", "--checkpoint", "run.checkpoint", "-o", "unread"]
    with subprocess.Popen(
        [sys.executable, "-m", "qiskit_paulilearn", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not Path("run.checkpoint").exists():
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert (process.returncode, out) == (130, "")
    (message,) = err.splitlines()
    assert "resume from the checkpoint run.checkpoint" in message
