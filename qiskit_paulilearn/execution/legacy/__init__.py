"""What only checkpoints of versions 1 and 2 need.

They store no decisions, so every draw and fit is made again. And their digest of a batch leaves out
the gates with parameters, so it cannot tell whether the same circuits came out.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from qiskit.circuit import QuantumCircuit

from qiskit_paulilearn.circuits.experiment import Experiment
from qiskit_paulilearn.errors import (
    ConvergenceWarning,
    DriftWarning,
    InvalidInputError,
    Remark,
    warn,
)
from qiskit_paulilearn.execution.fingerprint import digest_of
from qiskit_paulilearn.execution.jobs import Pub
from qiskit_paulilearn.results.result import DimensionCheck, LearnResult

T = TypeVar("T")

PROTOCOLS = ("1", "best-2", "paper-2")
IMPLIED_BY_VERSION_1 = {"protocol": "1", "device": None, "noise": "unknown"}

_MAX_SIGN_SEED = 64


class OtherSignsError(InvalidInputError):
    """A stored batch differs from the rebuilt one, perhaps through the signs of eigenvectors."""


def depends_on_signs(decisions: Iterable[dict[str, Any]]) -> bool:
    """Whether some decisions that were made again hold a bound from sparse tomography."""
    return any(entry["name"] in ("sparse fit", "majorana images") for entry in decisions)


def with_matching_signs(run: Callable[[int], T]) -> T:
    """Run with LAPACK's own signs, and then with others until the stored circuits come out.

    Signs move a bound within its scatter, which decides a close call on whether to take more shots.
    Any choice of them is as valid as that of the processor which wrote the file. A failed attempt
    ends within the stored batches, and so costs no shot.
    """
    for sign_seed in range(_MAX_SIGN_SEED):
        with suppress(OtherSignsError):
            return run(sign_seed)
    return run(_MAX_SIGN_SEED)


def stored_shots(digest: str, experiments: Sequence[Experiment], pubs: Iterable[Pub]) -> list[int]:
    """Return the shots with which some experiments have a stored digest, or else an empty list.

    Another processor may ask for other shots than the stored `pubs` add up to. In an unfinished
    batch, experiments that ask for equally many are taken to have had equally many.
    """
    asked, sent = [int(item.shots) for item in experiments], [0] * len(experiments)
    for pub in pubs:
        if pub.experiment >= len(sent):
            return []
        sent[pub.experiment] += pub.shots
    most = {count: taken for count, taken in sorted(zip(asked, sent, strict=True)) if taken}
    candidates = asked, sent, [most.get(count, count) for count in asked]
    return next((s for s in candidates if digest_of_batch(experiments, s) == digest), [])


def digest_of_batch(experiments: Sequence[Experiment], shots: Sequence[int]) -> str:
    """Digest the shots, sizes, queries, measurements, fixed gates and twirls of a batch."""
    bodies: dict[int, str] = {}

    def describe(circuit: QuantumCircuit) -> str:
        index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
        words = [f"{circuit.num_qubits},{circuit.num_clbits}"]
        for item in circuit.data:
            if item.name == "composite":
                body = item.operation.body
                if id(body) not in bodies:
                    bodies[id(body)] = describe(body)
                words.append(f"{item.operation.repetitions}*{bodies[id(body)]}")
            elif item.name not in ("barrier", "unitary") and not item.params:
                bits = ",".join(str(index[bit]) for bit in item.qubits + item.clbits)
                words.append(f"{item.name} {bits}")
        return digest_of(words)

    pairs = zip(shots, experiments, strict=True)
    words = [f"{count}*{describe(item.circuit)}" for count, item in pairs]
    twirls = [f"{i}~{item.twirl}" for i, item in enumerate(experiments) if item.twirl is not None]
    return digest_of(words + twirls)


def implied_warnings(result: LearnResult | DimensionCheck) -> list[Remark]:
    """Return what can still be told of the warnings that came with a result of version 2."""
    if isinstance(result, LearnResult) and result.structure.endswith(", under drift"):
        message = (
            "The stored run saw drift: the unitary or the device moved, so the error bound was "
            f"widened to {result.error_bound:.3g}."
        )
        return [Remark(message, DriftWarning.__name__)]
    if result.converged:
        return []
    message = f"The stored run did not converge to epsilon={result.epsilon:g}"
    if isinstance(result, LearnResult):
        message += f": it reached an error bound of {result.error_bound:.3g}"
    return [Remark(f"{message}.", ConvergenceWarning.__name__)]


def warn_of_trusted_gates(protocol: str, result: LearnResult | DimensionCheck) -> None:
    """Say that the first protocol made no allowance for errors in our own gates."""
    if protocol == "1" and isinstance(result, LearnResult) and result.nonunitarity:
        warn(
            "This checkpoint's protocol trusts the gates around a query, so on a faulty device "
            "the error bound may be too small. A new checkpoint allows for their errors.",
            ConvergenceWarning,
        )
