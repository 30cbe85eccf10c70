"""What a learner returns."""

from abc import abstractmethod
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, ClassVar

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator, Pauli, PauliList, SparsePauliOp

from qiskit_paulilearn.algebra.binary import to_paulis
from qiskit_paulilearn.algebra.pauli_sums import require_dense
from qiskit_paulilearn.circuits.paulis import pauli_name
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.results.encoding import encode_model
from qiskit_paulilearn.results.envelope import write_envelope
from qiskit_paulilearn.results.layers import LayersModel
from qiskit_paulilearn.results.models import BlockModel, Model, NearCliffordModel, SparseModel
from qiskit_paulilearn.results.promise import Promise
from qiskit_paulilearn.results.sewn import SewnModel
from qiskit_paulilearn.results.table import Tabular

SHOWN_TERMS = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Record(Tabular):
    """What every run reports: its settings and its cost."""

    _kind: ClassVar[str]

    epsilon: float
    delta: float
    metric: str
    seed: int
    queries: int
    shots: int
    num_circuits: int
    num_jobs: int
    job_ids: tuple[str, ...]
    layout: tuple[int, ...] | None
    rounds: int | None = None
    qpu_seconds: float | None = None

    def save(self, path: str | PathLike[str]) -> None:
        """Write one versioned JSON file, which `load` reads back whole."""
        write_envelope(path, self._content())

    def _content(self) -> dict[str, Any]:
        return {"kind": self._kind, "attributes": self.to_dict()}

    @abstractmethod
    def _findings(self) -> list[tuple[str, str]]: ...

    def _rows(self) -> list[tuple[str, str]]:
        cost = f"{self.queries:,} queries, {self.shots:,} shots, {self.num_circuits:,} circuits"
        return [
            *self._findings(),
            ("Cost", cost),
            *self._device_rows(self.rounds, self.qpu_seconds),
            *self._layout_rows(self.layout),
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DimensionCheck(_Record):
    """The verdict of `check_pauli_dimension`. It also carries a `LearnResult`'s cost attributes.

    Attributes:
        accepted: True says that the unitary is within `epsilon` of Pauli dimension `k`, with
            probability 1 - δ. On a noiseless backend, False proves that its dimension is larger.
        k: The dimension that was tested.
        dimension: The dimension of the span of the Paulis that were seen.
        converged: False if the budget ran out or noise hid the answer, so that neither is proven.
    """

    _kind = "dimension check"

    accepted: bool
    k: int
    dimension: int
    converged: bool

    def __bool__(self) -> bool:
        return self.accepted

    def _findings(self) -> list[tuple[str, str]]:
        if self.converged:
            verdict = "accepted" if self.accepted else "rejected"
        elif self.accepted:
            verdict = "accepted, but not to the accuracy asked for"
        else:
            verdict = "not accepted, since the answer could not be made out"
        return [
            ("Verdict", f"Pauli dimension at most {self.k}: {verdict}"),
            ("Seen", f"a span of dimension {self.dimension}"),
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LearnResult(_Record):
    """A learned unitary V, how far it can be from the unknown U, and what it cost.

    Attributes:
        epsilon: The distance that was asked for.
        delta: The chance that was allowed for the bound to fail.
        error_bound: U and V are at most this far apart in `metric`, with probability 1 - `delta`,
            provided that `promise` holds.
        metric: "diamond", "frobenius" or "local".
        promise: What the bound assumes, in words.
        assumptions: The same, one by one.
        converged: Whether `error_bound` is within the `epsilon` that was asked for.
        method: The learner that produced V: "junta", "sparse", "matchgate" and so on.
        structure: What was found, in words.
        nonunitarity: An upper estimate of the process infidelity, for one query, between what ran
            and the nearest unitary. Zero when no noise was seen.
        misfit: χ² over its expected value in the worst fit, near 1 or below for a good model, or
            ``None`` for a learner that fits no likelihood.
        history: The error bound as the run went on, as pairs (queries, bound).
        queries: Uses of U and U† over all shots, discarded ones included.
        shots: Shots over all circuits.
        num_circuits: Circuits submitted.
        num_jobs: Calls to the sampler.
        job_ids: The ids of remote jobs.
        rounds: Waits for a device's queue: the jobs of one round are submitted together.
        qpu_seconds: The time on a device, as the service billed it or would. This and `rounds` are
            ``None`` in a result from a file of version 1.
        layout: The physical qubits, those of U first, or ``None`` without a device.
        seed: The seed that repeats this run, also when none was given.
    """

    _kind = "unitary"

    _model: Model = field()
    _promise: Promise = ()
    error_bound: float
    promise: str
    assumptions: tuple[str, ...] = ()
    converged: bool
    method: str
    structure: str
    nonunitarity: float
    misfit: float | None
    history: tuple[tuple[int, float], ...]

    @property
    def num_qubits(self) -> int:
        """The width n of U."""
        return self._model.num_qubits

    @property
    def qubits(self) -> tuple[int, ...]:
        """The qubits on which V acts: all of them for a sewn, layered or matchgate result."""
        return self._model.qubits

    @property
    def is_sewn(self) -> bool:
        """Whether `to_circuit` also applies V† to a second register."""
        return isinstance(self._model, SewnModel)

    @property
    def is_unitary(self) -> bool:
        """False for a sparse estimate that no rounding fits.

        `to_sparse_pauli_op` and `heisenberg` then use the estimate itself, while `to_circuit` and
        `to_operator` give its polar factor. That circuit, and the return of its ancillas to 0, are
        off by about the square of the defect that `structure` reports.
        """
        return not isinstance(self._model, SparseModel) or self._model.is_unitary

    @property
    def span(self) -> PauliList:
        """Independent Paulis that generate V's terms. Their number bounds its Pauli dimension."""
        return to_paulis(self._model.span.basis)

    @property
    def images(self) -> dict[str, SparsePauliOp]:
        """The learned image of each generator g of a sewn or layered result, by label.

        They are V†gV, or VgV† where `structure` says that the inverse was learned.
        """
        if isinstance(self._model, LayersModel):
            return self._model.images()
        if not isinstance(self._model, SewnModel):
            raise InvalidInputError(
                "Only a sewn or layered result has images. Use heisenberg(pauli)."
            )
        pairs = zip(self._model.generators.paulis, self._model.image_sums, strict=True)
        return {generator.to_label(): image.copy() for generator, image in pairs}

    def to_circuit(self) -> QuantumCircuit:
        """Return V on qubits 0..n-1.

        A sewn result has n more qubits, which receive V†. Any other qubits come last, and start
        and end in 0.
        """
        return self._model.to_circuit()

    def to_operator(self) -> Operator:
        """Return V as an n-qubit matrix, for up to 12 qubits."""
        require_dense(self.num_qubits, "to_operator()")
        return Operator(self._model.to_matrix())

    def to_sparse_pauli_op(self) -> SparsePauliOp:
        """Return V's Pauli expansion, up to a global phase, at any width where it is small."""
        return self._model.to_pauli_sum()

    def to_clifford(self) -> Clifford:
        """Return V as a ``Clifford``, if it was learned as one."""
        if isinstance(self._model, NearCliffordModel) and not self._model.residual.frame.dimension:
            return self._model.clifford.copy()
        raise InvalidInputError(
            f"This result ({self.structure}) was not learned as a Clifford. Use learn_clifford."
        )

    def heisenberg(self, pauli: Pauli | str) -> SparsePauliOp:
        """Return V†PV, with its sign, for a ``Pauli`` or its label (qubit 0 last)."""
        try:
            pauli = Pauli(pauli)
        except (QiskitError, TypeError) as error:
            raise InvalidInputError(
                f"{pauli!r} is not a Pauli. Pass a Pauli or a label such as 'XIZ'."
            ) from error
        if pauli.num_qubits != self.num_qubits:
            raise InvalidInputError(
                f"The Pauli acts on {pauli.num_qubits} qubits and the result on "
                f"{self.num_qubits}. Pad it with I."
            )
        return self._model.heisenberg(pauli)

    def _content(self) -> dict[str, Any]:
        return {**super()._content(), "model": encode_model(self._model)}

    def _findings(self) -> list[tuple[str, str]]:
        shortfall = "" if self.converged else f"; NOT converged to {self.epsilon:g}"
        bound = f"{self.error_bound:.3g} in {self.metric} distance"
        rows = [
            ("Learned", f"{self.num_qubits}-qubit unitary: {self.structure}"),
            *self._term_rows(),
            ("Error bound", f"{bound}, with probability {1 - self.delta:g}{shortfall}"),
            ("Promise", self.promise),
        ]
        if self.nonunitarity:
            fit = "" if self.misfit is None else f", misfit {self.misfit:.2g}"
            rows.append(("Noise", f"infidelity {self.nonunitarity:.2g} from any unitary{fit}"))
        return rows

    def _term_rows(self) -> list[tuple[str, str]]:
        if not isinstance(self._model, BlockModel | SparseModel):
            return []
        terms = self.to_sparse_pauli_op()
        weights = np.abs(terms.coeffs) ** 2
        heaviest = [i for i in np.argsort(-weights)[:SHOWN_TERMS] if weights[i] >= 0.005]
        shown = ", ".join(f"{pauli_name(terms.paulis[i])} {weights[i]:.2f}" for i in heaviest)
        return [("Pauli weights", shown)] if shown else []
