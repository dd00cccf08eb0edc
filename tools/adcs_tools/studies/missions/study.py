"""`adcs study missions`: each kind of spacecraft from a tumble, at its worst over many orbits."""

import math
from typing import Any, NamedTuple

import numpy as np

from adcs_tools.jobs import run_jobs
from adcs_tools.report.page import Page, Tone
from adcs_tools.studies.elsewhere import elsewhere
from adcs_tools.studies.findings import Findings, Row
from sim.randomness import random_axis, stream
from sim.run import simulate
from sim.scenario.loading import load_scenario
from sim.scenario.schema import Scenario

_NADIR = {"mission.sunlit": "nadir", "mission.eclipse": "nadir", "orbits": 4}
_SUN = {"mission.sunlit": "sun", "mission.eclipse": "sun"}
_NO_DRAG = {"disturbances.aerodynamic": False}
_NO_DIPOLE = {"spacecraft.residual_dipole_a_m2": [0, 0, 0]}
_TWO_WHEELS = {"wheels.axes": [[1, 0, 0], [0, 1, 0]]}
_PASS_DEG = 0.1
_FIGURES = {
    "sunlit_deg": "Mean boresight error in sunlight, °",
    "settled_deg": "Mean pointing error once settled, °",
    "detumble_min": "Time to detumble, minutes",
    "pass_p95_deg": "Boresight error for 95% of the worst pass, °",
    "intrusion_deg": "Deepest into the cone, ° (negative is outside)",
}


class _Case(NamedTuple):
    scenario: str
    changes: dict[str, Any]
    bounds: dict[str, float | None]  # on the figures that matter to it
    tumble_deg_s: float | None = None  # by default the scenario's


_CASES = {
    "coils": _Case("coils", {}, {"sunlit_deg": 8}),
    "coils_fast": _Case("coils", {"orbits": 2}, {"detumble_min": 95}, 60),
    "coils_nadir": _Case("coils", _NADIR, {"settled_deg": None}),
    "coils_nadir_no_drag": _Case("coils", _NADIR | _NO_DRAG, {"settled_deg": None}),
    "coils_nadir_no_dipole": _Case("coils", _NADIR | _NO_DIPOLE, {"settled_deg": None}),
    "coils_nadir_neither": _Case("coils", _NADIR | _NO_DRAG | _NO_DIPOLE, {"settled_deg": None}),
    "one_wheel": _Case("one-wheel", {}, {"settled_deg": 3}),
    "two_wheels_sun": _Case("one-wheel", _TWO_WHEELS | _SUN, {"settled_deg": 3}),
    "two_wheels_nadir": _Case("one-wheel", _TWO_WHEELS, {"settled_deg": 3}),
    "imager": _Case("imager", {}, {"pass_p95_deg": _PASS_DEG, "intrusion_deg": 0}),
}


def run(quick: bool, seed: int) -> Findings:
    seeds = stream(seed, "missions").integers(2**40, size=1 if quick else 20).tolist()
    flights = [_tumbling(case, each) for case in _CASES.values() for each in seeds]
    judged = iter(run_jobs(judge, flights, "Flying the missions"))
    runs = {name: [next(judged) for _ in seeds] for name in _CASES}
    rows, table, tones = [], [], list[Tone]()
    for name, case in _CASES.items():
        for figure, bound in case.bounds.items():
            values = [each[figure] for each in runs[name]]
            median, worst = float(np.median(values)), float(np.max(values))
            rows += [Row(f"{name}_{figure}", median), Row(f"{name}_worst_{figure}", worst)]
            over = None if bound is None else sum(not value <= bound for value in values)
            table.append((name.replace("_", " "), _FIGURES[figure], median, worst, bound, over))
            tones.append("neutral" if bound is None else "good" if worst <= bound else "bad")
    page = Page("Missions", f"{len(seeds)} runs for each case, seed {seed}")
    page.table(
        ("Case", "Figure", "Median run", "Worst run", "Bound", "Runs over it"),
        table,
        "Each run has its own seed, date, orbit plane and axis of tumble. ∞ means never.",
        tones,
    )
    return Findings(rows, page, {"runs": runs})


def _tumbling(case: _Case, seed: int) -> Scenario:
    base = load_scenario(case.scenario, case.changes)
    rate_deg_s = case.tumble_deg_s or math.hypot(*base.initial.rate_deg_s)
    tumble = (rate_deg_s * random_axis(seed, "tumble")).tolist()
    return elsewhere(base, seed).changed({"initial.rate_deg_s": tumble})


def judge(scenario: Scenario) -> dict[str, float]:
    """A figure that the run never reached is infinite."""
    flown = simulate(scenario)
    summary, log = flown.summary, flown.telemetry

    def known(value: float | None) -> float:
        return math.inf if value is None else value

    sunlit = log["sunlit"] & (log["t_s"] >= known(summary["acquisition_time_s"]))
    held = [each for each in summary["passes"] if each["held_s"]]
    margin_deg = summary["keep_out_margin_deg"]
    return {
        "seed": scenario.seed,
        "sunlit_deg": log["boresight_error_deg"][sunlit].mean() if sunlit.any() else math.inf,
        "settled_deg": known(summary["settled_pointing_error_deg"]),
        "detumble_min": known(summary["detumble_time_s"]) / 60,
        "pass_p95_deg": max((known(p["boresight_error_deg"]["p95"]) for p in held), default=0.0),
        "passes": len(held),
        "passes_over": sum(known(p["boresight_error_deg"]["p95"]) > _PASS_DEG for p in held),
        "intrusion_deg": math.inf if margin_deg is None else -margin_deg,
    }
