import json
from pathlib import Path

import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.quantum_info import Operator, SparsePauliOp

import qiskit_paulilearn as pl
from qiskit_paulilearn.cli.structures import STRUCTURES
from qiskit_paulilearn.cli.wording import in_terms_of_flags


def truth(name):
    return qasm2.load(name, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


def operator_of(document):
    terms = [(t["pauli"], t["qubits"], t["real"] + 1j * t["imag"]) for t in document["pauli_terms"]]
    return SparsePauliOp.from_sparse_list(terms, document["num_qubits"])


def test_the_hidden_junta_is_found(run):
    document = run("learn hidden_junta.qasm --seed 1 --json").document
    assert (document["num_qubits"], document["qubits"]) == (30, [4, 17, 26])
    assert document["method"] == "junta"
    hidden, place = truth("hidden_junta.qasm"), {4: 0, 17: 1, 26: 2}
    junta = QuantumCircuit(3)
    for item in hidden.data:
        junta.append(item.operation, [place[hidden.find_bit(q).index] for q in item.qubits])
    for term in document["pauli_terms"]:
        term["qubits"] = [place[qubit] for qubit in term["qubits"]]
    learned = operator_of({**document, "num_qubits": 3}).to_matrix()
    assert pl.diamond_distance(learned, Operator(junta)) <= document["error_bound"] <= 0.1


@pytest.mark.parametrize(
    ("name", "flags", "method"),
    [
        ("turn.qasm", "--junta 2", "junta"),
        ("turn.qasm", "--junta 2 --use-inverse", "junta"),
        ("turn.qasm", "--junta-qubits 2,0", "junta"),
        ("turn.qasm", "--dimension 2", "pauli dimension"),
        ("turn.qasm", "--blocks 1 2", "pauli dimension"),
        ("turn.qasm", "--sparse 4", "sparse"),
        ("clifford.qasm", "--clifford", "clifford"),
        ("t.qasm", "--nullity 1", "near-clifford"),
        ("turn.qasm", "--layers 1 --coupling-map 0-2", "layers"),
        ("turn.qasm", "--staircase 1 --coupling-map 0-2", "staircase"),
        ("matchgate.qasm", "--depth 1", "shallow"),
        ("t.qasm", "--nullity 1 --depth 1", "shallow"),
        ("matchgate.qasm", "--matchgate", "matchgate"),
        ("t.qasm", "--clifford-level 3", "clifford hierarchy"),
        ("matchgate.qasm", "--matchgate-level 2", "matchgate hierarchy"),
    ],
)
def test_each_structure_flag_learns_the_unitary(run, name, flags, method):
    document = run(f"learn {name} {flags} --seed 1 --json").document
    assert document["method"] == method
    assert document["converged"]
    distance = pl.diamond_distance(operator_of(document).to_matrix(), Operator(truth(name)))
    # An exact result has a bound of 0, and the distance has rounding error.
    assert distance <= document["error_bound"] + 1e-7


def test_the_flags_reach_the_library(run):
    flags = "--epsilon 0.2 --delta 0.01 --metric frobenius --seed 7 --max-power 2 --use-inverse"
    document = run(f"learn turn.qasm --dimension 3 {flags} --json").document
    options = {"epsilon": 0.2, "delta": 0.01, "metric": "frobenius", "seed": 7, "max_power": 2}
    result = pl.learn_pauli_dimension(truth("turn.qasm"), 3, use_inverse=True, **options)
    assert json.loads(json.dumps(result.to_dict())).items() <= document.items()


def test_a_coherent_error_is_found(run):
    document = run("learn cx_with_error.qasm --target cx_target.qasm --seed 1 --json").document
    assert document["kind"] == "coherent error"
    first, second, *_ = document["error_terms"]
    for term, pauli, qubits, value in ((first, "ZZ", [0, 1], 0.03), (second, "X", [0], 0.02)):
        assert (term["pauli"], term["qubits"]) == (pauli, qubits)
        assert abs(term["coefficient"] - value) < 4 * term["standard_error"] < 0.005


def test_the_precision_and_the_couplers_of_a_coherent_error_can_be_set(run, folder):
    (folder / "idle.qasm").write_text("OPENQASM 2.0; qreg q[5]; U(1, 0, 0) q;")
    flags = "--precision 0.01 --coupling-map 0-3,4-1 --seed 1 --json"
    document = run(f"learn idle.qasm --target idle.qasm {flags}").document
    terms = document["error_terms"]
    assert {tuple(term["qubits"]) for term in terms if term["qubits"][1:]} == {(0, 3), (1, 4)}
    assert 0.001 < max(term["standard_error"] for term in terms) <= 0.01
    assert (document["unexamined_qubits"], len(document["unexamined_pairs"])) == ([], 8)


@pytest.mark.parametrize(("k", "accepted"), [(1, False), (2, True)])
def test_a_dimension_test_gives_its_verdict(run, k, accepted):
    document = run(f"learn turn.qasm --test-dimension {k} --seed 1 --json -o test.json").document
    assert (document["accepted"], document["metric"]) == (accepted, "frobenius")
    assert run("show test.json --json").document == document
    assert "no unitary to export" in run("show test.json --export v.qasm").err


def test_the_shallow_example_has_a_cost(run):
    document = run("learn shallow_chain.qasm --depth 1 --metric local --dry-run --json").document
    assert (document["learner"], document["width"]) == ("learn_shallow", 24)


def test_a_large_expansion_is_left_out(run):
    Path("wide.qasm").write_text("qreg q[30]; h q;")
    assert run("learn wide.qasm --clifford --seed 1 --json").document["pauli_terms"] is None


@pytest.mark.parametrize("flag", ["", "--json"])
def test_show_prints_what_learn_printed(run, flag):
    learned = run(f"learn turn.qasm --seed 1 -o result.json {flag}")
    assert (learned.status, learned.err) == (0, "")
    assert run(f"show result.json {flag}") == learned


@pytest.mark.usefixtures("no_shots")
def test_a_dry_run_spends_and_writes_nothing(run, folder):
    before = set(folder.iterdir())
    files = "-o result.json --export v.qasm --checkpoint run.checkpoint"
    document = run(f"learn turn.qasm --junta 2 --dry-run --json {files}").document
    assert document["queries"] == pl.estimate_cost(pl.learn_junta, truth("turn.qasm"), 2).queries
    assert set(folder.iterdir()) == before


def test_a_fake_device_is_used_on_the_given_qubits(run):
    pytest.importorskip("qiskit_ibm_runtime")
    flags = "--junta-qubits 0 --backend fake_manila --physical-qubits 3 --epsilon 0.3"
    assert run(f"learn measured.qasm {flags} --seed 1 --json").document["layout"] == [3]
    assert "no fake backend called" in run("learn turn.qasm --backend fake_nowhere").err


def test_an_unconverged_result_is_printed_and_saved(run):
    status, out, err = run("learn turn.qasm --epsilon 1e-4 --max-queries 2e4 --seed 1 -o r.json")
    assert status == 0
    assert "NOT converged" in out
    (warning,) = err.splitlines()
    assert warning.startswith("paulilearn: warning: ")
    assert "--max-queries" in warning
    assert 0 < pl.load("r.json").queries <= 20_000


def test_a_cap_on_qpu_time_is_kept_and_named_by_its_flag(run):
    outcome = run("learn turn.qasm --junta 2 --epsilon 1e-6 --max-qpu-seconds 12.5 --seed 1 --json")
    assert "--max-qpu-seconds=12.5 stopped it" in outcome.err
    assert 0 < outcome.document["qpu_seconds"] <= 12.5


@pytest.mark.usefixtures("no_shots")
@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("", 2, "required"),
        ("turn.qasm", 2, "choose from"),
        ("learn", 2, "FILE"),
        ("learn ''", 2, "not a file name"),
        ("learn turn.qasm --eps 0.1", 2, "--eps"),
        ("learn turn.qasm --metric trace", 2, "diamond"),
        ("learn turn.qasm --junta -1", 2, "whole number"),
        ("learn turn.qasm --max-queries 1.5e0", 2, "whole number"),
        ("learn turn.qasm --junta-qubits 0-2", 2, "list of qubits"),
        ("learn turn.qasm --junta 2 --clifford", 2, "--junta and --clifford cannot"),
        ("learn turn.qasm --nullity 2 --matchgate", 2, "--nullity and --matchgate cannot"),
        ("learn turn.qasm --backend ''", 2, "name is empty"),
        ("learn turn.qasm --no-wait", 2, "Add --checkpoint"),
        ("learn turn.qasm --precision 0.01", 2, "only with --target"),
        ("learn turn.qasm --junta 2 --coupling-map 0-1", 2, "--coupling-map goes only with"),
        ("learn t.qasm --target t.qasm --coupling-map 0-1-2", 2, "list of pairs"),
        ("learn t.qasm --target t.qasm --coupling-map 0-7", 1, "--coupling-map"),
        ("learn t.qasm --target t.qasm --precision 0", 1, "--precision is 0"),
        ("learn turn.qasm --algorithm fast", 2, "paper"),
        ("learn turn.qasm --use-inverse", 2, "only with"),
        ("learn turn.qasm --physical-qubits 0,1,2", 2, "--backend"),
        ("learn measured.qasm --epsilon nan", 1, "--epsilon is nan"),
        ("learn measured.qasm --delta 1", 1, "--delta is 1"),
        ("learn turn.qasm --max-power 0", 1, "--max-power is 0"),
        ("learn turn.qasm --junta-qubits 3", 1, "A qubit in --junta-qubits is 3"),
        ("learn turn.qasm --junta-qubits 1,1", 1, "--junta-qubits is [1, 1]"),
        ("learn turn.qasm --blocks 40 1", 1, "A of --blocks is 40"),
        ("learn turn.qasm --blocks 1 40 --dry-run", 1, "B of --blocks is 40"),
        ("learn turn.qasm --sparse 0", 1, "--sparse is 0"),
        ("learn turn.qasm --clifford-level 0", 1, "--clifford-level is 0"),
        ("learn turn.qasm --matchgate-level 0", 1, "--matchgate-level is 0"),
        ("learn gone.qasm", 1, "does not exist"),
        ("learn reset.qasm", 1, "reset.qasm: "),
        ("learn turn.qasm --target reset.qasm", 1, "reset.qasm: "),
        ("learn turn.qasm --target t.qasm", 1, "qubits"),
        ("learn turn.qasm --checkpoint t.qasm", 1, "not a checkpoint"),
        ("show turn.qasm", 1, "not a result file"),
    ],
)
def test_a_mistake_gives_one_message(run, command, status, cause):
    outcome = run(command)
    (message,) = outcome.err.splitlines()
    assert (outcome.status, outcome.out) == (status, "")
    assert message.startswith("paulilearn: error: ")
    assert cause in message


def test_a_broken_promise_is_explained_with_flags(run):
    status, out, err = run("learn turn.qasm --clifford --seed 1 --json")
    assert (status, out) == (1, "")
    assert "not a Clifford" in err
    assert "--nullity" in err


@pytest.mark.parametrize(
    ("body", "flags", "advice"),
    [
        ("opaque g a; qreg q[1]; g q;", "", "Define it, or choose a --backend that has it."),
        ("opaque g a; qreg q[1]; g q;", "--clifford", "opaque gate has none. Define every gate,"),
        ("qreg q[1]; U(1, 0, 0) q; reset q;", "", "is set aside.\n"),
        ("input float a; qubit q; U(a, 0, 0) q;", "", "Give each a value in the file."),
        ("qreg q[1]; U(1, 0, 0) q;", "--sparse 1 --seed 1", "more than --sparse = 1."),
    ],
)
def test_advice_needs_no_python(run, folder, body, flags, advice):
    (folder / "case.qasm").write_text(body)
    assert advice in run(f"learn case.qasm {flags}").err


def test_another_commands_checkpoint_is_explained_with_flags(run):
    command = "learn turn.qasm --checkpoint saved --max-queries 100"
    assert run(f"{command} --junta 2").status == 0
    assert "--junta=2, not 3. Repeat the command" in run(f"{command} --junta 3").err
    assert "--algorithm='best', not 'paper'" in run(f"{command} --junta 2 --algorithm paper").err
    assert "'--junta', not '--sparse'" in run(f"{command} --sparse 4").err


def test_paths_are_not_taken_for_python_names():
    paths = "learn_junta.qasm, runs/max_power and max_queries_2"
    assert in_terms_of_flags(f"{paths}: lower max_power.") == f"{paths}: lower --max-power."


def test_help_and_version(run):
    assert run("--version") == (0, f"paulilearn {pl.__version__}\n", "")
    for command in ("", "learn", "show"):
        status, out, _ = run(f"{command} --help")
        assert status == 0
        assert "examples:" in out
        assert out.isascii()


def test_every_learner_but_the_framework_has_a_flag():
    learners = {getattr(pl, name) for name in pl.__all__ if name.startswith(("learn_", "check_"))}
    assert learners - {structure.learner for structure in STRUCTURES} == {pl.learn_from_generators}


@pytest.mark.parametrize("kind", ["qasm2", "qasm3", "result"])
def test_encodings_and_line_ends_change_nothing(run, kind):
    circuit = QuantumCircuit(2)
    circuit.ry(0.7, 1)
    if kind == "result":
        pl.learn_junta(circuit, 1, seed=1).save("plain")
        # A result file is ASCII on one line, until an editor has saved it.
        text = json.dumps(json.loads(Path("plain").read_text()), indent=1, ensure_ascii=False)
        command = "show {} --json"
    else:
        text = "// Café\n" + {"qasm2": qasm2, "qasm3": qasm3}[kind].dumps(circuit)
        Path("plain").write_text(text, encoding="utf-8")
        command = "learn {} --junta-qubits 1 --epsilon 0.3 --seed 1 --json"
    expected = run(command.format("plain"))
    learned = operator_of(expected.document).to_matrix()
    assert pl.diamond_distance(learned, Operator(circuit)) <= expected.document["error_bound"]
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"):
        for line_end in ("\n", "\r\n", "\r"):
            Path("variant").write_text(text, encoding=encoding, newline=line_end)
            assert run(command.format("variant")) == expected, (encoding, line_end)
