"""A calibration for people: its rows in the terminal, and its page with plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from adcs.compiled.records import Floats
from adcs_tools.calibrate.calibration import Calibration
from adcs_tools.calibrate.estimates import UNITS
from adcs_tools.report.charts import GREY, Panel, TimeCharts, shortened
from adcs_tools.report.histories import LOG_AXIS
from adcs_tools.report.page import PALETTE, KeyFigure, Page, format_value
from adcs_tools.report.stored_run import Curve

_POINTS = 3000
_CAUSES = {"per_degree": "a degree", "in_eclipse": "in eclipse", "per_a_m2": "an A m²"}
_UNIT_NAMES = {"nt": "nT", "deg_s": "°/s", "rad": "rad", "suns": "Suns", "arcsec": "″"}


def terminal_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    log = summary["log"]
    yield log["file"], f"{log['rows_fitted']:,} of {log['rows']:,} rows fitted"
    yield from (("Mended", message) for message in summary["mended"])
    yield "Clock", _clock(summary)
    for name, found in summary["sensors"].items():
        for i, (label, text) in enumerate(_figures(found, summary["reference"], name)):
            yield "" if i else name, f"{label}: {text}"


def calibration_page(calibration: Calibration, flight_keys: str) -> Page:
    summary, opened = calibration.summary, calibration.opened
    page = Page(f"Calibration from {opened.log.name}", f"{opened.track.start:%Y-%m-%d %H:%M} UTC")
    page.key_figures(
        KeyFigure(f"{name} strength, {when}", found[key], "nT", "RMS from IGRF's")
        for name, found in summary["sensors"].items()
        for when, key in (("before", "strength_rms_before_nt"), ("after", "strength_rms_nt"))
        if key in found
    )
    page.bullets([*summary["mended"], *(f"Warning: {text}." for text in summary["warnings"])])
    page.heading("Estimates")
    page.table(
        ("Sensor", "What", "Estimate ± 1σ"),
        [("", "Clock", _clock(summary))]
        + [
            (name, *row)
            for name, found in summary["sensors"].items()
            for row in _figures(found, summary["reference"], name)
        ],
        "Triples are X, Y and Z. A turn common to all sensors cannot be seen: judged by how far "
        f"they lie from each other, it is about {summary['common_alignment_deg']:.2g}°.",
    )
    _add_plots(page, calibration)
    page.heading("Keys for flight code")
    page.code(flight_keys)
    return page


def _add_plots(page: Page, calibration: Calibration) -> None:
    sensors, times_s = calibration.summary["sensors"], calibration.opened.log.times_s
    origin = f"{calibration.opened.track.start:%Y-%m-%d %H:%M:%S} UTC"
    charts = TimeCharts(max(times_s[-1] - times_s[0], 1.0), origin, as_points=True)

    def points(t_s: Floats, y: Floats, name: str, colour: str) -> dict[str, Any]:
        some = np.sort(np.random.default_rng(0).permutation(len(y))[:_POINTS])
        return charts.points(Curve(t_s[some], y[some]), name, colour)

    def add(heading: str, panels: list[Panel], caption: str) -> None:
        if panels:
            page.heading(heading)
            page.plot(charts.figure(*panels), caption, link="time")

    panels = [
        Panel(
            f"{shortened(name, 16)}\n{when}, nT", [points(each.times_s, 1e9 * y, when, colour)], 170
        )
        for name, each in calibration.strengths.items()
        for when, y, colour in (
            ("before", each.before_t, GREY),
            ("after", each.after_t, PALETTE[0]),
        )
    ]
    add("Field strength", panels, "Measured less IGRF's. This needs no attitude.")

    panels = []
    for name, residuals in calibration.fitted.residuals.items():
        t_s, before, after = (each[residuals.shows_noise] for each in residuals[:3])
        held_out = residuals.held_out[residuals.shows_noise]
        ending, unit = UNITS[sensors[name]["kind"]]
        unit *= sensors[name].get("gain", 1.0)
        was, now = (np.hypot.reduce(np.abs(each), axis=1) / unit for each in (before, after))
        traces = [
            points(t_s, was, "before", GREY),
            points(t_s[~held_out], now[~held_out], "after", PALETTE[0]),
            points(t_s[held_out], now[held_out], "after, held out", PALETTE[1]),
        ]
        panels.append(Panel(f"{shortened(name, 16)}\n{_UNIT_NAMES[ending]}", traces, 150, LOG_AXIS))
    caption = "How far each reading is from what the fitted attitude predicts, by a calibration "
    add("Residuals", panels, caption + "that was fitted without the rows that are held out.")

    panels = []
    for name, found in sensors.items():
        if "drift" in (varying := found.get("varying", {})):
            t_s, unit_name = np.array(varying["unix_s"]) - times_s[0], _unit_name(found)
            traces = [
                charts.points(Curve(t_s, y), axis, colour) | {"mode": "lines+markers"}
                for axis, y, colour in zip(
                    "XYZ", np.transpose(varying["drift"]), PALETTE, strict=False
                )
            ]
            panels.append(Panel(f"{shortened(name, 16)}\n{unit_name}", traces, 170))
    add("Drift", panels, "The part of each offset that wandered during this log.")


def _figures(found: dict[str, Any], reference: str, name: str) -> Iterator[tuple[str, str]]:
    ending, unit = UNITS[found["kind"]][0], _unit_name(found)
    if "strength_rms_nt" in found:
        for label, stem in (("RMS", "strength_rms"), ("median", "strength_median")):
            before, after = found[f"{stem}_before_nt"], found[f"{stem}_nt"]
            yield f"Strength residual, {label}", f"{before:,.0f} nT before, {after:,.0f} nT after"
    if "gain" in found:
        yield "Gain", _with_sigmas(found["gain"], found["gain_sigma"])
        yield "Offset", _with_sigmas(found["offset_suns"], found["offset_sigma_suns"])
    elif "response" in found:
        offsets = _with_sigmas(found[f"offset_{ending}"], found[f"offset_sigma_{ending}"])
        yield f"Offset, {unit}", offsets
        matrix, sigmas = 100.0 * np.array([found["response"] - np.eye(3), found["response_sigma"]])
        yield "Scale, %", _with_sigmas(np.diag(matrix), np.diag(sigmas))
        skews = np.triu_indices(3, 1)
        yield "Skew XY, XZ, YZ, %", _with_sigmas(matrix[skews], sigmas[skews])
        varying = found["varying"]
        if "drift" in varying:
            yield "Drift", f"{format_value(found[f'drift_{ending}'])} {unit}"
        if "scale_drift" in varying:
            yield "Drift of scale", f"{100.0 * found['scale_drift']:.2g}%"
        if "scale_per_degree" in varying:
            per_degree = (100.0 * varying[f"scale_per_degree{part}"] for part in ("", "_sigma"))
            yield "Scale, % a degree", _with_sigmas(*per_degree)
        for key, cause in _CAUSES.items():
            if key in varying:
                yield f"Offset, {unit} {cause}", _with_sigmas(varying[key], varying[f"{key}_sigma"])
    if name != reference:
        turn = _with_sigmas(found["misalignment_deg"], found["misalignment_sigma_deg"])
        yield f"Turn from {reference}, °", turn
    yield "Noise", f"{format_value(found[f'noise_{ending}'])} {unit}"
    before, after, fitted = map(format_value, found[f"median_residual_{ending}"].values())
    yield "Median residual", f"{before} {unit} before and {after} after, held out; {fitted} fitted"


def _unit_name(found: dict[str, Any]) -> str:
    return _UNIT_NAMES[UNITS[found["kind"]][0]]


def _clock(summary: dict[str, Any]) -> str:
    if summary["clock_drift_sigma_ppm"] is None:
        return _clock_offset(summary)
    drift = _with_sigmas(summary["clock_drift_ppm"], summary["clock_drift_sigma_ppm"])
    return f"{_clock_offset(summary)}; and a drift of {drift} ppm"


def _clock_offset(summary: dict[str, Any]) -> str:
    offset = _with_sigmas(summary["clock_offset_s"], summary["clock_offset_sigma_s"])
    if summary["clock_is_corrected"]:
        return f"{offset} s to add"
    return f"{offset} s to add, which is too unsure to apply"


def _with_sigmas(values: Any, sigmas: Any) -> str:
    """The values, each to the second figure of its σ."""
    texts = []
    for value, sigma in zip(np.ravel(values), np.ravel(sigmas), strict=True):
        decimals = int(np.clip(1 - np.floor(np.log10(sigma)), 0, 9)) if sigma > 1e-9 else 0
        texts.append(f"{round(value, decimals) + 0.0:,.{decimals}f} ± {sigma:,.{decimals}f}")
    return "; ".join(texts)
