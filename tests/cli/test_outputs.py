import errno
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.quantum_info import Operator

import qiskit_paulilearn as pl
from qiskit_paulilearn.cli import outputs

LEARN = "learn clifford.qasm --clifford --seed 1"


def load_qpy(path):
    with open(path, "rb") as file:
        return qpy.load(file)[0]


def contents(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("name", "load"), [("v.qasm", qasm2.load), ("v.qasm3", qasm3.load), ("v.qpy", load_qpy)]
)
def test_the_exported_circuit_is_the_unitary(run, name, load):
    assert run(f"{LEARN} -o result.json --export {name}").err == ""
    assert run(f"show result.json --export again-{name}").status == 0
    for path in (name, f"again-{name}"):
        assert Operator(load(path)).equiv(Operator(qasm2.load("clifford.qasm")))


def test_a_sewn_export_says_so(run):
    outcome = run("learn t.qasm --depth 1 --seed 1 --export v.qasm --json")
    assert "v.qasm is sewn" in outcome.err
    assert "inverse to qubits 2 to 3" in outcome.err
    unitary = Operator(qasm2.load("t.qasm"))
    distance = pl.diamond_distance(Operator(qasm2.load("v.qasm")), unitary.adjoint() ^ unitary)
    assert distance <= outcome.document["epsilon"]


def test_an_export_with_ancillas_says_so(run, monkeypatch):
    monkeypatch.setattr(pl.LearnResult, "to_circuit", lambda _: QuantumCircuit(3))
    assert "ancillas, which start and end in 0: qubit 2." in run(f"{LEARN} --export v.qasm").err


def test_plots_are_written_in_the_format_named(run):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    open_figures = pyplot.get_fignums()
    assert run("learn turn.qasm --junta 2 --seed 1 -o result.json --plot v.PNG").err == ""
    assert np.ptp(pyplot.imread("v.PNG")) > 0
    for name, mark in (("v.pdf", b"%PDF"), ("v.svg", b"<svg")):
        assert run(f"show result.json --plot {name}").status == 0
        assert mark in Path(name).read_bytes()
    assert pyplot.get_fignums() == open_figures


@pytest.mark.usefixtures("no_shots")
def test_a_plot_without_its_extra_is_refused(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, err = run(f"{LEARN} --plot v.png")
    assert status == 1
    assert 'pip install ".[plot]"' in err


@pytest.mark.usefixtures("no_shots")
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-o gone/result.json", "does not exist"),
        ("-o results/", "names a folder"),
        ("--export gone/v.qasm", "does not exist"),
        ("--checkpoint gone/run", "does not exist"),
        ("--export v.txt", "which format"),
        ("--plot v.txt", "which format"),
        ("-o ./t.qasm", "same file as the input"),
        ("--export link.qasm", "same file as the input"),
        ("--target clifford.qasm --export clifford.qasm", "same file as --target"),
        ("-o v.qasm --export ../examples/v.qasm", "same file as --output"),
        ("--checkpoint run -o run", "same file as --checkpoint"),
        ("--test-dimension 2 --plot v.png", "no unitary to export or plot"),
    ],
)
def test_an_unusable_output_is_refused_before_any_shot(run, folder, flags, cause):
    os.link("t.qasm", "link.qasm")
    before = contents(folder)
    status, out, err = run(f"learn t.qasm {flags}")
    assert (status, out) == (1, "")
    assert cause in err
    assert contents(folder) == before


@pytest.mark.usefixtures("no_shots")
def test_an_output_may_not_be_where_standard_output_goes(run, monkeypatch):
    with open("result.json", "w") as redirected, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", redirected)
        assert "same file as standard output" in run(f"{LEARN} -o result.json").err


def test_a_failed_write_keeps_the_old_file_and_the_other_outputs(run, folder, monkeypatch):
    Path("result.json").write_text("old")
    before, replace = contents(folder), os.replace

    def fail_for_the_result(source, target):
        if Path(target).name == "result.json":
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", fail_for_the_result)
    status, out, err = run(f"{LEARN} -o result.json --export v.qasm")
    assert status == 1
    assert "a Clifford" in out
    assert "Cannot write result.json: No space left" in err
    assert Operator(qasm2.load("v.qasm")).equiv(Operator(qasm2.load("clifford.qasm")))
    Path("v.qasm").unlink()
    assert contents(folder) == before


def test_an_export_that_runs_out_of_memory_keeps_the_result(run, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr(outputs, "write_circuit", exhaust)
    status, out, err = run(f"{LEARN} -o result.json --export v.qasm")
    assert status == 1
    assert "Out of memory" in err
    assert out == f"{pl.load('result.json')}\n"
