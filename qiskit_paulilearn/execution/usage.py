"""The running count of what a learner has spent."""

from dataclasses import dataclass, field


@dataclass
class Usage:
    """Totals over every circuit that reached a sampler, replayed checkpoints included."""

    queries: int = 0
    shots: int = 0
    num_circuits: int = 0
    num_jobs: int = 0
    job_ids: list[str] = field(default_factory=list)
    rounds: int = 0
    qpu_seconds: float = 0.0


def qpu_seconds(num_jobs: float, shots: float) -> float:
    """Return the usage that IBM would bill, by its rule of thumb."""
    return 2 * num_jobs + 0.35e-3 * shots
