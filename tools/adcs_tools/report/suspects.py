"""The report's charts of FDIR's evidence: each suspect's log odds, and its estimated fault."""

import functools
import math

import numpy as np

from adcs.suspects import suspect_names
from adcs_tools.report.charts import RED, Panel, TimeCharts, shortened
from adcs_tools.report.page import PALETTE, Page
from adcs_tools.report.stored_run import Series, StoredRun, digest
from adcs_tools.report.thinning import Floats
from sim.onboard.config import flight_config
from sim.results import folder as stored

_POINTS_IN_ALL = 30_000
_ROW_PX, _ABREAST = 44, 3
_LEAST_ODDS, _MOST_ODDS = -25.0, 25.0
_DEG = math.degrees(1.0)
_UNNAMED = {"unexplained_torque": "outside_torque", "orbit_corrected": "orbit"}
_UNITS = {  # of a fault, by the kind of suspect, and their number in an SI unit
    "gyro": ("°/s", _DEG),
    "magnetometer": ("nT", 1e9),
    "nadir": ("°", _DEG),
    "sun": ("°", _DEG),
    "star-tracker": ("°", _DEG),
    "photodiode": ("suns", 1.0),
    "wheel": ("mN m", 1e3),
    "tachometer": ("rpm", 60.0 / math.tau),
    "torquer": ("change of gain", 1.0),
    "outside_torque": ("µN m", 1e6),
    "orbit": ("s ahead", 1.0),
    "filter": ("its own σ", 1.0),
}


def add_suspects(page: Page, run: StoredRun, charts: TimeCharts) -> None:
    if "orbit_log_odds" not in run.columns:
        return
    names = suspect_names(flight_config(run.scenario), run.scenario.sensor_names)
    series = {}
    for name in names:
        columns = f"{name}_log_odds", f"{name}_fault"
        series[f"{name} odds"] = Series(columns[:1], _shown_odds)
        series[f"{name} fault"] = Series(columns, functools.partial(_fault, _unit(run, name)[1]))
    curves = digest(run, series, {}, _POINTS_IN_ALL).curves
    odds, faults, named = [], [], _named_in_events(run)
    for name in names:
        if (curve := curves.get(f"{name} odds")) and np.isfinite(curve.y).any():
            traces = [charts.line(curve, "log odds", PALETTE[0]), charts.level(0.0, "even odds")]
            axis = {"range": [_LEAST_ODDS - 2.0, _MOST_ODDS + 2.0], "tickvals": [-20, 0, 20]}
            odds.append(Panel(shortened(name, 24), traces, _ROW_PX, axis))
        curve = curves.get(f"{name} fault")
        if name in named and curve and np.isfinite(curve.y).any():
            title = f"{shortened(name, 16)}\n{_unit(run, name)[0]}"
            traces = [charts.points(curve, "estimated fault", RED)]
            faults.append(Panel(title, traces, 80, {"rangemode": "tozero"}))
    if odds:
        page.heading("Suspects")
        rows = [odds[first : first + _ABREAST] for first in range(0, len(odds), _ABREAST)]
        caption = (
            f"The log odds that each suspect is faulty, cut off at ±{_MOST_ODDS:g}. One is blamed "
            "when it is above zero and well clear of the rest. A device that is out of use keeps "
            "its last value."
        )
        page.plot(charts.grid(rows), caption, link="time")
    if faults:
        caption = (
            "The estimated fault of each suspect that FDIR named, while its log odds were above "
            "zero."
        )
        page.plot(charts.figure(*faults), caption, link="time")


def _named_in_events(run: StoredRun) -> set[str]:
    """Rivals rise with a true fault, and their fits would only mislead."""
    events = (e for e in stored.stream_events(run.folder) if e["severity"] != "info")
    return {_UNNAMED.get(event["event"], event["subject"]) for event in events}


def _unit(run: StoredRun, name: str) -> tuple[str, float]:
    sensor = run.scenario.sensors[name] if name in run.scenario.sensor_names else None
    return _UNITS[sensor.kind if sensor else name.rstrip("0123456789")]


def _shown_odds(log_odds: Floats) -> Floats:
    return np.clip(log_odds, _LEAST_ODDS, _MOST_ODDS)


def _fault(per_si: float, log_odds: Floats, size: Floats) -> Floats:
    return np.where(log_odds > 0.0, per_si * size, np.nan)
