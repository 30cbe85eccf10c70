"""Reading pyGSTi's text format: a header that names the columns, then a circuit a line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.learners.gate_errors.datasets.counts import (
    Tally,
    checked_count,
    quoted,
    to_outcomes,
)
from qiskit_paulilearn.learners.gate_errors.datasets.limits import (
    MAX_CIRCUITS,
    MAX_LINE_LENGTH,
    check_circuit_count,
)
from qiskit_paulilearn.learners.gate_errors.datasets.pygsti_circuits import CircuitParser
from qiskit_paulilearn.learners.gate_errors.datasets.records import Item, Record, Targets
from qiskit_paulilearn.learners.gate_errors.datasets.targets import GivenTargets

_TOTAL = "total"
_OLD_OUTCOMES = {"plus": "1", "minus": "0"}
_DIRECTIVE = re.compile(r"##\s*(columns|lookup)\s*=(.*)", re.IGNORECASE)
_COLUMN = re.compile(r"(.+) (count|frequency)")
# A circuit may hold spaces before a gate or a bracket, around a power and in its list of qubits.
_CIRCUIT = re.compile(r"(?:@\([^()]*+\)|\^ ++|[^\s#]| ++(?=[G()\[\]{@^]))++(?:#[0-9]++(?=\s))?")
_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_OTHER_SEPARATOR = re.compile(r"[,;|][-0-9.\"]*[,;|]*\Z|\A\"")
_GROUPED_DIGITS = re.compile(r"\t[0-9]{1,3} [0-9]{3}(?:\t|\Z)")
# A frequency times the shots may miss its whole number by this much, as it has few digits.
_FREQUENCY_ROUNDING = 0.1


class _Column(NamedTuple):
    """A column of counts or frequencies of an outcome, or of all the shots."""

    position: int
    outcome: str
    is_frequency: bool = False


_OLDEST_COLUMNS = (_Column(0, "1"), _Column(1, _TOTAL))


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
            total = tallies.setdefault(parser.parse(row.circuit, row.width), {})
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
    for number, line in enumerate(map(str.strip, lines), 1):
        with _at(source, number):
            if len(line) > MAX_LINE_LENGTH:
                raise InvalidInputError(
                    f"It is longer than the limit of {MAX_LINE_LENGTH:,} characters. Write "
                    "repetitions as powers, as in '(GxGy)^1024'."
                )
            if directive := _DIRECTIVE.fullmatch(line):
                columns = _columns(*directive.groups())
            elif circuit := _CIRCUIT.match(line):
                counts = _counts(circuit[0], line[circuit.end() :].partition("#")[0], columns)
                if any(counts.values()):
                    name = circuit[0].partition("#")[0].replace(" ", "")
                    yield _Row(number, name, *_tally(counts))


def _columns(directive: str, names: str) -> tuple[_Column, ...]:
    if directive.lower() == "lookup":
        raise InvalidInputError("Circuits from a lookup file are not read. Write them out in full.")
    columns = []
    for position, name in enumerate(names.lower().split(",")):
        name = " ".join(name.split())
        if name in ("count total", "total count"):
            columns.append(_Column(position, _TOTAL))
        elif column := _COLUMN.fullmatch(name):
            outcome = _OLD_OUTCOMES.get(column[1], column[1])
            columns.append(_Column(position, _checked_outcome(outcome), column[2] != "count"))
    outcomes = [column.outcome for column in columns]
    if not set(outcomes) - {_TOTAL} or len(set(outcomes)) < len(outcomes):
        raise InvalidInputError(
            "The header must name each outcome once, as in '## Columns = 0 count, 1 count'."
        )
    if _TOTAL not in outcomes and any(column.is_frequency for column in columns):
        raise InvalidInputError("Frequencies need the shots too. Add a column 'count total'.")
    return tuple(columns)


def _checked_outcome(outcome: str) -> str:
    if not outcome or outcome.strip("012"):
        raise InvalidInputError(
            f"{quoted(outcome)} is not an outcome. Write a digit 0, 1 or 2 for each qubit, and put "
            "commas between the header's columns."
        )
    return outcome


def _counts(circuit: str, rest: str, columns: tuple[_Column, ...] | None) -> dict[str, int]:
    """Read the counts on a line, which stand in columns or as ``outcome:count``."""
    fields = [field for field in rest.replace("\t", " ").split(" ") if field]
    if circuit in ("times:", "outcomes:", "repetitions:"):
        raise InvalidInputError("A time series is not read. Add up the counts of each circuit.")
    if fields == ["BAD"]:
        return {}
    if fields and all(":" in field for field in fields):
        counts: dict[str, int] = {}
        for outcome, _, field in (field.partition(":") for field in fields):
            outcome = _checked_outcome(_OLD_OUTCOMES.get(outcome, outcome))
            counts[outcome] = counts.get(outcome, 0) + _count(field, outcome)
        return counts
    needed = (columns or _OLDEST_COLUMNS)[-1].position + 1
    if len(fields) < needed:
        if _OTHER_SEPARATOR.search(circuit):
            raise InvalidInputError(
                "It has commas, semicolons or quotes around its counts. Separate the columns by "
                "tabs or spaces."
            )
        raise InvalidInputError(
            f"{quoted(circuit)} is followed by {len(fields)} of the {needed} columns. If it is a "
            "circuit, the file is cut off or has a time series. If not, start the line with '#'."
        )
    if len(fields) > needed and _GROUPED_DIGITS.search(rest):
        raise InvalidInputError("A count has a space among its digits. Write it as in '1024'.")
    try:
        return _column_counts(fields, columns or _OLDEST_COLUMNS)
    except InvalidInputError as error:
        if columns:
            raise
        raise InvalidInputError(
            f"{error} With no '## Columns = ...' line above, the columns are the count of 1 and "
            "the total."
        ) from None


def _column_counts(fields: list[str], columns: tuple[_Column, ...]) -> dict[str, int]:
    counts = {
        c.outcome: _count(fields[c.position], c.outcome) for c in columns if not c.is_frequency
    }
    if (total := counts.pop(_TOTAL, None)) is None:
        return counts
    for column in columns:
        if column.is_frequency:
            count = _number(fields[column.position])
            if isinstance(count, float) and 0 <= count <= 1:
                count *= total
                count = round(count) if abs(count - round(count)) < _FREQUENCY_ROUNDING else count
            counts[column.outcome] = checked_count(count, column.outcome)
    rest = total - sum(counts.values())
    missing = {"0", "1"} - set(counts)
    if rest < 0 or (rest and len(missing) != 1):
        raise InvalidInputError(
            f"The counts add up to {total - rest}, and their total is given as {total}. Check the "
            "order of the columns."
        )
    return counts | {missing.pop(): rest} if rest else counts


def _number(field: str) -> float | str:
    """Return a field as a number if it is one. pyGSTi writes "--" for an outcome not seen."""
    return 0.0 if field == "--" else float(field) if _NUMBER.fullmatch(field) else field


def _count(field: str, outcome: str) -> int:
    is_plain = field.isascii() and field.isdigit() and len(field) < 16
    return checked_count(int(field) if is_plain else _number(field), outcome)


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


def _check_last_row(rows: list[_Row], source: str) -> None:
    """Refuse a file that ends in a digit, where the last count seems to have lost some."""
    *others, last = (sum(row.tally.values()) for row in rows)
    if len(others) > 1 and last < min(others):
        raise InvalidInputError(
            f"{source}, line {rows[-1].line}: The file seems cut off. It ends with no line break, "
            f"and this line has fewer shots ({last}) than any other. Copy it again or, if it is "
            "whole, add the line break."
        )
