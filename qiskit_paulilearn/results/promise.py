"""What an error bound rests on: a list of assumptions, and the text that is made from it."""

from collections.abc import Sequence
from typing import NamedTuple


class Assumption(NamedTuple):
    """One thing that a bound takes for granted.

    Attributes:
        claim: What is said of the subject, such as "acts on at most 3 qubits".
        subject: What it is said of.
        remark: A further sentence, such as that the user did not give the claim.
    """

    claim: str
    subject: str = "U"
    remark: str = ""

    def __str__(self) -> str:
        return f"{self.subject} {self.claim}. {self.remark}".strip()


class OneOf(NamedTuple):
    """That each of several things meets one of some promises, in which it is called U."""

    subject: str
    promises: tuple["Promise", ...]

    def __str__(self) -> str:
        choices = " / ".join(map(sentence, self.promises))
        return f"For each {self.subject}, read as U, one of these holds: {choices}"


Promise = tuple[Assumption | OneOf, ...]


def sentence(promise: Promise) -> str:
    """Put a promise into words."""
    return " ".join(map(str, promise)) or "None."


def of_each(subject: str, promises: Sequence[Promise]) -> Promise:
    """Join the promises of several parts, such as images, into one about them all."""
    distinct = tuple(dict.fromkeys(promises))
    match distinct:
        case [(Assumption(subject="U") as first, *others)]:
            return (first._replace(subject=f"Each {subject}"), *others)
    return (OneOf(subject, distinct),)
