import re

import pytest
from qiskit import QuantumCircuit

from qiskit_paulilearn.errors import InputWarning, InvalidInputError
from qiskit_paulilearn.inputs.flatten import flatten


def build(steps):
    """Make a circuit from words such as "cx01" and "measure1"."""
    circuit = QuantumCircuit(3, 3)
    for step in steps.split():
        name = step.rstrip("012")
        qubits = [int(digit) for digit in step[len(name) :]]
        getattr(circuit, name)(*qubits, *(qubits if name == "measure" else ()))
    return circuit


@pytest.mark.parametrize(
    ("steps", "kept", "remark"),
    [
        ("reset0 reset1 h0 cx01", "h0 cx01", r"leading resets \(2\)"),
        ("h0 barrier012 reset1 reset1 cx01 reset2", "h0 barrier012 cx01", r"resets \(3\)"),
        ("h0 cx01 x0 measure0 x0 measure1", "h0 cx01", r"inverted readouts \(1\)"),
        ("x0 x0 x1 t2 measure0 measure1 x1 x0 h2", "x0 t2 h2", r"inverted readouts \(2\)"),
        ("x0 x1 barrier01 measure0 measure1 x0", "x1 barrier01", r"inverted readouts \(1\)"),
    ],
)
def test_preparation_and_readout_are_set_aside(steps, kept, remark):
    with pytest.warns(InputWarning) as remarks:
        flat = flatten(build(steps))
    assert list(flat.data) == list(build(kept).data)
    assert any(re.search(remark, str(caught.message)) for caught in remarks)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ("h0 reset0", "reset"),
        ("reset0 cx10 reset0", "reset"),
        ("measure0 reset0", "reset"),
        ("measure0 x0", "mid-circuit measurement"),
        ("x0 h0 measure0 x0", "mid-circuit measurement"),
        ("x0 cx01 measure0 x0", "mid-circuit measurement"),
        ("x0 measure0 x0 h0", "mid-circuit measurement"),
        ("x0 x0 measure0 x0 x0", "mid-circuit measurement"),
        ("x0 measure0 y0", "mid-circuit measurement"),
    ],
)
def test_anything_in_the_middle_is_refused(steps, cause):
    with pytest.raises(InvalidInputError, match=cause):
        flatten(build(steps))


def test_a_leading_reset_inside_an_instruction_is_refused():
    circuit = QuantumCircuit(3, 3)
    circuit.append(build("reset0 h0").to_instruction(), range(3), range(3))
    with pytest.raises(InvalidInputError, match=r"reset.*inside no other instruction"):
        flatten(circuit)
