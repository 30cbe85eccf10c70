"""The simulated chip, against the density matrix of all its qubits."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZGate
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from scipy.linalg import expm

from testbed.transmons import Chip, DeviceSampler

CHAIN = [(q, q + 1) for q in range(7)], [(0, 1), (3, 2), (4, 5), (6, 7)]
# A corner of a heavy-hex graph: one gate has three neighbours, and two qubits have no gate.
JUNCTION = [(0, 1), (1, 2), (2, 3), (3, 4), (2, 5), (5, 6), (6, 7)], [(0, 1), (2, 3), (5, 6)]
PLANTED = SparsePauliOp.from_sparse_list(
    [("ZZ", [1, 2], 0.005), ("XY", [2, 3], 0.006), ("Y", [4], 0.004)], 8
)
NOISE, STRETCH, READOUT = 0.006, 0.01, np.array([[0.99, 0.025], [0.01, 0.975]])


def random_layers(rng):
    """For each of three layers and each qubit: quarter turns of rz, then some sx, then rz."""
    return np.stack([rng.integers(high, size=(3, 8)) for high in (4, 3, 4)], axis=-1)


def circuit_of(chip, layers, depth):
    circuit = QuantumCircuit(8)
    for position, layer in enumerate([layers[0], *[layers[1]] * depth, layers[2]]):
        if 0 < position <= depth:
            circuit.compose(chip.target, inplace=True)
        for qubit, (before, pulses, after) in enumerate(layer):
            circuit.rz(before * np.pi / 2, qubit)
            for _ in range(pulses):
                circuit.sx(qubit)
            circuit.rz(after * np.pi / 2, qubit)
        circuit.barrier()
    circuit.measure_all()
    return circuit


def exact_state(chip, graph, zz_khz, layers, depth):
    couplers, gates = graph
    static = [("ZZ", pair, np.pi / 2 * zz_khz * 1e-6) for pair in couplers]

    def evolve(ns, terms=()):
        own = [(label, qubits, ns * rate) for label, qubits, rate in static]
        return expm(-1j * SparsePauliOp.from_sparse_list([*own, *terms], 8).to_matrix())

    def pulses(layer):
        unitary = Operator(np.eye(256))
        for slot in range(layer[:, 1].max()):
            for qubit in range(8 * (slot == 0)):
                unitary = unitary.compose(RZGate(layer[qubit, 0] * np.pi / 2), [qubit])
            driven = np.flatnonzero(layer[:, 1] > slot)
            unitary &= evolve(24, [("X", [q], np.pi / 4 * (1 + STRETCH)) for q in driven])
        for qubit in range(8):
            unitary = unitary.compose(RZGate(layer[qubit, 2] * np.pi / 2), [qubit])
        return unitary.data

    def depolarized(state, gate):
        rows = [7 - qubit for qubit in gate]
        axes = rows + [8 + row for row in rows]
        moved = np.moveaxis(state.reshape([2] * 16), axes, range(4))
        mixed = np.multiply.outer(np.eye(4).reshape([2] * 4) / 4, np.einsum("abab...", moved))
        return np.moveaxis(moved + NOISE * (mixed - moved), range(4), axes).reshape(256, 256)

    first, germ, last = map(pulses, layers)
    layer = Operator(chip.target).data @ evolve(84, PLANTED.to_sparse_list())
    state = np.outer(first[:, 0], first[:, 0].conj())
    for _ in range(depth):
        state = layer @ state @ layer.conj().T
        for gate in gates:
            state = depolarized(state, gate)
        state = germ @ state @ germ.conj().T
    table = np.diag(last @ state @ last.conj().T).real.reshape([2] * 8)
    for axis in range(8):
        table = np.moveaxis(np.tensordot(READOUT, table, (1, axis)), 0, axis)
    return Statevector(np.sqrt(table.ravel()))


def chip_of(graph, zz_khz):
    options = {"depolarizing": NOISE, "pulse_depolarizing": 0, "over_rotation": STRETCH}
    return Chip(*graph, PLANTED, zz_khz=zz_khz, **options)


@pytest.mark.parametrize("graph", [CHAIN, JUNCTION])
def test_neighbouring_gates_have_the_right_joint_readings(graph):
    chip, layers = chip_of(graph, 100), random_layers(np.random.default_rng(0))
    # A germ of whole turns about X and Z lets static ZZ add up, which correlates the gates.
    layers[:, :, 1] = [[1], [2], [1]]
    layers[1, :, ::2] = 0
    circuit, exact = circuit_of(chip, layers, 8), exact_state(chip, graph, 100, layers, 8)
    bits = DeviceSampler(chip).run([circuit], shots=200_000).result()[0].data.meas
    drawn = Statevector(np.sqrt(np.bincount(bits.array[:, 0], minlength=256) / 200_000))
    uncoupled = chip_of(graph, 0).marginals(circuit)
    for qubits, found in chip.marginals(circuit).items():
        wanted = exact.probabilities(qubits)
        assert found == pytest.approx(wanted, abs=1e-3)
        assert drawn.probabilities(qubits) == pytest.approx(wanted, abs=5e-3)
        assert np.abs(uncoupled[qubits] - wanted).max() > 0.01


def test_the_true_hamiltonian_holds_the_static_zz_of_a_gate():
    terms = {
        (label, *on): value for label, on, value in chip_of(CHAIN, 50).hamiltonian.to_sparse_list()
    }
    assert terms["ZZ", 1, 2] == pytest.approx(0.005 + 2 * np.pi * 50e3 * 84e-9 / 4)


def test_part_of_a_layer_is_refused():
    circuit = QuantumCircuit(8)
    circuit.cz(0, 1)
    with pytest.raises(ValueError, match="all the CZs"):
        chip_of(CHAIN, 0).marginals(circuit)
