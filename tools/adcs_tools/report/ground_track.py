"""The report's map: the ground track, with the scenario's sites and the passes over them."""

import itertools
import json
from importlib import resources
from typing import Any

import numpy as np

from adcs_tools.report.charts import GREY, Trace, packed, shortened
from adcs_tools.report.page import PALETTE, Page
from adcs_tools.report.stored_run import StoredRun, sample
from adcs_tools.report.thinning import Floats

_COLUMNS = ("t_s", "longitude_deg", "latitude_deg", "sunlit", "target")
_MOST_ORBITS = 16  # more would cover the map
_POINTS = 4000
_HOVER = "%{customdata:,.0f} s<br>%{y:.1f}° N, %{x:.1f}° E"


def add_ground_track(page: Page, run: StoredRun) -> None:
    if not run.columns.issuperset(_COLUMNS):
        return
    scenario = run.scenario
    most_rows = max(round(_MOST_ORBITS * scenario.orbit.elements.period_s / run.row_period_s), 1)
    log = sample(run, _COLUMNS, _POINTS, min(run.rows, most_rows))
    track = np.array([log["longitude_deg"], log["latitude_deg"], log["t_s"]])

    def part(name: str, shown: Any, **line: Any) -> list[Trace]:
        joined = shown | np.append(False, shown[:-1])  # on to the next part's first point
        x, y, t_s = _cut_at_the_date_line(np.where(joined, track, np.nan))
        hover = {"customdata": packed(t_s), "hovertemplate": _HOVER}
        return [_line(name, x, y, line) | hover] if shown.any() else []

    coast_x, coast_y = _coasts()
    traces = [
        _line("coast", coast_x, coast_y, {"color": "#b4bdc9", "width": 0.8})
        | {"showlegend": False, "hoverinfo": "skip"},
        *part("sunlit", log["sunlit"], color=PALETTE[6], width=1.1),
        *part("eclipse", ~log["sunlit"], color=GREY, width=1.1, dash="dot"),
        _mark("start", track[0, 0], track[1, 0], {"color": PALETTE[6], "symbol": "circle"}),
    ]
    sites = {
        name: each for name, each in scenario.pointing.items() if each.latitude_deg is not None
    }
    for (name, site), colour in zip(sites.items(), itertools.cycle(PALETTE[:6])):
        traces += part(name, log["target"] == name, color=colour, width=4)
        east_deg = ((site.longitude_deg or 0.0) + 180.0) % 360.0 - 180.0
        marker = {"color": colour, "symbol": "diamond"}
        traces.append(_mark(name, east_deg, site.latitude_deg, marker))
    axis = {"dtick": 30, "ticksuffix": "°", "zeroline": False, "constrain": "domain"}
    layout = {
        "height": 600,
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
        "xaxis": axis | {"range": [-180, 180]},
        "yaxis": axis | {"range": [-90, 90], "scaleanchor": "x"},
    }
    page.heading("Ground track")
    page.plot(
        {"data": traces, "layout": layout},
        f"The first {_MOST_ORBITS} orbits. " * (run.rows > most_rows)
        + "A thick stretch is a pass, when the site of that colour was the target. " * bool(sites)
        + "Coastlines are from Natural Earth.",
    )


def _line(name: str, x: Floats, y: Floats, line: dict[str, Any]) -> Trace:
    points = {"x": packed(x), "y": packed(y)}
    return {"type": "scatter", "mode": "lines", "name": name, "line": line, **points}


def _mark(name: str, x: float, y: float | None, marker: dict[str, Any]) -> Trace:
    label = {"text": [shortened(name, 24)], "textposition": "middle right", "showlegend": False}
    marker = marker | {"size": 10, "line": {"color": "white", "width": 1}}
    place = {"x": [float(x)], "y": [y], "marker": marker}
    return {"type": "scatter", "mode": "markers+text", "name": name, **place, **label}


def _cut_at_the_date_line(rows: Floats) -> Floats:
    """The first row is the longitude."""
    return np.insert(rows, 1 + np.flatnonzero(np.abs(np.diff(rows[0])) > 180.0), np.nan, axis=1)


def _coasts() -> Floats:
    """Longitudes and latitudes, from TopoJSON, whose arcs are steps on a grid."""
    land = json.loads((resources.files(__package__) / "data" / "land-110m.json").read_bytes())
    grid = np.vstack([np.vstack([np.cumsum(arc, axis=0), [np.nan] * 2]) for arc in land["arcs"]])
    degrees = grid * land["transform"]["scale"] + land["transform"]["translate"]
    return _cut_at_the_date_line(degrees.T)
