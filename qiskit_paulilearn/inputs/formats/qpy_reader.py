"""Read a QPY file that holds one circuit."""

import io
import struct
from pathlib import Path

from qiskit import qpy
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.formats.qasm_scan import check_classical_bits
from qiskit_paulilearn.inputs.limits import check_gate_count, check_width

QPY_MAGIC = b"QISKIT"

# The layouts are those in the documentation of qiskit.qpy, with the fields that we skip as padding.
_FILE_HEADER = struct.Struct("!6xB3BQ")
_CIRCUIT_OFFSET = struct.Struct("!Q")
_CIRCUIT_HEADER = struct.Struct("!5xII12xQ")


def read_qpy(path: Path, data: bytes) -> QuantumCircuit:
    """Load the circuit, having checked the sizes that its header announces."""
    try:
        _check_headers(path, data)
        return qpy.load(io.BytesIO(data))[0]
    except (InvalidInputError, KeyboardInterrupt):
        raise
    # Damage surfaces as any kind of error, even as a Rust panic, which is not an Exception.
    except BaseException as error:
        raise InvalidInputError(
            f"{path} is a QPY file that is cut off or damaged. Copy or save it again."
        ) from error


def _check_headers(path: Path, data: bytes) -> None:
    version, major, minor, patch, num_circuits = _FILE_HEADER.unpack_from(data)
    if version > qpy.QPY_VERSION:
        raise InvalidInputError(
            f"{path} is in QPY version {version}, from Qiskit {major}.{minor}.{patch}, which is "
            f"newer than this Qiskit reads. Upgrade Qiskit, or save it with "
            f"qpy.dump(..., version={qpy.QPY_VERSION})."
        )
    if num_circuits != 1:
        raise InvalidInputError(
            f"{path} holds {num_circuits:,} circuits. Save the one to learn in a file of its own."
        )
    if version < 10:
        # These were written before Qiskit 0.45, with other headers.
        return
    # One byte for the encoding of expressions, and one for the kind of program.
    offset = _FILE_HEADER.size + 2
    if version >= 16:
        (offset,) = _CIRCUIT_OFFSET.unpack_from(data, offset)
    num_qubits, num_bits, num_instructions = _CIRCUIT_HEADER.unpack_from(data, offset)
    subject = f"The circuit in {path}"
    check_width(num_qubits, subject)
    check_classical_bits(num_bits, subject)
    check_gate_count(num_instructions, subject)
