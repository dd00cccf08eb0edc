"""Fly the runs of a campaign that its folder does not yet hold."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from adcs.errors import InputError
from adcs.files import replacing
from adcs_tools import terminal
from adcs_tools.campaign import provenance
from adcs_tools.campaign.store import Journal, P, Runs, open_journal
from adcs_tools.campaign.worker import Job, fly_run
from adcs_tools.cluster import finish_on_cluster, release
from adcs_tools.jobs import Lost, finish_locally
from adcs_tools.report.page import Page
from sim.results.folder import write_summary

MAX_WARNINGS = 5

Results = dict[int, dict[str, Any]]


class Outcome(NamedTuple):
    """What the folder gets: a table of the runs in a Parquet file, a summary and a report."""

    file_name: str
    table: Any
    summary: dict[str, Any]
    page: Page


def run_campaign(
    plan: P,
    findings: Callable[[P, Results], Outcome],
    folder: Path,
    workers: int | None = None,
    scheduler: str | None = None,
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
            file_name, table, summary, page = findings(plan, journal.results)
            flown_by = [journal.results[run]["release"] for run in sorted(journal.results)]
            table = table.append_column("release", pa.array(flown_by))
            summary["releases"] = provenance.spans_by_release(journal.results)
            provenance.add_to_page(page, summary["releases"], plan.release.version)
            summary["wall_s"] = time.perf_counter() - started
            write_summary(folder, summary | {"complete": False})  # until its files are there
            with replacing(folder / file_name) as scratch:
                pq.write_table(table, scratch)
            page.write(folder / "report.html")
            write_summary(folder, summary)
    if failure:
        raise OSError(
            f"{failure}. {len(journal.results):,} of {plan.total:,} runs are kept in "
            f"{folder}: the same command resumes the campaign, with any --scheduler or none"
        ) from failure
    if {plan.release.version, *summary["releases"]} != {release()}:
        words = provenance.in_words(summary["releases"], plan.release.version)
        terminal.warn(f"{folder} holds another release's work. {words}")
    return summary


def _interrupt() -> None:
    raise KeyboardInterrupt


def warnings_in(results: Results) -> dict[str, Any]:
    """How many runs had any, and the first few that differ."""
    warned = [run for run in sorted(results) if "warnings" in results[run]]
    texts = dict.fromkeys(text for run in warned for text in results[run]["warnings"])
    return {"warned": len(warned), "warnings": list(texts)[:MAX_WARNINGS]}


def _fly_the_rest(plan: Runs, journal: Journal, workers: int | None, scheduler: str | None) -> None:
    left = [run for run in range(plan.total) if run not in journal.results]
    if not left:
        return

    def jobs() -> Iterator[tuple[int, Job]]:
        for run in left:
            try:
                job = plan.job(run)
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
