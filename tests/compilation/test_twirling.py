from collections import Counter
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import PTM, Operator, SparsePauliOp
from qiskit.transpiler import CouplingMap, PassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.passes import RemoveBarriers
from scipy.linalg import expm

from qiskit_paulilearn.circuits.experiment import Composite, Query
from qiskit_paulilearn.compilation import (
    DeviceCompiler,
    PassManagerCompiler,
    PortableCompiler,
    VerbatimCompiler,
)
from qiskit_paulilearn.compilation.isa import check_isa
from qiskit_paulilearn.compilation.twirling import Twirler
from qiskit_paulilearn.errors import InputWarning
from qiskit_paulilearn.inputs.oracle import resolve_queries
from tests.compilation.reading import (
    assert_same_outcomes,
    between_barriers,
    couplers_used,
    listing,
    tangled_experiment,
    tangled_unitary,
)
from tests.execution.stand_ins import lopsided_unitary, substitute


def line(gate, single=("rz", "sx", "x"), width=5):
    coupling = CouplingMap.from_line(width, bidirectional=gate != "ecr")
    return Target.from_configuration([*single, gate, "measure"], width, coupling)


def preset(target, level=2):
    return generate_preset_pass_manager(level, target=target, seed_transpiler=0)


COMPILERS = {
    "cz": lambda queries: DeviceCompiler(queries, line("cz")),
    "ecr": lambda queries: DeviceCompiler(queries, line("ecr")),
    "ions": lambda queries: DeviceCompiler(queries, line("rxx", ("rx", "ry"))),
    "pass manager": lambda queries: PassManagerCompiler(queries, line("cz"), preset(line("cz"), 1)),
    "portable": PortableCompiler,
    "verbatim": VerbatimCompiler,
}


def repeated(body, repetitions):
    circuit = QuantumCircuit(body.num_qubits, body.num_qubits)
    circuit.append(Composite(body, repetitions), circuit.qubits)
    circuit.measure(circuit.qubits, circuit.clbits)
    return circuit


@pytest.mark.parametrize("name", COMPILERS)
@patch("qiskit_paulilearn.compilation.swap_search._MAX_STEPS", 0)
def test_a_twirl_changes_the_gates_and_not_the_outcomes(name):
    compiler = COMPILERS[name](resolve_queries(tangled_unitary()))
    circuit = tangled_experiment().circuit
    first, second, again = (compiler.compile(circuit, seed) for seed in (1, 2, 1))
    assert listing(first) == listing(again) != listing(second)
    assert couplers_used(first) == couplers_used(second)
    for twirled in (first, second):
        assert_same_outcomes(twirled, substitute(circuit, tangled_unitary()))
        if (target := getattr(compiler, "_target", None)) is not None:
            check_isa(twirled, target, advice="")


@pytest.mark.parametrize("name", COMPILERS)
def test_each_repetition_has_its_own_twirl_and_queries_have_none(name):
    body = QuantumCircuit(2)
    body.cx(1, 0)
    body.append(Query(2), [0, 1])
    compiler = COMPILERS[name](resolve_queries(lopsided_unitary()))
    blocks = between_barriers(compiler.compile(repeated(body, 12), 7))[:-1]
    plain = between_barriers(compiler.compile(repeated(body, 12)))[:-1]
    assert [sorted(block) for block in blocks[1::2]] == [sorted(block) for block in plain[1::2]]
    assert len({str(block) for block in blocks[::2]}) > 4


@pytest.mark.parametrize("name", ["cz", "ecr", "pass manager"])
def test_coherent_errors_of_routed_gates_average_to_pauli_noise(name):
    error = expm(-1j * SparsePauliOp(["XZ", "IY", "ZZ"], [0.1, 0.15, 0.2]).to_matrix())
    circuit = QuantumCircuit(3)
    circuit.cx([0, 1, 0], [1, 2, 2])
    circuit.barrier()
    compiler = COMPILERS[name](resolve_queries(QuantumCircuit(3)))
    errors = []
    for seed in range(60):
        twirled = compiler.compile(circuit, seed)
        used = sorted({qubit for pair in couplers_used(twirled) for qubit in pair})
        ideal, faulty = QuantumCircuit(3), QuantumCircuit(3)
        for item, (gate, qubits, _) in zip(twirled.data, listing(twirled), strict=True):
            if gate != "barrier":
                places = [used.index(qubit) for qubit in qubits]
                if len(places) == 2:
                    faulty.unitary(error, places)
                for version in (ideal, faulty):
                    version.append(item.operation, places)
        errors.append((Operator(faulty) @ Operator(ideal).adjoint()).data)
    # The first-order terms of the error are odd in the twirl, and sampling leaves 1/√60 of them.
    terms = np.array(errors)
    terms = terms * np.exp(-1j * np.angle(np.trace(terms, axis1=1, axis2=2)))[:, None, None]
    generators = (terms - terms.conj().swapaxes(1, 2)) / 2
    assert np.linalg.norm(generators.mean(axis=0)) < 0.25 * np.linalg.norm(generators[0])


def test_all_sixteen_paulis_are_equally_likely():
    circuit = QuantumCircuit(2)
    circuit.ecr(1, 0)
    twirler = Twirler(circuit, lambda _: frozenset({"x", "y", "z"}))
    rng = np.random.default_rng(0)
    counts = Counter(str(listing(twirler.draw(rng))) for _ in range(1600))
    assert len(counts) == 16
    assert all(abs(count - 100) < 45 for count in counts.values())


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["rz sx x", "rz sx", "u", "r", "rx rz", "h s"]))
def test_any_circuit_keeps_its_unitary_to_rounding(seed, names):
    circuit = random_circuit(3, 5, max_operands=2, seed=seed)
    circuit.rzz(1e-9, 0, 2)
    circuit.rx(1e-9, 0)
    circuit.cx(0, 1)
    twirled = Twirler(circuit, lambda _: frozenset(names.split())).draw(np.random.default_rng(seed))
    np.testing.assert_allclose(PTM(Operator(twirled)).data, PTM(Operator(circuit)).data, atol=1e-11)


def test_paulis_are_merged_into_their_neighbours():
    circuit = QuantumCircuit(3)
    for angle in range(1, 9):
        circuit.u(angle, 0.2, 0.3, range(3))
        circuit.cz(1, 2 * (angle % 2))
    circuit.u(1, 2, 3, range(3))
    compiler = DeviceCompiler(resolve_queries(QuantumCircuit(3)), line("cz"))
    plain, twirled = (compiler.compile(circuit, seed).count_ops() for seed in (None, 0))
    assert twirled["sx"] == plain["sx"]
    assert "x" not in twirled


def test_twirled_gates_are_cliffords_though_the_device_has_fractional_ones():
    target = GenericBackendV2(2, basis_gates=["cz", "rz", "sx", "x"], seed=0).target
    target.add_instruction(RZZGate(Parameter("angle")), {(0, 1): None, (1, 0): None})
    unitary = QuantumCircuit(2)
    unitary.rzz(0.7, 0, 1)
    circuit = unitary.copy()
    circuit.append(Query(2), [0, 1])
    counts = DeviceCompiler(resolve_queries(unitary), target).compile(circuit, 0).count_ops()
    assert (counts["cz"], counts["rzz"]) == (2, 1)


@pytest.mark.parametrize("twirl", [None, 3])
@pytest.mark.parametrize("name", ["cz", "pass manager", "portable", "no x"])
def test_pulse_sequences_run_as_written(name, twirl):
    body = QuantumCircuit(2)
    body.append(Query(2), [0, 1])
    body.sx([0, 0])
    body.rz(0.5, 0)
    body.sx([0, 0])
    if name == "no x":
        body.x(1)
    unitary = QuantumCircuit(2)
    unitary.cz(0, 1)
    make = COMPILERS.get(name, lambda queries: DeviceCompiler(queries, line("cz", ("rz", "sx"))))
    compiled = listing(make(resolve_queries(unitary)).compile(repeated(body, 3), twirl))
    first = next(qubits for gate, qubits, _ in compiled if gate == "cz")[:1]
    gates = [gate for gate, qubits, _ in compiled if qubits == first and gate != "barrier"]
    assert gates == ["sx", "sx", "rz", "sx", "sx"] * 3 + ["measure"]


def test_a_pass_manager_that_hides_the_queries_gets_no_twirl_and_a_warning():
    queries = resolve_queries(tangled_unitary())
    compiler = PassManagerCompiler(queries, None, PassManager(RemoveBarriers()))
    circuit = tangled_experiment().circuit
    with pytest.warns(InputWarning, match="not twirled"):
        first, second = (compiler.compile(circuit, seed) for seed in (1, 2))
    assert listing(first) == listing(second)
