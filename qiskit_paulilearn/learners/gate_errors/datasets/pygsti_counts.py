"""The counts of a circuit in pyGSTi's text: columns, ``outcome:count`` pairs or a time series."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.learners.gate_errors.datasets.counts import checked_count, quoted

_TOTAL = "total"
_OLD_OUTCOMES = {"plus": "1", "minus": "0", "upup": "00", "updn": "01", "dnup": "10", "dndn": "11"}
_COLUMN = re.compile(r"(.+) (counts?|frequency)")
# Other columns are ignored, so one that seems meant for counts must not pass for one of them.
_MISSPELT_COLUMN = re.compile(rf"count|total|\A(?:[012]++|{'|'.join(_OLD_OUTCOMES)})(?![a-z])")
_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_OTHER_SEPARATOR = re.compile(r"[0-9][,;|]|[,;|][0-9]|\"")
_ENDS_IN_SEPARATED_COUNT = re.compile(r"[,;|][-0-9.\"]*+\Z|\A\"")
_SPACED_DIGITS = re.compile(r"\t[0-9]{1,3} [0-9]{3}(?:\t|\Z)")
_DOTTED_DIGITS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")
# A frequency times the shots may miss its whole number by this much, as it has few digits.
_FREQUENCY_ROUNDING = 0.1


class Column(NamedTuple):
    """A column of counts or frequencies of an outcome, or of all the shots."""

    position: int
    outcome: str
    is_frequency: bool = False


_OLDEST_COLUMNS = (Column(0, "1"), Column(1, _TOTAL))


def read_header(names: str) -> tuple[Column, ...]:
    """Return the columns of counts among those that follow ``## Columns =``."""
    columns = []
    for position, name in enumerate(names.lower().split(",")):
        name = " ".join(name.split())
        if name in ("count total", "total count"):
            columns.append(Column(position, _TOTAL))
        elif column := _COLUMN.fullmatch(name):
            columns.append(Column(position, _outcome(column[1]), column[2] == "frequency"))
        elif _MISSPELT_COLUMN.search(name):
            raise InvalidInputError(
                f"The column {quoted(name)} is not understood. Write it as '01 count' or "
                "'count total'."
            )
    outcomes = [column.outcome for column in columns]
    if len(outcomes) < 2 or len(set(outcomes)) < len(outcomes):
        raise InvalidInputError(
            "The header must name two or more outcomes, each once, as in "
            "'## Columns = 0 count, 1 count'."
        )
    if _TOTAL not in outcomes and any(column.is_frequency for column in columns):
        raise InvalidInputError("Frequencies need the shots too. Add a column 'count total'.")
    return tuple(columns)


def _outcome(name: str) -> str:
    outcome = _OLD_OUTCOMES.get(name, name)
    if not outcome or outcome.strip("012"):
        raise InvalidInputError(
            f"{quoted(outcome)} is not an outcome. Write a digit 0, 1 or 2 for each qubit. A "
            "header has commas between its columns, and those of one data set only."
        )
    return outcome


def series_counts(series: Mapping[str, list[str]]) -> dict[str, int]:
    """Add up a time series, given the entries of its lines by their names."""
    outcomes = series.get("outcomes", [])
    repetitions = series.get("repetitions", ["1"] * len(outcomes))
    if not len(series.get("times", outcomes)) == len(outcomes) == len(repetitions):
        raise InvalidInputError(
            "The times, outcomes and repetitions under this circuit differ in number. Is the file "
            "cut off?"
        )
    return _added(zip(outcomes, repetitions, strict=True))


def _added(pairs: Iterable[tuple[str, str]]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for name, field in pairs:
        counts[_outcome(name)] += _count(field, name)
    return counts


def line_counts(circuit: str, rest: str, columns: tuple[Column, ...] | None) -> dict[str, int]:
    """Read the counts on a line, which stand in columns or as ``outcome:count``."""
    fields = [field for field in rest.replace("\t", " ").split(" ") if field]
    if circuit.endswith(":"):
        raise InvalidInputError(
            f"{quoted(circuit)} is not a circuit. A time series has one line each of 'times:', "
            "'outcomes:' and 'repetitions:', under a line that holds only its circuit."
        )
    if fields == ["BAD"]:
        return {}
    if fields and all(":" in field for field in fields):
        return _added(field.partition(":")[::2] for field in fields)
    needed = (columns or _OLDEST_COLUMNS)[-1].position + 1
    if _OTHER_SEPARATOR.search(" ".join(fields[:needed])) or (
        len(fields) < needed and _ENDS_IN_SEPARATED_COUNT.search(circuit)
    ):
        raise InvalidInputError(
            "It has commas, semicolons or quotes among its counts. Write plain numbers, such as "
            "1024, with tabs or spaces between them."
        )
    if len(fields) < needed:
        raise InvalidInputError(
            f"{quoted(circuit)} is followed by {len(fields)} of the {needed} columns. If it is a "
            "circuit, a count is missing or the file is cut off. If not, start the line with '#'."
        )
    # Beside a count with no point, 1.000 may be a thousand.
    is_dotted = any(map(str.isdigit, fields[:needed])) and any(
        map(_DOTTED_DIGITS.fullmatch, fields[:needed])
    )
    if (len(fields) > needed and _SPACED_DIGITS.search(rest)) or (
        is_dotted and not any(column.is_frequency for column in columns or ())
    ):
        raise InvalidInputError(
            "A count seems to have a space or a point between its thousands. Write it as in '1024'."
        )
    try:
        return _column_counts(fields, columns or _OLDEST_COLUMNS)
    except InvalidInputError as error:
        if columns:
            raise
        raise InvalidInputError(
            f"{error} With no '## Columns = ...' line above, the columns are the count of 1 and "
            "the total."
        ) from None


def _column_counts(fields: list[str], columns: tuple[Column, ...]) -> dict[str, int]:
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
