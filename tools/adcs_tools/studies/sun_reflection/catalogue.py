"""Every kind of sensor fault in `cubesat`: how soon it is flagged, and what it costs."""

import itertools
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from adcs_tools.jobs import run_jobs
from sim.randomness import stream
from sim.run import simulate
from sim.scenario.loading import load_scenario
from sim.scenario.schema import Scenario

TARGETS = ("gyro", "magnetometer", "nadir", "sun_minus_z")  # the sun sensor that faces the Sun
FAULTS = (
    ("stuck", None),
    ("bias", 10.0),
    ("bias", 20.0),
    ("noise", 10.0),
    ("spike", 10.0),
    ("dropout", None),
    ("sign-flip", None),
    ("nan", None),
    ("drift", 0.2),
)
DEADLINE_S = 5.0
_FAULT_S, _AFTERMATH_S, _WARM_UP_S = 300.0, 300.0, 600.0


class Case(NamedTuple):
    target: str
    kind: str
    size_sigma: float | None
    seed: int
    changes: dict[str, Any]  # to the scenario


class Outcome(NamedTuple):
    case: Case
    delay_s: float  # from the first bad reading to the first flag; infinite if none came
    healthy: int
    false_flags: int
    error_deg: float  # mean, during the fault
    oracle_error_deg: float


def fly_catalogue(seed: int, repeats: int, changes: dict[str, Any]) -> list[Outcome]:
    seeds = stream(seed, "catalogue").integers(2**40, size=repeats)
    cases = [
        Case(target, kind, size, int(each), changes)
        for target, (kind, size), each in itertools.product(TARGETS, FAULTS, seeds)
    ]
    return run_jobs(fly_case, cases, "Flying the fault catalogue")


def fly_case(case: Case) -> Outcome:
    scenario, start_s = _scenario(case)
    log = simulate(scenario).telemetry
    oracle = simulate(scenario.changed({"fdir.detector": "oracle"})).telemetry
    times_s = log["t_s"]
    during = (times_s >= start_s) & (times_s < start_s + _FAULT_S)
    onset_s = times_s[log[f"{case.target}_faulty"]][0]
    flags_s = times_s[log[f"{case.target}_flagged"] & during & (times_s >= onset_s)]
    healthy = {
        name: log[f"{name}_valid"] & ~log[f"{name}_faulty"] for name in scenario.sensor_names
    }
    return Outcome(
        case,
        float(flags_s[0] - onset_s) if len(flags_s) else np.inf,
        int(sum(rows.sum() for rows in healthy.values())),
        int(sum(log[f"{name}_flagged"][rows].sum() for name, rows in healthy.items())),
        float(log["estimation_error_deg"][during].mean()),
        float(oracle["estimation_error_deg"][during].mean()),
    )


def _scenario(case: Case) -> tuple[Scenario, float]:
    """A random date and orbit plane, and a random moment at which the sensor has a reading."""
    rng, base = stream(case.seed, f"{case.target} {case.kind}"), load_scenario("cubesat")
    healthy = base.changed(
        {
            "seed": case.seed,
            "orbits": 1.2,
            "orbit.epoch": base.orbit.epoch + timedelta(days=rng.uniform(0, 365)),
            "orbit.raan_deg": rng.uniform(0, 360),
            **case.changes,
        }
    )
    log = simulate(healthy).telemetry
    start_s = rng.choice(log["t_s"][log[f"{case.target}_valid"] & (log["t_s"] >= _WARM_UP_S)])
    fault: dict[str, Any] = {
        "target": case.target,
        "kind": case.kind,
        "start_s": float(start_s),
        "duration_s": _FAULT_S,
        "size_sigma": case.size_sigma,
    }
    duration_s = start_s + _FAULT_S + _AFTERMATH_S
    return healthy.changed({"faults": [fault], "duration_s": duration_s}), float(start_s)


class Tally(NamedTuple):
    """The totals of a group of outcomes."""

    in_time: float
    median_delay_s: float
    false_alarm_rate: float
    error_deg: float
    error_over_oracle: float


def tally(outcomes: list[Outcome]) -> Tally:
    delays_s = np.array([outcome.delay_s for outcome in outcomes])
    error_deg = float(np.mean([outcome.error_deg for outcome in outcomes]))
    return Tally(
        float(np.mean(delays_s <= DEADLINE_S)),
        float(np.sort(delays_s)[len(delays_s) // 2]),
        sum(each.false_flags for each in outcomes) / sum(each.healthy for each in outcomes),
        error_deg,
        error_deg / float(np.mean([outcome.oracle_error_deg for outcome in outcomes])),
    )
