"""The `reflection` mission over 30 orbits, on seeds and dates that nothing was tuned on."""

import functools

import numpy as np
import pytest

from adcs_tools.studies.as_built.flights import judge, with_build_errors
from adcs_tools.studies.elsewhere import elsewhere
from sim import load_scenario, simulate
from sim.run import summarise

DATES = ["2026-02-03", "2027-09-14"]
each_date = pytest.mark.parametrize("date", DATES)


@functools.cache
def flown(date, detector="forest", recovery="ignore", reflection=True, hinge_deg=0.0, orbits=30):
    changes = {
        "orbits": orbits,
        "seed": 8101,
        "orbit.epoch": date,
        "fdir": {"detector": detector, "recovery": recovery},
        "reflection": {"enabled": reflection, "hinge_error_deg": hinge_deg},
    }
    return summarise(load_scenario("reflection", changes))


def sun_readings(summary, *outcomes):
    sensors = summary["detection"]["sensors"]
    return sum(sensors[name][each] for name in ("fine_sun", "coarse_sun") for each in outcomes)


@each_date
def test_without_reflection_the_filter_is_accurate_and_honest(date):
    summary = flown(date, reflection=False)
    assert summary["estimation_error_deg"] <= 0.6
    assert summary["settled_pointing_error_deg"] <= 1
    assert min(summary["within_3_sigma"].values()) >= 0.97
    assert summary["filter_resets"] == 0


def test_without_fdir_the_attitude_is_lost_but_every_number_is_finite():
    run = simulate(load_scenario("reflection", {"orbits": 5, "fdir.detector": "none"}))
    assert run.summary["estimation_error_deg"] > 10
    assert run.summary["filter_resets"] > 0
    assert all(np.isfinite(each).all() for each in run.telemetry.values() if each.dtype == float)


@each_date
@pytest.mark.parametrize("detector", ["tree", "forest"])
def test_learned_detectors_find_reflections_and_little_else(date, detector):
    on, off = flown(date, detector), flown(date, detector, reflection=False)
    wrong = sun_readings(on, "false_positives", "false_negatives")
    assert wrong <= 0.005 * (wrong + sun_readings(on, "true_positives", "true_negatives"))
    assert sun_readings(off, "false_positives") <= 0.001 * sun_readings(off, "true_negatives")
    assert on["estimation_error_deg"] <= 1.5


@each_date
def test_unfold_is_nearly_as_good_as_no_reflection(date):
    healthy = flown(date, reflection=False)["estimation_error_deg"]
    assert flown(date, recovery="unfold")["estimation_error_deg"] <= 1.15 * healthy
    assert flown(date, recovery="unfold", hinge_deg=0.5)["estimation_error_deg"] <= 0.8


@each_date
@pytest.mark.parametrize("recovery", ["backtrack", "backtrack-ignore", "best-two"])
def test_every_recovery_beats_no_fdir(date, recovery):
    unprotected = flown(date, "none", "none", orbits=8)["estimation_error_deg"]
    assert flown(date, recovery=recovery, orbits=8)["estimation_error_deg"] < unprotected


def test_replace_beats_no_fdir_on_average_though_it_keeps_losing_the_attitude():
    replaced = [flown(date, recovery="replace", orbits=8) for date in DATES]
    unprotected = [flown(date, "none", "none", orbits=8) for date in DATES]
    errors_deg = [[each["estimation_error_deg"] for each in f] for f in (replaced, unprotected)]
    assert sum(errors_deg[0]) < sum(errors_deg[1])


@each_date
def test_unfold_learns_a_tilt_that_would_otherwise_lock_healthy_sensors_out(date):
    changes = {"fdir.recovery": "unfold", "reflection.hinge_error_deg": 2, "orbit.epoch": date}
    run = simulate(load_scenario("reflection", changes | {"orbits": 8, "seed": 8101}))
    log, late = run.telemetry, slice(len(run.telemetry["t_s"]) // 2, None)
    assert run.summary["estimation_error_deg"] < 0.4
    # The tilt is far beyond the declared doubt, so it takes some orbits to learn.
    assert log["nadir_flagged"][late].sum() < 0.001 * log["nadir_valid"][late].sum()


def test_forest_and_unfold_serve_hardware_with_build_errors():
    base = with_build_errors(load_scenario("reflection", {"orbits": 3, "fdir.recovery": "unfold"}))
    flights = [judge(elsewhere(base, seed)) for seed in range(61_000, 61_020)]
    assert np.mean([flight.mean_deg for flight in flights]) <= 1.2
    assert min(flight.accuracy for flight in flights) >= 0.995
