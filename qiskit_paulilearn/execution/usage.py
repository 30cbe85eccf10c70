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
