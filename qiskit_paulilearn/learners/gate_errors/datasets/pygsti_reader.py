"""Reading pyGSTi's text format: a header that names the columns, then a circuit a line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn
from qiskit_paulilearn.learners.gate_errors.datasets.counts import Tally, to_outcomes
from qiskit_paulilearn.learners.gate_errors.datasets.limits import (
    MAX_CIRCUITS,
    MAX_LINE_LENGTH,
    check_circuit_count,
)
from qiskit_paulilearn.learners.gate_errors.datasets.pygsti_circuits import CircuitParser
from qiskit_paulilearn.learners.gate_errors.datasets.pygsti_counts import (
    line_counts,
    read_header,
    series_counts,
)
from qiskit_paulilearn.learners.gate_errors.datasets.records import Item, Record, Targets
from qiskit_paulilearn.learners.gate_errors.datasets.targets import GivenTargets

_DIRECTIVE = re.compile(r"##\s*(columns|lookup)\s*=(.*)", re.IGNORECASE)
# A circuit may hold spaces before a gate or a bracket, around a power and in its list of qubits.
_CIRCUIT = re.compile(r"(?:@\([^()]*+\)|\^ ++|[^\s#]| ++(?=[G()\[\]{@^]))++(?:#[0-9]++(?=\s))?")
_SERIES = ("times:", "outcomes:", "repetitions:", "aux:")
_MOSTLY, _TELLING_SHOTS = 0.75, 20


class _Row(NamedTuple):
    line: int
    circuit: str
    width: int
    tally: Tally


def read_pygsti(text: str, source: str, given: GivenTargets) -> tuple[list[Record], Targets]:
    """Return the circuits that have shots, with the counts of equal ones added up."""
    lines = text.split("\n")
    if len(lines) > MAX_CIRCUITS:
        check_circuit_count(sum(line.lstrip()[:1] not in "#" for line in lines), source)
    rows = list(_rows(lines, source))
    if not rows:
        raise InvalidInputError(
            f"{source} holds no counts: it is an empty template, or has only comments. Fill in "
            "what was measured."
        )
    parser = CircuitParser([row.circuit for row in rows], given)
    tallies: dict[tuple[tuple[Item, ...], tuple[int, ...]], Tally] = {}
    for row in rows:
        with _at(source, row.line):
            items, qubits = parser.parse(row.circuit, row.width)
        if not items:
            _check_labels(row, source)
        total = tallies.setdefault((items, qubits), {})
        for value, count in row.tally.items():
            total[value] = total.get(value, 0) + count
    if rows[-1].line == len(lines) and lines[-1][-1].isdigit():
        _check_last_row(rows, source)
    records = [
        Record(items, qubits, *to_outcomes(tally, len(qubits)))
        for (items, qubits), tally in tallies.items()
    ]
    return records, parser.targets


@contextmanager
def _at(source: str, line: int) -> Iterator[None]:
    try:
        yield
    except InvalidInputError as error:
        raise InvalidInputError(f"{source}, line {line}: {error}") from None


def _rows(lines: list[str], source: str) -> Iterator[_Row]:
    columns = None
    for number, line, series in _entries(lines):
        with _at(source, number):
            if len(line) > MAX_LINE_LENGTH:
                raise InvalidInputError(
                    f"It is longer than the limit of {MAX_LINE_LENGTH:,} characters. Write "
                    "repetitions as powers, as in '(GxGy)^1024'."
                )
            if directive := _DIRECTIVE.fullmatch(line):
                if directive[1].lower() == "lookup":
                    raise InvalidInputError(
                        "Circuits from a lookup file are not read. Write them out in full."
                    )
                columns = read_header(directive[2])
            elif circuit := _CIRCUIT.match(line):
                rest = line[circuit.end() :].partition("#")[0]
                counts = series_counts(series) if series else line_counts(circuit[0], rest, columns)
                if any(counts.values()):
                    name = circuit[0].partition("#")[0].replace(" ", "")
                    yield _Row(number, name, *_tally(counts))


def _entries(lines: list[str]) -> Iterator[tuple[int, str, dict[str, list[str]]]]:
    """Yield each line with its number and, under a lone circuit, the lines of its time series."""
    filled = [(number, line) for number, line in enumerate(map(str.strip, lines), 1) if line]
    filled.reverse()
    while filled:
        number, line = filled.pop()
        series: dict[str, list[str]] = {}
        while filled and filled[-1][1].startswith(_SERIES):
            key, _, values = filled[-1][1].partition(":")
            if key in series or len(line.partition("#")[0].split()) != 1:
                break
            series[key] = values.partition("#")[0].split()
            filled.pop()
        yield number, line, series


def _tally(counts: dict[str, int]) -> tuple[int, Tally]:
    """Return the outcomes' number of digits, and their counts with the first digit as bit 0."""
    widths = {len(outcome) for outcome, count in counts.items() if count}
    if len(widths) > 1:
        raise InvalidInputError("Its outcomes differ in length. Give one digit for each qubit.")
    tally: Tally = {}
    for outcome, count in counts.items():
        value = None if "2" in outcome else int(outcome[::-1], 2)
        tally[value] = tally.get(value, 0) + count
    return widths.pop(), tally


def _check_labels(empty: _Row, source: str) -> None:
    """Warn if a circuit with no gate finds a qubit in 1 nearly every time."""
    shots = sum(empty.tally.values())
    ones = [
        sum(count for value, count in empty.tally.items() if (value or 0) >> bit & 1)
        for bit in range(empty.width)
    ]
    if max(ones) > _MOSTLY * shots and shots >= _TELLING_SHOTS:
        warn(
            f"{source}, line {empty.line}: With no gate, a qubit reads 1 in {max(ones):,} of "
            f"{shots:,} shots, and a fit takes every qubit to start in 0. If this file labels its "
            "outcomes the other way round, exchange their names in the header.",
            InputWarning,
        )


def _check_last_row(rows: list[_Row], source: str) -> None:
    """Refuse a file that ends in a digit, where the last count seems to have lost some."""
    *others, last = (sum(row.tally.values()) for row in rows)
    if len(others) > 1 and last < min(others):
        raise InvalidInputError(
            f"{source}, line {rows[-1].line}: The file seems cut off. It ends with no line break, "
            f"and this line has fewer shots ({last}) than any other. Copy it again or, if it is "
            "whole, add the line break."
        )
