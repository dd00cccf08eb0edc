"""Stream a run to its folder, and tell the user how it went."""

import itertools
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import typer

from adcs.printable import printable
from adcs_tools import terminal
from sim.results.claim import claimed
from sim.results.columns import Chunk
from sim.results.metrics import Metrics
from sim.results.verdict import knowledge_figure, pointing_figure, remarks_on
from sim.results.writer import RunWriter
from sim.scenario.schema import Scenario


class Scorer(Protocol):
    def add(self, chunk: Chunk) -> None: ...

    def summary(self) -> dict[str, Any]: ...


class Task(NamedTuple):
    label: str
    steps: int
    warnings: list[str]


def record_run(
    scenario: Scenario, chunks: Iterator[Chunk], folder: Path, every: int = 1
) -> dict[str, Any]:
    """Write all but the report. After Ctrl-C or a failure, the folder holds the run so far."""
    task = Task(f"Flying {scenario.name}", scenario.steps, scenario.warnings)
    return record_chunks(scenario, chunks, folder, Metrics(scenario, every), task, every)


def record_chunks(
    scenario: Scenario,
    chunks: Iterator[Chunk],
    folder: Path,
    metrics: Scorer,
    task: Task,
    every: int = 1,
) -> dict[str, Any]:
    """`record_run`, for a run that is scored or announced in its own way."""
    for warning in task.warnings:
        terminal.warn(warning)
    with claimed(folder), terminal.progress(task.label, task.steps) as advance:
        first = next(chunks)  # until there is something to save, Ctrl-C acts at once
        with (
            terminal.deferred_interrupt() as interrupted,
            RunWriter(folder, scenario, metrics.summary, metrics.add, every) as writer,
        ):
            for chunk in itertools.chain([first], chunks):
                writer.write(chunk)
                advance(len(chunk.columns["t_s"]))
                if interrupted.is_set():
                    break
    return metrics.summary()


def finish_run(
    folder: Path,
    summary: dict[str, Any],
    *,
    as_json: bool,
    report: bool,
    rows: Sequence[tuple[str, str]] = (),
) -> None:
    """Write the report and print the summary. A run that was cut short exits with status 1."""
    if report:
        from adcs_tools.report import write_report

        write_report(folder)
    if as_json:
        terminal.print_json(summary)
    else:
        terminal.print_table(("", ""), rows or summary_rows(summary))
        print(printable(f"Report: {folder / 'report.html'}" if report else f"Results: {folder}"))
    if not summary["complete"]:
        print(printable(f"Stopped early. {folder} holds the run so far."), file=sys.stderr)
        raise typer.Exit(1)


def summary_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def degrees(value: float | None, note: str) -> str:
        return "not finite" if value is None else f"{value:.3g}° {note}"

    flown = f"{summary['simulated_s']:,.0f} s in {summary['wall_s']:.3g} s"
    yield summary["scenario"], f"{flown}, {summary['eclipse_fraction']:.0%} in eclipse"
    yield "Estimation error", degrees(*knowledge_figure(summary))
    yield "Pointing error", degrees(*pointing_figure(summary))
    if (boresight := summary["boresight_error_deg"])["p95"] is not None:
        yield "Boresight error", f"{boresight['p95']:.3g}° for 95% of the time on target"
    if summary["detumble_time_s"]:
        yield "Detumbled in", f"{summary['detumble_time_s']:,.0f} s"
    if summary["settling_time_s"]:
        yield "Settling time", f"{summary['settling_time_s']:g} s, to 1°"
    for name, scores in summary["detection"]["sensors"].items():
        caught, false_alarms = scores["true_positives"], scores["false_positives"]
        faulty = caught + scores["false_negatives"]
        if faulty or false_alarms:
            yield (
                name,
                f"{caught:,} of {faulty:,} bad readings caught, {false_alarms:,} false alarms",
            )
    if failures := summary["events"].get("wheel_failed"):
        yield "Wheel failures", f"{failures:,} detected"
    modes = (f"{mode} {part:.1%}" for mode, part in summary["mode_fractions"].items() if part)
    yield "Modes", ", ".join(modes)
    yield (
        "Events",
        f"{sum(summary['events'].values()):,}, {summary['filter_resets']:,} filter resets",
    )
    doubts = (each.detail for each in remarks_on(summary) if each.tone in ("bad", "warning"))
    yield "Verdict", " ".join([f"{summary['verdict']}.", *doubts])
