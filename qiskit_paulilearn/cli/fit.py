"""``paulilearn fit``."""

import json
import re
from argparse import Namespace
from pathlib import Path

import qiskit_paulilearn as pl
from qiskit_paulilearn.cli import outputs, terminal
from qiskit_paulilearn.cli.inputs import read_unitary
from qiskit_paulilearn.execution.ibm import backend_by_name
from qiskit_paulilearn.files import read_bytes
from qiskit_paulilearn.inputs.formats.qpy_reader import read_qpy_batch
from qiskit_paulilearn.results.envelope import MAX_BYTES, read_text

_TARGETS_ADVICE = re.compile(r"(?:read_counts\(path, )?targets=\{'([^']*)': [^}]*\}\)?")
_BARE_COUNTS = "For a list of counts, add --circuits with the QPY file that ran."
_LIST_OF_COUNTS = 'a JSON list with the counts of each circuit, as in [{"00": 498, "01": 14}, ...]'


def fit(arguments: Namespace) -> pl.GateErrorFit:
    """Fit the data that the flags name."""
    in_use = {"the input": arguments.file, "--circuits": arguments.circuits}
    in_use |= {f"--gate {name}": path for name, path in arguments.gate}
    outputs.check_outputs(arguments, in_use)
    try:
        data = _read_dataset(arguments)
    except pl.InvalidInputError as error:
        message = _TARGETS_ADVICE.sub(r"--gate \1=FILE", str(error))
        error.args = (message.replace("Dataset.save().", f"Dataset.save(). {_BARE_COUNTS}"),)
        raise
    backend = None if arguments.backend is None else backend_by_name(arguments.backend)
    return pl.fit_gate_errors(data, backend=backend, progress=terminal.is_watched())


def _read_dataset(arguments: Namespace) -> pl.Dataset:
    path, targets = arguments.file, {name: read_unitary(file) for name, file in arguments.gate}
    if arguments.circuits is None:
        return pl.read_counts(path, targets=targets)
    try:
        counts = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError):
        counts = None
    if not isinstance(counts, list) or not all(isinstance(entry, dict) for entry in counts):
        raise pl.InvalidInputError(
            f"With --circuits, {path} must be {_LIST_OF_COUNTS}. If it holds its own circuits, "
            "leave out --circuits."
        )
    batch = read_bytes(arguments.circuits, max_bytes=MAX_BYTES)
    return pl.Dataset(read_qpy_batch(Path(arguments.circuits), batch), counts, targets=targets)
