"""The report's grid of calibration estimates, each with its 3σ and, in a simulation, the truth."""

import functools
import itertools

import numpy as np

from adcs.estimation.layout import Estimate, estimates
from adcs_tools.report.charts import Panel, TimeCharts, shortened
from adcs_tools.report.page import PALETTE, Page
from adcs_tools.report.stored_run import Curve, Series, StoredRun, digest
from adcs_tools.report.thinning import Floats
from sim.onboard.config import flight_config

_POINTS_IN_ALL = 50_000
_ROW_PX = 58
_UNSETTLED = 0.05  # the part of the run that the scale may leave out
_UNITS = {"deg": "°", "deg_s": "°/s", "nt": "nT", "a_m2": "A m²", "nt_per_a_m2": "nT / A m²"}


def add_calibration(page: Page, run: StoredRun, charts: TimeCharts) -> None:
    if not any(column.startswith("cal_") for column in run.columns):
        return
    found = estimates(flight_config(run.scenario), run.scenario.sensor_names)
    found = [each for each in found if f"cal_{each.name}" in run.columns]
    series = {}
    for each in found:
        column = f"cal_{each.name}"
        series[f"{each.name} estimate"] = Series((column,))
        series[f"{each.name} truth"] = Series((f"{column}_true",))
        for edge, sigmas in (("low", -3.0), ("high", 3.0)):
            bound = functools.partial(_bound, sigmas)
            series[f"{each.name} {edge}"] = Series((column, f"{column}_sigma"), bound)
    curves = digest(run, series, {}, _POINTS_IN_ALL).curves
    blocks = itertools.groupby(found, lambda each: each.state // 3)
    rows = [[_panel(charts, each, curves) for each in block] for _, block in blocks]
    if rows:
        page.heading("Calibration")
        caption = (
            "What the filter has learned beyond the known calibration, in each sensor's own axes. "
            "A band that does not narrow is of something that this flight did not show."
        )
        page.plot(charts.grid(rows), caption, link="time")


def _bound(sigmas: float, value: Floats, sigma: Floats) -> Floats:
    return value + sigmas * sigma


def _panel(charts: TimeCharts, each: Estimate, curves: dict[str, Curve]) -> Panel:
    low, high, estimate = (curves[f"{each.name} {part}"] for part in ("low", "high", "estimate"))
    traces = [charts.between(low, high, "±3σ"), charts.line(estimate, "estimate", PALETTE[0])]
    shown = [edge.y[edge.t_s >= _UNSETTLED * edge.t_s[-1]] for edge in (low, high)]
    if truth := curves.get(f"{each.name} truth"):
        dotted = {"color": "#27303c", "width": 1.2, "dash": "dot"}
        traces.append(charts.line(truth, "truth", "", line=dotted))
        shown.append(truth.y)
    values = np.nan_to_num(np.concatenate(shown))
    margin = 0.1 * np.ptp(values)
    title = f"{shortened(each.owner, 16)} {each.quantity.replace('_', ' ')} {each.part.upper()}"
    title = title.strip() + (f", {_UNITS.get(each.unit, each.unit)}" if each.unit else "")
    return Panel(title, traces, _ROW_PX, {"range": [values.min() - margin, values.max() + margin]})
