"""The library's messages, reworded for someone who types flags rather than Python."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from qiskit_paulilearn.cli.structures import STRUCTURES, given_structures
from qiskit_paulilearn.errors import PauliLearnError

_REWORDINGS = {
    "learn_junta with qubits=": "--junta-qubits",
    **{s.learner.__name__: s.flag for s in reversed(STRUCTURES)},
    "call learn()": "try a run with no structure flag",
    "learn()": "a run with no structure flag",
    'metric="frobenius"': "--metric frobenius",
    "max_queries": "--max-queries",
    "max_qpu_seconds": "--max-qpu-seconds",
    "max_power": "--max-power",
    "physical_qubits": "--physical-qubits",
    "coupling_map": "--coupling-map",
    "use_inverse": "--use-inverse",
    "Repeat the call": "Repeat the command",
    "repeat this call": "repeat this command",
    "With a checkpoint, a later call": "With --checkpoint, a later command",
    "Pass a sampler that knows it as backend=": "Define it, or choose a --backend that has it",
    "pass a device or another simulator as backend=": "choose a device with --backend",
    "this oracle has none": "an opaque gate has none",
    "Pass Oracle(forward, inverse)": "Define every gate",
    "first, as with assign_parameters": "in the file",
    "aside. To prepare a state with gates alone, use prepare_state": "aside",
    "raise that limit in the SamplerAdapter": "learn a shallower circuit",
}
# The lookarounds leave paths and longer names alone.
_PYTHON_WORDS = re.compile(
    rf"(?<![\w/\\.-])({'|'.join(map(re.escape, _REWORDINGS))})(?![\w/\\-]|\.\w)"
)
# An argument with its value, as in "s is 0", "A qubit in qubits is 9" or "made with k=1".
_ARGUMENT = re.compile(r"(?:^|(?<=^A qubit in ))\w+(?= is )|(?<= )\w+(?= ?=)")


def in_terms_of_flags(message: str) -> str:
    """Replace the functions, keywords and advice that mean something only in Python."""
    return _PYTHON_WORDS.sub(lambda words: _REWORDINGS[words[0]], message)


@contextmanager
def arguments_as_flags(arguments: Namespace) -> Iterator[None]:
    """Make a learner's errors call each argument by its flag, which depends on the command."""
    flags = {
        name: f"--{name}"
        for name in ("epsilon", "delta", "metric", "seed", "algorithm", "precision")
    }
    for structure in given_structures(arguments).values():
        for keyword, value in structure.parameters.items():
            is_alone = len(structure.parameters) == 1
            flags[keyword] = structure.flag if is_alone else f"{value} of {structure.flag}"
    try:
        yield
    except PauliLearnError as error:
        error.args = (_ARGUMENT.sub(lambda name: flags.get(name[0], name[0]), str(error)),)
        raise
