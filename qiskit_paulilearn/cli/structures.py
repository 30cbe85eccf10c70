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
        can_amplify: Whether the learner takes ``use_inverse``.
    """

    flag: str
    learner: Callable[..., Any]
    parameters: dict[str, str]
    help: str
    parse: Callable[[str], object] = natural_number
    can_amplify: bool = False


STRUCTURES = (
    Structure("--junta", pl.learn_junta, {"k": "K"}, "acts on at most K qubits", can_amplify=True),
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
        can_amplify=True,
    ),
    Structure(
        "--blocks",
        pl.learn_block_diagonal,
        {"a": "A", "b": "B"},
        "is block-diagonal: the first A qubits are inside a block and the next B choose it",
    ),
    Structure(
        "--sparse", pl.learn_sparse, {"s": "S"}, "has at most S Pauli terms", can_amplify=True
    ),
    Structure("--clifford", pl.learn_clifford, {}, "is a Clifford"),
    Structure(
        "--nullity",
        pl.learn_near_clifford,
        {"nullity": "T"},
        "has Clifford nullity at most T, as a Clifford with T Pauli rotations inside it has",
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
    ),
    Structure(
        "--test-dimension",
        pl.check_pauli_dimension,
        {"k": "K"},
        "may have Pauli dimension at most K: test that, and learn nothing",
        can_amplify=True,
    ),
)
AMPLIFYING_FLAGS = ", ".join(structure.flag for structure in STRUCTURES if structure.can_amplify)


def given_structures(arguments: Namespace) -> dict[str, Structure]:
    """Return the structures that a command line names, by flag."""
    return {s.flag: s for s in STRUCTURES if getattr(arguments, s.flag) is not None}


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
    if arguments.use_inverse:
        if not (chosen and chosen.can_amplify):
            raise UsageError(f"--use-inverse goes only with one of {AMPLIFYING_FLAGS}.")
        keywords["use_inverse"] = True
    return chosen.learner if chosen else pl.learn, keywords
