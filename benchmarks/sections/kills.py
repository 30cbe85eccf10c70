"""Whether SIGKILL at a random moment costs a checkpointed run any finished job."""

from benchmarks.kills import in_own_process, kill_at_random
from benchmarks.report import Report, Settings


def run(settings: Settings, report: Report) -> None:
    """Kill runs of each kind, finish them, and compare them with unbroken ones."""
    rows = []
    tallies = in_own_process(kill_at_random, 1 if settings.quick else 34)
    for (queued, start), tally in tallies.items():
        backend = "mock service" if queued else "simulator"
        rows.append(
            {
                "Backend": backend,
                "Checkpoint": start,
                "Kills": tally["kills"],
                "Runs": tally["runs"],
                "Finished jobs repeated": tally["repeated"],
                "Results changed": tally["changed"],
            }
        )
        report.require(
            not (tally["repeated"] or tally["changed"]), f"{backend}, {start}: a kill lost work"
        )
    report.table(rows)
