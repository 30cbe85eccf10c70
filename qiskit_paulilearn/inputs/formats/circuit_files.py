"""Read and write circuits as OpenQASM 2, OpenQASM 3 and QPY."""

import io
import os
from pathlib import Path

from qiskit import qpy
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.files import check_writable, read_bytes, write_atomically
from qiskit_paulilearn.inputs.flatten import flatten, opaque_names
from qiskit_paulilearn.inputs.formats.qasm2_reader import read_qasm2
from qiskit_paulilearn.inputs.formats.qasm3_reader import read_qasm3
from qiskit_paulilearn.inputs.formats.qasm_scan import scan
from qiskit_paulilearn.inputs.formats.qasm_source import MAX_FILE_BYTES, QasmSource
from qiskit_paulilearn.inputs.formats.qasm_writer import to_qasm
from qiskit_paulilearn.inputs.formats.qpy_reader import QPY_MAGIC, read_qpy
from qiskit_paulilearn.inputs.limits import check_width

_QASM_VERSIONS = {".qasm": 2, ".qasm3": 3}


def read_circuit(path: str | os.PathLike[str]) -> QuantumCircuit:
    """Read an OpenQASM 2, OpenQASM 3 or QPY file, telling them apart by their contents.

    The circuit is as the file gives it, measurements included. A gate that the file defines keeps
    its own body whatever its name, so `flatten` the circuit before compiling it.

    Raises:
        InvalidInputError: The file cannot be read or is past a limit, or it is OpenQASM with
            classical control.

    Warns:
        InputWarning: An OpenQASM 3 file divides integers and loses a remainder.
    """
    path = Path(path)
    data = read_bytes(path, max_bytes=MAX_FILE_BYTES)
    if data.startswith(QPY_MAGIC):
        return read_qpy(path, data)
    try:
        source = QasmSource(path, data)
        read = read_qasm2 if source.version == 2 else read_qasm3
        declared = scan(source)
        if not source.text.strip():
            raise InvalidInputError(
                f"{path} holds no circuit after its header. Check whether it is cut off."
            )
        circuit = read(source, declared)
    except RecursionError:
        raise InvalidInputError(
            f"{path} nests its expressions, gates or includes too deeply. Write them out."
        ) from None
    except OSError as error:
        raise InvalidInputError(
            f"A file that {path} includes cannot be read: {error.strerror}."
        ) from None
    check_width(circuit.num_qubits, f"The circuit in {path}")
    return circuit


def check_circuit_path(path: str | os.PathLike[str]) -> None:
    """Check, before any work is done, that `write_circuit` can write to a path.

    Raises:
        InvalidInputError: Its extension names no format, or it is not writable.
    """
    if Path(path).suffix.lower() not in (*_QASM_VERSIONS, ".qpy"):
        raise InvalidInputError(
            f"Cannot tell which format to write {path} in. End its name with .qasm for OpenQASM 2, "
            ".qasm3 for OpenQASM 3, or .qpy."
        )
    check_writable(path)


def write_circuit(circuit: QuantumCircuit, path: str | os.PathLike[str]) -> None:
    """Write a unitary circuit, flattened, in the format that the extension names.

    ``.qasm`` is OpenQASM 2, which has no global phase; ``.qasm3`` is OpenQASM 3; ``.qpy`` is QPY.
    OpenQASM leaves out delays. A failed write leaves any old file whole.

    Raises:
        InvalidInputError: The path cannot be used, or OpenQASM is asked of an opaque gate.
    """
    check_circuit_path(path)
    flat = flatten(circuit)
    version = _QASM_VERSIONS.get(Path(path).suffix.lower())
    if version is None:
        flat.name = circuit.name
        buffer = io.BytesIO()
        # The oldest version on offer is the one that the most installations read.
        qpy.dump(flat, buffer, version=qpy.QPY_COMPATIBILITY_VERSION)
        data = buffer.getvalue()
    elif opaque := opaque_names(flat):
        raise InvalidInputError(
            f"Cannot write {path} as OpenQASM: there is no definition for "
            f"{', '.join(sorted(opaque))}. Write a .qpy file instead."
        )
    else:
        data = to_qasm(flat, version).encode()
    write_atomically(path, data)
