"""The report's 3D view: the spacecraft's shape and its attitudes, which attitude_view.js draws."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from adcs_tools.report.page import Page
from adcs_tools.report.stored_run import StoredRun, sample
from adcs_tools.report.thinning import Floats
from sim import design
from sim.results.columns import Columns
from sim.results.metrics import strict
from sim.scenario.abilities import pointings_of
from sim.scenario.schema import Scenario

_FRAMES = 1500
_CORNERS = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
_PLAIN = ("t_s", "mode", "target", "sunlit", "estimation_error_deg", "pointing_error_deg")
_VECTORS = {
    **{name: [f"{name}_q{part}" for part in "wxyz"] for name in ("true", "est", "ref")},
    "position": [f"{axis}_m" for axis in "xyz"],
    "sun": [f"to_sun_{axis}" for axis in "xyz"],
}


def add_attitude_view(page: Page, run: StoredRun) -> None:
    """Runs of the first release do not hold the Sun's direction, and are drawn without it."""
    held = {name: each for name, each in _VECTORS.items() if run.columns.issuperset(each)}
    log = sample(run, [*_PLAIN, *(name for each in held.values() for name in each)], _FRAMES)
    vectors = {key: np.column_stack([log[name] for name in each]) for key, each in held.items()}
    position = vectors.pop("position")
    vectors["nadir"] = -position / np.linalg.norm(position, axis=1, keepdims=True)
    axes = _aimed_axes(run.scenario, log)
    vectors["axis"], vectors["wanted"] = axes, _turned(vectors.pop("ref"), axes)
    frames = {name: _rounded(each) for name, each in vectors.items()}
    frames["caption"] = list(_captions(log))
    page.heading("Attitude")
    page.attitude_view(
        {"faces": _faces(run.scenario), "cones": list(_cones(run.scenario)), "frames": frames},
        f"In GCRS, at {len(position):,} of the run's {run.rows:,} steps. Drag to look round, and "
        "move the slider or use its arrow keys. A star tracker's cone is its Sun exclusion.",
    )


def _aimed_axes(scenario: Scenario, log: Columns) -> Floats:
    axes = {name: design.normalised(each.axis) for name, each in pointings_of(scenario).items()}
    return np.array([axes[name] for name in log["target"]])


def _turned(attitudes: Floats, vectors: Floats) -> Floats:
    turned, known = np.full_like(vectors, np.nan), np.linalg.norm(attitudes, axis=1) > 0.5
    turned[known] = Rotation.from_quat(attitudes[known], scalar_first=True).apply(vectors[known])
    return turned


def _captions(log: Columns) -> Iterator[str]:
    for t_s, mode, target, sunlit, known, held in zip(*(log[name] for name in _PLAIN), strict=True):
        yield (
            f"{t_s:,.1f} s · {'sunlit' if sunlit else 'eclipse'} · {mode} · target {target} · "
            f"pointing error {held:.3g}° · estimation error {known:.3g}°"
        )


def _faces(scenario: Scenario) -> list[dict[str, Any]]:
    """The box and the panels, scaled so that the farthest corner is at 1."""
    halves, mirrors = np.diag(scenario.spacecraft.size_m) / 2, design.mirrors(scenario)
    sides = [
        ("box", sign * halves[i], halves[i - 1], halves[i - 2])
        for i in range(3)
        for sign in (1, -1)
    ]
    panels = (mirrors.panels[i] for i in range(len(scenario.panels)))
    sides += [("panel", each.centre_m, each.half_u_m, each.half_v_m) for each in panels]
    corners = np.array([np.add(centre, _CORNERS @ np.array(both)) for _, centre, *both in sides])
    corners /= np.linalg.norm(corners, axis=2).max()
    return [
        {"kind": side[0], "corners": _rounded(each)}
        for side, each in zip(sides, corners, strict=True)
    ]


def _cones(scenario: Scenario) -> Iterator[dict[str, Any]]:
    """The cones of the sensors that do not see all round. Only a tracker's is shown at first."""
    for name, sensor in zip(scenario.sensor_names, design.sensors(scenario), strict=True):
        if sensor.half_angle_rad < math.pi:
            shown = scenario.sensors[name].kind == "star-tracker" or len(scenario.sensors) < 6
            shape = _shape(sensor.boresight_body, sensor.half_angle_rad)
            yield {"name": name, "kind": "sensor", "shown": shown, **shape}
    for cone in scenario.mission.keep_out:
        shape = _shape(cone.axis, math.radians(cone.half_angle_deg))
        yield {"name": f"keep-out of {cone.of}", "kind": "keep-out", "shown": True, **shape}


def _shape(axis: Any, half_angle_rad: float) -> dict[str, Any]:
    axis = design.normalised(axis)
    edge = math.cos(half_angle_rad) * axis
    edge += math.sin(half_angle_rad) * null_space([axis])[:, 0]
    angles = np.linspace(0.0, math.tau, 36, endpoint=False)
    rim = Rotation.from_rotvec(np.outer(angles, axis)).apply(edge)
    return {"axis": _rounded(axis), "rim": _rounded(rim)}


def _rounded(values: Floats) -> Any:
    return strict(values.astype(float).round(4).tolist())
