"""An FMEA's report: its matrices, and the cases that went wrong."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from adcs_tools.campaign.runner import Outcome, Results
from adcs_tools.fmea.bounds import FAST_DEG_S, size
from adcs_tools.fmea.cases import MOMENTS, Fmea
from adcs_tools.fmea.judging import (
    OUTCOMES,
    SCHEMA,
    Row,
    graded,
    single_faults,
    summarise_fmea,
)
from adcs_tools.fmea.trials import split_axis
from adcs_tools.report.page import KeyFigure, Page, Tone, format_value
from sim.results.verdict import counted, percent
from sim.scenario.circumstances import SENSOR_FAULTS, WHEEL_FAULTS

_TITLES = {"sunlit": "In sunlight", "eclipse": "In eclipse", "slew": "In a slew"}
_TITLES |= {"start": "From the start"}
_TONES: dict[str, Tone] = {"held": "neutral", "upset": "warning", "lost": "bad"}
_COLOURS: dict[str, Tone] = {"green": "good", "amber": "warning", "red": "bad"}
_MOST_LISTED = 500
_GROUPS = (
    "Faults of a whole device",
    "Large and subtle faults, and miswiring",
    "Faults of one axis, with the worst axis in each cell",
)
_PLAIN = {*SENSOR_FAULTS, *WHEEL_FAULTS} - {"scale", "swapped"}


def findings(plan: Fmea, results: Results) -> Outcome:
    rows = graded(plan, results)
    summary, table = summarise_fmea(plan, rows), pa.Table.from_pylist(rows, SCHEMA)
    return Outcome("cases.parquet", table, summary, _page(plan, rows, summary))


def remarks(summary: dict[str, Any]) -> Iterator[str]:
    """The first is the headline."""
    points = summary["single_points_of_failure"]
    if not summary["complete"]:
        yield f"Unfinished: {summary['cases']:,} of {summary['planned']:,} cases were flown"
    if troubles := summary["healthy_troubles"]:
        yield f"Even with no fault added, the spacecraft {', and '.join(troubles)}"
    yield f"Single points of failure: {', '.join(points) or 'none found'}"
    for label, tally in (("single fault", summary["single_faults"]), ("pair", summary["pairs"])):
        if felt := tally["cases"] - tally["unfelt"]:
            counts = ", ".join(f"{tally[name]:,} {name}" for name in OUTCOMES)
            survived = percent(tally["survived"])
            yield f"{counted(felt, label)} felt: {counts}; {survived} survived"
    if summary["sensor_faults"]:
        yield (
            f"In {percent(summary['sensor_faults_within_bound'])} of {summary['sensor_faults']:,} "
            "sensor faults, the worst estimation error was within 10°, or three times that with "
            "the sensor off"
        )
    if summary["unfelt"]:
        unfelt = counted(summary["unfelt"], "single fault")
        yield f"These shares leave out {unfelt} that changed nothing in the flight"
    if lost := summary["lost_unless_off"]:
        yield f"{counted(len(lost), 'single fault')} lost the mission where the device off did not"
    yield f"{counted(len(summary['spun_up']), 'single fault')} took it past {FAST_DEG_S:g}°/s"
    if summary["failed"]:
        yield f"{counted(summary['failed'], 'case')} stopped on an error, which counts as lost"
    if missing := summary["moments_not_met"]:
        yield f"Not tried, since a healthy flight has no such moment: {', '.join(missing)}"


def _page(plan: Fmea, rows: list[Row], summary: dict[str, Any]) -> Page:
    seeds = counted(len({moment.seed for moment in plan.moments}), "seed")
    page = Page(f"FMEA of {plan.base.name}", f"{len(rows):,} cases, {seeds} from {plan.base.seed}")
    headline, *reasons = remarks(summary)
    page.verdict(headline, _COLOURS[summary["verdict"]], reasons)
    shares = {
        "Single faults survived": summary["single_faults"]["survived"],
        "Faulty device named": summary["named"],
        "Pairs survived": summary["pairs"]["survived"],
    }
    page.key_figures(
        KeyFigure(k, percent(share)) for k, share in shares.items() if share is not None
    )
    if points := summary["single_points_of_failure"]:
        page.heading("Single points of failure")
        page.table(
            ("Device", "Faults that lose the mission", "Lost even with it off"),
            [
                (name, ", ".join(each["faults"]), each["even_if_off"])
                for name, each in points.items()
            ],
        )
    if singles := single_faults(rows):
        page.heading("Worst of all moments")
        _add_matrices(
            page,
            singles,
            "Green is held, amber upset, red lost and grey unfelt. A cell gives how soon the "
            "device was named, then the worst estimation error, and in brackets that with the "
            "device off. Hover for the rest, and for the number of the case.",
        )
    for moment in MOMENTS:
        if chosen := [row for row in singles if row["moment"] == moment]:
            page.heading(_TITLES[moment])
            _add_matrices(page, chosen)
    _list(page, "Cases that were not held", [row for row in rows if not row["second_device"]])
    _list(page, "Pairs that were not held", [row for row in rows if row["second_device"]])
    page.paragraph(
        "To fly any case again, with full telemetry and its own report, add to the command:"
    )
    page.code(f"--repeat {max(rows, key=_badness)['case']}")
    return page


def _badness(row: Row) -> tuple[int, float]:
    """A fault that was never felt proves nothing, and ranks below one that was held."""
    untried = row["felt"] is False and row["outcome"] == "held"
    return OUTCOMES.index(row["outcome"]) - untried, size(row["worst_error_deg"])


def _add_matrices(page: Page, rows: list[Row], caption: str = "") -> None:
    """One for each group of faults, since all of them would not fit across a page."""
    groups: dict[str, list[Row]] = {title: [] for title in _GROUPS}
    for row in rows:
        stem, axis = split_axis(row["fault"])
        groups[_GROUPS[2 if axis else int(stem not in _PLAIN)]].append(row | {"column": stem})
    for title, group in groups.items():
        if group:
            page.plot(_matrix(group), f"{title}. {caption}".strip())
            caption = ""


def _matrix(rows: list[Row]) -> dict[str, Any]:
    """Each cell shows the worst of its cases."""
    worst = {(row["device"], row["column"]): row for row in sorted(rows, key=_badness)}
    devices, faults = (
        list(dict.fromkeys(row[key] for row in rows)) for key in ("device", "column")
    )
    grid = [[worst.get((device, fault)) for fault in faults] for device in devices]
    cells = {
        "type": "heatmap",
        "x": faults,
        "y": devices,
        "z": [[row and _badness(row)[0] for row in line] for line in grid],
        "text": [[_brief(row) if row else "" for row in line] for line in grid],
        "hovertext": [[_in_full(row) if row else "" for row in line] for line in grid],
    }
    style = {"zmin": -1, "zmax": 2, "xgap": 2, "ygap": 2, "showscale": False, "hoverongaps": False}
    look = {
        "colorscale": [[0, "#eceff3"], [1 / 3, "#d3eee0"], [2 / 3, "#f6d88a"], [1, "#ec8f85"]],
        "texttemplate": "%{text}",
        "textfont": {"size": 11, "color": "#1b2330"},
        "hoverinfo": "text",
    }
    axis = {"type": "category", "fixedrange": True, "showgrid": False, "showline": False}
    layout = {
        "height": 34 * len(devices) + 40,
        "margin": {"t": 30, "b": 10},
        "xaxis": axis | {"side": "top"},
        "yaxis": axis | {"autorange": "reversed"},
    }
    return {"data": [cells | style | look], "layout": layout}


def _brief(row: Row) -> str:
    if row["error"]:
        return "error"
    named = "not named" if row["felt"] else "unfelt"
    if row["named_after_s"] is not None:
        named = f"{format_value(row['named_after_s'])} s"
    off = f" ({format_value(row['off_worst_error_deg'])}°)" if row["off_outcome"] else ""
    return f"{named}\n{format_value(row['worst_error_deg'])}°{off}"


def _in_full(row: Row) -> str:
    return "\n".join(f"{label}: {format_value(value)}" for label, value in _facts(row).items())


def _facts(row: Row) -> dict[str, Any]:
    faults = (
        f"{row[f'{n}device']} {row[f'{n}fault']}" for n in ("", "second_") if row[f"{n}device"]
    )
    wrongly = row["wrongly_condemned"] or ()
    blamed = (name + " (condemned)" * (name in wrongly) for name in row["blamed"] or ())
    off = (
        row["off_outcome"] and f"{row['off_outcome']}, {format_value(row['off_worst_error_deg'])}°"
    )
    return {
        "Case": str(row["case"]),
        "Fault": ", then ".join(faults) or "none",
        "Moment": row["moment"],
        "Blamed": ", ".join(blamed) or None,
        "Named after, s": row["named_after_s"],
        "Worst error, °": row["worst_error_deg"],
        "Peak rate, °/s": row["peak_rate_deg_s"],
        "End mode": row["error"] or row["end_mode"],
        "End pointing, °": row["end_pointing_error_deg"],
        "With it off": off,
    }


def _list(page: Page, title: str, rows: list[Row]) -> None:
    if not (wrong := [row for row in rows if row["outcome"] != "held"]):
        return
    shown = sorted(wrong, key=_badness, reverse=True)[:_MOST_LISTED]
    page.heading(title)
    page.table(
        list(_facts(shown[0])),
        [list(_facts(row).values()) for row in shown],
        f"The worst {len(shown)} of {len(wrong):,}. " * (len(shown) < len(wrong))
        + "Every case is in cases.parquet.",
        [_TONES[row["outcome"]] for row in shown],
    )
