"""The command's flags and its help."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from typing import Any, NoReturn

from qiskit_paulilearn import __version__
from qiskit_paulilearn.cli.structures import STRUCTURES, flags_taking
from qiskit_paulilearn.cli.terminal import PROGRAM
from qiskit_paulilearn.cli.values import (
    UsageError,
    backend_name,
    file_name,
    named_file,
    natural_number,
    pair_list,
    qubit_list,
)
from qiskit_paulilearn.core.options import METRICS, Options
from qiskit_paulilearn.core.protocols import CURRENT

_JSON_HELP = "print one JSON document in place of the summary"
_LEARN_EXAMPLES = """\
  paulilearn learn circuit.qasm
  paulilearn learn circuit.qasm --junta 3 --epsilon 0.01 -o result.json
  paulilearn learn circuit.qasm --depth 2 --metric local --dry-run
  paulilearn learn gate.qasm --target ideal.qasm --backend fake_guadalupe
  paulilearn learn circuit.qasm --backend ibm_fez --checkpoint run.checkpoint --no-wait
"""
_SHOW_EXAMPLES = """\
  paulilearn show result.json --json
  paulilearn show result.json --export learned.qasm --plot learned.png
"""
_DESIGN_EXAMPLES = """\
  paulilearn design gate.qasm -o circuits.qpy --export sequence.qasm3
  paulilearn design gate.qasm -o circuits.qpy --backend fake_fez --physical-qubits 0,1
"""
_FIT_EXAMPLES = """\
  paulilearn fit dataset.txt -o fit.json --plot budget.png
  paulilearn fit counts.json --circuits circuits.qpy --budget
"""


class _Parser(ArgumentParser):
    def __init__(self, *, examples: str, **settings: Any) -> None:
        super().__init__(
            epilog=f"examples:\n{examples}",
            formatter_class=RawDescriptionHelpFormatter,
            # An abbreviation that works today would break when a flag is added.
            allow_abbrev=False,
            **settings,
        )

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def build_parser() -> ArgumentParser:
    """Return the parser, which raises `UsageError` where argparse would print and exit."""
    parser = _Parser(
        prog=PROGRAM,
        description="Learn a structured quantum unitary from queries, with an error bound.",
        examples=_LEARN_EXAMPLES + _SHOW_EXAMPLES + _DESIGN_EXAMPLES + _FIT_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, parser_class=_Parser)

    def command(name: str, summary: str, examples: str, file: str, metavar: str = "FILE") -> Any:
        added = commands.add_parser(
            name,
            help=summary,
            usage=f"%(prog)s {metavar} [options]",
            description=f"{summary[0].upper()}{summary[1:]}.",
            examples=examples,
        )
        added.add_argument("file", metavar=metavar, type=file_name, help=file)
        added.set_defaults(output=None, export=None, plot=None, budget=False)
        return added

    circuit = "an OpenQASM 2, OpenQASM 3 or QPY file"
    summary = "learn the unitary of a circuit, treating it as a black box"
    learn = command("learn", summary, _LEARN_EXAMPLES, circuit)
    _add_accuracy(learn)
    _add_structure(learn)
    _add_execution(learn)
    _add_outputs(learn, can_save=True)

    saved = "a file from --output, or a finished checkpoint"
    show = command("show", "print, export or plot a saved result", _SHOW_EXAMPLES, saved)
    _add_outputs(show, can_save=False)

    summary = "make circuits that measure a gate's errors, to run anywhere"
    _add_design(command("design", summary, _DESIGN_EXAMPLES, f"the ideal gate, in {circuit}"))

    summary = "fit the errors of every gate to counts that were measured elsewhere"
    data = "pyGSTi's text format, a saved Dataset, or with --circuits a JSON list of counts"
    fit = command("fit", summary, _FIT_EXAMPLES, data, "DATA")
    _add_data(fit)
    _add_outputs(fit, can_save=True, can_export=False)
    return parser


def _add_design(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("experiment").add_argument
    add(
        "--precision",
        metavar="S",
        type=float,
        help="the standard error wanted of each term (default: 0.001)",
    )
    add("--seed", metavar="N", type=natural_number, help="get the same circuits again")
    add(
        "--backend",
        metavar="NAME",
        type=backend_name,
        help="compile for this device; nothing runs on it",
    )
    add(
        "--physical-qubits",
        metavar="Q,Q,...",
        type=qubit_list,
        help="the backend's qubit for each of the gate's",
    )
    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        type=file_name,
        help="write all the circuits as .qpy, or as .txt: pyGSTi's format, with counts to fill in",
    )
    add(
        "--export",
        metavar="FILE",
        type=file_name,
        help="write each circuit to a numbered .qasm (OpenQASM 2) or .qasm3 file",
    )
    add("--json", action="store_true", help=_JSON_HELP)


def _add_data(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("data").add_argument
    add("--circuits", metavar="FILE", type=file_name, help="the QPY file of the circuits that ran")
    add(
        "--gate",
        metavar="NAME=FILE",
        type=named_file,
        action="append",
        default=[],
        help="the gate NAME should act as the circuit in FILE; may be given several times",
    )
    add(
        "--backend",
        metavar="NAME",
        type=backend_name,
        help="the device that they ran on, for its durations and its reported errors",
    )


def _add_accuracy(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("accuracy").add_argument
    add(
        "--epsilon",
        metavar="E",
        type=float,
        help=f"the distance to reach (default: {Options.epsilon})",
    )
    add(
        "--delta",
        metavar="D",
        type=float,
        help=f"the chance allowed for the error bound to fail (default: {Options.delta})",
    )
    add(
        "--metric",
        choices=METRICS,
        help=f"the distance; wide circuits can afford local (default: {Options.metric}, but "
        "frobenius for --test-dimension)",
    )
    add(
        "--precision",
        metavar="S",
        type=float,
        help="the standard error wanted of each error term (with --target)",
    )
    add(
        "--algorithm",
        choices=tuple(CURRENT),
        help=f"paper keeps to the methods of arXiv:2510.00168 (default: {Options.algorithm})",
    )


def _add_structure(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "structure", "Give at most one; with none, the structure is found. The unitary:"
    ).add_argument
    for structure in STRUCTURES:
        names = tuple(structure.parameters.values())
        values: dict[str, Any] = (
            {"nargs": len(names), "metavar": names, "type": structure.parse}
            if names
            else {"action": "store_const", "const": ()}
        )
        add(structure.flag, dest=structure.flag, help=structure.help, **values)
    add(
        "--coupling-map",
        metavar="A-B,A-B,...",
        type=pair_list,
        help=f"couples these pairs of its qubits (with {flags_taking('coupling_map')}; default: as "
        "the device does)",
    )


def _add_execution(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("execution").add_argument
    add("--seed", metavar="N", type=natural_number, help="repeat a run on a simulator")
    add(
        "--backend",
        metavar="NAME",
        type=backend_name,
        help="a device of your saved IBM account, or a fake one such as fake_guadalupe "
        "(default: an ideal simulator)",
    )
    add(
        "--physical-qubits",
        metavar="Q,Q,...",
        type=qubit_list,
        help="the backend's qubit for each of the circuit's, then any for ancillas "
        "(default: where the circuit was placed, or else chosen)",
    )
    add(
        "--checkpoint",
        metavar="FILE",
        type=file_name,
        help="store jobs and bits here, so that the same command resumes",
    )
    add(
        "--no-wait",
        action="store_true",
        help="submit to the device's queue and exit with status 75; the same command later "
        "collects and goes on (needs --checkpoint)",
    )
    add("--max-queries", metavar="N", type=natural_number, help="a budget, such as 2e6")
    add(
        "--max-qpu-seconds",
        metavar="S",
        type=float,
        help="a cap on QPU time, which counts the earlier commands of a --checkpoint too",
    )
    add("--max-power", metavar="N", type=natural_number, help="the most queries in one circuit")
    add(
        "--use-inverse",
        action="store_true",
        default=None,
        help=f"search by amplitude amplification: fewer queries, deeper circuits (with "
        f"{flags_taking('use_inverse')})",
    )
    add(
        "--dry-run",
        action="store_true",
        help="check the command and estimate its cost; spend no shot and write no file",
    )


def _add_outputs(parser: ArgumentParser, *, can_save: bool, can_export: bool = True) -> None:
    add = parser.add_argument_group("output").add_argument
    if can_save:
        add("-o", "--output", metavar="RESULT.json", type=file_name, help="save the result")
    if can_export:
        add(
            "--export",
            metavar="FILE",
            type=file_name,
            help="write the learned circuit as .qasm (OpenQASM 2), .qasm3 or .qpy",
        )
    add("--plot", metavar="FILE", type=file_name, help="draw the result as .png, .pdf or .svg")
    add(
        "--budget",
        action="store_true",
        help="print every figure of the gates' error budget, and have --plot draw it",
    )
    add("--json", action="store_true", help=_JSON_HELP)
