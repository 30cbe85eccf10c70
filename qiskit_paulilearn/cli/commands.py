"""``paulilearn learn`` and ``paulilearn show``, and how they end."""

import os
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from enum import IntEnum
from functools import partial
from typing import Any

from qiskit.circuit import QuantumCircuit

import qiskit_paulilearn as pl
from qiskit_paulilearn.cli import outputs, terminal
from qiskit_paulilearn.cli.arguments import build_parser
from qiskit_paulilearn.cli.document import Report, to_json
from qiskit_paulilearn.cli.structures import choose_learner
from qiskit_paulilearn.cli.values import UsageError
from qiskit_paulilearn.cli.wording import arguments_as_flags
from qiskit_paulilearn.core.options import Options
from qiskit_paulilearn.execution.ibm import backend_by_name
from qiskit_paulilearn.execution.progress import showing_jobs
from qiskit_paulilearn.inputs.flatten import flatten
from qiskit_paulilearn.inputs.formats.circuit_files import read_circuit

_SHARED_KEYWORDS = (
    "epsilon",
    "delta",
    "metric",
    "algorithm",
    "seed",
    "max_queries",
    "max_qpu_seconds",
    "max_power",
    "checkpoint",
)


class Status(IntEnum):
    """The exit status. The last three are EX_TEMPFAIL, and a shell's SIGINT and SIGPIPE."""

    SUCCESS = 0
    FAILURE = 1
    USAGE = 2
    PENDING = 75
    INTERRUPTED = 130
    PIPE_CLOSED = 141


def run_command(argv: Sequence[str] | None) -> int:
    """Carry out a command line, and return the exit status."""
    arguments = Namespace(checkpoint=None)
    try:
        with terminal.warnings_as_remarks():
            return _attempt(partial(_run, argv, arguments))
    except KeyboardInterrupt:
        if arguments.checkpoint and os.path.exists(arguments.checkpoint):
            advice = f"Repeat the command to resume from the checkpoint {arguments.checkpoint}."
        else:
            advice = "Stopped before the end."
        terminal.tell("interrupted", advice)
        return Status.INTERRUPTED


def _attempt(step: Callable[[], Status | None]) -> Status:
    """Run a step, and turn a failure that is no bug into one message and a status."""
    try:
        return step() or Status.SUCCESS
    except BrokenPipeError:
        return Status.PIPE_CLOSED
    except pl.PauliLearnError as error:
        terminal.tell("error", error)
        return Status.USAGE if isinstance(error, UsageError) else Status.FAILURE
    except MemoryError:
        terminal.tell("error", "Out of memory. Try a smaller circuit or a larger --epsilon.")
        return Status.FAILURE


def _run(argv: Sequence[str] | None, arguments: Namespace) -> Status:
    try:
        build_parser().parse_args(argv, arguments)
    except SystemExit:
        # --help and --version have printed their text, which is still to be flushed.
        terminal.print_lines()
        return Status.SUCCESS
    command = _learn if arguments.command == "learn" else _load
    try:
        return _deliver(command(arguments), arguments)
    except pl.JobsPending as pending:
        terminal.tell("pending", pending)
        terminal.print_lines(*(to_json(pending).split("\n") if arguments.json else pending.job_ids))
        return Status.PENDING


def _learn(arguments: Namespace) -> Report:
    learner, keywords = choose_learner(arguments)
    options = _checked_options(arguments)
    if learner is pl.check_pauli_dimension:
        outputs.refuse_circuit_outputs(arguments)
    in_use = {
        "the input": arguments.file,
        "--target": keywords.get("target"),
        "--checkpoint": arguments.checkpoint,
    }
    outputs.check_outputs(arguments, in_use)
    unitary = _read_unitary(arguments.file)
    if "target" in keywords:
        keywords["target"] = _read_unitary(keywords["target"])
    if arguments.backend is not None:
        options["backend"] = pl.SamplerAdapter(
            backend=backend_by_name(arguments.backend),
            physical_qubits=arguments.physical_qubits,
            wait=not arguments.no_wait,
        )
    run = partial(pl.estimate_cost, learner) if arguments.dry_run else learner
    # A progress bar shows the jobs itself.
    has_bar = terminal.is_watched()
    jobs = nullcontext() if has_bar else showing_jobs(partial(terminal.tell, "queue"))
    with arguments_as_flags(arguments), jobs:
        return run(unitary, **keywords, **options, progress=has_bar)


def _checked_options(arguments: Namespace) -> dict[str, Any]:
    """Return the shared keywords that were given, checked before any slow file or backend."""
    if arguments.physical_qubits and arguments.backend is None:
        raise UsageError("--physical-qubits names qubits of a device. Add --backend NAME.")
    if arguments.no_wait and arguments.checkpoint is None:
        raise UsageError("--no-wait needs a file in which to keep the jobs. Add --checkpoint FILE.")
    given = {name: getattr(arguments, name) for name in _SHARED_KEYWORDS}
    options = {name: value for name, value in given.items() if value is not None}
    with arguments_as_flags(arguments):
        Options(**options)
    return options


def _read_unitary(path: str) -> QuantumCircuit:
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


def _load(arguments: Namespace) -> Report:
    outputs.check_outputs(arguments, {"the input": arguments.file})
    result = pl.load(arguments.file)
    if isinstance(result, pl.DimensionCheck):
        outputs.refuse_circuit_outputs(arguments)
    return result


def _deliver(report: Report, arguments: Namespace) -> Status:
    """Save, print, export and plot. The shots are spent, so no failure stops the other steps."""
    steps: list[Callable[[], None]] = [partial(_print, report, as_json=arguments.json)]
    if arguments.output and not isinstance(report, pl.CostEstimate):
        # This goes first, since `show` can do all the rest from it.
        steps.insert(0, partial(report.save, arguments.output))
    if isinstance(report, pl.LearnResult):
        writers = (outputs.export_circuit, arguments.export), (outputs.write_plot, arguments.plot)
        steps += [partial(write, report, path) for write, path in writers if path]
    failures = [status for step in steps if (status := _attempt(step))]
    return min(failures, default=Status.SUCCESS)


def _print(report: Report, *, as_json: bool) -> None:
    terminal.print_lines(*(to_json(report) if as_json else report.summary()).split("\n"))
