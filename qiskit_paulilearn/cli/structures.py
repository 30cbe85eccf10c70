"""The flags that promise a structure, and the learner that each one picks."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import qiskit_paulilearn as pl
from qiskit_paulilearn.cli.values import UsageError, file_name, natural_number, qubit_list


class Structure(NamedTuple):
    """One flag of ``paulilearn learn``.

    Attributes:
        flag: As it is typed.
        learner: The function that it picks.
        parameters: The learner's keyword for each value of the flag, and its name in the help.
        help: What the flag promises.
        parse: Reads one value.
        takes: Those of the `OPTIONAL_KEYWORDS` that the learner has.
    """

    flag: str
    learner: Callable[..., Any]
    parameters: dict[str, str]
    help: str
    parse: Callable[[str], object] = natural_number
    takes: tuple[str, ...] = ()


OPTIONAL_KEYWORDS = ("use_inverse", "precision", "coupling_map")
"""Keywords that only some learners have. Each has a flag of the same name."""

_AMPLIFIES = ("use_inverse",)
STRUCTURES = (
    Structure("--junta", pl.learn_junta, {"k": "K"}, "acts on at most K qubits", takes=_AMPLIFIES),
    Structure(
        "--junta-qubits",
        pl.learn_junta,
        {"qubits": "Q,Q,..."},
        "acts on these qubits alone; needs no ancillas",
        qubit_list,
    ),
    Structure(
        "--dimension",
        pl.learn_pauli_dimension,
        {"k": "K"},
        "has Pauli dimension at most K",
        takes=_AMPLIFIES,
    ),
    Structure(
        "--blocks",
        pl.learn_block_diagonal,
        {"a": "A", "b": "B"},
        "is block-diagonal: the first A qubits are inside a block and the next B choose it",
    ),
    Structure(
        "--sparse", pl.learn_sparse, {"s": "S"}, "has at most S Pauli terms", takes=_AMPLIFIES
    ),
    Structure("--clifford", pl.learn_clifford, {}, "is a Clifford"),
    Structure(
        "--nullity",
        pl.learn_near_clifford,
        {"nullity": "T"},
        "has Clifford nullity at most T, as a Clifford with T Pauli rotations inside it has",
    ),
    Structure(
        "--layers",
        pl.learn_layers,
        {"depth": "D"},
        "is at most D layers of two-qubit gates: learn it as such, with no inverse or ancilla",
        takes=("coupling_map",),
    ),
    Structure(
        "--staircase",
        pl.learn_staircase,
        {"sweeps": "SWEEPS"},
        "is at most SWEEPS sweeps of two-qubit gates along a chain, or one along a tree",
        takes=("coupling_map",),
    ),
    Structure(
        "--depth",
        pl.learn_shallow,
        {"depth": "D"},
        "has at most D layers of two-qubit gates, before or after a Clifford (or a "
        "near-Clifford, with --nullity)",
    ),
    Structure("--matchgate", pl.learn_matchgate, {}, "is a matchgate, before or after a Clifford"),
    Structure(
        "--clifford-level",
        pl.learn_clifford_hierarchy,
        {"level": "L"},
        "is at level L of the Clifford hierarchy (T and CCZ: 3)",
    ),
    Structure(
        "--matchgate-level",
        pl.learn_matchgate_hierarchy,
        {"level": "L"},
        "is at level L of the matchgate hierarchy (SWAP and CZ: 3)",
    ),
    Structure(
        "--target",
        pl.learn_coherent_error,
        {"target": "FILE"},
        "is close to the circuit in FILE: learn its coherent error",
        file_name,
        takes=("precision", "coupling_map"),
    ),
    Structure(
        "--test-dimension",
        pl.check_pauli_dimension,
        {"k": "K"},
        "may have Pauli dimension at most K: test that, and learn nothing",
        takes=_AMPLIFIES,
    ),
)


def flags_taking(keyword: str) -> str:
    """List the structures whose learner has an optional keyword."""
    return " or ".join(structure.flag for structure in STRUCTURES if keyword in structure.takes)


def given_structures(arguments: Namespace) -> dict[str, Structure]:
    """Return the structures that a command line names, by flag."""
    return {s.flag: s for s in STRUCTURES if getattr(arguments, s.flag, None) is not None}


def choose_learner(arguments: Namespace) -> tuple[Callable[..., Any], dict[str, Any]]:
    """Return the learner that the flags pick, and its own keywords.

    Raises:
        UsageError: The flags contradict each other.
    """
    given = given_structures(arguments)
    keywords: dict[str, Any] = {}
    for structure in given.values():
        keywords.update(zip(structure.parameters, getattr(arguments, structure.flag), strict=True))
    if "--depth" in given:
        given.pop("--nullity", None)
    if len(given) > 1:
        raise UsageError(f"{' and '.join(given)} cannot be combined. Choose one of them.")
    chosen = next(iter(given.values()), None)
    if "qubits" in keywords:
        keywords["k"] = len(keywords["qubits"])
    for keyword in OPTIONAL_KEYWORDS:
        if (value := getattr(arguments, keyword)) is not None:
            if not (chosen and keyword in chosen.takes):
                flag = keyword.replace("_", "-")
                raise UsageError(f"--{flag} goes only with {flags_taking(keyword)}.")
            keywords[keyword] = value
    return chosen.learner if chosen else pl.learn, keywords
