"""Whether SIGKILL at a random moment costs a checkpointed run any finished job."""

from benchmarks.report import Report, Settings
from testbed.kills import in_own_process, kill_at_random


def run(settings: Settings, report: Report) -> None:
    """Kill runs of each kind, finish them, and compare them with unbroken ones."""
    tallies = in_own_process(kill_at_random, 1 if settings.quick else 25)
    for (queued, start), tally in tallies.items():
        backend = "mock service" if queued else "simulator"
        report.require(
            not (tally["repeated"] or tally["changed"]), f"{backend}, {start}: a kill lost work"
        )
    kills, repeated, changed = (
        sum(tally[key] for tally in tallies.values()) for key in ("kills", "repeated", "changed")
    )
    report.text(
        f"In {kills} kills, {repeated} finished jobs ran again and {changed} results changed."
    )
