"""From ``paulilearn design``, through a sampler that is not ours, to ``paulilearn fit``."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2, qpy
from qiskit.circuit.library import RXGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error

import qiskit_paulilearn as pl

HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\n'
ANGLE = 0.04


@pytest.fixture(autouse=True)
def files(folder):
    Path("x.qasm").write_text(HEADER + "x q[0];")
    # Gw should be an X, and turns too far by ANGLE.
    ones = {n: round(1000 * np.sin(n * (np.pi + ANGLE) / 2) ** 2) for n in range(0, 60, 3)}
    Path("data.txt").write_text("".join(f"(Gw)^{n} {count} 1000\n" for n, count in ones.items()))


def designed():
    with open("circuits.qpy", "rb") as file:
        return qpy.load(file)


def over_rotation(document, name):
    (gate,) = (gate for gate in document["gates"] if gate["name"] == name)
    return next(2 * term["coefficient"] for term in gate["terms"] if term["pauli"] == "X")


def test_designed_circuits_run_elsewhere_and_their_counts_are_fitted(run):
    command = "design x.qasm --precision 0.003 --seed 1"
    size = run(f"{command} -o circuits.qpy --export s.qasm --json").document
    circuits, exported = designed(), sorted(Path().glob("s_*.qasm"))
    assert size["num_circuits"] == len(circuits) == len(exported)
    copy = qasm2.load(exported[-1], custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    assert copy.count_ops() == circuits[-1].count_ops()

    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(coherent_unitary_error(RXGate(ANGLE).to_matrix()), "x")
    simulator = AerSimulator(noise_model=noise, method="density_matrix", seed_simulator=1)
    counts = simulator.run(circuits, shots=size["shots_per_circuit"]).result().get_counts()
    Path("counts.json").write_text(json.dumps(counts))
    assert "add --circuits" in run("fit counts.json").err
    document = run("fit counts.json --circuits circuits.qpy --json").document
    assert (document["kind"], document["shots"]) == ("gate errors", size["shots"])
    assert over_rotation(document, "x") == pytest.approx(ANGLE, abs=0.003)

    assert "Circuits" in run(f"{command} -o template.txt").out
    assert "empty template" in run("fit template.txt").err
    header, *lines = Path("template.txt").read_text().splitlines()
    rows = [
        f"{line.split()[0]} {seen.get('0', 0)} {seen.get('1', 0)}"
        for line, seen in zip(lines, counts, strict=True)
    ]
    Path("filled.txt").write_text("\n".join([header, *rows, ""]))
    document = run("fit filled.txt --json").document
    assert over_rotation(document, "Gxpi") == pytest.approx(ANGLE, abs=0.003)


def test_a_fit_is_saved_shown_and_drawn(run):
    pytest.importorskip("matplotlib")
    fitted = run("fit data.txt --gate Gw=x.qasm --output fit.json --plot fit.png")
    assert (fitted.status, fitted.out) == (0, run("show fit.json").out)
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert "H: X" in run("show fit.json --budget").out
    document = run("show fit.json --json").document
    assert abs(over_rotation(document, "Gw")) == pytest.approx(ANGLE, abs=0.002)
    assert document["misfit"] == pl.load("fit.json").misfit
    assert "no circuit" in run("show fit.json --export fit.qasm").err


def test_a_terminal_gets_a_progress_bar(run, monkeypatch):
    monkeypatch.setattr("qiskit_paulilearn.cli.terminal.is_watched", lambda: True)
    assert "Fitting" in run("fit data.txt --gate Gw=x.qasm").err
    assert "Designing" in run("design x.qasm --precision 0.01").err


def test_learning_a_gate_shows_its_budget_too(run):
    Path("turned.qasm").write_text(HEADER + f"rx(pi + {ANGLE}) q[0];")
    learned = run("learn turned.qasm --target x.qasm --precision 0.003 --seed 1 --budget -o r.json")
    assert "stochastic" in learned.out
    assert "Preparation tilt" in learned.out
    document = run("show r.json --json").document
    assert over_rotation(document, "x") == pytest.approx(ANGLE, abs=0.01)
    assert document["qubit_errors"][0]["readout"]["value"] < 0.01


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("fit data.txt", 1, "line 1: The gate 'Gw' with 0 angle(s) is not known"),
        ("fit data.txt", 1, "--gate Gw=FILE."),
        ("fit data.txt --gate Gw", 2, "such as Gw=wait.qasm"),
        ("fit data.txt -o data.txt", 1, "same file as the input"),
        ("fit missing.txt", 1, "does not exist"),
        ("fit data.txt --circuits x.qasm", 1, "must be a JSON list"),
        ("design x.qasm -o circuits.json", 1, ".qpy, .txt"),
        ("design x.qasm --precision -1", 1, "--precision"),
        ("design x.qasm --physical-qubits 1", 2, "Add --backend"),
        ("learn x.qasm --budget", 2, "only with --target"),
    ],
)
def test_refusals(run, command, status, message):
    refused = run(command)
    assert (refused.status, refused.out) == (status, "")
    assert message in refused.err
