import numpy as np
import pytest

from adcs.estimation.ekf import variance_at
from adcs.estimation.reset import reset_filter
from adcs.maths.quaternion import quat
from adcs.state import Mode
from adcs_tools.studies.sun_reflection.catalogue import FAULTS, TARGETS, Case, fly_case, tally
from bench_top import BenchTop, happened
from sim import load_scenario, simulate

ABRUPT = [fault for fault in FAULTS if fault[0] != "drift"]


def with_fault(name, target, kind, changes=None, **fault):
    faults = [{"target": target, "kind": kind, "start_s": 400, **fault}]
    return simulate(load_scenario(name, {"faults": faults, "seed": 31, **(changes or {})}))


@pytest.mark.parametrize("target", TARGETS)
def test_abrupt_faults_are_flagged_in_time_at_little_cost(target):
    found = tally([fly_case(Case(target, kind, size, 7700, {})) for kind, size in ABRUPT])
    assert found.in_time == 1
    assert found.false_alarm_rate <= 0.001
    assert found.error_over_oracle <= 2


@pytest.mark.parametrize("kind", ["stuck", "bias", "noise", "spike", "sign-flip", "nan"])
def test_a_star_tracker_fault_is_flagged(kind):
    log = with_fault("slew", "star_tracker", kind, duration_s=20).telemetry
    assert log["star_tracker_faulty"][400]
    assert log["star_tracker_flagged"][400:405].any()
    assert log["star_tracker_fused"][-1]


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        ("nan", "not_finite"),
        ("stuck", "stale"),
        ("dropout", "silent"),
        ("sign-flip", "out_of_range"),
    ],
)
def test_the_always_on_checks_need_no_detector(kind, reason):
    changes = {"fdir.detector": "none", "duration_s": 600}
    run = with_fault("cubesat", "sun_minus_z", kind, changes, duration_s=60)
    assert happened(run.events, "sensor_isolated") == [("sun_minus_z", reason)]
    assert happened(run.events, "sensor_readmitted") == [("sun_minus_z", "consistent")]
    assert run.summary["max_estimation_error_deg"] < 2


def test_passive_fdir_reports_and_changes_nothing():
    changes = {"duration_s": 600, "fdir.passive": True}
    passive = with_fault("cubesat", "magnetometer", "bias", changes).telemetry
    off = with_fault(
        "cubesat", "magnetometer", "bias", changes | {"fdir.detector": "none"}
    ).telemetry
    assert passive["magnetometer_flagged"][400]
    assert not off["magnetometer_flagged"].any()
    assert np.array_equal(passive["est_qx"], off["est_qx"])


def test_unfold_ignores_a_fault_that_is_not_a_reflection():
    changes = {"fdir.recovery": "unfold", "orbit.mean_anomaly_deg": 200, "duration_s": 700}
    log = with_fault("reflection", "fine_sun", "bias", changes, size_sigma=200).telemetry
    flagged, before = log["fine_sun_flagged"], log["t_s"] < 400
    assert log["fine_sun_fused"][flagged & before].mean() > 0.95
    assert log["fine_sun_fused"][flagged & ~before].mean() == 0


def test_the_oracle_is_wrong_as_often_as_it_is_told_to_be():
    changes = {"fdir.detector": "oracle", "fdir.oracle_accuracy": 0.9}
    run = simulate(load_scenario("reflection", changes))
    log = run.telemetry
    right = [
        (log[f"{name}_flagged"] == log[f"{name}_faulty"])[log[f"{name}_valid"]]
        for name in run.scenario.sensor_names
    ]
    assert np.concatenate(right).mean() == pytest.approx(0.9, abs=0.01)


def test_only_the_oracle_is_shown_the_labels():
    log = simulate(load_scenario("reflection")).telemetry
    assert log["fine_sun_faulty"].any()
    assert not log["fine_sun_label"].any()


def test_a_gyro_with_a_lasting_new_bias_is_not_locked_out_for_good():
    run = with_fault("cubesat", "gyro", "bias", {"duration_s": 1400})
    assert happened(run.events, "sensor_recalibrated") == [("gyro", "steady_offset")]
    assert run.telemetry["gyro_fused"][-100:].all()
    assert run.telemetry["estimation_error_deg"][-100:].max() < 0.5


def test_nor_is_an_isolated_one_whose_bias_a_reset_has_forgotten():
    bench = BenchTop("cubesat")
    bench.fly(300)
    gyro, conduct = bench.flight.sensors[0], bench.loop.state.supervisor.notes.health.sensors[0]
    gyro.isolated = conduct.tested = True
    reset_filter(bench.config, bench.flight, quat(bench.flight.filter.attitude), 0)
    bench.fly(1000)
    assert happened(bench.events, "sensor_readmitted") == [("gyro", "consistent")]
    assert not gyro.isolated
    assert bench.error_deg < 0.5


@pytest.mark.parametrize(("recovery", "flags"), [("backtrack", 1), ("backtrack-ignore", 3)])
def test_backtrack_gives_the_estimate_of_a_filter_that_never_saw_the_removed_readings(
    recovery, flags
):
    changes = {"fdir": {"detector": "oracle", "recovery": recovery, "backtrack_steps": 12}}
    changes["torquers.axes"] = changes["wheels.axes"] = []
    rewound, spared = BenchTop("cubesat", changes), BenchTop("cubesat", changes)
    sensor = rewound.scenario.sensor_names.index("magnetometer")

    def mislead(readings):
        readings.sensors[sensor].value[0] += 1e-6

    def accuse(readings):
        readings.sensors[sensor].label = True

    for top in (rewound, spared):
        # With no actuators, both fly the same path whatever they estimate.
        top.flight.orders.hold_mode, top.flight.orders.mode = True, Mode.DETUMBLE
        top.fly(50)
    rewound.fly(13 - flags, mislead)
    spared.flight.sensors[sensor].disabled = True
    spared.fly(13 - flags)
    misled = np.abs(rewound.flight.filter.attitude - spared.flight.filter.attitude).max()
    assert misled > 1e-3
    rewound.fly(flags, accuse)
    spared.fly(flags)
    assert happened(rewound.events, "sensor_backtracked") == [("magnetometer", "detector")]
    ours, theirs = rewound.flight.filter, spared.flight.filter
    # Not bit for bit: each reading's reference was looked up for the lead estimated at the time.
    assert np.abs(ours.attitude - theirs.attitude).max() < 1e-5 * misled
    for state in range(ours.count):
        variance = variance_at(theirs, state)
        assert variance_at(ours, state) == pytest.approx(variance, rel=1e-3)
        assert abs(ours.values[state] - theirs.values[state]) <= 1e-3 * np.sqrt(variance)


@pytest.mark.parametrize("kind", ["dead", "stuck", "high-friction"])
@pytest.mark.parametrize("wheel", ["wheel0", "wheel1", "wheel2", "wheel3"])
def test_the_other_wheels_take_over_from_a_failed_one(wheel, kind):
    changes = {"orbits": 2, "wheels.initial_speed_rad_s": [200, -100, 50, 150]}
    run = with_fault("cubesat", wheel, kind, changes)
    healthy = simulate(run.scenario.changed({"faults": []}))
    assert happened(run.events, "wheel_failed") == [(wheel, "torque_mismatch")]
    assert not happened(healthy.events, "wheel_failed")
    late = [np.median(each.telemetry["pointing_error_deg"][5000:]) for each in (run, healthy)]
    assert late[0] < 1.1 * late[1]


def test_a_wheel_that_cannot_be_spared_hands_its_axis_to_the_torquers_and_is_tried_again():
    run = with_fault("reflection", "wheel1", "stuck", {"orbits": 1}, start_s=30, duration_s=100)
    assert "safe" not in run.telemetry["mode"]
    assert happened(run.events, "wheel_retried") == [("wheel1", "retry")]
    assert run.telemetry["mode"][-1] == "nominal"
