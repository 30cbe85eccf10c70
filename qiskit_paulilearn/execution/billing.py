"""QPU time: what a shot and a job take, and the account of one run."""

import math
from typing import NamedTuple

from qiskit_paulilearn.errors import PauliLearnError

# IBM's rule of thumb. Its last two figures serve where a backend reports none of its own.
JOB_SECONDS = 2.0
_USUAL_REP_DELAY = 250e-6
_USUAL_CIRCUIT_SECONDS = 100e-6


class HaltError(PauliLearnError):
    """No further job may be sent in this call. The message is a clause that says why."""


class Tariff(NamedTuple):
    """How a backend spends time.

    Attributes:
        rep_delay: The seconds between two shots, if it reports them.
        is_device: Whether it is a device or mimics one, so that the time matters to the user.
    """

    rep_delay: float | None = None
    is_device: bool = False

    def shot_seconds(self, duration: float | None) -> float:
        """Return the time of one shot of a circuit, whose duration may be unknown."""
        delay = _USUAL_REP_DELAY if self.rep_delay is None else self.rep_delay
        return delay + (_USUAL_CIRCUIT_SECONDS if duration is None else duration)


class Charge(NamedTuple):
    """The seconds of one job: its `price` by the tariff, and what the service `reported`."""

    price: float
    reported: float | None = None


class Ledger:
    """The QPU seconds of one run, those of earlier calls and of lost jobs included.

    Attributes:
        cap: What the run may spend in all.
        max_shot_seconds: The most time of shots in one job, which a job that timed out lowers.
    """

    def __init__(self) -> None:
        self.cap = math.inf
        self.max_shot_seconds = math.inf
        self._unreported = 0.0
        self._reported: list[float] = []
        self._prices_of_reported: list[float] = []

    def add(self, charge: Charge) -> None:
        """Enter a job."""
        if charge.reported is None:
            self._unreported += charge.price
        else:
            self._reported.append(charge.reported)
            self._prices_of_reported.append(charge.price)

    def halve_jobs(self, price: float) -> None:
        """Keep later jobs to half the shots of one that timed out."""
        self.max_shot_seconds = min(self.max_shot_seconds, (price - JOB_SECONDS) / 2)

    @property
    def markup(self) -> float:
        """How many times its price the service has charged so far, and at least 1."""
        prices = math.fsum(self._prices_of_reported)
        return max(1.0, math.fsum(self._reported) / prices) if prices else 1.0

    @property
    def spent(self) -> float:
        """The seconds so far, rounded so that the order in which jobs arrived does not show."""
        return round(math.fsum(self._reported) + self.markup * self._unreported, 9)

    def spare_after(self, seconds: float) -> float:
        """Return what the cap would leave after so many more seconds.

        Raises:
            HaltError: They do not fit.
        """
        if (spare := self.cap - self.spent - seconds) < 0:
            raise HaltError(stopped_by(self.cap))
        return spare


def stopped_by(cap: float) -> str:
    """Say that a cap ended a run."""
    return f"max_qpu_seconds={cap:g} stopped it; allow more"
