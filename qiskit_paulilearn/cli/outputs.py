"""The files that the command writes: checks before a run, and the writers."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from qiskit_paulilearn.cli.terminal import tell
from qiskit_paulilearn.errors import InvalidInputError, import_extra
from qiskit_paulilearn.files import check_writable, write_atomically
from qiskit_paulilearn.inputs.formats.circuit_files import check_circuit_path, write_circuit
from qiskit_paulilearn.results.gate_errors.fit_result import GateErrorFit
from qiskit_paulilearn.results.gate_errors.report import BudgetReport
from qiskit_paulilearn.results.result import LearnResult
from qiskit_paulilearn.visualization import plot, plot_budget

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_PLOT_DPI = 150


def check_outputs(arguments: Namespace, in_use: Mapping[str, str | None]) -> None:
    """Check that every output can be written, and would replace no other file of the command.

    Args:
        arguments: The parsed command line.
        in_use: The command's other files, by what to call them in a message.

    Raises:
        InvalidInputError: An output cannot be used.
        MissingExtraError: A plot is asked for without the ``plot`` extra.
    """
    taken = {name: path for name, path in in_use.items() if path}
    for flag, path, check in (
        ("--output", arguments.output, check_writable),
        ("--export", arguments.export, check_circuit_path),
        ("--plot", arguments.plot, _check_plot_path),
    ):
        if path:
            _check_distinct(flag, path, taken)
            check(path)
            taken[flag] = path


def check_suffix(flag: str, path: str | None, suffixes: Sequence[str]) -> None:
    """Check that an output's name, if there is one, tells a format that it can have."""
    if path and Path(path).suffix.lower() not in suffixes:
        raise InvalidInputError(
            f"Cannot tell which format to write {flag} {path} in. End its name with one of "
            f"{', '.join(suffixes)}."
        )


def refuse_circuit_outputs(arguments: Namespace) -> None:
    """Refuse the outputs that a dimension test cannot give."""
    if arguments.export or arguments.plot:
        raise InvalidInputError(
            "A dimension test learns no unitary to export or plot. Leave out --export and --plot."
        )


def export_circuit(result: LearnResult, path: str) -> None:
    """Write the learned circuit, and say what any further qubits in it are for."""
    circuit, n = result.to_circuit(), result.num_qubits
    write_circuit(circuit, path)
    used = 2 * n if result.is_sewn else n
    if result.is_sewn:
        tell(
            "note",
            f"{path} is sewn: it applies the learned unitary to {_qubit_range(0, n)} and its "
            f"inverse to {_qubit_range(n, used)}.",
        )
    if circuit.num_qubits > used:
        ancillas = _qubit_range(used, circuit.num_qubits)
        tell("note", f"{path} has ancillas, which start and end in 0: {ancillas}.")


def write_plot(result: LearnResult | GateErrorFit, path: str, *, budget: bool) -> None:
    """Draw the result, or its error budget, into a file, with no window."""
    import_extra("matplotlib", "plot").use("agg")
    figure = plot_budget(result) if budget and isinstance(result, BudgetReport) else plot(result)
    image = io.BytesIO()
    try:
        image_format = Path(path).suffix.lower().removeprefix(".")
        figure.savefig(image, format=image_format, dpi=_PLOT_DPI, bbox_inches="tight")
    finally:
        import_extra("matplotlib.pyplot", "plot").close(figure)
    write_atomically(path, image.getvalue())


def _check_plot_path(path: str) -> None:
    check_suffix("--plot", path, _PLOT_SUFFIXES)
    import_extra("matplotlib", "plot")
    check_writable(path)


def _check_distinct(flag: str, path: str, taken: Mapping[str, str]) -> None:
    clashes = [name for name, other in taken.items() if _same_file(path, other)]
    if _is_standard_output(path):
        clashes.append("standard output")
    if clashes and path != os.devnull:
        raise InvalidInputError(
            f"{flag} {path} is the same file as {clashes[0]}. Choose another path."
        )


def _same_file(first: str, second: str) -> bool:
    with suppress(OSError):
        return os.path.samefile(first, second)
    return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


def _is_standard_output(path: str) -> bool:
    with suppress(OSError):
        return sys.stdout is not None and os.path.samestat(
            os.stat(path), os.fstat(sys.stdout.fileno())
        )
    return False


def _qubit_range(start: int, stop: int) -> str:
    return f"qubit {start}" if stop == start + 1 else f"qubits {start} to {stop - 1}"
