"""Flights long enough for a calibration to run away, and those on old elements."""

import numpy as np
import pytest

from bench_top import happened
from flight_cases import blamed, flight_case
from sim import load_scenario, simulate
from sim.closed_loop import ClosedLoop

WEEK_S = 7 * 86400


def by_chunk(scenario):
    """Mean errors and the share of steps within 3σ, chunk by chunk; and the last chunk."""
    figures = []
    for chunk in ClosedLoop(scenario).chunks():
        log = chunk.columns
        inside = [abs(log[f"est_error_{x}_rad"]) <= 3 * log[f"est_sigma_{x}_rad"] for x in "xyz"]
        errors = log["estimation_error_deg"].mean(), log["pointing_error_deg"].mean()
        figures.append((log["t_s"][0], *errors, np.mean(inside, axis=1).min()))
    times_s, *rest = np.transpose(figures)
    return times_s / scenario.orbit.elements.period_s, *rest, log


def assert_calibration_is_honest(log):
    for name in (column.removesuffix("_true") for column in log if column.endswith("_true")):
        assert abs(log[name][-1] - log[f"{name}_true"][-1]) < 4 * log[f"{name}_sigma"][-1], name


def test_torquers_alone_point_as_well_after_thirty_orbits():
    orbits, _, pointing_deg, inside, log = by_chunk(flight_case("coils-long-flight"))
    assert pointing_deg[orbits > 20].mean() < 2
    assert inside[orbits > 20].mean() > 0.95
    assert_calibration_is_honest(log)


def test_photodiodes_stay_calibrated_and_honest_for_a_week():
    orbits, error_deg, _, inside, log = by_chunk(flight_case("photodiodes-long-flight"))
    assert error_deg[orbits > 100].mean() < 1.5 * error_deg[(orbits > 1) & (orbits < 10)].mean()
    assert inside[orbits > 100].mean() > 0.95
    assert_calibration_is_honest(log)


def test_sigma_does_not_depend_on_the_rate_of_the_loop():
    base = load_scenario("as-built", {"duration_s": 1200, "fdir.self_test_s": 0})
    base = base.changed({f"sensors.{name}.period_s": 1 for name in base.sensors})
    logs = [simulate(base.changed({"rate_hz": rate_hz})).telemetry for rate_hz in (1, 8)]
    for column in (*(f"est_sigma_{x}_rad" for x in "xyz"), "cal_gyro_bias_x_deg_s_sigma"):
        slow, fast = (log[column][log["t_s"] > 600].mean() for log in logs)
        assert fast == pytest.approx(slow, rel=0.15), column


def test_an_error_along_track_is_learned_and_no_sensor_is_blamed():
    fault = {"target": "orbit", "kind": "bias", "size_m": 150e3, "start_s": 2000}
    run = simulate(load_scenario("cubesat", {"duration_s": 6000, "faults": [fault]}))
    assert abs(run.telemetry["est_along_track_m"][-1]) == pytest.approx(150e3, rel=0.15)
    assert happened(run.events, "orbit_corrected")
    assert not blamed(run)
    assert run.summary["verdict"] == "amber"


@pytest.mark.parametrize(("weeks", "warnings"), [(1, 0), (3, 1)])
def test_the_age_of_the_elements_is_telemetered_and_old_ones_are_warned_of(weeks, warnings):
    loop = ClosedLoop(load_scenario("cubesat", {"duration_s": 100}))
    chunks = loop.chunks(50)
    assert next(chunks).columns["orbit_age_s"] == pytest.approx(np.arange(50), abs=1e-3)
    loop.state.window.elements_s -= weeks * WEEK_S
    later = next(chunks)
    assert later.columns["orbit_age_s"][-1] == pytest.approx(weeks * WEEK_S + 99)
    assert happened(later.events, "orbit_stale") == [(None, "aged")] * warnings
