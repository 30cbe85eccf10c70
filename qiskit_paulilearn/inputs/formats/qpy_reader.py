"""Read a QPY file that holds one circuit, or a batch."""

import io
import re
import struct
from functools import partial
from pathlib import Path
from typing import Any

from qiskit import qpy
from qiskit.circuit import Annotation, QuantumCircuit
from qiskit.circuit.annotation import QPYSerializer
from qiskit.exceptions import MissingOptionalLibraryError

from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn
from qiskit_paulilearn.inputs.limits import check_classical_bits, check_gate_count, check_width

QPY_MAGIC = b"QISKIT"

# The layouts are those in the documentation of qiskit.qpy, with the fields that we skip as padding.
_FILE_HEADER = struct.Struct("!6xB3BQ")
_CIRCUIT_OFFSET = struct.Struct("!Q")
_CIRCUIT_HEADER = struct.Struct("!5xII12xQ")
# Only its label, which follows its class's name, tells that this gate was inverted.
_INVERSE_PREPARATION = re.compile(rb"StatePreparation[ -~]{1,200} Dg")


def read_qpy(path: Path, data: bytes) -> QuantumCircuit:
    """Load the one circuit, having checked the sizes that its header announces."""
    return read_qpy_batch(path, data, is_single=True)[0]


def read_qpy_batch(path: Path, data: bytes, *, is_single: bool = False) -> list[QuantumCircuit]:
    """Load every circuit, having checked the sizes that the first one announces."""
    if not data.startswith(QPY_MAGIC):
        raise InvalidInputError(f"{path} is not a QPY file. Save the circuits with qpy.dump.")
    if _INVERSE_PREPARATION.search(data):
        raise InvalidInputError(
            f"{path} holds the inverse of a StatePreparation, which Qiskit would load as the "
            "preparation itself. Decompose the circuit before saving it, or use write_circuit."
        )
    stream = _Stream(data)
    namespaces: set[str] = set()
    try:
        _check_headers(path, data, is_single)
        # The empty namespace stands for every other.
        factories = {"": partial(_AnnotationSkipper, namespaces)}
        circuits = qpy.load(stream, annotation_factories=factories)
    except (InvalidInputError, KeyboardInterrupt):
        raise
    # Damage surfaces as any kind of error, even as a Rust panic, which is not an Exception.
    except BaseException as error:
        raise InvalidInputError(_describe(path, error, stream.ran_out)) from error
    if namespaces:
        warn(
            f"{path}: its annotations ({', '.join(sorted(namespaces))}) were set aside.",
            InputWarning,
        )
    return list(circuits)


class _Stream(io.BytesIO):
    """Notes whether a reader asked for more than there is."""

    ran_out = False

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self.ran_out |= size is not None and len(data) < size
        return data


class _AnnotationSkipper(QPYSerializer):
    """Stands in for the library that wrote an annotation, which leaves the unitary alone."""

    def __init__(self, namespaces: set[str]) -> None:
        self._namespaces = namespaces

    def load_state(self, namespace: str, payload: bytes) -> None:
        self._namespaces.add(namespace)

    def load_annotation(self, payload: bytes) -> Annotation:
        return _Skipped()

    def dump_annotation(self, namespace: str, annotation: Annotation) -> Any:
        return NotImplemented


class _Skipped(Annotation):
    namespace = "skipped"


def _describe(path: Path, error: BaseException, ran_out: bool) -> str:
    cause = str(getattr(error, "message", error)).strip().partition("\n")[0][:200].rstrip(".")
    if isinstance(error, MissingOptionalLibraryError):
        return f"{path} needs another library: {cause}. Or save it again with Qiskit 2."
    if isinstance(error, struct.error) or ran_out or "binary parsing error" in cause:
        return f"{path} is a QPY file that is cut off or damaged. Copy or save it again."
    return (
        f"Qiskit cannot load {path}: {cause}. Some gates, such as UCGate, do not survive QPY: "
        "decompose the circuit, or save it with write_circuit. If it loads where it was saved, "
        "copy it again and use that version of Qiskit."
    )


def _check_headers(path: Path, data: bytes, is_single: bool) -> None:
    version, major, minor, patch, num_circuits = _FILE_HEADER.unpack_from(data)
    if version > qpy.QPY_VERSION:
        raise InvalidInputError(
            f"{path} is in QPY version {version}, from Qiskit {major}.{minor}.{patch}, which is "
            f"newer than this Qiskit reads. Upgrade Qiskit, or save it with "
            f"qpy.dump(..., version={qpy.QPY_VERSION})."
        )
    if is_single and num_circuits != 1:
        raise InvalidInputError(
            f"{path} holds {num_circuits:,} circuits. Save the one to learn in a file of its own."
        )
    if version < 10:
        # These were written before Qiskit 0.45, with other headers.
        return
    # One byte for the encoding of expressions, and one for the kind of program.
    offset = _FILE_HEADER.size + 2
    if data[offset - 1 : offset] == b"s":
        raise InvalidInputError(f"{path} holds a pulse schedule. Save a circuit of gates instead.")
    if version >= 16:
        (offset,) = _CIRCUIT_OFFSET.unpack_from(data, offset)
    num_qubits, num_bits, num_instructions = _CIRCUIT_HEADER.unpack_from(data, offset)
    subject = f"The circuit in {path}"
    check_width(num_qubits, subject)
    check_classical_bits(num_bits, subject)
    check_gate_count(num_instructions, subject)
