"""A learner's plan: what it needs, which is checked before any shot, and what it will cost."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import Goal
from qiskit_paulilearn.core.costs import Cost
from qiskit_paulilearn.core.options import Options
from qiskit_paulilearn.core.safeguards.drift import MAX_SCRAMBLED_QUBITS
from qiskit_paulilearn.core.safeguards.guard import Forecast
from qiskit_paulilearn.errors import InputWarning, InvalidInputError, warn
from qiskit_paulilearn.execution.batches import Connection


class Needs(NamedTuple):
    """What an algorithm cannot do without: qubits, queries in one circuit, and the inverse.

    Attributes:
        qubits: The only qubits of the unitary that matter, where the user has named them.
        direct: Every gate of the unitary must run on the couplers that it names, with no detour.
        virtual_rz: The algorithm takes ``rz`` to be exact, so it must be no pulse.
    """

    width: int
    power: int = 1
    inverse: bool = False
    qubits: tuple[int, ...] | None = None
    direct: bool = False
    virtual_rz: bool = False

    def check_oracle(self, learner: str, box: BlackBox, max_power: int | None) -> None:
        """Refuse an oracle without the inverse, and too low a `max_power`."""
        if self.inverse and not box.has_inverse:
            raise InvalidInputError(
                f"{learner} needs queries to the inverse of the unitary, and this oracle has "
                "none. Pass Oracle(forward, inverse), or use a forward-only learner: learn_junta, "
                "learn_pauli_dimension, learn_block_diagonal or learn_sparse."
            )
        power = self.power * box.num_queries
        if max_power is not None and max_power < power:
            raise InvalidInputError(
                f"{learner} needs {power} queries in one circuit, and max_power is {max_power}. "
                "Raise max_power."
            )

    def check_backend(self, learner: str, num_qubits: int, connection: Connection) -> None:
        """Refuse a backend that is too narrow, or that would run other gates than are meant."""
        if connection.max_qubits is not None and self.width > connection.max_qubits:
            raise InvalidInputError(
                f"{learner} needs {self.width} qubits for a {num_qubits}-qubit unitary, and the "
                f"backend is too narrow: it has {connection.max_qubits}. Choose a wider backend, "
                "or a learner without ancillas: learn_layers, learn_junta with qubits=, "
                "learn_block_diagonal, learn_clifford or learn_coherent_error."
            )
        # A run that has begun passed these checks, or began before there were any.
        if connection.is_resumed:
            return
        if self.virtual_rz and not connection.query.has_virtual_rz:
            raise InvalidInputError(
                f"{learner} takes rz to be an exact change of frame, but this backend would run it "
                "as pulses, whose errors would be put down to the unitary. Choose a backend whose "
                "target has an rz of no duration, or a learner such as learn_junta."
            )
        if (detour := connection.query.detour) is None:
            return
        if self.direct:
            raise InvalidInputError(
                f"{learner} would measure a detour in place of the unitary's own gate, since "
                f"{detour}. Choose other physical_qubits, or transpile the unitary first to "
                "measure the routed circuit."
            )
        warn(
            f"A gate of the unitary takes a detour, since {detour}. What {learner} learns includes "
            "the errors of the detour's gates. See physical_qubits.",
            InputWarning,
        )


@dataclass(frozen=True)
class Plan:
    """A learner with its arguments checked.

    Attributes:
        needs: Checked before any shot.
        cost: Predicts the cost of a goal, given the most queries in one circuit.
        arguments: The learner's own arguments as JSON values, which a checkpoint must match.
        checks_itself: Whether a self-calibrating protocol leaves noise and drift to the algorithm.
        core: For a block learner, the inner and selector qubits of a unitary that uses up the
            promise. They set its cost under noise.
        max_touched: The most qubits on which such a unitary acts, if the promise says.
        noisy_cost: Like `cost`, for a noisy backend, given also the process infidelity of one
            query that the backend reports. Without it, the cost is worked out from the others.
        audits_itself: Whether its bound covers a device's coherent errors, so no audit follows.
    """

    needs: Needs
    cost: Callable[[Goal, int], Cost]
    arguments: Mapping[str, object] = field(default_factory=dict)
    checks_itself: bool = False
    core: tuple[int, int] | None = None
    max_touched: int | None = None
    noisy_cost: Callable[[Goal, int, float], Cost] | None = None
    audits_itself: bool = False

    def forecast(self, options: Options, num_qubits: int, *, expects_noise: bool) -> Forecast:
        """Return what is known of a run before its first shot."""
        max_power = options.max_power or sys.maxsize
        # The powers of a wide unitary spread too far to show anything, unless its span is small.
        is_narrow = len(self.needs.qubits or range(num_qubits)) <= MAX_SCRAMBLED_QUBITS
        return Forecast(
            self.needs.width,
            lambda: self.cost(options.goal, max_power).queries,
            max_power if is_narrow or self.core else 1,
            expects_noise,
            is_idle=self.needs.qubits == (),
        )
