"""Checks that need no attitude, on faults that a filter would take for the truth."""

import numpy as np
import pytest

from bench_top import happened
from flight_cases import blamed
from sim import load_scenario, simulate
from unseen import elsewhere

NO_NADIR = {"sensors.nadir.enabled": False}


def fault(target, kind, **more):
    return {"faults": [{"target": target, "kind": kind, **more}]}


@pytest.mark.parametrize("name", ["cubesat", "as-built"])
@pytest.mark.parametrize("seed", range(73_000, 73_003))
def test_a_magnetometer_reversed_from_the_start_is_rewired_and_spins_nothing_up(name, seed):
    changes = fault("magnetometer", "sign-flip") | NO_NADIR | {"orbits": 1.2}
    run = simulate(elsewhere(name, seed, changes))
    assert run.summary["rewired"] == ["magnetometer"]
    assert run.telemetry["estimation_error_deg"][-1] < 2
    assert run.summary["peak_rate_deg_s"] < 6
    assert not happened(run.events, "torquer_reversed")


def test_a_magnetometer_that_flips_before_the_filter_is_confirmed_stays_out_until_it_flips_back():
    changes = fault("magnetometer", "sign-flip", start_s=30, duration_s=300) | NO_NADIR
    changes |= {"orbit.mean_anomaly_deg": 130, "duration_s": 500}
    run = simulate(load_scenario("cubesat", changes))
    assert happened(run.events, "sensor_isolated") == [("magnetometer", "detector")]
    assert not run.telemetry["magnetometer_fused"][30:330].any()
    assert run.telemetry["magnetometer_fused"][-1]


def test_a_reversed_gyro_is_not_taken_back_as_a_biased_one():
    changes = fault("gyro", "sign-flip", start_s=1396) | {"duration_s": 7000}
    run = simulate(load_scenario("cubesat", changes))
    assert set(happened(run.events, "sensor_recalibrated")) <= {("gyro", "rewired")}
    rewired_s = next((int(e["t_s"]) for e in run.events if e["reason"] == "rewired"), None)
    assert not run.telemetry["gyro_fused"][1410:rewired_s].any()


def test_two_sensors_that_agree_outvote_the_one_that_the_filter_follows():
    changes = fault("sun_minus_z", "drift") | {"duration_s": 1000}
    for seed in range(73_000, 73_008):
        run = simulate(elsewhere("cubesat", seed, changes))
        if np.any(run.telemetry["sun_minus_z_faulty"][:300]):
            assert run.telemetry["estimation_error_deg"][-1] < 5


def test_an_isolated_sensor_is_no_witness_against_the_fields_sign():
    changes = fault("sun_minus_z", "drift") | {"duration_s": 700}  # it passes the mirrored angle
    run = simulate(elsewhere("cubesat", 73_002, changes))
    assert blamed(run) == ["sun_minus_z"]
    assert not run.summary["rewired"]


@pytest.mark.parametrize("device", ["gyro", "magnetometer"])
def test_a_craft_that_starts_with_one_direction_is_not_spun_about_it(device):
    changes = fault(device, "dropout") | NO_NADIR | {"duration_s": 3000}
    runs = (simulate(elsewhere("cubesat", seed, changes)) for seed in range(75_000, 75_030))
    assert max(run.summary["peak_rate_deg_s"] for run in runs) < 6


def test_a_tachometer_that_flips_at_speed_does_not_leave_its_lie_behind():
    changes = fault("tachometer2", "sign-flip", start_s=1500) | {"duration_s": 2000}
    run = simulate(load_scenario("cubesat", changes | {"wheels.idle_speed_rad_s": 150}))
    assert happened(run.events, "tachometer_failed") == [("tachometer2", "momentum_balance")]
    assert not happened(run.events, "wheel_failed")
    assert run.summary["max_estimation_error_deg"] < 10
