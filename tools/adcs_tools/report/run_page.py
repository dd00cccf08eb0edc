"""The report of one run, section by section."""

from typing import Any

from adcs.errors import InputError
from adcs_tools.report import tables
from adcs_tools.report.attitude_view import add_attitude_view
from adcs_tools.report.ground_track import add_ground_track
from adcs_tools.report.histories import Histories
from adcs_tools.report.page import Page
from adcs_tools.report.reflection_map import add_reflection_maps
from adcs_tools.report.review import add_review
from adcs_tools.report.stored_run import StoredRun
from adcs_tools.report.verdict import judge, key_figures
from sim.readers.text import read_text
from sim.results.folder import SCENARIO

# Figures that `adcs hil` adds to a run's summary.
_EXTRA_SECTIONS = {"timing": "Timing", "link": "Link"}


def run_page(run: StoredRun) -> Page:
    try:
        return _assemble(run)
    except KeyError as error:
        raise InputError(
            f"{run.folder} lacks {error}: its files are damaged or belong to different runs"
        ) from error


def _assemble(run: StoredRun) -> Page:
    page, summary = Page(run.scenario.name, _subtitle(run)), run.summary
    page.verdict(*judge(summary))
    page.key_figures(key_figures(summary))
    page.bullets(f"Warning: {text}." for text in summary["warnings"])
    if run.is_log:
        tables.add_log(page, summary)
    if run.rows:
        histories = Histories(run)
        if run.is_log:
            histories.add_estimate(page)
        else:
            histories.add_errors(page)
        histories.add_timeline(page)
        if not run.is_log:
            add_review(page, run)
            add_ground_track(page, run)
            add_attitude_view(page, run)
        histories.add_residuals(page)
        histories.add_suspects(page)
        histories.add_calibration(page)
        histories.add_motion(page)
        if not run.is_log:
            tables.add_detection(page, summary["detection"])
    add_reflection_maps(page, run.scenario)
    for key, title in _EXTRA_SECTIONS.items():
        if isinstance(summary.get(key), dict):
            page.heading(title)
            page.table(("Figure", "Value"), flattened(summary[key]).items())
    tables.add_events(page, run)
    page.heading("Scenario")
    if not run.is_log and "replay" not in summary:
        page.paragraph(f"To fly this run again: adcs simulate {SCENARIO}")
    page.code(read_text(run.folder / SCENARIO), folded_under=SCENARIO)
    return page


def flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values of nested tables, at dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        is_table = isinstance(value, dict)
        flat |= flattened(value, f"{prefix}{name}.") if is_table else {prefix + name: value}
    return flat


def _subtitle(run: StoredRun) -> str:
    scenario = run.scenario
    orbits = run.duration_s / scenario.orbit.elements.period_s
    parts = [
        f"{run.duration_s:,.0f} s ({orbits:,.2f} orbits) from "
        f"{scenario.orbit.epoch:%Y-%m-%d %H:%M} UTC",
        f"detector {_last_part(scenario.fdir.detector)}",
        f"recovery {scenario.fdir.recovery}",
    ]
    if run.summary.get("telemetry_every", 1) > 1:
        parts.append(f"plotted every {run.row_period_s:g} s")
    if run.is_log:
        return " · ".join(["Replay of a flight log", *parts])
    return " · ".join([*parts, _last_part(scenario.control.law), f"seed {scenario.seed}"])


def _last_part(choice: str) -> str:
    """A plug-in's class, without its file."""
    return choice.rpartition(":")[2]
