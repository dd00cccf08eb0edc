import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adcs.config import Target
from adcs.state import Mode
from bench_top import BenchTop, happened
from sim import load_scenario, simulate


def columns(log, pattern, parts="xyz"):
    return np.column_stack([log[pattern.format(part)] for part in parts])


def silence(readings):
    readings.sensors.array["valid"] = False
    readings.wheel_speeds_rad_s = np.nan


@pytest.mark.parametrize("seed", range(4))
def test_cubesat_goes_from_a_tumble_and_no_attitude_to_nominal_within_two_orbits(seed):
    axis = np.random.default_rng(seed).normal(size=3)
    start = {"initial.rate_deg_s": 10 * axis / np.linalg.norm(axis), "initial.error_deg": 150}
    run = simulate(load_scenario("cubesat", {"orbits": 2, "seed": 500 + seed, **start}))
    modes = [mode for mode, _ in happened(run.events, "mode_changed")]
    assert modes == ["detumble", "acquisition", "nominal"]
    assert np.median(run.telemetry["pointing_error_deg"][-3000:]) < 0.3


def test_missing_readings_lead_to_coasting_then_safe_mode_and_a_retry():
    top = BenchTop("cubesat")
    top.fly(100)
    top.fly(20, silence)
    assert top.flight.modes.mode == Mode.NOMINAL
    assert happened(top.events, "coasting")
    top.fly(20, silence)
    assert top.flight.modes.mode == Mode.SAFE
    assert not top.commands.wheel_torques_n_m.any()
    assert not top.commands.dipoles_a_m2.any()
    top.fly(400)
    assert happened(top.events, "mode_changed")[1:] == [
        ("safe", "no_readings"),
        ("acquisition", "retry"),
        ("nominal", "on_target"),
    ]


def test_retries_are_capped_and_safe_mode_then_faces_the_sun():
    names = load_scenario("cubesat").sensor_names
    faults = [
        {"target": name, "kind": "dropout", "start_s": start_s, "duration_s": 60}
        for name in names
        for start_s in (100, 600, 1100)
    ]
    changes = {"faults": faults, "modes.max_retries": 2, "mission.sunlit": "nadir"}
    run = simulate(load_scenario("cubesat", changes))
    assert happened(run.events, "mode_changed").count(("acquisition", "retry")) == 2
    assert len(happened(run.events, "retries_exhausted")) == 1
    log = run.telemetry
    assert (log["mode"][-1], log["target"][-1]) == ("safe", "sun")
    assert log["sun_minus_z_z"][-1] > np.cos(np.radians(2))


def test_orders_hold_a_mode_and_a_target():
    top = BenchTop("cubesat")
    orders = top.flight.orders
    orders.hold_target, orders.target, orders.inertial_attitude = (
        True,
        Target.INERTIAL,
        (0, 1, 0, 0),
    )
    top.fly(200)
    assert abs(top.truth.attitude[1]) > 0.9999
    orders.hold_mode, orders.mode = True, Mode.SAFE
    top.fly(1)
    assert happened(top.events, "mode_changed")[-1] == ("safe", "commanded")


def test_the_mission_is_sun_then_nadir_within_the_slew_limit_dumping_only_in_eclipse():
    log = simulate(load_scenario("reflection", {"reflection.enabled": False})).telemetry
    attitude = Rotation.from_quat(columns(log, "true_q{}", "wxyz"), scalar_first=True)
    position = columns(log, "{}_m")
    nadir = -position / np.linalg.norm(position, axis=1, keepdims=True)
    off_nadir_deg = np.degrees(np.arccos(np.sum(attitude.apply((0, 0, 1)) * nadir, axis=1)))
    assert not log["sunlit"][500:2000].any()
    assert off_nadir_deg[500:2000].max() < 1
    sun = np.array([0.414, -0.835, -0.362])  # on 15 January 2026
    assert (attitude[3000:].apply((0, 0, -1)) @ sun / np.linalg.norm(sun)).min() > np.cos(
        np.radians(1)
    )
    assert 1.9 < np.degrees(np.linalg.norm(columns(log, "true_w{}_rad_s"), axis=1)).max() < 2.1
    dumping = columns(log, "dipole_{}_a_m2").any(axis=1)
    assert np.array_equal(dumping, log["target"] == "nadir")


def test_dumping_empties_loaded_wheels_on_an_orbit_with_no_eclipse():
    changes = {"orbit.epoch": "2026-03-20", "wheels.initial_speed_rad_s": [500, -300, 200]}
    log = simulate(load_scenario("reflection", changes | {"orbits": 2})).telemetry
    assert log["sunlit"].all()
    assert np.abs(columns(log, "wheel{}_speed_rad_s", "012")[-1]).max() < 250
