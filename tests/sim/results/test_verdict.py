import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench_top import happened
from sim import load_scenario, simulate
from sim.closed_loop import ClosedLoop
from sim.results.metrics import Metrics
from sim.results.statistics import Distribution, Sustained
from sim.results.verdict import remarks_on
from unseen import flown_case

values = st.lists(st.floats(1e-5, 180), min_size=1, max_size=60)


@given(values, st.integers(1, 20), st.integers(0, 60))
def test_streamed_figures_are_those_of_the_whole(values, length, cut):
    values, spread, worst = np.array(values), Distribution(), Sustained(length)
    for piece in (values[:cut], values[cut:]):
        spread.add(piece)
        worst.add(piece)
    exact = np.quantile(values, 0.95, method="inverted_cdf")
    assert exact * 0.999999 <= spread.percentile(95) <= exact * 1.006
    window = min(length, len(values))
    assert worst.greatest == pytest.approx(
        np.convolve(values, np.ones(window), "valid").max() / window
    )


def test_one_nan_spoils_every_figure():
    spread, worst = Distribution(), Sustained(2)
    for each in (spread, worst):
        each.add(np.array([1.0, math.nan, 1.0, 1.0, 1.0]))
    assert all(map(math.isnan, [*spread.figures().values(), worst.greatest]))


def test_full_wheels_are_named_and_are_neither_nominal_nor_green():
    run = flown_case("full-wheels")
    assert happened(run.events, "wheels_saturated")
    assert run.telemetry["mode"][-1] == "safe"
    assert run.summary["verdict"] == "red"


def test_a_good_detumble_is_green_and_is_left_out_of_the_settled_figure():
    run = flown_case("good-detumble")
    assert run.summary["verdict"] == "green"
    assert run.summary["detumble_time_s"] == np.sum(run.telemetry["mode"] == "detumble")
    assert run.summary["settled_pointing_error_deg"] < 0.3


def test_a_sensor_that_never_reads_is_named():
    summary = flown_case("blind-tracker").summary
    assert summary["availability"]["tracker"] == 0
    assert summary["availability"]["gyro"] == 1
    assert summary["warnings"] == ["tracker never gave a reading"]
    assert summary["verdict"] == "amber"


def test_a_short_bad_stretch_spoils_a_good_mean():
    fault = {"target": "magnetometer", "kind": "bias", "size_sigma": 35, "start_s": 2500}
    changes = {"fdir.detector": "none", "sensors.nadir.enabled": False, "orbits": 4}
    summary = simulate(
        load_scenario("cubesat", changes | {"faults": [fault | {"duration_s": 200}]})
    ).summary
    assert summary["settled_pointing_error_deg"] < 2 < 6 < summary["sustained_pointing_error_deg"]
    assert summary["verdict"] != "green"


def test_a_scenarios_own_requirements_decide():
    def judged(limit_deg):
        changes = {"duration_s": 600, "require.boresight_error_p95_deg.max": limit_deg}
        return simulate(load_scenario("cubesat", changes)).summary

    assert [judged(limit)["verdict"] for limit in (1.0, 0.001)] == ["green", "red"]
    assert judged(0.001)["requirements"]["boresight_error_p95_deg"]["value"] > 0.001


def test_the_peaks_are_those_of_the_telemetry():
    run = simulate(load_scenario("slew"))
    speeds = [np.abs(run.telemetry[f"wheel{i}_true_speed_rad_s"]).max() for i in range(3)]
    assert run.summary["peak_wheel_momentum_n_m_s"] == pytest.approx(88.1e-6 * max(speeds))
    assert run.summary["peak_wheel_torque_n_m"] == 0.005


@pytest.mark.parametrize(("sees_earth", "error_deg"), [(False, 1.0), (True, 0.0)])
def test_an_error_in_flight_codes_orbit_counts_against_the_boresight_until_it_is_learned(
    sees_earth, error_deg
):
    changes = {"knowledge.along_track_error_m": 120_000, "mission.sunlit": "nadir"}
    changes |= {"sensors.magnetometer.enabled": sees_earth, "sensors.nadir.enabled": sees_earth}
    changes |= {
        "sensors.tracker": {"kind": "star-tracker", "boresight": [0, -1, -1], "noise_arcsec": 10}
    }
    summary = simulate(load_scenario("cubesat", changes | {"duration_s": 900})).summary
    assert summary["settled_pointing_error_deg"] < 0.1
    assert summary["boresight_error_deg"]["mean"] == pytest.approx(error_deg, abs=0.05)


def test_a_flight_that_ends_tumbling_is_red_whether_or_not_flight_code_knows():
    tumble = {"initial.rate_deg_s": [20, 0, 5], "duration_s": 100}
    detumbling = simulate(load_scenario("cubesat", tumble))
    adrift = simulate(load_scenario("cubesat", tumble | {"torquers.axes": [], "wheels.axes": []}))
    assert [run.telemetry["mode"][-1] == "detumble" for run in (detumbling, adrift)] == [
        True,
        False,
    ]
    for run in (detumbling, adrift):
        assert (run.summary["verdict"], run.summary["ended_tumbling"]) == ("red", True)


def test_a_commanded_spin_is_no_tumble():
    summary = simulate(load_scenario("coils", {"orbits": 1.5})).summary
    assert summary["final_rate_deg_s"] > 2
    assert not summary["ended_tumbling"]


def test_a_flight_that_ends_lost_is_red_though_its_means_are_good():
    scenario = load_scenario("slew", {"require.estimation_error_deg.max": 5})
    [chunk], metrics = ClosedLoop(scenario).chunks(), Metrics(scenario)
    chunk.columns["estimation_error_deg"][-40:] = 25.0
    metrics.add(chunk)
    assert metrics.summary()["requirements"]["estimation_error_deg"]["met"]
    assert metrics.summary()["verdict"] == "red"


@pytest.mark.parametrize(("duration_s", "lost"), [(None, ["magnetometer"]), (200, [])])
def test_a_sensor_that_is_lost_for_good_is_amber(duration_s, lost):
    fault = {"target": "magnetometer", "kind": "dropout", "start_s": 400, "duration_s": duration_s}
    summary = simulate(load_scenario("cubesat", {"faults": [fault], "duration_s": 1200})).summary
    assert (summary["lost_sensors"], summary["verdict"]) == (lost, "amber" if lost else "green")


def test_the_corrupt_readings_of_an_isolated_sensor_are_caught():
    scenario = load_scenario("slew")
    [chunk], metrics = ClosedLoop(scenario).chunks(), Metrics(scenario)
    chunk.columns["gyro_flagged"][:] = False
    chunk.columns["gyro_faulty"][100:200] = chunk.columns["gyro_isolated"][120:230] = True
    metrics.add(chunk)
    scores = metrics.summary()["detection"]["sensors"]["gyro"]
    assert (scores["recall"], scores["false_positives"]) == (0.8, 0)


@pytest.mark.parametrize(("reflected", "lost"), [(False, ["gyro"]), (True, [])])
def test_a_healthy_sensor_is_lost_only_if_its_good_readings_are_refused(reflected, lost):
    scenario = load_scenario("slew", {"duration_s": 800})
    metrics = Metrics(scenario)
    for chunk in ClosedLoop(scenario).chunks(150):
        late = chunk.columns["t_s"] > 100
        chunk.columns["gyro_isolated"], chunk.columns["gyro_faulty"] = late, late & reflected
        metrics.add(chunk)
    assert metrics.summary()["lost_sensors"] == lost


@pytest.mark.parametrize(
    ("events", "rewired", "headline"),
    [
        ({"wheel_degraded": 1}, ["wheel1"], "A device was miswired"),
        ({"sensor_recalibrated": 1}, ["gyro"], "A device was miswired"),
        ({"wheel_degraded": 1}, [], "A wheel was weak or worn"),
        ({"orbit_stale": 1}, [], "The orbit's elements were over two weeks old"),
    ],
)
def test_a_finding_of_fdir_is_amber_and_has_its_own_words(events, rewired, headline):
    summary = simulate(load_scenario("cubesat", {"duration_s": 400})).summary
    remarks = remarks_on(summary | {"events": events, "rewired": rewired})
    assert [each.headline for each in remarks if each.tone in ("bad", "warning")] == [headline]
