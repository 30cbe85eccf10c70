"""Real learners through the public API: forms of input, kinds of backend, and interruptions."""

from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Gate, Qubit
from qiskit.circuit.library import PauliEvolutionGate, RYGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.transpiler import CouplingMap, PassManager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import Batch, Sampler, Session

import qiskit_paulilearn as pl
from tests.execution.stand_ins import Killed, RecordingSampler, fake
from tests.support import assert_learned, diamond

NAMES = ["x", "unitary", "query", "composite", "measure"]


def written_on(*bits, name=None):
    circuit = QuantumCircuit(*bits, name=name)
    circuit.ry(0.7, 0)
    circuit.cry(0.5, 0, 2)
    circuit.rzz(0.9, 0, 2)
    return circuit


def plain():
    return written_on(3)


def named_gate(name):
    gate = Gate(name, 3, [])
    gate.definition = plain()
    return gate


def holding(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return circuit


def with_pauses():
    circuit = QuantumCircuit(3, global_phase=1.1)
    for item in plain().data:
        circuit.append(item)
        circuit.barrier()
        circuit.delay(160)
    return circuit


def with_compound_gates():
    circuit = QuantumCircuit(3)
    circuit.append(holding(RYGate(0.7)).to_gate(), [0])
    circuit.append(holding(RYGate(0.5)).to_gate().control(annotated=True), [0, 2])
    circuit.append(PauliEvolutionGate(SparsePauliOp("ZZ"), 0.45), [0, 2])
    return circuit


def transpiled():
    return transpile(
        plain(),
        coupling_map=CouplingMap.from_line(127),
        basis_gates=["ecr", "rz", "sx", "x"],
        initial_layout=[62, 100, 60],
        optimization_level=1,
        qubits_initially_zero=False,
        seed_transpiler=1,
    )


FORMS = {
    "several registers": lambda: written_on(QuantumRegister(1, "b"), QuantumRegister(2, "a")),
    "no register": lambda: written_on([Qubit() for _ in range(3)]),
    "register named c": lambda: written_on(QuantumRegister(3, "c")),
    "barriers, delays and a phase": with_pauses,
    "nested, controlled and evolution gates": with_compound_gates,
    "transpiled for 127 qubits": transpiled,
    "matrix": lambda: Operator(plain()).data,
    **{f"gate named {name}": lambda name=name: holding(named_gate(name)) for name in NAMES},
}


def learn(unitary, **options):
    return pl.learn_junta(unitary, 2, **{"seed": 1} | options)


@cache
def plain_result():
    return learn(plain())


def assert_same(result, expected):
    assert (result.queries, result.num_circuits) == (expected.queries, expected.num_circuits)
    assert result.error_bound == pytest.approx(expected.error_bound)
    assert diamond(result.to_operator(), expected.to_operator()) < 1e-7


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_answer_of_the_plain_one(form):
    result = learn(FORMS[form]())
    assert_learned(result, plain())
    assert_same(result, plain_result())


def test_classical_bits_are_set_aside():
    circuit = written_on(QuantumRegister(3), ClassicalRegister(2, "c"))
    with pytest.warns(pl.InputWarning, match="idle classical bits"):
        assert_same(learn(circuit), plain_result())
    circuit.measure_all()
    with pytest.warns(pl.InputWarning, match="final measurements"):
        assert_same(learn(circuit), plain_result())


def test_numpy_numbers_are_taken_as_arguments():
    result = pl.learn_junta(plain(), np.int8(2), epsilon=np.float64(0.1), seed=np.uint64(1))
    assert_same(result, plain_result())


def test_a_process_pool_changes_nothing():
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        assert_same(learn(plain(), executor=pool), plain_result())


def small_gate(name):
    gate = Gate(name, 1, [])
    gate.definition = QuantumCircuit(1)
    gate.definition.h(0)
    gate.definition.s(0)
    return gate


@pytest.mark.parametrize("name", ["x", "query", "composite", "measure"])
@pytest.mark.parametrize(
    ("wrap", "inner", "pass_manager"),
    [(holding, AerSampler, None), (lambda gate: gate, StatevectorSampler, PassManager())],
    ids=["compiled", "uncompiled"],
)
def test_a_gates_body_counts_on_a_sampler(name, wrap, inner, pass_manager):
    sampler = RecordingSampler(inner())
    adapter = pl.SamplerAdapter(sampler, pass_manager=pass_manager)
    result = pl.learn_clifford(wrap(small_gate(name)), backend=adapter, seed=1)
    assert_learned(result, small_gate(name).definition)
    assert result.shots == sum(pub.shots for pub in sampler.pubs)
    assert (result.num_circuits, result.num_jobs) == (len(sampler.pubs), len(sampler.calls))


def test_a_run_killed_at_random_points_resumes_and_repeats_no_job(tmp_path):
    path, rng = tmp_path / "run.checkpoint", np.random.default_rng(0)
    unitary = holding(RYGate(0.7))

    def attempt(sampler, **options):
        backend = sampler and pl.SamplerAdapter(sampler, max_circuits_per_job=2)
        return pl.learn_junta(unitary, 1, epsilon=0.05, backend=backend, seed=1, **options)

    unbroken = RecordingSampler()
    expected = attempt(unbroken)
    calls, kills = [], 0
    while True:
        sampler = RecordingSampler(killed_at=rng.integers(1, 4))
        try:
            result = attempt(sampler, checkpoint=path)
            break
        except Killed:
            kills += 1
        finally:
            calls += sampler.calls
        if kills % 2:
            # The kill came while the last job's bits were being written, so it never finished.
            stored = path.read_bytes()
            path.write_bytes(stored[: -rng.integers(1, len(stored.splitlines()[-1]))])
            calls.pop()

    # Circuits that hold a DiagonalGate may compare unequal even to their own copies.
    def gates(circuit):
        return [
            (item.name, item.qubits, np.array(item.operation.params).tolist())
            for item in circuit.data
        ]

    def contents(jobs):
        return [[(gates(pub.circuit), pub.shots) for pub in job] for job in jobs]

    assert kills >= 3
    assert contents(calls) == contents(unbroken.calls)
    assert_same(result, expected)
    assert_same(attempt(None, checkpoint=path), expected)


def test_a_dry_run_leaves_an_adapters_checkpoint_alone(tmp_path):
    adapter = pl.SamplerAdapter(checkpoint=tmp_path / "run")
    before = pl.estimate_cost(pl.learn_junta, plain(), 2, backend=adapter)
    learn(plain(), backend=adapter)
    stored = (tmp_path / "run").read_bytes()
    assert pl.estimate_cost(pl.learn_junta, plain(), 2, backend=adapter) == before
    assert (tmp_path / "run").read_bytes() == stored


def test_another_targets_checkpoint_is_refused_without_quoting_the_circuit(tmp_path):
    options = {"checkpoint": tmp_path / "run", "max_power": 1, "seed": 1}
    pl.learn_coherent_error(RYGate(0.5), RYGate(0.5), **options)
    with pytest.raises(pl.InvalidInputError, match=r"made with another target\."):
        pl.learn_coherent_error(RYGate(0.5), RYGate(0.51), **options)


@pytest.mark.parametrize("name", ["measure", "barrier", "delay"])
def test_an_opaque_gate_cannot_pass_for_a_devices_directive(name):
    with pytest.raises(pl.InvalidInputError, match="Rename the gate"):
        pl.learn_junta(Gate(name, 1, []), 1, backend=fake("fake_manila"))


@pytest.mark.filterwarnings("ignore::qiskit_paulilearn.ConvergenceWarning")
@pytest.mark.parametrize("mode", [Batch, Session, pytest.param(Sampler, marks=pytest.mark.slow)])
def test_the_runtimes_modes_run_a_learner(mode):
    unitary = small_gate("turn").definition
    result = pl.learn_clifford(
        unitary, backend=mode(fake("fake_manila")), max_queries=30_000, seed=1
    )
    assert diamond(result.to_operator(), unitary) < 1e-7
    assert set(result.layout) <= set(range(5))


@pytest.mark.parametrize("phase", [1j, -1j])
def test_a_matrix_that_aer_applies_wrongly_is_learned_rightly(phase):
    unitary = QuantumCircuit(1)
    unitary.ry(0.7, 0)
    unitary.unitary([[phase, 0], [0, 1]], 0)
    result = pl.learn_junta(unitary, 1, backend=AerSimulator(), delta=1e-4, seed=1)
    assert result.converged
    assert diamond(result.to_operator(), unitary) <= result.error_bound
