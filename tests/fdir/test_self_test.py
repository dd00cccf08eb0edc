"""Actuators that are exercised in flight: what is found, and that it does no harm."""

import numpy as np
import pytest

from bench_top import happened
from sim import load_scenario, simulate

# At rest on one target, where nothing but a test asks much of any actuator.
AT_REST = {"seed": 72_000, "mission.eclipse": "sun", "duration_s": 1200}


def flown(name, faults=(), **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return simulate(load_scenario(name, AT_REST | changes | {"faults": list(faults)}))


def blamed(run):
    ends = ("failed", "reversed", "isolated", "degraded")
    return [(e["event"], e["subject"]) for e in run.events if e["event"].endswith(ends)]


def dipoles(run):
    return np.column_stack([run.telemetry[f"dipole_{axis}_a_m2"] for axis in "xyz"])


@pytest.mark.parametrize("name", ["cubesat", "as-built"])
@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize(
    ("kind", "event"), [("dead", "torquer_failed"), ("sign-flip", "torquer_reversed")]
)
def test_a_torquer_that_is_hardly_used_is_found(name, index, kind, event):
    run = flown(name, [{"target": f"torquer{index}", "kind": kind}])
    assert blamed(run) == [(event, f"torquer{index}")]


@pytest.mark.parametrize("name", ["cubesat", "as-built"])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("kind", ["bias", "drift"])
def test_a_tachometer_that_was_wrong_from_the_start_is_found(name, direction, kind):
    fault = {"target": "tachometer2", "kind": kind, "direction": [direction, 0, 0]}
    run = flown(name, [fault])
    assert blamed(run) == [("tachometer_failed", "tachometer2")]
    assert happened(run.events, "tachometer_failed")[0][1] in ("self_test", "momentum_balance")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"knowledge__friction_factor": 0.3},
        {"knowledge__friction_factor": 3, "knowledge__inertia_error": 0.15},
        {"rate_hz": 4},
    ],
)
def test_healthy_actuators_pass_and_the_pointing_hardly_feels_it(changes):
    tested, left = (flown("as-built", fdir__self_test_s=s, **changes) for s in (2000, 0))
    assert (np.abs(dipoles(tested)).max(axis=0) > 0.1).all()
    assert not blamed(tested)
    errors = [run.telemetry["pointing_error_deg"][200:].max() for run in (tested, left)]
    assert errors[0] < errors[1] + 0.2


@pytest.mark.parametrize(
    "changes", [{"fdir__self_test_s": 0}, {"fdir__passive": True}, {"mission__dumping": "never"}]
)
def test_no_torquer_is_exercised_unless_that_is_allowed(changes):
    assert np.abs(dipoles(flown("cubesat", **changes))).max() < 0.03


def test_no_test_runs_into_a_pass():
    run = simulate(load_scenario("imager", {"fdir.self_test_s": 1, "duration_s": 5400}))
    largest, in_pass = np.abs(dipoles(run)).max(axis=1), run.telemetry["target"] != "sun"
    at_rest = (run.telemetry["mode"] == "nominal") & ~in_pass
    assert np.mean(largest[at_rest] > 0.2) > 0.3
    assert np.mean(largest[in_pass] > 0.2) < 0.15
    assert max(each["boresight_error_deg"]["p95"] for each in run.summary["passes"]) < 0.1


def test_a_wheel_that_failed_is_not_restored_with_its_tachometer():
    faults = [
        {"target": "wheel0", "kind": "dead", "start_s": 1300},
        {"target": "tachometer0", "kind": "dropout", "start_s": 1600, "duration_s": 20},
    ]
    run = simulate(load_scenario("cubesat", {"duration_s": 1800, "faults": faults}))
    assert happened(run.events, "tachometer_readmitted")
    assert run.telemetry["wheel0_failed"][1550:].all()
