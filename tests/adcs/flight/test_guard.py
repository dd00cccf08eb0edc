"""The last defences: the guard against a spin-up, and a safe mode that needs no orbit."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench_top import BenchTop, happened
from sim import load_scenario, simulate
from unseen import flown_case


def test_wheels_that_follow_a_reversed_gyro_are_stopped_before_anything_is_blamed():
    fault = {"target": "gyro", "kind": "sign-flip"}
    run = simulate(load_scenario("photodiodes", {"duration_s": 600, "faults": [fault]}))
    names = [event["event"] for event in run.events]
    assert names.index("spin_up_stopped") < names.index("sensor_isolated")
    assert run.summary["peak_rate_deg_s"] < 6


def test_torquers_that_feed_a_tumble_are_rested():
    faults = [{"target": f"torquer{i}", "kind": "sign-flip"} for i in range(3)]
    run = flown_case("good-detumble", {"faults": faults, "fdir.passive": True, "orbits": 1})
    first = next(e["t_s"] for e in run.events if e["event"] == "detumble_failing")
    resting = (run.telemetry["t_s"] > first) & (run.telemetry["t_s"] < first + 100)
    assert not any(run.telemetry[f"dipole_{x}_a_m2"][resting].any() for x in "xyz")


@pytest.mark.parametrize("has_gyro", [True, False])
@pytest.mark.parametrize("name", ["cubesat", "photodiodes"])
def test_with_no_orbit_safe_mode_finds_the_sun(name, has_gyro):
    changes = {"orbit.mean_anomaly_deg": 220, "mission.sunlit": "nadir", "initial.error_deg": 120}
    top = BenchTop(name, changes | {"sensors.gyro.enabled": has_gyro})
    top.fly(200)
    assert top.flight.sunlight == 1
    place = top.flight.place
    sun = place.to_sun_m / np.linalg.norm(place.to_sun_m)
    axis = top.config.mission.pointings[0].axis

    def off_the_sun_deg():
        facing = Rotation.from_quat(top.truth.attitude, scalar_first=True).apply(np.array(axis))
        return np.degrees(np.arccos(facing @ sun))

    assert off_the_sun_deg() > 30
    top.loop.state.window.end_s = top.flight.time_s
    top.fly(600)
    assert ("safe", "no_orbit") in happened(top.events, "mode_changed")
    assert off_the_sun_deg() < 15
    assert np.degrees(np.linalg.norm(top.truth.rate_rad_s)) < 1


def test_wheels_keep_their_speed_when_only_the_tachometers_are_left():
    names = load_scenario("cubesat").sensor_names
    faults = [{"target": name, "kind": "dropout", "start_s": 100} for name in names]
    changes = {"faults": faults, "wheels.initial_speed_rad_s": 100, "duration_s": 500}
    log = simulate(load_scenario("cubesat", changes)).telemetry
    speeds = log["wheel0_true_speed_rad_s"]
    assert log["mode"][200] == "safe"
    assert speeds[-1] == pytest.approx(speeds[200], rel=0.2)
    assert abs(speeds[200]) > 10
