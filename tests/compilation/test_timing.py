import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit.transpiler.passes import ASAPScheduleAnalysis

import qiskit_paulilearn as pl
from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.compilation import DeviceCompiler
from qiskit_paulilearn.inputs.oracle import resolve_queries
from tests.compilation.reading import tangled_experiment, tangled_unitary
from tests.execution.stand_ins import opened, probe

pytestmark = pytest.mark.filterwarnings(
    "error::qiskit_paulilearn.InputWarning", "ignore:Duration is rounded"
)


def line(width=3):
    """Its sx takes 40 ns and its CZ 100 ns."""
    gates, couplers = ["cz", "rz", "sx", "x"], CouplingMap.from_line(width)
    backend = GenericBackendV2(width, gates, coupling_map=couplers, dt=4e-9, seed=3)
    for name, duration in (("sx", 4e-8), ("x", 4e-8), ("cz", 1e-7)):
        for qubits, entry in backend.target[name].items():
            timed = InstructionProperties(duration, entry.error)
            backend.target.update_instruction_properties(name, qubits, timed)
    return backend


def read(tmp_path, statements):
    path = tmp_path / "timed.qasm"
    path.write_text(f'OPENQASM 3.0; include "stdgates.inc"; qubit[2] q; {statements}')
    return pl.read_circuit(path)


def starts(unitary):
    """When each instruction of one query starts, in ns, by Qiskit's scheduler."""
    backend = line()
    with opened(pl.SamplerAdapter(backend=backend, physical_qubits=[0, 1]), unitary) as connection:
        compiled = connection.compile(probe(1))
    schedule = ASAPScheduleAnalysis(target=backend.target)
    schedule(compiled)
    times = schedule.property_set["node_start_time"]
    return {node.name: 4 * time for node, time in sorted(times.items(), key=lambda item: item[1])}


def test_a_joint_delay_starts_when_its_last_qubit_is_free(tmp_path):
    unitary = read(tmp_path, "delay[400ns] q[0]; delay[200ns] q[0], q[1]; sx q[1];")
    assert starts(unitary)["sx"] == 600
    assert starts(read(tmp_path, "x q[0]; delay[200ns] q; sx q[1];"))["sx"] == 240
    assert read(tmp_path, "delay[8ns] q; delay[8ns] q;").count_ops() == {"delay": 4}


@pytest.mark.parametrize(
    ("statements", "end"),
    [
        ("box[200ns] { sx q[0]; }", 200),
        ("x q[1]; box[50dt] { h q[0]; cz q[0], q[1]; }", 240),
        ("box[400ns] { box[200ns] { sx q[0]; } x q[0]; }", 400),
        ("box { sx q[0]; }", 40),
    ],
)
def test_a_timed_box_lasts_as_long_as_it_says(tmp_path, statements, end):
    assert starts(read(tmp_path, statements))["measure"] == end


def test_a_box_that_cannot_be_timed_is_never_passed_over(tmp_path):
    unitary = QuantumCircuit(2)
    with unitary.box(duration=20, unit="ns"):
        unitary.sx(0)
    with pytest.raises(pl.InvalidInputError, match="last 20 ns, but its gates take 40 ns"):
        starts(unitary)
    with pytest.warns(pl.InputWarning, match="box"), opened(StatevectorSampler(), unitary) as run:
        run.compile(probe(1))
    with pytest.warns(pl.InputWarning, match="duration of a box"):
        read(tmp_path, "stretch s; box[s] { sx q[0]; }")


@pytest.mark.parametrize("twirl", [None, 1, 2, 3])
def test_the_duration_of_a_shot_is_never_understated(twirl):
    target, circuit = line(5).target, tangled_experiment().circuit
    compiler = DeviceCompiler(resolve_queries(tangled_unitary()), target)
    exact = compiler.compile(circuit, twirl).estimate_duration(target)
    told = compiler.seconds(circuit, twirled=twirl is not None)
    assert exact * (1 - 1e-9) <= told <= (1.5 if twirl else 1.1) * exact


def test_a_learner_is_told_the_devices_figures_in_its_own_numbering(tmp_path):
    backend = line()
    adapter = pl.SamplerAdapter(StatevectorSampler(), backend=backend, physical_qubits=[2, 1])
    views = []
    for _ in range(2):
        with opened(adapter, CZGate(), checkpoint=tmp_path / "run") as connection:
            connection.run([Experiment(probe(1).circuit, 1)])
            views.append(connection.device)
    device = views[0]
    assert views[1] == device
    assert (device.physical_qubits, device.pulse_seconds) == ((2, 1), (4e-8, 4e-8))
    assert device.query_seconds == pytest.approx(1e-7)
    errors = {(name, qubits): error for name, qubits, error in device.reported_errors}
    assert len(errors) == 8
    assert errors["cz", (0, 1)] == backend.target["cz"][2, 1].error
    assert errors["measure", (1,)] == backend.target["measure"][1,].error


def test_a_device_of_one_qubit_is_a_device():
    unitary = QuantumCircuit(1)
    unitary.x(0)
    backend = GenericBackendV2(1, ["rz", "sx", "x"], seed=0)
    with opened(backend, unitary) as connection:
        assert connection.device.query_seconds == backend.target["x"][0,].duration
