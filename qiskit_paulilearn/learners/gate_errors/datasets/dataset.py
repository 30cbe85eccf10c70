"""`Dataset` and `read_counts`."""

import re
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.files import garbage_collection_paused, write_atomically
from qiskit_paulilearn.learners.gate_errors.datasets.counts import to_counts
from qiskit_paulilearn.learners.gate_errors.datasets.encoding import (
    DATASET_FILE,
    decode_dataset,
    encode_dataset,
)
from qiskit_paulilearn.learners.gate_errors.datasets.limits import MAX_UNROLLED
from qiskit_paulilearn.learners.gate_errors.datasets.pygsti_reader import read_pygsti
from qiskit_paulilearn.learners.gate_errors.datasets.pygsti_writer import write_pygsti
from qiskit_paulilearn.learners.gate_errors.datasets.qiskit_circuits import to_circuits
from qiskit_paulilearn.learners.gate_errors.datasets.qiskit_counts import read_qiskit
from qiskit_paulilearn.learners.gate_errors.datasets.records import Record, Targets, unrolled_size
from qiskit_paulilearn.learners.gate_errors.datasets.targets import GivenTargets
from qiskit_paulilearn.results.envelope import damaged, open_envelope, read_text, write_envelope


class Dataset:
    """Circuits and the counts that were measured on them, wherever they ran.

    ``rz`` is taken as exact, as a virtual gate is. Every other gate is a faulty one, whose target
    is its own unitary. A custom gate stays one gate. Idle wires are left out.

    Args:
        circuits: The circuits as they ran, with final measurements. A transpiled circuit keeps its
            physical qubits. For a sweep of parameters, give ``(circuit, values)``.
        counts: For each circuit, a dictionary or a ``BitArray``. Or the result of the whole job.
            Outcomes have bit 0 last, as in Qiskit. One with a digit 2 is set aside.
        targets: What a gate should do, by its name, if it is opaque or is to be compared with
            another unitary. Each is a gate, a circuit or a matrix in Qiskit's order of qubits, or
            a function from the gate's angles to one.

    Raises:
        InvalidInputError: Counts do not match their circuit, or a circuit has control flow, a
            mid-circuit measurement or unbound parameters. The message names the circuit.

    Example:
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.sx(0)
        >>> circuit.measure_all()
        >>> data = Dataset([circuit], [{"00": 48, "01": 51, "11": 1}])
        >>> data
        <Dataset of 1 circuit and 100 shots on qubits 0, 1>
        >>> data.counts
        [{'00': 48, '01': 51, '11': 1}]
    """

    def __init__(
        self, circuits: Any, counts: Any, *, targets: Mapping[str, Any] | None = None
    ) -> None:
        with garbage_collection_paused():
            self._hold(*read_qiskit(circuits, counts, GivenTargets(targets)))

    @classmethod
    def _of(cls, records: Iterable[Record], targets: Targets) -> Self:
        """Make a data set of records that need no checks."""
        data = cls.__new__(cls)
        data._hold(records, targets)
        return data

    def _hold(self, records: Iterable[Record], targets: Targets) -> None:
        # A circuit whose shots were all set aside is counted and saved, and has nothing to fit.
        self._all_records = tuple(records)
        self._records = tuple(r for r in self._all_records if len(r.outcomes.counts))
        self._targets = targets
        if not self._records:
            raise InvalidInputError(
                "No shot is left: there are none, or each found a qubit in level 2. Check how the "
                "outcomes are labelled."
            )

    def __len__(self) -> int:
        return len(self._records)

    def __repr__(self) -> str:
        qubits = sorted(set().union(*{record.measured for record in self._records}))
        where = f"qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, qubits))}"
        aside = f", with {self.shots_set_aside:,} more set aside" * bool(self.shots_set_aside)
        return (
            f"<Dataset of {len(self):,} circuit{'s' * (len(self) > 1)} and {self.shots:,} shots "
            f"on {where if len(qubits) <= 6 else f'{len(qubits)} qubits'}{aside}>"
        )

    @property
    def circuits(self) -> list[QuantumCircuit]:
        """The circuits, built anew with their repetitions unrolled and one classical register.

        A gate that Qiskit does not have is a ``UnitaryGate``, labelled with its name.
        """
        size = sum(unrolled_size(record.items) for record in self._records)
        if size > MAX_UNROLLED:
            raise InvalidInputError(
                f"These circuits unroll to {size:,} operations, above the limit of "
                f"{MAX_UNROLLED:,}. Fit or save the data set as it is, which unrolls nothing."
            )
        return to_circuits(self._records, self._targets)

    @property
    def counts(self) -> list[dict[str, int]]:
        """The counts of each of `circuits`, with bit 0 last."""
        return [to_counts(record.outcomes) for record in self._records]

    @property
    def shots(self) -> int:
        """The number of shots in `counts`, over all circuits."""
        return sum(record.outcomes.shots for record in self._records)

    @property
    def shots_set_aside(self) -> int:
        """The number of further shots, which found a qubit in level 2."""
        return sum(record.set_aside for record in self._all_records)

    def save(
        self, path: str | PathLike[str], *, format: Literal["json", "pygsti"] | None = None
    ) -> None:
        """Write a file that `read_counts` reads. A failed write leaves any old file whole.

        Args:
            path: Where to write.
            format: "json" keeps everything. "pygsti" is pyGSTi's text, with its names for the
                gates, and is the default for a path that ends in ``.txt``.

        Raises:
            InvalidInputError: The path cannot be written, or pyGSTi's text cannot hold a circuit.
        """
        if format not in (None, "json", "pygsti"):
            raise InvalidInputError(f"format is {format!r}. Pass 'json' or 'pygsti'.")
        if format == "pygsti" or (format is None and Path(path).suffix.lower() == ".txt"):
            write_atomically(path, write_pygsti(self._all_records, self._targets).encode())
        else:
            write_envelope(path, encode_dataset(self._all_records, self._targets), DATASET_FILE)


def read_counts(path: str | PathLike[str], *, targets: Mapping[str, Any] | None = None) -> Dataset:
    r"""Read a file in pyGSTi's text format, or one that `Dataset.save` wrote.

    Args:
        path: The file. Its content tells the format.
        targets: What a gate should do, by its name, if pyGSTi has no such gate or means another.
            They are given as to `Dataset`.

    Raises:
        InvalidInputError: The file is damaged, has no counts or names an unknown gate. For text,
            the message gives the line.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "counts.txt")
        ...     _ = path.write_text("## Columns = 0 count, 1 count\n{} 99 1\n(Gx)^6 3 97\n")
        ...     read_counts(path)
        <Dataset of 2 circuits and 200 shots on qubit 0>
    """
    if not isinstance(path, str | PathLike):
        raise InvalidInputError(
            f"path is a {type(path).__name__}. Pass the path of a file, or use Dataset(circuits, "
            "counts)."
        )
    with garbage_collection_paused():
        return _read_file(path, GivenTargets(targets))


def _read_file(path: str | PathLike[str], given: GivenTargets) -> Dataset:
    text = read_text(path)
    # The empty circuit, {}, opens most text files.
    if not re.match(r'[\s[]*\{\s*"', text) and f'"{DATASET_FILE.format}"' not in text:
        return Dataset._of(*read_pygsti(text, str(path), given))
    content = open_envelope(text, path, DATASET_FILE)
    try:
        records, stored = decode_dataset(content)
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        raise damaged(path, f"its content cannot be read ({error!r})", DATASET_FILE) from error
    return Dataset._of(records, stored | {k: given.unitary(k) for k in stored if k[0] in given})
