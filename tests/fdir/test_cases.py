"""The flights in tests/cases/flights that try FDIR come out as their headers say."""

import numpy as np
import pytest

from bench_top import happened
from flight_cases import blamed, flight_case
from sim import simulate


def flown(name, changes=None):
    return simulate(flight_case(name, changes))


def with_the_device_off(run, kind="dropout"):
    [fault] = run.scenario.faults
    off = {"target": fault.target, "kind": kind, "start_s": fault.start_s}
    return simulate(run.scenario.changed({"faults": [off]}))


def last_deg(run, error="estimation", seconds=600):
    log = run.telemetry
    return log[f"{error}_error_deg"][log["t_s"] > log["t_s"][-1] - seconds].mean()


@pytest.mark.parametrize(
    "name",
    [
        "fine-magnetometers-isolated",
        "gyroless-inquiry-isolates-sun-sensor",
        "healthy-tachometer-condemned",
        "self-test-isolates-gyro",
    ],
)
def test_nothing_of_a_healthy_craft_is_blamed(name):
    run = flown(name)
    assert not blamed(run)
    assert "unexplained_torque" not in run.summary["events"]


def test_a_geostationary_craft_with_a_fine_gyro_is_green_for_a_day():
    run = flown("geostationary-tachometers-condemned")
    assert not blamed(run)
    assert run.summary["verdict"] == "green"


def test_a_biased_gyro_is_blamed_on_torquers_alone():
    run = flown("coils-gyro-bias-blames-magnetometer")
    assert blamed(run) == ["gyro"]
    assert last_deg(run, "pointing") < 5


def test_a_craft_that_has_lost_its_only_magnetometer_is_amber():
    summary = flown("green-with-no-magnetometer").summary
    assert summary["lost_sensors"] == ["magnetometer"]
    assert summary["verdict"] == "amber"


def test_a_gyros_bias_does_no_more_harm_at_20_hz_than_at_1():
    fast, slow = (flown("gyro-bias-at-20-hz", {"rate_hz": rate_hz}) for rate_hz in (20, 1))
    assert blamed(fast) == ["gyro"]
    assert last_deg(fast, seconds=2500) < 1.2 * last_deg(slow, seconds=2500)


def test_a_reversed_torquer_is_named_with_no_gyro():
    run = flown("gyroless-reversed-torquer")
    assert blamed(run) == ["torquer0"]
    assert "wheels_saturated" not in run.summary["events"]
    assert not run.summary["mode_fractions"]["safe"]


def test_a_reversed_torquer_is_named_and_the_only_magnetometer_is_kept():
    run = flown("reversed-torquer-blames-magnetometer")
    assert blamed(run) == ["torquer1"]
    assert last_deg(run, "pointing") < 5


def test_a_reversed_axis_of_a_gyro_is_corrected_and_a_craft_that_it_leaves_lost_is_red():
    run = flown("lost-craft-is-amber")
    assert run.summary["rewired"] == ["gyro"]
    assert last_deg(run, "pointing") < 5
    assert flown("lost-craft-is-amber", {"fdir.passive": True}).summary["verdict"] == "red"


def test_a_reversed_axis_of_a_magnetometer_is_corrected():
    run = flown("magnetometer-axis-reversed")
    assert happened(run.events, "sensor_recalibrated") == [("magnetometer", "rewired")]
    assert blamed(run) == ["magnetometer"]
    assert last_deg(run, "pointing") < 5


def test_a_gyro_with_a_dead_axis_is_no_worse_than_none():
    run = flown("one-gyro-axis-dead-spins-up")
    assert blamed(run) == ["gyro"]
    assert run.summary["peak_rate_deg_s"] < 6
    errors = [each.summary["estimation_error_deg"] for each in (run, with_the_device_off(run))]
    assert errors[0] < 1.2 * errors[1]


def test_a_slow_drift_is_no_worse_than_the_sensor_off():
    run = flown("slow-drift-blames-healthy-sensor")
    assert blamed(run) == ["magnetometer"]
    worst = [e.summary["sustained_estimation_error_deg"] for e in (run, with_the_device_off(run))]
    assert worst[0] < 1.2 * worst[1]


def test_a_biased_tachometer_is_named_within_a_second_though_the_gyro_is_late():
    run = flown("tachometer-check-blind-with-latency")
    assert blamed(run) == ["tachometer0"]
    assert next(e["t_s"] for e in run.events if e["event"] == "tachometer_failed") <= 1501


def test_of_twin_trackers_the_one_that_drifts_is_blamed_or_sigma_covers_both():
    run = flown("twin-tracker-drift")
    assert set(blamed(run)) <= {"tracker"}
    assert min(run.summary["within_3_sigma"].values()) > 0.95


def test_a_wheels_grown_friction_is_telemetered_and_reported():
    run = flown("wheel-friction-unreported")
    assert blamed(run) == ["wheel1"]
    assert happened(run.events, "wheel_degraded")[0] == ("wheel1", "friction")
    learned = [np.median(run.telemetry[f"wheel{i}_friction_n_m"][-2000:]) for i in range(4)]
    assert learned == pytest.approx([3e-6, 18e-6, 3e-6, 3e-6], abs=2e-6)
