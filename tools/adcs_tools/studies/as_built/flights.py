"""Fly a scenario on many seeds and orbit planes, and judge each after its first orbit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from adcs_tools.jobs import run_jobs
from adcs_tools.report.page import Page
from adcs_tools.studies.elsewhere import elsewhere
from adcs_tools.studies.findings import Row
from sim.randomness import stream
from sim.run import simulate
from sim.scenario.loading import typical_tolerances
from sim.scenario.schema import Scenario

ORBITS = 3
_FIGURES: list[tuple[str, str, str, Callable[[list[float]], Any], str]] = [
    ("error_deg", "Mean estimation error (°)", "mean_deg", np.mean, ".2f"),
    ("worst_run_deg", "The worst run's mean (°)", "mean_deg", max, ".2f"),
    ("worst_step_deg", "The worst step (°)", "worst_deg", max, ".2f"),
    ("within_3_sigma", "Steps within 3σ, worst axis", "within_3_sigma", np.mean, ".1%"),
    ("false_alarms", "Healthy readings flagged", "false_alarm_rate", np.mean, ".3%"),
    ("worst_false_alarms", "The same, in the worst run", "false_alarm_rate", max, ".3%"),
    ("worst_accuracy", "Detection accuracy in the worst run", "accuracy", min, ".3%"),
    ("least_nominal", "Time in nominal mode, in the worst run", "nominal", min, ".1%"),
    ("resets", "Filter resets in all", "resets", sum, ".0f"),
]


class Judged(NamedTuple):
    mean_deg: float
    worst_deg: float
    within_3_sigma: float  # on the worst axis
    false_alarm_rate: float
    accuracy: float  # of detection, over the whole run
    nominal: float
    resets: int  # over the whole run
    eclipse: float


def with_build_errors(base: Scenario) -> Scenario:
    """The build errors of `as-built`, with its errors of the clock and the orbit."""
    knowledge = {"clock_error_s": 0.5, "along_track_error_m": 5000}
    return base.changed(typical_tolerances(base) | {"knowledge": knowledge})


def fly_many(base: Scenario, seed: int, count: int) -> list[Judged]:
    seeds = stream(seed, "planes").integers(2**40, size=count).tolist()
    flights = [elsewhere(base.changed({"orbits": ORBITS}), each) for each in seeds]
    return run_jobs(judge, flights, f"Flying {base.name}")


def judge(scenario: Scenario) -> Judged:
    run, names = simulate(scenario), scenario.sensor_names
    late = run.telemetry["t_s"] > scenario.orbit.elements.period_s
    log = {name: values[late] for name, values in run.telemetry.items()}
    inside = [abs(log[f"est_error_{x}_rad"]) <= 3 * log[f"est_sigma_{x}_rad"] for x in "xyz"]
    healthy = [log[f"{n}_flagged"][log[f"{n}_valid"] & ~log[f"{n}_faulty"]] for n in names]
    return Judged(
        float(log["estimation_error_deg"].mean()),
        float(log["estimation_error_deg"].max()),
        float(np.mean(inside, axis=1).min()),
        float(np.concatenate(healthy).mean()),
        run.summary["detection"]["accuracy"],
        float(np.mean(log["mode"] == "nominal")),
        run.summary["filter_resets"],
        run.summary["eclipse_fraction"],
    )


def tabulate(page: Page, cases: dict[str, list[Judged]]) -> list[Row]:
    """Add a table with a column for each case, and return its cells."""
    rows, table = [], []
    for key, label, field, over_runs, form in _FIGURES:
        values = [float(over_runs([getattr(f, field) for f in each])) for each in cases.values()]
        rows += [Row(f"{name}_{key}", value) for name, value in zip(cases, values, strict=True)]
        table.append((label, *(format(value, form) for value in values)))
    page.table(
        ("", *(name.replace("_", " ") for name in cases)),
        table,
        f"Each run has its own seed, date and orbit plane, and lasts {ORBITS} orbits. Errors, "
        "false alarms and modes are taken after the first.",
    )
    return rows
