import pytest
from qiskit.quantum_info import Operator

from qiskit_paulilearn.inputs.flatten import flatten
from qiskit_paulilearn.inputs.formats.circuit_files import read_circuit


@pytest.fixture
def read(tmp_path):
    def read(content, name="main.qasm"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_circuit(path)

    return read


@pytest.fixture
def load(read):
    return lambda *arguments: Operator(flatten(read(*arguments)))
