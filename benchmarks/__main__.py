"""Measure the tables and plots of docs/benchmarks.md."""

import argparse
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from pkgutil import iter_modules

from benchmarks import document, sections
from benchmarks.report import Report, Settings

SECTIONS = [module.name for module in iter_modules(sections.__path__)]
_ONLY_WHEN_NAMED = {"gst", "model_packs", "exports"}
"""These take long, or need other projects' packages."""

_OPTIONAL_MODULES = {
    "bill": ["qiskit_ibm_runtime"],
    "caps": ["qiskit_ibm_runtime"],
    "chip": ["qiskit_ibm_runtime"],
    "clifft": ["clifft"],
    "executors": ["distributed", "qiskit_ibm_runtime"],
    "exports": ["braket", "cirq", "pennylane", "pytket"],
    "gst": ["pygsti"],
    "kills": ["qiskit_ibm_runtime"],
    "model_packs": ["pygsti"],
    "noise": ["qiskit_ibm_runtime"],
    "peer": ["qiskit_experiments"],
    "pygsti_text": ["pygsti"],
    "routing": ["qiskit_ibm_runtime"],
    "scaling": ["matplotlib", "qiskit_experiments"],
    "width": ["matplotlib"],
}


def main() -> int:
    """Run the chosen sections, and return 1 if any result is plainly wrong."""
    arguments = _parse_arguments()
    settings = Settings(arguments.quick, arguments.workers, arguments.circuits, arguments.counts)
    images = document.IMAGES if arguments.write else arguments.images
    problems = []
    for name in arguments.sections or [name for name in SECTIONS if name not in _ONLY_WHEN_NAMED]:
        print(f"## {name}\n", flush=True)
        if missing := [
            module for module in _OPTIONAL_MODULES.get(name, ()) if not find_spec(module)
        ]:
            print(f"Skipped: needs {', '.join(missing)}.\n")
            continue
        report = Report(images)
        import_module(f"benchmarks.sections.{name}").run(settings, report)
        print(f"{report.markdown()}\n", flush=True)
        if arguments.write:
            document.replace_block(name, report.markdown())
            document.replace_block("machine", document.provenance())
        # Toy sizes are not what the aims are for.
        for miss in () if arguments.quick else report.misses:
            print(f"Short of its aim in {name}: {miss}", file=sys.stderr)
        problems += [f"{name}: {problem}" for problem in report.problems]
    print(document.provenance())
    for problem in problems:
        print(f"Plainly wrong in {problem}", file=sys.stderr)
    return 1 if problems else 0


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}"
    )
    parser.add_argument("--quick", action="store_true", help="run at toy size, as a check")
    parser.add_argument("--write", action="store_true", help="update the page and its plots")
    parser.add_argument("--images", type=Path, metavar="DIR", help="save the plots here instead")
    parser.add_argument("--circuits", type=Path, metavar="DIR", help="a folder of QASMBench files")
    parser.add_argument("--counts", type=Path, metavar="FILE", help="a file of measured counts")
    parser.add_argument("--workers", type=int, default=2, help="processes for the calibration")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}. Choose from {', '.join(SECTIONS)}.")
    if arguments.write and (arguments.quick or arguments.images):
        parser.error("--write records a full run in docs/, so it takes no --quick or --images.")
    if arguments.circuits and not arguments.circuits.is_dir():
        parser.error(f"--circuits {arguments.circuits} is not a folder.")
    if arguments.counts and not arguments.counts.is_file():
        parser.error(f"--counts {arguments.counts} is not a file.")
    if arguments.workers < 1:
        parser.error("--workers must be at least 1.")
    return arguments


if __name__ == "__main__":
    sys.exit(main())
