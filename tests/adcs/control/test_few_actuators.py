"""Spacecraft with fewer than three wheels, from a tumble, on unseen seeds and planes."""

import numpy as np
import pytest

from bench_top import happened
from sim import load_scenario, simulate
from unseen import elsewhere, flown_case, tumbling

seeds = pytest.mark.parametrize("seed", range(62_000, 62_003))


@seeds
def test_torquers_alone_stop_a_fast_tumble_and_spin_about_the_sun_line(seed):
    run = simulate(elsewhere("coils", seed, tumbling(seed, 60)))
    log = run.telemetry
    lit = log["sunlit"] & (log["t_s"] > run.summary["acquisition_time_s"])
    assert run.summary["detumble_time_s"] < 95 * 60
    assert log["boresight_error_deg"][lit].mean() < 8
    assert np.degrees(log["true_wz_rad_s"][-1000:]).mean() == pytest.approx(-3, abs=0.3)


def test_torquers_alone_point_coarsely_at_nadir():
    changes = {"mission.sunlit": "nadir", "mission.eclipse": "nadir", "orbits": 4}
    assert simulate(elsewhere("coils", 62_000, changes)).summary["settled_pointing_error_deg"] < 20


@seeds
def test_one_wheel_holds_nadir_on_a_momentum_bias(seed):
    run = simulate(elsewhere("one-wheel", seed))
    assert run.summary["settled_pointing_error_deg"] < 3
    assert run.telemetry["wheel0_true_speed_rad_s"][-3000:].max() < -200  # along the orbit normal


@pytest.mark.parametrize("target", ["sun", "nadir"])
@pytest.mark.parametrize("lame", range(3))
def test_two_wheels_and_torquers_point_in_three_axes(lame, target):
    changes = {"wheels.axes": np.delete(np.eye(3), lame, 0), "orbits": 3} | tumbling(lame, 8)
    changes |= {"mission.sunlit": target, "mission.eclipse": target}
    summary = simulate(elsewhere("as-built", 62_010 + lame, changes)).summary
    assert summary["settled_pointing_error_deg"] < 3


def test_redundant_wheels_hold_a_speed_against_each_other_at_no_cost():
    plain, run = (
        simulate(load_scenario("cubesat", {"wheels.idle_speed_rad_s": s})) for s in (0, 150)
    )
    speeds = np.array([run.telemetry[f"wheel{i}_speed_rad_s"][600:1300] for i in range(4)])
    assert np.abs(speeds).min() > 100
    settled_deg = [each.summary["settled_pointing_error_deg"] for each in (plain, run)]
    assert settled_deg[1] < 1.2 * settled_deg[0]


def test_with_no_wheels_it_points_with_its_torquers_and_is_nominal_only_on_target():
    run = flown_case("no-wheels")
    log = run.telemetry
    assert run.summary["settled_pointing_error_deg"] < 8
    assert np.quantile(log["pointing_error_deg"][log["mode"] == "nominal"], 0.995) < 13
    assert "cannot turn from sun to nadir" in run.summary["warnings"][0]


def test_detumbling_needs_only_a_magnetometer():
    summary = flown_case("gyroless-tumble", {"orbits": 2}).summary
    assert summary["acquisition_time_s"] < 2 * 5677


def test_a_magnetometer_alone_slows_a_tumble_of_60_degrees_a_second():
    off = {
        f"sensors.{name}.enabled": name == "magnetometer" for name in load_scenario("coils").sensors
    }
    log = simulate(load_scenario("coils", off | tumbling(1, 60) | {"orbits": 1.5})).telemetry
    assert np.degrees(np.hypot.reduce([log[f"true_w{x}_rad_s"][-1] for x in "xyz"])) < 6


def test_a_fast_tumble_blames_no_sensor():
    run = flown_case("fast-tumble")
    assert set(run.telemetry["mode"]) == {"detumble"}
    assert not happened(run.events, "sensor_isolated")
    assert run.summary["detection"]["false_alarm_rate"] < 0.001


def test_a_rate_too_high_for_the_sampling_is_named_before_and_in_flight():
    run = simulate(load_scenario("coils", {"initial.rate_deg_s": [5, 5, 140], "duration_s": 60}))
    assert "too fast to detumble" in run.summary["warnings"][0]
    assert happened(run.events, "rate_too_high")


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("one-wheel", {"torquers.axes": []}, "cannot point without"),
        ("one-wheel", {"wheels.axes": [[1, 0, 0]]}, "needs the wheel's axis"),
        ("imager", {"wheels.axes": [[0, 1, 0]], "wheels.idle_speed_rad_s": 0}, "too fast for torq"),
        ("imager", {"mission.max_slew_deg_s": 0.5}, "more than mission.max_slew_deg_s"),
        ("one-wheel", {"control.law": "linear-mpc"}, "control.law is not used"),
    ],
)
def test_a_spacecraft_that_cannot_do_its_task_is_told_before_it_flies(name, changes, words):
    assert not load_scenario(name).warnings
    assert words in " ".join(load_scenario(name, changes).warnings)


def test_a_tumble_is_not_left_following_the_field_on_an_orbit_near_the_equator():
    orbit = {"epoch": "2026-02-09T06:34:00Z", "inclination_deg": 24.5, "raan_deg": 213}
    changes = {"orbit": orbit | {"mean_anomaly_deg": 137.5}, "duration_s": 95 * 60}
    run = simulate(load_scenario("coils", changes | {"initial.rate_deg_s": [23.8, -39.5, 38.5]}))
    assert run.summary["detumble_time_s"] < 95 * 60


def test_a_spinner_that_sweeps_through_its_target_is_not_nominal_yet():
    start = {"initial.error_deg": 0, "initial.rate_deg_s": [0.5, 0, 0], "duration_s": 60}
    run = simulate(load_scenario("coils", start | {"knowledge.attitude_known": True}))
    assert run.telemetry["pointing_error_deg"][:12].max() < 8
    assert set(run.telemetry["mode"]) == {"acquisition"}
