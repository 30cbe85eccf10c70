"""``paulilearn learn`` and ``paulilearn show``, and how every command ends."""

import os
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from enum import IntEnum
from functools import partial
from typing import Any

import qiskit_paulilearn as pl
from qiskit_paulilearn.cli import outputs, terminal
from qiskit_paulilearn.cli.arguments import build_parser
from qiskit_paulilearn.cli.design import Design, design
from qiskit_paulilearn.cli.document import Report, to_json, to_text
from qiskit_paulilearn.cli.fit import fit
from qiskit_paulilearn.cli.inputs import check_device_flags, read_unitary, sampler_adapter
from qiskit_paulilearn.cli.structures import choose_learner
from qiskit_paulilearn.cli.values import UsageError
from qiskit_paulilearn.cli.wording import arguments_as_flags
from qiskit_paulilearn.core.options import Options
from qiskit_paulilearn.execution.progress import showing_jobs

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
    commands: dict[str, Callable[[Namespace], Report]]
    commands = {"learn": _learn, "show": _load, "design": design, "fit": fit}
    try:
        return _deliver(commands[arguments.command](arguments), arguments)
    except pl.JobsPending as pending:
        terminal.tell("pending", pending)
        terminal.print_lines(*(to_json(pending).split("\n") if arguments.json else pending.job_ids))
        return Status.PENDING


def _learn(arguments: Namespace) -> Report:
    learner, keywords = choose_learner(arguments)
    options = _checked_options(arguments)
    if learner is pl.check_pauli_dimension:
        outputs.refuse_circuit_outputs(arguments)
    if arguments.budget and learner is not pl.learn_coherent_error:
        raise UsageError("--budget goes only with --target.")
    in_use = {
        "the input": arguments.file,
        "--target": keywords.get("target"),
        "--checkpoint": arguments.checkpoint,
    }
    outputs.check_outputs(arguments, in_use)
    unitary = read_unitary(arguments.file)
    if "target" in keywords:
        keywords["target"] = read_unitary(keywords["target"])
    options["backend"] = sampler_adapter(arguments, wait=not arguments.no_wait)
    run = partial(pl.estimate_cost, learner) if arguments.dry_run else learner
    # A progress bar shows the jobs itself.
    has_bar = terminal.is_watched()
    jobs = nullcontext() if has_bar else showing_jobs(partial(terminal.tell, "queue"))
    with arguments_as_flags(arguments), jobs:
        return run(unitary, **keywords, **options, progress=has_bar)


def _checked_options(arguments: Namespace) -> dict[str, Any]:
    """Return the shared keywords that were given, checked before any slow file or backend."""
    check_device_flags(arguments)
    if arguments.no_wait and arguments.checkpoint is None:
        raise UsageError("--no-wait needs a file in which to keep the jobs. Add --checkpoint FILE.")
    given = {name: getattr(arguments, name) for name in _SHARED_KEYWORDS}
    options = {name: value for name, value in given.items() if value is not None}
    with arguments_as_flags(arguments):
        Options(**options)
    return options


def _load(arguments: Namespace) -> Report:
    outputs.check_outputs(arguments, {"the input": arguments.file})
    result = pl.load(arguments.file)
    if isinstance(result, pl.DimensionCheck):
        outputs.refuse_circuit_outputs(arguments)
    if isinstance(result, pl.GateErrorFit) and arguments.export:
        raise pl.InvalidInputError("A fit of gate errors has no circuit. Leave out --export.")
    if arguments.budget and not getattr(result, "qubit_errors", None):
        raise pl.InvalidInputError(f"{arguments.file} holds no error budget. Leave out --budget.")
    return result


def _deliver(report: Report, arguments: Namespace) -> Status:
    """Save, print, export and plot. The shots are spent, so no failure stops the other steps."""
    steps: list[Callable[[], None]] = [partial(_print, report, arguments)]
    if arguments.output and not isinstance(report, pl.CostEstimate):
        # This goes first, since `show` can do all the rest from it.
        steps.insert(0, partial(report.save, arguments.output))
    if arguments.export and isinstance(report, Design):
        steps.append(partial(report.export, arguments.export))
    if arguments.export and isinstance(report, pl.LearnResult):
        steps.append(partial(outputs.export_circuit, report, arguments.export))
    if arguments.plot and isinstance(report, pl.LearnResult | pl.GateErrorFit):
        steps.append(partial(outputs.write_plot, report, arguments.plot, budget=arguments.budget))
    failures = [status for step in steps if (status := _attempt(step))]
    return min(failures, default=Status.SUCCESS)


def _print(report: Report, arguments: Namespace) -> None:
    text = to_json(report) if arguments.json else to_text(report, budget=arguments.budget)
    terminal.print_lines(*text.split("\n"))
