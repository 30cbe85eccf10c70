"""When `learn` tries a staircase: in place of a dear candidate, and of a long answer."""

import math
from functools import partial

import numpy as np
from qiskit.quantum_info import Pauli, PauliList, SparsePauliOp

from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.execution.driver import Task, gather
from qiskit_paulilearn.learners.automatic.candidates import Candidate, dense_czs
from qiskit_paulilearn.learners.layers.circuits import measure
from qiskit_paulilearn.learners.layers.samples import Directions
from qiskit_paulilearn.learners.staircase.algorithm import (
    Limits,
    learn_stairs,
    staircase_cost,
    staircase_estimate,
)
from qiskit_paulilearn.learners.staircase.chain import MAX_SWEEPS
from qiskit_paulilearn.learners.staircase.dense import MAX_QUBITS, staircase_near
from qiskit_paulilearn.learners.staircase.refinement import Refinement
from qiskit_paulilearn.learners.staircase.synthesis import with_fewest_czs
from qiskit_paulilearn.results.models import BlockModel, Model, NearCliffordModel

_MAX_PROBED_QUBITS = 12
_PROBE_STATES, _PROBE_SHOTS = 2, 8
_MANY_CZS = 30
_MAX_DENSE_ERROR = 0.5


class Staircases:
    """Offers one sweep and then several, each once."""

    def __init__(self, box: BlackBox, goal: Goal, context: Context) -> None:
        self._box, self._goal, self._context = box, goal, context
        self._untried = {1, MAX_SWEEPS} if context.protocol.prefers_staircases else set()
        self._narrowest: tuple[int, int] | None = None

    def one_sweep(self, rival: Candidate | None) -> Task[Candidate | None]:
        """Return one sweep, if it may fit and would beat a rival."""
        if not self._is_worth(1, rival) or min((yield from self._narrowest_images())) > 2:
            return None
        return self._candidate("a staircase", Limits(1, None, is_promised=False))

    def several_sweeps(self, rival: Candidate | None) -> Task[Candidate | None]:
        """The same for more sweeps."""
        if not self._is_worth(MAX_SWEEPS, rival):
            return None
        if (yield from self._narrowest_images())[0] > MAX_SWEEPS + 1:
            return None
        limits = Limits(MAX_SWEEPS, None, is_promised=False, may_be_one=False)
        return self._candidate("a staircase of several sweeps", limits)

    def _is_worth(self, sweeps: int, rival: Candidate | None) -> bool:
        if sweeps not in self._untried:
            return False
        n = self._box.num_qubits
        cost = staircase_cost(n, min(sweeps, 2), self._goal, self._context.max_power)
        # A dense answer on few qubits is shortened afterwards, with no risk of wasted queries.
        is_better = rival is None or (
            cost.queries < rival.rank()
            and rival.num_czs > _MANY_CZS
            and (n > MAX_QUBITS or rival.num_czs == math.inf)
        )
        if is_worth := self._context.keep("try staircase", is_better):
            self._untried.remove(sweeps)
        return is_worth

    def _candidate(self, name: str, limits: Limits) -> Candidate:
        n, max_power = self._box.num_qubits, self._context.max_power
        cost = staircase_cost(n, min(limits.sweeps, 2), self._goal, max_power)
        return Candidate(name, partial(learn_stairs, limits), cost)

    def _narrowest_images(self) -> Task[tuple[int, int]]:
        """Return the fewest qubits that an image U†YU, and an image UYU†, was seen to flip.

        A few hundred queries can so spare the first round of a peeling. Without them, it is 0.
        """
        box, context, n = self._box, self._context, self._box.num_qubits
        can_probe = box.has_inverse and context.max_power >= 2 * box.num_queries
        if not can_probe or context.noisy or n > _MAX_PROBED_QUBITS:
            return 0, 0
        if self._narrowest is None:
            paulis = [Pauli("Y").apply_layout([qubit], n) for qubit in range(n)]
            images = [side.image(pauli) for side in (box, box.inverse) for pauli in paulis]
            draw = partial(Directions.returning, n, _PROBE_STATES)
            batches = yield from gather([measure(i, draw, _PROBE_SHOTS, context) for i in images])
            flipped = [int(samples.packed.any(axis=(1, 2)).sum()) for samples in batches]
            self._narrowest = min(flipped[:n]), min(flipped[n:])
        return self._narrowest


def shortened(
    box: BlackBox, dense: Estimate, goal: Goal, context: Context
) -> Task[Estimate | None]:
    """Return a staircase that does what a small dense answer does with half its CZs, if any."""
    if not context.protocol.prefers_staircases or context.noisy:
        return None
    gates = context.decide("shorter circuit", partial(_shorter, dense))
    if gates is None:
        return None
    known = yield from Refinement(gates, box, goal, context).confirm()
    return staircase_estimate(known, Limits(MAX_SWEEPS, None, is_promised=False), context)


def _shorter(dense: Estimate, rng: np.random.Generator) -> list[Gate] | None:
    model = dense.model
    whole, num_czs = _as_matrix(model)
    if whole is None or dense.error > _MAX_DENSE_ERROR or dense.nonunitarity:
        return None
    gates = staircase_near(whole, dense.error, rng)
    if gates is None or 2 * sum(with_fewest_czs(gates, dense.error / 100)[1]) > num_czs:
        return None
    idle = [qubit for qubit in range(model.num_qubits) if qubit not in whole.qubits]
    return [*gates, *(Gate((qubit,), np.eye(2, dtype=complex)) for qubit in idle)]


def _as_matrix(model: Model) -> tuple[Gate | None, float]:
    """Return a dense model on the few qubits that it acts on, and about how many CZs it takes."""
    if isinstance(model, BlockModel):
        qubits, num_czs = model.qubits, dense_czs(model.operator.frame)
    elif isinstance(model, NearCliffordModel):
        qubits, num_czs = tuple(range(model.num_qubits)), dense_czs(model.residual.frame)
    else:
        return None, 0
    if len(qubits) > MAX_QUBITS or num_czs < _MANY_CZS:
        return None, 0
    terms = model.to_pauli_sum()
    paulis = PauliList.from_symplectic(terms.paulis.z[:, qubits], terms.paulis.x[:, qubits])
    return Gate(qubits[::-1], SparsePauliOp(paulis, terms.coeffs).to_matrix()), num_czs
