"""Reading a saved result."""

from os import PathLike
from typing import Any

from qiskit.exceptions import QiskitError

from qiskit_paulilearn.results.coherent_result import CoherentErrorResult
from qiskit_paulilearn.results.encoding import decode_model
from qiskit_paulilearn.results.envelope import damaged, read_envelope
from qiskit_paulilearn.results.journal import frozen, is_checkpoint, stored_result
from qiskit_paulilearn.results.result import DimensionCheck, LearnResult

_KINDS = {kind._kind: kind for kind in (LearnResult, CoherentErrorResult, DimensionCheck)}


def load(path: str | PathLike[str]) -> LearnResult | DimensionCheck:
    """Read a result that ``save`` wrote or a finished checkpoint holds, from any release so far.

    Raises:
        InvalidInputError: The file is missing, damaged, unfinished or from a newer release.
    """
    return result_from(stored_result(path) if is_checkpoint(path) else read_envelope(path), path)


def result_from(content: dict[str, Any], path: str | PathLike[str]) -> LearnResult | DimensionCheck:
    """Build a result from the content of a file."""
    try:
        attributes = {name: frozen(value) for name, value in content["attributes"].items()}
        if "model" in content:
            # Version 1 stored the sentence alone.
            attributes.setdefault("assumptions", (attributes["promise"],))
            attributes["_model"] = decode_model(content["model"])
        result: LearnResult | DimensionCheck = _KINDS[content["kind"]](**attributes)
    except (AttributeError, LookupError, QiskitError, TypeError, ValueError) as error:
        raise damaged(path, f"its content cannot be read ({error!r})") from error
    return result
