"""``paulilearn design``: the circuits of an experiment, and the files that hold them."""

import io
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qiskit import qasm2, qasm3, qpy
from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError

import qiskit_paulilearn as pl
from qiskit_paulilearn.cli import outputs, terminal
from qiskit_paulilearn.cli.inputs import check_device_flags, read_unitary, sampler_adapter
from qiskit_paulilearn.cli.wording import arguments_as_flags
from qiskit_paulilearn.execution.progress import progress_bar
from qiskit_paulilearn.files import write_atomically
from qiskit_paulilearn.learners.gate_errors.datasets.pygsti_writer import write_template
from qiskit_paulilearn.results.table import Tabular

_QASM_WRITERS = {".qasm": qasm2.dumps, ".qasm3": qasm3.dumps}


@dataclass(frozen=True, eq=False, repr=False)
class Design(Tabular):
    """What `design_gate_experiment` returned, as a report."""

    circuits: list[QuantumCircuit]

    def to_dict(self) -> dict[str, Any]:
        """Return the size of the experiment, ready for JSON."""
        shots = [circuit.metadata["shots"] for circuit in self.circuits]
        counts = [circuit.count_ops() for circuit in self.circuits]
        names = sorted(set().union(*counts) - {"barrier", "measure"})
        return {
            "num_circuits": len(shots),
            "shots_per_circuit": max(shots),
            "shots": sum(shots),
            "most_uses": {name: max(count.get(name, 0) for count in counts) for name in names},
        }

    def save(self, path: str) -> None:
        """Write all the circuits into one file: QPY, or pyGSTi's text with zeros to fill in."""
        if Path(path).suffix.lower() == ".txt":
            write_atomically(path, write_template(self.circuits).encode())
        else:
            qpy.dump(self.circuits, buffer := io.BytesIO(), version=qpy.QPY_COMPATIBILITY_VERSION)
            write_atomically(path, buffer.getvalue())

    def export(self, path: str) -> None:
        """Write each circuit as OpenQASM, with its number added to the file's name."""
        pattern, digits = Path(path), len(str(len(self.circuits) - 1))
        bar = progress_bar(terminal.is_watched(), iterable=self.circuits, desc="Exporting")
        for index, circuit in enumerate(bar):
            try:
                text = _QASM_WRITERS[pattern.suffix.lower()](circuit)
            except QiskitError as error:
                raise pl.InvalidInputError(
                    f"Cannot write {path} as OpenQASM: {error.message}. Use --output instead."
                ) from error
            write_atomically(pattern.with_stem(f"{pattern.stem}_{index:0{digits}}"), text.encode())

    def _rows(self) -> list[tuple[str, str]]:
        size = self.to_dict()
        uses = ", ".join(f"{count:,} {name}" for name, count in size["most_uses"].items())
        return [
            ("Circuits", f"{size['num_circuits']:,}, to run in their order, with their barriers"),
            ("Shots", f"{size['shots_per_circuit']:,} of each, {size['shots']:,} in all"),
            ("In one circuit", f"up to {uses}"),
        ]


def design(arguments: Namespace) -> Design:
    """Design the experiment that the flags ask for."""
    check_device_flags(arguments)
    outputs.check_suffix("--output", arguments.output, (".qpy", ".txt"))
    outputs.check_suffix("--export", arguments.export, tuple(_QASM_WRITERS))
    outputs.check_outputs(arguments, {"the input": arguments.file})
    target, backend = read_unitary(arguments.file), sampler_adapter(arguments)
    given = {} if arguments.precision is None else {"precision": arguments.precision}
    with arguments_as_flags(arguments):
        circuits = pl.design_gate_experiment(
            target, backend=backend, seed=arguments.seed, progress=terminal.is_watched(), **given
        )
    if not arguments.output:
        terminal.tell("note", "To keep these circuits for the fit, add --output circuits.qpy.")
    return Design(circuits)
