"""Reading a saved result."""

from os import PathLike
from typing import Any

from qiskit.exceptions import QiskitError

from qiskit_paulilearn.results.coherent_result import CoherentErrorResult
from qiskit_paulilearn.results.encoding import decode_model
from qiskit_paulilearn.results.envelope import damaged, read_envelope
from qiskit_paulilearn.results.result import DimensionCheck, LearnResult

_KINDS = {kind._kind: kind for kind in (LearnResult, CoherentErrorResult, DimensionCheck)}


def load(path: str | PathLike[str]) -> LearnResult | DimensionCheck:
    """Read a result that ``save`` wrote, in this release or an earlier one.

    Raises:
        InvalidInputError: The file is missing, damaged or from a newer release.
    """
    content = read_envelope(path)
    try:
        attributes = {name: _frozen(value) for name, value in content["attributes"].items()}
        if "model" in content:
            # Version 1 stored the sentence alone.
            attributes.setdefault("assumptions", (attributes["promise"],))
            attributes["_model"] = decode_model(content["model"])
        result: LearnResult | DimensionCheck = _KINDS[content["kind"]](**attributes)
    except (AttributeError, LookupError, QiskitError, TypeError, ValueError) as error:
        raise damaged(path, f"its content cannot be read ({error!r})") from error
    return result


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
