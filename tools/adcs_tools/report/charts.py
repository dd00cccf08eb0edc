"""Plots against time that line up with each other, as the plain dictionaries that plotly reads."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adcs_tools.report.stored_run import Curve
from adcs_tools.report.thinning import Floats

Trace = dict[str, Any]

RED, GREY, SHADE = "#c8281e", "#8b96a5", "rgba(110,130,165,0.14)"

_MARGIN = {"l": 176, "r": 20, "t": 40, "b": 44, "autoexpand": False}
_FLOOR: dict[str, Any] = {"type": "line", "xref": "paper", "yref": "paper", "x0": 0, "x1": 1}
_FLOOR |= {"line": {"color": GREY, "width": 1}}
_Y_AXIS = {"automargin": False, "ticklabelstandoff": 5}
_PANEL_GAP_PX = 18
_GRID_GAP_PX = 22
_LANE_PX = 21
_MOST_SHADES = 100  # more eclipses than this would grey the whole plot
_UNITS = (
    ("days", 86400.0, 4.0),
    ("hours", 3600.0, 4.0),
    ("minutes", 60.0, 20.0),
    ("seconds", 1.0, 0.0),
)


@dataclass
class Panel:
    """One of a plot's stacked sets of axes. `axis` holds plotly's own settings for y."""

    title: str
    traces: list[Trace]
    height_px: int = 230
    axis: dict[str, Any] = field(default_factory=dict)


def packed(values: ArrayLike, kind: str = "f4") -> dict[str, str]:
    """An array in plotly's binary form, which is a third of the size of digits."""
    with np.errstate(over="ignore"):
        array = np.ascontiguousarray(values, f"<{kind}")
    shape = {"shape": ",".join(map(str, array.shape))} if array.ndim > 1 else {}
    return {"dtype": kind, "bdata": base64.b64encode(array.tobytes()).decode(), **shape}


class TimeCharts:
    """`as_points` is for logs, where a line would bridge the gaps."""

    def __init__(
        self, duration_s: float, origin: str, shaded_s: ArrayLike = (), as_points: bool = False
    ) -> None:
        unit, self._unit_s, _ = next(each for each in _UNITS if duration_s >= each[1] * each[2])
        self._title = f"{unit.capitalize()} from {origin}"
        self._end = duration_s / self._unit_s
        self._shaded = np.reshape(shaded_s, (-1, 2)) / self._unit_s
        self._as_points = as_points

    @property
    def is_shaded(self) -> bool:
        return 0 < len(self._shaded) <= _MOST_SHADES

    def line(self, curve: Curve, name: str, colour: str, **more: Any) -> Trace:
        if self._as_points:
            return self.points(curve, name, colour, **more)
        return self._trace(curve, name) | {"line": {"color": colour, "width": 1.2}} | more

    def points(self, curve: Curve, name: str, colour: str, **more: Any) -> Trace:
        known = ~np.isnan(curve.y)
        style = {"mode": "markers", "marker": {"color": colour, "size": 3}}
        return self._trace(Curve(curve.t_s[known], curve.y[known]), name) | style | more

    def level(self, y: float, name: str) -> Trace:
        ends = Curve(np.array([0.0, self._end * self._unit_s]), np.array([y, y]))
        return self._trace(ends, name) | {"line": {"color": "#27303c", "width": 1, "dash": "dot"}}

    def band(self, curve: Curve, name: str) -> Trace:
        """A shaded band from −y to y."""
        return self.between(Curve(curve.t_s, -curve.y), curve, name)

    def between(self, low: Curve, high: Curve, name: str) -> Trace:
        there_and_back = Curve(np.r_[high.t_s, low.t_s[::-1]], np.r_[high.y, low.y[::-1]])
        style = {"fill": "toself", "fillcolor": "rgba(230,159,0,0.3)", "line": {"width": 0}}
        return self._trace(there_and_back, name) | style | {"hoverinfo": "skip"}

    def lanes(self, lanes: Sequence[tuple[str, Floats, str]]) -> Panel:
        """A row of bars for each (label, spans, colour). An outline keeps the shortest in sight."""
        traces = []
        for row, (label, spans, colour) in enumerate(lanes):
            start, end = spans.T
            t_s = np.column_stack([start, end, end, start, start, np.nan * start]).ravel()
            y = np.tile(row + 0.34 * np.array([-1, -1, 1, 1, -1, np.nan]), len(spans))
            style = {"fill": "toself", "fillcolor": colour, "line": {"color": colour, "width": 0.7}}
            bars = self._trace(Curve(t_s, y), label) | style
            traces.append(bars | {"showlegend": False, "hoverinfo": "x+name", "hoveron": "points"})
        axis = {
            "tickvals": list(range(len(lanes))),
            "ticktext": [shortened(label, 26) for label, _, _ in lanes],
            "tickfont": {"size": 11},
            "range": [len(lanes) - 0.4, -0.6],
            "fixedrange": True,
            "zeroline": False,
        }
        return Panel("", traces, _LANE_PX * len(lanes) + 4, axis)

    def figure(self, *panels: Panel) -> dict[str, Any]:
        """Panels from top to bottom, on one time axis. Traces of one name share a legend entry."""
        total_px = sum(panel.height_px for panel in panels) + _PANEL_GAP_PX * (len(panels) - 1)
        layout = self._layout(total_px, f"y{len(panels)}" if len(panels) > 1 else "y")
        data: list[Trace] = []
        named, top_px = set(), total_px
        for number, panel in enumerate(panels, 1):
            suffix = str(number) if number > 1 else ""
            domain = [(top_px - panel.height_px) / total_px, top_px / total_px]
            top_px -= panel.height_px + _PANEL_GAP_PX
            layout[f"yaxis{suffix}"] = {"domain": domain, **_Y_AXIS, **panel.axis}
            layout["annotations"].append(_panel_title(panel.title, sum(domain) / 2))
            layout["shapes"].append(_FLOOR | {"y0": domain[0], "y1": domain[0]})
            # plotly would hide the legend entry of a trace with no points.
            for trace in (trace for trace in panel.traces if trace["y"]["bdata"]):
                legend = {"legendgroup": trace["name"], "showlegend": trace["name"] not in named}
                data.append(legend | trace | {"yaxis": f"y{suffix}"})
                named.add(trace["name"])
        return {"data": data, "layout": layout}

    def grid(self, rows: Sequence[Sequence[Panel]]) -> dict[str, Any]:
        """Small panels of one height, up to three abreast, each under its title."""
        height_px = rows[0][0].height_px
        total_px = len(rows) * (height_px + _GRID_GAP_PX)
        layout = self._layout(total_px, "free")
        layout.update(shapes=[], margin=_MARGIN | {"l": 12})
        time_axis, small = layout["xaxis"] | {"position": 0}, {"size": 10}
        for column, suffix in enumerate(("", "2", "3")):
            domain = {"domain": [column / 3 + 0.045, (column + 1) / 3 - 0.005], "tickfont": small}
            follows = {"matches": "x"} if column else {}
            layout[f"xaxis{suffix}"] = time_axis | domain | follows
            layout[f"xaxis{suffix}"]["title"] = time_axis["title"] if column == 1 else None
        data: list[Trace] = []
        cells = [(i, j, panel) for i, row in enumerate(rows) for j, panel in enumerate(row)]
        for number, (row, column, panel) in enumerate(cells, 1):
            x, y = (f"{k}{n if n > 1 else ''}" for k, n in (("x", column + 1), ("y", number)))
            floor = 1.0 - (row + 1) / len(rows)
            top = floor + height_px / total_px
            axis = {"domain": [max(floor, 0.0), top], "anchor": x, "nticks": 4, "tickfont": small}
            layout[f"yaxis{y[1:]}"] = axis | {"zeroline": False} | _Y_AXIS | panel.axis
            place = {"x": column / 3 + 0.045, "xshift": 0, "xanchor": "left", "yanchor": "bottom"}
            layout["annotations"].append(_panel_title(panel.title, top) | place | {"font": small})
            for trace in panel.traces:
                legend = {"legendgroup": trace["name"], "showlegend": number == 1}
                data.append(legend | trace | {"xaxis": x, "yaxis": y})
        return {"data": data, "layout": layout}

    def _trace(self, curve: Curve, name: str) -> Trace:
        # Single precision cannot tell apart the seconds of a log that spans months.
        x = packed(curve.t_s / self._unit_s, "f8" if self._as_points else "f4")
        return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": packed(curve.y)}

    def _layout(self, total_px: int, lowest_axis: str) -> dict[str, Any]:
        shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
        shade |= {"fillcolor": SHADE, "line": {"width": 0}}
        shaded = self._shaded.tolist() if self.is_shaded else []
        return {
            "height": total_px + _MARGIN["t"] + _MARGIN["b"],
            "margin": _MARGIN,
            "showlegend": True,
            "legend": {"orientation": "h", "y": 1, "yanchor": "bottom", "itemsizing": "constant"},
            "annotations": [],
            "shapes": [shade | {"x0": start, "x1": end} for start, end in shaded],
            "xaxis": {
                "title": {"text": self._title},
                "range": [0.0, self._end],
                "anchor": lowest_axis,
                "automargin": False,
                "zeroline": False,
            },
        }


def shortened(text: str, length: int) -> str:
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


def _panel_title(text: str, y: float) -> dict[str, Any]:
    place = {"xref": "paper", "yref": "paper", "x": 0, "y": y, "xshift": -52, "yanchor": "middle"}
    return {"text": text, "showarrow": False, "xanchor": "right", "align": "right", **place}
