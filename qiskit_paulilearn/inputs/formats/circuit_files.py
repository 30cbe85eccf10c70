"""Read and write circuits as OpenQASM 2, OpenQASM 3 and QPY."""

import io
import os
from pathlib import Path

from qiskit import qpy
from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.files import check_writable, read_bytes, write_atomically
from qiskit_paulilearn.inputs.flatten import UnitaryLike, flatten, opaque_names
from qiskit_paulilearn.inputs.formats.qasm2_reader import read_qasm2
from qiskit_paulilearn.inputs.formats.qasm3_reader import read_qasm3
from qiskit_paulilearn.inputs.formats.qasm_source import MAX_FILE_BYTES, QasmSource
from qiskit_paulilearn.inputs.formats.qasm_writer import to_qasm
from qiskit_paulilearn.inputs.formats.qpy_reader import QPY_MAGIC, read_qpy
from qiskit_paulilearn.inputs.limits import check_width

_QASM_VERSIONS = {".qasm": 2, ".qasm3": 3}


def read_circuit(path: str | os.PathLike[str]) -> QuantumCircuit:
    """Read an OpenQASM 2, OpenQASM 3 or QPY file, telling them apart by their contents.

    This is what the command line reads. It knows the exports of Qiskit, Cirq, pytket, PennyLane and
    Amazon Braket, and works out OpenQASM 3's constants, variables, loops and subroutines.

    Args:
        path: The file. Its includes are looked for beside it.

    Returns:
        The circuit, for any learner. Measurements and resets are still in it, and each ``input`` is
        a free parameter. If the file names physical qubits, ``$n`` is qubit n and the circuit has a
        layout. A gate that the file defines keeps its name, even one that Qiskit's transpiler would
        take for a standard gate.

    Raises:
        InvalidInputError: The file cannot be read or is past a limit, or it is OpenQASM with
            classical control or noise.

    Warns:
        InputWarning: Part of the file was set aside, or may not mean what its author intended.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("flip.qasm").write_text('OPENQASM 3; include "stdgates.inc"; qubit q; x q;')
        >>> dict(read_circuit("flip.qasm").count_ops())
        {'x': 1}
    """
    path = _as_path(path, "read_circuit takes the path of a file")
    data = read_bytes(path, max_bytes=MAX_FILE_BYTES)
    if data.startswith(QPY_MAGIC):
        return read_qpy(path, data)
    try:
        source = QasmSource(path, data)
        if not source.text.strip():
            raise InvalidInputError(
                f"{path} holds no circuit after its header. Declare some qubits, and apply gates."
            )
        circuit = read_qasm2(source) if source.version == 2 else read_qasm3(source)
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


def write_circuit(circuit: UnitaryLike, path: str | os.PathLike[str]) -> None:
    """Write a unitary as a circuit of plain gates, in the format that the extension names.

    This is what the command line exports. OpenQASM gets every angle in full, and only gates that
    Qiskit's loaders know by default. A failed write leaves any old file whole.

    Args:
        circuit: A circuit, such as ``result.to_circuit()``, or a gate, an operator or a matrix.
            Final measurements are set aside, and a transpiled circuit is put back on its qubits.
        path: Ends in ``.qasm`` for OpenQASM 2, ``.qasm3`` for OpenQASM 3, or ``.qpy``. OpenQASM
            leaves out delays, and OpenQASM 2 has the global phase only in a comment.

    Raises:
        InvalidInputError: The circuit is not unitary, the path cannot be used, or OpenQASM is asked
            of an opaque gate.

    Examples:
        >>> from qiskit.circuit.library import CZGate
        >>> write_circuit(CZGate(), "gate.qasm")
        >>> dict(read_circuit("gate.qasm").count_ops())
        {'cz': 1}
    """
    _as_path(path, "write_circuit takes the circuit first, and then the path of a file")
    check_circuit_path(path)
    flat = flatten(circuit)
    version = _QASM_VERSIONS.get(Path(path).suffix.lower())
    if version is None:
        flat.name = getattr(circuit, "name", "unitary")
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


def _as_path(path: object, usage: str) -> Path:
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(name, str):
        raise InvalidInputError(
            f"{usage}, as a str or a Path, and was given a {type(path).__name__} as that path."
        )
    if ";" in name and ("\n" in name or name.lstrip().startswith("OPENQASM")):
        raise InvalidInputError(f"{usage}, not the text of a program. Save that in a file first.")
    if not name or "\0" in name:
        raise InvalidInputError(f"{usage}, and {name!r} cannot be one. Check how it was made.")
    return Path(name)
