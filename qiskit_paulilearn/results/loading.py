"""Reading a saved result."""

from os import PathLike
from typing import Any

from qiskit.exceptions import QiskitError

from qiskit_paulilearn.results.coherent_result import CoherentErrorResult
from qiskit_paulilearn.results.encoding import decode_model
from qiskit_paulilearn.results.envelope import damaged, read_envelope
from qiskit_paulilearn.results.gate_errors.encoding import decode_budget
from qiskit_paulilearn.results.gate_errors.fit_result import GateErrorFit
from qiskit_paulilearn.results.journal import frozen, is_checkpoint, stored_result
from qiskit_paulilearn.results.result import DimensionCheck, LearnResult

Saved = LearnResult | DimensionCheck | GateErrorFit

_KINDS: dict[str, Any] = {
    kind._kind: kind for kind in (LearnResult, CoherentErrorResult, DimensionCheck, GateErrorFit)
}


def load(path: str | PathLike[str]) -> Saved:
    """Read a result or a fit that ``save`` wrote, or a finished checkpoint, from any release.

    Raises:
        InvalidInputError: The file is missing, damaged, unfinished or from a newer release.

    Examples:
        >>> from qiskit.circuit.library import CXGate
        >>> from qiskit_paulilearn import learn_clifford
        >>> learn_clifford(CXGate(), seed=1).save("result.json")
        >>> load("result.json").structure
        'a Clifford'
    """
    content = stored_result(path) if is_checkpoint(path) else read_envelope(path)
    saved: Saved = result_from(content, path)
    return saved


def result_from(content: dict[str, Any], path: str | PathLike[str]) -> Any:
    """Build a result from the content of a file."""
    try:
        attributes = {name: frozen(value) for name, value in content["attributes"].items()}
        if "model" in content:
            # Version 1 stored the sentence alone.
            attributes.setdefault("assumptions", (attributes["promise"],))
            attributes["_model"] = decode_model(content["model"])
        if "budget" in content:
            attributes["_found"] = decode_budget(content["budget"])
        return _KINDS[content["kind"]](**attributes)
    except (AttributeError, LookupError, QiskitError, TypeError, ValueError) as error:
        raise damaged(path, f"its content cannot be read ({error!r})") from error
