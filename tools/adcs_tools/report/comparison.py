"""One page that sets several runs side by side."""

import itertools
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from adcs.errors import InputError
from adcs_tools.report.charts import Panel, TimeCharts, shortened
from adcs_tools.report.histories import LOG_AXIS
from adcs_tools.report.page import PALETTE, Page, format_value
from adcs_tools.report.run_page import flattened
from adcs_tools.report.stored_run import Series, StoredRun, digest, open_run
from adcs_tools.report.verdict import judge
from sim.results.verdict import percent

MAX_RUNS = 24

_POINTS_IN_ALL = 150_000
_CURVES = {
    "Estimation\nerror, °": Series(("estimation_error_deg",)),
    "Pointing\nerror, °": Series(("pointing_error_deg",)),
    "Filter's\nσ, °": Series(
        tuple(f"est_sigma_{axis}_rad" for axis in "xyz"),
        lambda *sigmas_rad: np.minimum(np.degrees(np.linalg.norm(sigmas_rad, axis=0)), 180.0),
    ),
}
_ERRORS = {
    "estimation_error_deg": "Mean estimation error",
    "max_estimation_error_deg": "Worst estimation error",
    "settled_pointing_error_deg": "Settled pointing error",
}


def comparison_page(folders: Sequence[Path]) -> Page:
    if not 2 <= len(folders) <= MAX_RUNS:
        raise InputError(
            f"a comparison takes 2 to {MAX_RUNS} runs, not {len(folders)}: "
            "for more, use adcs campaign"
        )
    runs = dict(zip(_labels(folders), map(open_run, folders), strict=True))
    if len(runs) < len(folders):
        raise InputError("the same folder is given twice: name each run once")
    page = Page(f"{len(runs)} runs compared", " · ".join(runs))
    try:
        _add_ranking(page, runs)
        _add_figures(page, runs)
    except KeyError as error:
        raise InputError(f"a run's summary.json is damaged: it lacks {error}") from error
    _add_differences(page, runs)
    _add_histories(page, runs)
    return page


def _labels(folders: Sequence[Path]) -> list[str]:
    """What tells the folders apart."""
    paths = [folder.resolve() for folder in folders]
    shared = os.path.commonpath([path.parent for path in paths])
    return [path.relative_to(shared).as_posix() for path in paths]


def _add_ranking(page: Page, runs: dict[str, StoredRun]) -> None:
    headline = "None of these runs has a truth to be ranked by"
    reasons: list[str] = []
    for key, title in _ERRORS.items():
        known = [(run.summary.get(key), label) for label, run in runs.items()]
        ranked = sorted((error, label) for error, label in known if error is not None)
        if not ranked:
            continue
        (least, best), (most, worst) = ranked[0], ranked[-1]
        if not reasons:
            tied = len(ranked) > 1 and ranked[1][0] == least
            headline = "No one run has" if tied else f"{best} has"
            headline += " the least estimation error"
        reasons.append(
            f"{title}: from {format_value(least)}° in {best} to {format_value(most)}° in {worst}."
        )
    if len({run.duration_s for run in runs.values()}) > 1:
        reasons.append("The runs differ in length, so their means cover different spans.")
    page.verdict(headline, "neutral", reasons)


def _add_figures(page: Page, runs: dict[str, StoredRun]) -> None:
    page.heading("Key figures")
    verdicts = [judge(run.summary) for run in runs.values()]
    rows = []
    for (label, run), verdict in zip(runs.items(), verdicts, strict=True):
        summary, scores = run.summary, run.summary["detection"] or {}
        errors = (summary.get(key) for key in _ERRORS)
        detection = percent(scores.get("recall")), scores.get("false_positives")
        rows.append((label, verdict.headline, *errors, *detection, summary["filter_resets"]))
    titles = (f"{title}, °" for title in _ERRORS.values())
    header = ("Run", "Verdict", *titles, "Faults flagged", "False alarms", "Filter resets")
    page.table(header, rows, tones=[verdict.tone for verdict in verdicts])


def _add_differences(page: Page, runs: dict[str, StoredRun]) -> None:
    page.heading("What differs")
    settings = [flattened(run.scenario.model_dump(mode="json")) for run in runs.values()]
    rows = [
        (key, *(_as_written(each.get(key)) for each in settings))
        for key in dict.fromkeys(itertools.chain(*settings))
        if any(each.get(key) != settings[0].get(key) for each in settings)
    ]
    if rows:
        page.table(("Key", *runs), rows)
    else:
        page.paragraph("Nothing: the scenarios are the same.")


def _as_written(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)


def _add_histories(page: Page, runs: dict[str, StoredRun]) -> None:
    duration_s = max(run.duration_s for run in runs.values())
    as_points = any(run.is_log for run in runs.values())
    charts = TimeCharts(duration_s, "each run's start", as_points=as_points)
    panels = {title: Panel(title, [], 300, LOG_AXIS) for title in _CURVES}
    for (label, run), colour in zip(runs.items(), itertools.cycle(PALETTE)):
        for title, curve in digest(run, _CURVES, {}, _POINTS_IN_ALL // len(runs)).curves.items():
            name = shortened(label, 60)
            panels[title].traces.append(charts.line(curve, name, colour, opacity=0.8))
    page.heading("Over time")
    page.paragraph("Click a name to hide that run. Drag across a plot to zoom them all.")
    for panel in panels.values():
        if panel.traces:
            page.plot(charts.figure(panel), link="time")
