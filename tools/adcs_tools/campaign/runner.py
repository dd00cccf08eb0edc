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
from adcs_tools.cluster import finish_on_cluster
from adcs_tools.jobs import Lost, finish_locally
from sim.results.folder import write_summary

MAX_WARNINGS = 5


def run_campaign(
    plan: Plan, folder: Path, workers: int | None = None, scheduler: str | None = None
) -> dict[str, Any]:
    """However it is stopped, the folder holds the runs so far, and the summary says so."""
    started, failure = time.perf_counter(), None
    with open_journal(folder, plan) as journal:
        try:
            with terminal.on_stop_signal(_interrupt):
                _fly_the_rest(plan, journal, workers, scheduler)
        except KeyboardInterrupt:
            if not journal.results:
                raise
        except OSError as error:
            failure = error
        if journal.results:
            table = tabulate(plan, journal.results)
            summary = summarise_campaign(plan, table) | _warnings(journal)
            summary["wall_s"] = time.perf_counter() - started
            write_summary(folder, summary | {"complete": False})  # until its files are there
            write_runs(folder, table)
            campaign_page(plan, table, summary).write(folder / "report.html")
            write_summary(folder, summary)
    if failure:
        raise OSError(
            f"{failure}. {len(journal.results):,} of {plan.definition.total:,} runs are kept in "
            f"{folder}: the same command resumes the campaign, with any --scheduler or none"
        ) from failure
    return summary


def _interrupt() -> None:
    raise KeyboardInterrupt


def _warnings(journal: Journal) -> dict[str, Any]:
    """How many runs had any, and the first few that differ."""
    warned = [run for run in sorted(journal.results) if "warnings" in journal.results[run]]
    texts = dict.fromkeys(text for run in warned for text in journal.results[run]["warnings"])
    return {"warned": len(warned), "warnings": list(texts)[:MAX_WARNINGS]}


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

    finished: Iterator[tuple[int, dict[str, Any] | Lost]]
    if scheduler:
        finished = finish_on_cluster(fly_run, jobs(), scheduler)
    else:
        finished = finish_locally(fly_run, jobs(), workers)
    with terminal.progress(f"Flying {len(left):,} runs", len(left)) as advance:
        for run, result in finished:
            journal.add(run, {"error": result.cause} if isinstance(result, Lost) else result)
            advance(1)
