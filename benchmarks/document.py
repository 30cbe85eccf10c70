"""The generated blocks of docs/benchmarks.md."""

import os
import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"
IMAGES = PAGE.parent / "images"

_PACKAGES = (
    "qiskit-paulilearn",
    "qiskit",
    "qiskit-aer",
    "numpy",
    "qiskit-experiments",
    "qiskit-ibm-runtime",
    "clifft",
)


def replace_block(section: str, markdown: str) -> None:
    """Replace what stands between a section's two marker comments."""
    begin, end = f"<!-- begin {section} -->", f"<!-- end {section} -->"
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(begin)
    _, found, after = rest.partition(end)
    if not found:
        raise ValueError(f"{PAGE} needs the line {begin} and, below it, {end}.")
    PAGE.write_text(f"{before}{begin}\n\n{markdown}\n\n{end}{after}", encoding="utf-8")


def provenance() -> str:
    """Return one line on the machine and the packages."""
    versions = [f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    machine = f"{_processor()}, {os.cpu_count()} cores, {platform.system()}"
    return f"*Measured on {machine}, with {', '.join(versions)}.*"


def _processor() -> str:
    with suppress(OSError):
        if match := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return match[1]
    return platform.machine()
