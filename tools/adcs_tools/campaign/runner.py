"""Fly the runs of a campaign that its folder does not yet hold."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from adcs.errors import InputError
from adcs_tools import terminal
from adcs_tools.campaign.plan import Plan
from adcs_tools.campaign.results import campaign_page, summarise_campaign
from adcs_tools.campaign.store import Journal, open_journal, tabulate, write_runs
from adcs_tools.campaign.worker import Job, attachments, fly_run
from adcs_tools.jobs import Lost, finish_locally, finish_on_cluster
from sim.results.folder import write_summary


def run_campaign(
    plan: Plan, folder: Path, workers: int | None = None, scheduler: str | None = None
) -> dict[str, Any]:
    """After Ctrl-C the folder holds the runs so far, and the summary says it is not complete."""
    started = time.perf_counter()
    with open_journal(folder, plan) as journal:
        try:
            _fly_the_rest(plan, journal, workers, scheduler)
        except KeyboardInterrupt:
            if not journal.results:
                raise
        table = tabulate(plan, journal.results)
        summary = summarise_campaign(plan, table) | {"wall_s": time.perf_counter() - started}
        write_runs(folder, table)
        write_summary(folder, summary)
        campaign_page(plan, table, summary).write(folder / "report.html")
    return summary


def _fly_the_rest(plan: Plan, journal: Journal, workers: int | None, scheduler: str | None) -> None:
    left = [run for run in range(plan.definition.total) if run not in journal.results]
    if not left:
        return

    def jobs() -> Iterator[tuple[int, Job]]:
        for run in left:
            try:
                table = plan.table(plan.changes(run))
                job = Job(table, attachments(table))
            except InputError as error:
                journal.add(run, {"error": str(error)})
            else:
                yield run, job

    if scheduler:
        finished = finish_on_cluster(fly_run, jobs(), scheduler)
    else:
        finished = finish_locally(fly_run, jobs(), workers)
    with terminal.progress(f"Flying {len(left):,} runs", len(left)) as advance:
        for run, result in finished:
            journal.add(run, {"error": result.cause} if isinstance(result, Lost) else result)
            advance(1)
