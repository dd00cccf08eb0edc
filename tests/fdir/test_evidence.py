"""Lasting faults of every device: who is blamed, and how much harm is done."""

import functools
from collections import Counter

import numpy as np
import pytest

from adcs.errors import InputError
from bench_top import happened
from sim import load_scenario, simulate
from unseen import elsewhere, false_alarm_rate, flown_case

CRAFT = {
    "cubesat": ("cubesat", {}),
    "no nadir": ("cubesat", {"sensors.nadir.enabled": False}),
    "as-built": ("as-built", {}),
}


def faulted(scenario, target, kind, start_s=900, seconds=6000, **more):
    fault = {"target": target, "kind": kind, "start_s": start_s, **more}
    return simulate(scenario.changed({"faults": [fault], "duration_s": start_s + seconds}))


@functools.cache
def worst_deg(craft, target, kind, start_s):
    name, changes = CRAFT[craft]
    run = faulted(load_scenario(name, changes | {"seed": 71_000}), target, kind, start_s, 4500)
    assert run.summary["peak_rate_deg_s"] < 6
    return run.telemetry["estimation_error_deg"][start_s:].max()


def isolated_at_the_end(run):
    return [name for name in run.scenario.sensor_names if run.telemetry[f"{name}_isolated"][-1]]


@pytest.mark.parametrize("craft", CRAFT)
@pytest.mark.parametrize("target", ["gyro", "magnetometer", "sun_minus_z"])
def test_a_lying_sensor_does_little_more_harm_than_a_silent_one(craft, target):
    for start_s in (1400, 2000):  # in the slew at sunset, and in eclipse
        allowed_deg = max(10, 3 * worst_deg(craft, target, "dropout", start_s))
        for kind in ("stuck", "bias", "drift", "sign-flip"):
            assert worst_deg(craft, target, kind, start_s) <= allowed_deg, (kind, start_s)


def test_a_drifting_gyro_is_blamed_and_costs_under_twice_the_oracles_error():
    run, oracle = (
        flown_case("drifting-gyro", {"fdir.detector": d, "orbits": 0.5}) for d in ("gate", "oracle")
    )
    assert [name for name, _ in happened(run.events, "sensor_isolated")] == ["gyro"]
    errors = [each.telemetry["estimation_error_deg"][2000:2300].mean() for each in (run, oracle)]
    assert errors[0] < 2 * errors[1]
    assert run.telemetry["gyro_fused"][-1]


def test_a_flipped_magnetometer_stays_out_until_it_is_rewired():
    run = flown_case("flipped-magnetometer")
    silent = simulate(run.scenario.changed({"faults.0.kind": "dropout"}))
    [rewired_s] = [int(e["t_s"]) for e in run.events if e["reason"] == "rewired"]
    assert not run.telemetry["magnetometer_fused"][2000:rewired_s].any()
    assert run.telemetry["magnetometer_fused"][-100:].all()
    assert (
        run.summary["max_estimation_error_deg"] < 1.5 * silent.summary["max_estimation_error_deg"]
    )
    assert run.summary["peak_rate_deg_s"] < 2.5


def test_when_nothing_can_decide_between_two_sensors_it_is_said_and_sigma_widens():
    fault = {"target": "nadir", "kind": "bias", "size_deg": 25, "direction": [1, 1, 0]}
    changes = {"orbit.mean_anomaly_deg": 130, "mission.sunlit": "nadir", "duration_s": 90}
    run = simulate(load_scenario("cubesat", changes | {"faults": [fault]}))
    assert happened(run.events, "sensors_disagree")
    assert np.degrees(min(run.telemetry[f"est_sigma_{x}_rad"][-1] for x in "xyz")) > 2


def test_a_weak_wheel_that_cannot_be_spared_is_kept():
    run = flown_case("rough-wheel")
    assert happened(run.events, "wheel_degraded") == [("wheel0", "torque_mismatch")]
    assert not happened(run.events, "wheel_failed")
    assert run.summary["settled_pointing_error_deg"] < 0.5


def test_a_lost_wheel_hands_its_axis_to_the_torquers():
    run = flown_case("dead-wheel-of-three")
    assert run.telemetry["wheel0_failed"][-1]
    assert run.summary["targets"]["sun"]["boresight_error_deg"]["mean"] < 3


@pytest.mark.parametrize("name", ["cubesat", "as-built"])
@pytest.mark.parametrize(
    ("target", "kind", "event"),
    [
        ("torquer0", "dead", "torquer_failed"),
        ("torquer1", "stuck", "torquer_failed"),
        ("torquer2", "sign-flip", "torquer_reversed"),
        *[
            ("tachometer1", kind, "tachometer_failed")
            for kind in ("stuck", "drift", "noise", "sign-flip", "nan")
        ],
    ],
)
def test_a_faulty_torquer_or_tachometer_is_named_and_pointing_returns(name, target, kind, event):
    run = faulted(load_scenario(name, {"seed": 71_001}), target, kind, seconds=9000)
    blamed = Counter(subject for subject, _ in happened(run.events, event))
    blamed -= Counter(subject for subject, _ in happened(run.events, "tachometer_readmitted"))
    assert set(blamed) == {target}
    assert not isolated_at_the_end(run)
    assert np.median(run.telemetry["pointing_error_deg"][-500:]) < 1
    assert run.summary["peak_rate_deg_s"] < 6


def test_reversed_torquers_are_found_in_a_tumble_and_then_detumble_it():
    faults = [{"target": f"torquer{i}", "kind": "sign-flip"} for i in range(3)]
    run = flown_case("good-detumble", {"faults": faults})
    assert len(happened(run.events, "torquer_reversed")) == 3
    assert run.summary["peak_rate_deg_s"] < 25
    assert run.telemetry["mode"][-1] == "nominal"


@pytest.mark.parametrize(
    "name", ["cubesat", "as-built", "photodiodes", "imager", "one-wheel", "coils"]
)
def test_a_healthy_spacecraft_has_nothing_blamed(name):
    run = simulate(elsewhere(name, 71_002, {"orbits": 2}))
    assert not [
        event for event in run.events if event["event"].endswith(("failed", "reversed", "reset"))
    ]
    assert not isolated_at_the_end(run)
    assert false_alarm_rate(run) < 0.001


def test_a_fault_takes_an_axis_a_direction_and_a_physical_size():
    base = load_scenario("cubesat", {"fdir.passive": True, "fdir.recovery": "none"})

    def first_reading(kind=None, **keys):
        run = (
            faulted(base, "magnetometer", kind, 5, 1, **keys)
            if kind
            else simulate(base.changed({"duration_s": 6}))
        )
        return 1e9 * np.array([run.telemetry[f"magnetometer_{x}_tesla"][5] for x in "xyz"])

    healthy = first_reading()
    assert first_reading("bias", size_nt=500, direction=[0, 3, -4]) - healthy == pytest.approx(
        [0, 300, -400], abs=1e-6
    )
    assert first_reading("sign-flip", axis="y") == pytest.approx(healthy * [1, -1, 1])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"target": "torquer0", "kind": "bias"}, "torquer0 can have: dead, stuck, sign-flip"),
        ({"target": "gyro", "kind": "bias", "size_nt": 5}, "of the magnetometer, not of gyro"),
        ({"target": "tachometer0", "kind": "bias", "axis": "x"}, "has only one"),
        ({"target": "gyro", "kind": "bias", "size_deg_s": 1, "size_sigma": 2}, "give one size"),
    ],
)
def test_a_fault_that_a_device_cannot_have_is_refused(fault, message):
    with pytest.raises(InputError, match=message):
        load_scenario("cubesat", {"faults": [fault]})


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_fast_tumble_casts_no_doubt_on_healthy_torquers(seed):
    changes = {"seed": seed, "orbits": 1, "initial.rate_deg_s": [57, -15, 12]}
    run = simulate(load_scenario("coils", changes))
    assert not {"detumble_failing", "torquer_failed", "torquer_reversed"} & {*run.summary["events"]}
    assert run.summary["detumble_time_s"] < 95 * 60


@pytest.mark.parametrize("seed", [110, 112, 124])
def test_hard_slews_cast_no_doubt_on_healthy_actuators(seed):
    events = simulate(load_scenario("imager", {"seed": seed})).summary["events"]
    assert not [name for name in events if name.endswith(("failed", "reversed"))]


@pytest.mark.parametrize(("name", "rested"), [("cubesat", True), ("one-wheel", False)])
def test_a_wheel_with_no_tachometer_is_rested_only_if_it_can_be_spared(name, rested):
    run = faulted(load_scenario(name, {"seed": 71_002}), "tachometer0", "dropout", seconds=6000)
    assert happened(run.events, "tachometer_failed")
    assert (run.telemetry["wheel0_command_n_m"][-1000:] == 0).all() == rested
    assert run.summary["events"].keys().isdisjoint({"wheel_failed", "torquer_failed"})


def test_a_sensor_that_is_noisy_from_the_start_is_soon_isolated():
    faults = [{"target": "nadir", "kind": "noise"}]
    run = simulate(load_scenario("as-built", {"orbits": 0.1, "faults": faults}))
    assert run.telemetry["nadir_isolated"][:15].any()


@pytest.mark.parametrize("wheel", range(4))
def test_momentum_hidden_by_a_drifting_tachometer_does_not_upset_a_slew(wheel):
    faults = [{"target": f"tachometer{wheel}", "kind": "drift"}]
    run = simulate(load_scenario("cubesat", {"seed": 7001, "orbits": 2, "faults": faults}))
    assert run.summary["peak_rate_deg_s"] < 6
    assert run.summary["max_estimation_error_deg"] < 10


def test_the_only_witness_is_not_condemned_while_the_attitude_is_being_found():
    run = simulate(elsewhere("photodiodes", 523669891282, {"orbits": 1}))
    assert not happened(run.events, "sensor_isolated")
    assert run.telemetry["estimation_error_deg"][-1] < 5
