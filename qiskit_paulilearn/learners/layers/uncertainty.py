"""From draws of each gate's error to a bound on the whole circuit's, in each metric."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from qiskit_paulilearn.algebra.layers import (
    Gate,
    PauliTensor,
    light_cone,
)
from qiskit_paulilearn.algebra.least_squares import solver
from qiskit_paulilearn.algebra.matrices import spectral_width
from qiskit_paulilearn.algebra.transfer import commutators, pauli_matrices
from qiskit_paulilearn.learners.layers.halves import middle_generators
from qiskit_paulilearn.learners.layers.influence import Unmodelled
from qiskit_paulilearn.learners.layers.restarts import Spread
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound

NUM_DRAWS = 192

_LOCAL_DRAWS, _EXACT_DRAWS = 64, 4
_MAX_CLUSTER, _MAX_DENSE_CONE = 5, 8
# Single-qubit gates pass freely from one gate to the next, so the information is singular.
_GAUGE_RIDGE = 1e-8
_NOTHING_LEFT = Unmodelled([], 0.0, {})


class _Cluster(NamedTuple):
    """The part of the error's generator on a few qubits, in a form that is small to send.

    Attributes:
        angles: The draws of each gate that has terms here.
        terms: For each of those gates, the terms that its Paulis have here.
    """

    qubits: tuple[int, ...]
    angles: Sequence[np.ndarray]
    terms: Sequence[PauliTensor]

    def drawn(self) -> PauliTensor:
        """Return the part for each draw."""
        terms = np.concatenate([each.on(self.qubits).coefficients for each in self.terms])
        return PauliTensor(self.qubits, np.tensordot(np.hstack(self.angles), terms, 1))

    def widths(self) -> np.ndarray:
        """Return its spectral width in each draw."""
        return self.drawn().widths()


@dataclass(frozen=True, eq=False)
class FittedCircuit:
    """A circuit, and draws of the angles by which its gates would turn into the true ones.

    Attributes:
        angles: For each gate, an array of shape (draws, Paulis).
        hessians: For each gate, the χ² of a rotation while the others stay, as a quadratic form.
        unmodelled: What no rotation of the gates explains.
    """

    gates: Sequence[Gate]
    angles: Sequence[np.ndarray]
    hessians: Sequence[np.ndarray]
    unmodelled: Unmodelled

    @classmethod
    def of(
        cls,
        gates: Sequence[Gate],
        information: Any,
        gradients: np.ndarray,
        unmodelled: Unmodelled = _NOTHING_LEFT,
        applied: np.ndarray | None = None,
    ) -> Self:
        """Solve for the draws, given JᵀJ and draws of Jᵀr, less any step that was `applied`."""
        draws = solver(information, _GAUGE_RIDGE * information.diagonal().mean())(gradients).T
        draws = draws if applied is None else draws - applied
        ends = np.cumsum([0, *(gate.matrix.size for gate in gates)])
        draws[:, ends[:-1]] = 0
        spans = [slice(start, end) for start, end in pairwise(ends)]
        hessians = [information[own, own] @ np.eye(own.stop - own.start) for own in spans]
        return cls(gates, [draws[:, own] for own in spans], hessians, unmodelled)

    def gate_errors(self) -> list[float]:
        """Return each gate's typical diamond distance from the true one, in the best gauge."""
        return [float(np.sqrt(np.mean(_widths(angles) ** 2))) for angles in self.angles]

    def local_size(self) -> float:
        """Return the typical size of the error's terms at one qubit, where that is largest."""
        return max(
            float(np.linalg.norm(coefficients) / np.sqrt(NUM_DRAWS * len(qubits)))
            for qubits, coefficients in self.clusters()
        )

    def sizes(self) -> np.ndarray:
        """Return the Frobenius norm of the whole error's generator, for each draw."""
        parts = (cluster.coefficients.reshape(NUM_DRAWS, -1) for cluster in self.clusters())
        return np.sqrt(sum(np.square(part).sum(axis=1) for part in parts))

    def bound(self, metric: str, delta: float, spread: Spread) -> float:
        """Return the distance that the circuit's error exceeds with probability δ."""
        if metric == "local":
            cones = [
                light_cone(self.gates, [q])
                for q in sorted({q for g in self.gates for q in g.qubits})
            ]
            jobs = [
                (qubit, [(self.gates[p], self.angles[p][:_LOCAL_DRAWS]) for p in cone])
                for qubit, cone in enumerate(cones)
            ]
            return norm_upper_bound(np.max(list(spread(_image_errors, jobs)), axis=0), delta)
        if metric == "frobenius":
            return norm_upper_bound(self.sizes(), delta)
        return norm_upper_bound(np.sum([*self.cluster_widths(spread)], axis=0), delta)

    def clusters(self) -> Iterator[PauliTensor]:
        """Split the generator of the whole error into parts on few qubits, sharing no term."""
        return map(_Cluster.drawn, self._split())

    def cluster_widths(self, spread: Spread) -> Iterable[np.ndarray]:
        """Return the spectral width of each cluster in each draw."""
        return spread(_Cluster.widths, list(self._split()))

    def _split(self) -> Iterator[_Cluster]:
        generators = middle_generators(self.gates)
        waiting = sorted((set(paulis.qubits) for paulis in generators), key=sorted)
        while waiting:
            cluster = waiting[0]
            for support in waiting:
                if cluster & support and len(cluster | support) <= max(_MAX_CLUSTER, len(support)):
                    cluster = cluster | support
            waiting = [support for support in waiting if not support <= cluster]
            angles, terms = [], []
            for draws, paulis in zip(self.angles, generators, strict=True):
                if not cluster.isdisjoint(paulis.qubits):
                    shared, view = paulis.traced_to(cluster)
                    angles.append(draws)
                    terms.append(PauliTensor(shared, view.copy()))
                    view[...] = 0
            yield _Cluster(tuple(sorted(cluster)), angles, terms)


def _widths(angles: np.ndarray) -> np.ndarray:
    basis = pauli_matrices(angles.shape[1].bit_length() // 2)
    return spectral_width(np.tensordot(angles, basis, 1)[:, None])


def _image_errors(job: tuple[int, list[tuple[Gate, np.ndarray]]]) -> np.ndarray:
    """Return, for each draw, the larger error of the images of a qubit's X and Z."""
    qubit, cone = job
    width = len({q for gate, _ in cone for q in gate.qubits})
    if width > _MAX_DENSE_CONE:
        return np.asarray(np.sum([_widths(angles) for _, angles in cone], axis=0))
    # The widest cones average over so many terms that fewer draws do.
    errors, count = [], _LOCAL_DRAWS // (4 if width == _MAX_DENSE_CONE else 1)
    for pauli in (1, 3):
        image = PauliTensor((qubit,), np.eye(4)[[pauli]])
        error = PauliTensor((qubit,), np.zeros((count, 4)))
        for gate, angles in reversed(cone):
            rotated = image.mapped(
                gate.qubits, np.tensordot(angles[:count], commutators(len(gate.qubits)), 1)
            )
            error = PauliTensor(
                rotated.qubits, rotated.coefficients + error.on(rotated.qubits).coefficients
            )
            image, error = (part.mapped(gate.qubits, gate.transfer().T) for part in (image, error))
        # The ratio of the operator norm to this cheap one hardly varies, so a few draws give it.
        sizes = np.linalg.norm(error.coefficients.reshape(count, -1), axis=1)
        few = PauliTensor(error.qubits, error.coefficients[:_EXACT_DRAWS]).matrices()
        norms = np.abs(np.linalg.eigvalsh(few)).max(axis=1)
        errors.append(sizes * np.max(norms / (sizes[:_EXACT_DRAWS] + 1e-300)))
    return np.resize(np.max(errors, axis=0), _LOCAL_DRAWS)
