"""The circuits and the device that a command's flags name."""

import warnings
from argparse import Namespace

from qiskit.circuit import QuantumCircuit

import qiskit_paulilearn as pl
from qiskit_paulilearn.cli.values import UsageError
from qiskit_paulilearn.execution.ibm import backend_by_name
from qiskit_paulilearn.inputs.flatten import flatten
from qiskit_paulilearn.inputs.formats.circuit_files import read_circuit


def check_device_flags(arguments: Namespace) -> None:
    """Refuse physical qubits with no device to find them on."""
    if arguments.physical_qubits and arguments.backend is None:
        raise UsageError("--physical-qubits names qubits of a device. Add --backend NAME.")


def sampler_adapter(arguments: Namespace, *, wait: bool = True) -> pl.SamplerAdapter | None:
    """Return the device of ``--backend``, if there is one."""
    if arguments.backend is None:
        return None
    backend = backend_by_name(arguments.backend)
    return pl.SamplerAdapter(backend=backend, physical_qubits=arguments.physical_qubits, wait=wait)


def read_unitary(path: str) -> QuantumCircuit:
    """Read and check a circuit. Refusals and remarks name its file, since there can be two."""
    circuit = read_circuit(path)
    try:
        with warnings.catch_warnings(record=True) as remarks:
            unitary = flatten(circuit)
    except pl.InvalidInputError as error:
        raise pl.InvalidInputError(f"{path}: {error}") from error
    for remark in remarks:
        warnings.warn(f"{path}: {remark.message}", remark.category, stacklevel=1)
    return unitary
