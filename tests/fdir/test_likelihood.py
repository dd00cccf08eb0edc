"""Faults too small for the gate: the test names the right suspect, and tells the fault's size."""

import math

import numpy as np
import pytest

from adcs_tools.studies.fleet import craft
from flight_cases import blamed
from sim import load_scenario, simulate

START_S = 700
AT_REST = {"seed": 74_000, "mission.eclipse": "sun", "duration_s": 1300}


def flown(faults, changes=None):
    faults = [{"start_s": START_S, **fault} for fault in faults]
    return simulate(load_scenario("cubesat", AT_REST | (changes or {}) | {"faults": faults}))


def odds(run):
    columns = run.telemetry.items()
    return {n.removesuffix("_log_odds"): c for n, c in columns if n.endswith("_log_odds")}


@pytest.mark.parametrize(
    ("target", "size", "expected"),
    [
        ("gyro", {"size_deg_s": 0.03}, math.radians(0.03)),
        ("magnetometer", {"size_nt": 800}, 800e-9),
        ("tachometer1", {"size_rad_s": 3, "direction": [1, 0, 0]}, 3),
    ],
)
def test_a_bias_is_put_down_to_its_device_at_its_true_size(target, size, expected):
    run = flown([{"target": target, "kind": "bias", **size}])
    assert blamed(run) == [target]
    step = int(np.argmax(odds(run)[target]))
    assert max(odds(run), key=lambda name: odds(run)[name][step]) == target
    assert run.telemetry[f"{target}_fault"][step] == pytest.approx(expected, rel=0.5)


def test_in_a_healthy_flight_the_odds_stay_against_every_suspect():
    run = flown([])
    assert {"gyro", "wheel3", "tachometer0", "torquer2", "outside_torque", "orbit"} < {*odds(run)}
    assert max(each.max() for each in odds(run).values()) <= 0


def test_the_false_alarm_rate_is_the_prior_of_every_suspect():
    usual, lax = (odds(flown([], {"fdir.false_alarms_per_day": n}))["gyro"] for n in (0.01, 0.1))
    assert np.median(lax - usual) == pytest.approx(math.log(10), abs=0.01)


@pytest.mark.parametrize("seed", [3016, 3022, 3023, 3028])
def test_a_healthy_wheel_at_a_steady_speed_raises_no_odds(seed):
    scenario = load_scenario("as-built").changed(craft(seed)).changed({"orbits": 2})
    log = simulate(scenario).telemetry
    for i in range(len(scenario.wheels.axes)):
        assert log[f"wheel{i}_log_odds"].max() < 0


def drawn(seed, seconds, **fault):
    changes = {"faults": [fault], "duration_s": seconds}
    return simulate(load_scenario("as-built").changed(craft(seed)).changed(changes))


def test_a_dead_wheel_is_not_taken_for_its_tachometer_with_no_gyro():
    run = drawn(4010, 2600, target="wheel0", kind="dead", start_s=1961)
    assert blamed(run) == ["wheel0"]


def test_a_reversed_tachometer_is_not_taken_for_its_wheel():
    assert blamed(drawn(4048, 1600, target="tachometer0", kind="sign-flip")) == ["tachometer0"]


def test_a_tachometer_that_drifts_through_zero_is_shown_up_by_friction():
    run = drawn(694, 6000, target="tachometer0", kind="drift", size_sigma=0.07)
    assert blamed(run) == ["tachometer0"]
