"""Map the Sun directions that a panel reflects into each sun sensor."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import kernel
from adcs.compiled.records import Floats
from adcs.maths.vector import dot, vec3
from adcs_tools.report.charts import RED, packed
from adcs_tools.report.page import Page
from fdir.mirrors import Mirrors, Rectangle, reflecting_panel
from sim import design
from sim.results.verdict import percent
from sim.scenario.schema import Scenario

_GRID_DEG = np.arange(-179.25, 180.0, 1.5)  # no cell is centred on an axis, where edges often lie
_MAPS_A_ROW = 2
_NEAR_DEG = 5.0  # of the Sun-pointing attitude


class View(IntEnum):
    OFF_THE_MAP = 0
    NOTHING = 1
    SUN = 2
    REFLECTION = 3


_LEGEND = {
    View.NOTHING: ("sees nothing", "#e9edf3"),
    View.SUN: ("sees the Sun", "#f6d88a"),
    View.REFLECTION: ("sees a reflection", RED),
}


class SkyMap(NamedTuple):
    """`views` is [y, x] on an azimuthal equidistant grid around the axis that faces the Sun."""

    views: NDArray[np.uint8]
    share_of_sky: float
    share_near_centre: float


def sky_map(scenario: Scenario, sensor: str) -> SkyMap:
    """Where the Sun is reflected from, by the simulator's panels, hinge error included."""
    x, y = np.meshgrid(np.radians(_GRID_DEG), np.radians(_GRID_DEG))
    off_axis = np.hypot(x, y)
    shrink = np.sinc(off_axis / math.pi)  # also the solid angle of a cell, relative to the centre's
    directions = np.stack([x * shrink, y * shrink, np.cos(off_axis)], -1) @ _frame(scenario)
    half_angle = math.radians(getattr(scenario.sensors[sensor], "field_of_view_deg", 0.0)) / 2
    views = np.empty(x.shape, np.uint8)
    _classify(
        design.mirrors(scenario, scenario.reflection.hinge_error_deg),
        design.aperture(scenario, sensor),
        math.cos(half_angle),
        directions.reshape(-1, 3),
        views.reshape(-1),
    )
    views[off_axis > math.pi] = View.OFF_THE_MAP
    reflected, near = views == View.REFLECTION, off_axis <= math.radians(_NEAR_DEG)
    share = shrink[reflected].sum() / shrink[views != View.OFF_THE_MAP].sum()
    return SkyMap(views, float(share), float(reflected[near].mean()))


def add_reflection_maps(page: Page, scenario: Scenario) -> None:
    names = [name for name in scenario.sensor_names if scenario.sensors[name].kind == "sun"]
    if not names or not scenario.panels:
        return
    page.heading("Reflection map")
    maps = {name: sky_map(scenario, name) for name in names}
    if not scenario.reflection.enabled:
        page.paragraph("The panels were matt in this run. This is what they would do as mirrors.")
    page.table(
        ("Sun sensor", "Sun directions that reflect", f"Within {_NEAR_DEG:g}° of Sun-pointing"),
        [(n, percent(m.share_of_sky), percent(m.share_near_centre)) for n, m in maps.items()],
        tones=["warning" if found.share_near_centre else "neutral" for found in maps.values()],
    )
    if affected := {name: found for name, found in maps.items() if found.share_of_sky}:
        page.plot(
            _figure(affected, _frame(scenario)),
            "Every direction that the Sun can have, in body axes. The centre is where it stands "
            "while the spacecraft points at it; the rings are 45° apart and the rim is straight "
            "behind. Red at the centre means that the sensor is fooled in the attitude flown most.",
        )


@kernel
def _classify(
    mirrors: Mirrors, aperture: Rectangle, cos_half_angle: float, suns: Floats, views: Any
) -> None:
    for i in range(len(suns)):
        sun = vec3(suns[i])
        if reflecting_panel(mirrors, aperture, cos_half_angle, sun) >= 0:
            views[i] = View.REFLECTION.value
        elif dot(sun, aperture.normal) >= cos_half_angle:
            views[i] = View.SUN.value
        else:
            views[i] = View.NOTHING.value


def _frame(scenario: Scenario) -> Floats:
    """Rows: the map's right, its up, and its centre, in body axes."""
    centre = design.normalised(scenario.mission.sun_axis)
    nearest_to_square = np.eye(3)[np.abs(centre).argmin()]
    right = design.normalised(nearest_to_square - centre * (nearest_to_square @ centre))
    return np.array([right, np.cross(centre, right), centre])


def _figure(maps: dict[str, SkyMap], frame: Floats) -> dict[str, Any]:
    rows, columns = -(-len(maps) // _MAPS_A_ROW), min(len(maps), _MAPS_A_ROW)
    colours = ["#ffffff", *(colour for _, colour in _LEGEND.values())]
    square = {"mode": "markers", "x": [None], "y": [None]}
    data: list[dict[str, Any]] = [
        square | {"name": name, "marker": {"color": colour, "size": 12, "symbol": "square"}}
        for name, colour in _LEGEND.values()
    ]
    layout: dict[str, Any] = {
        "height": 60 + 440 * rows,
        "margin": {"l": 10, "r": 10, "t": 50, "b": 10},
        "grid": {"rows": rows, "columns": columns, "pattern": "independent", "ygap": 0.04},
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom", "itemclick": False},
        "annotations": [],
        "shapes": [],
    }
    for number, (name, found) in enumerate(maps.items(), 1):
        x, y = (f"{axis}{number if number > 1 else ''}" for axis in "xy")
        data.append(
            {"type": "heatmap", "z": packed(found.views, "u1"), "xaxis": x, "yaxis": y}
            | {"x": packed(_GRID_DEG), "y": packed(_GRID_DEG), "zmin": 0, "zmax": max(View)}
            | {"colorscale": [[view / max(View), colours[view]] for view in View]}
            | {"showscale": False, "hovertemplate": "%{x}° right, %{y}° up<extra></extra>"}
        )
        hidden = {"visible": False, "constrain": "domain"}
        layout[f"xaxis{x[1:]}"] = hidden | {"range": [-185, 185]}
        layout[f"yaxis{y[1:]}"] = hidden | {"range": [-185, 210], "scaleanchor": x}
        here = {"xref": x, "yref": y}
        ring = here | {"type": "circle", "line": {"color": "rgba(39,48,60,0.3)", "width": 1}}
        layout["shapes"] += [
            ring | {"x0": -r, "x1": r, "y0": -r, "y1": r} for r in range(45, 181, 45)
        ]
        label = here | {"showarrow": False, "bgcolor": "rgba(255,255,255,0.75)"}
        layout["annotations"] += [
            label | {"text": text, "x": right, "y": up}
            for text, right, up in [(name, 0.0, 197.0), *_axis_labels(frame)]
        ]
    return {"data": data, "layout": layout}


def _axis_labels(frame: Floats) -> list[tuple[str, float, float]]:
    labels = []
    for axis, (right, up, ahead) in zip("XYZ", frame.T, strict=True):
        for sign, mark in ((1.0, "+"), (-1.0, "−")):
            off_axis_deg = math.degrees(math.atan2(math.hypot(right, up), sign * ahead))
            bearing = math.atan2(sign * up, sign * right) if right or up else -math.pi / 2
            radius = min(off_axis_deg, 170.0)
            labels.append((mark + axis, radius * math.cos(bearing), radius * math.sin(bearing)))
    return labels
