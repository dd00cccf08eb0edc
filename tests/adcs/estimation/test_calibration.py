"""Hardware as it is built, over three orbits, judged after the first."""

import functools

import numpy as np
import pytest

from adcs.errors import InputError
from adcs.estimation.ekf import variance_at
from adcs.estimation.layout import learned
from adcs.maths.quaternion import from_rotation_vector, multiply, quat
from adcs_tools.studies.as_built.flights import judge
from adcs_tools.studies.elsewhere import elsewhere as on_any_plane
from bench_top import BenchTop, happened
from sim import load_scenario, simulate
from unseen import elsewhere, false_alarm_rate

LATE = slice(5677, None)
SEEDS = range(52_000, 52_020)


@functools.cache
def figures(name, factor=1):
    found = []
    for seed in SEEDS:
        run = simulate(elsewhere(name, seed, {"orbits": 3, "knowledge.tolerance_factor": factor}))
        log = {column: values[LATE] for column, values in run.telemetry.items()}
        inside = [abs(log[f"est_error_{x}_rad"]) <= 3 * log[f"est_sigma_{x}_rad"] for x in "xyz"]
        truths = [column.removesuffix("_true") for column in log if column.endswith("_true")]
        misses = [(log[c][-1] - log[f"{c}_true"][-1]) / log[f"{c}_sigma"][-1] for c in truths]
        found.append(
            {
                "mean_deg": log["estimation_error_deg"].mean(),
                "worst_deg": log["estimation_error_deg"].max(),
                "false_alarms": false_alarm_rate(run, LATE),
                "resets": run.summary["filter_resets"],
                "within_3_sigma": np.min(np.mean(inside, axis=1)),
                "nominal": np.mean(log["mode"] == "nominal"),
                "calibration_in_sigmas": np.sqrt(np.mean(np.square(misses))),
            }
        )
    return {figure: np.array([each[figure] for each in found]) for figure in found[0]}


@pytest.mark.xdist_group("as-built")
def test_crooked_hardware_is_flown_to_half_a_degree_with_an_honest_sigma():
    found = figures("as-built")
    assert found["mean_deg"].mean() <= 0.55
    assert found["worst_deg"].max() <= 3
    assert found["false_alarms"].max() <= 0.001
    assert not found["resets"].any()
    assert found["within_3_sigma"].mean() >= 0.95


@pytest.mark.xdist_group("as-built")
def test_the_calibration_is_as_far_from_the_truth_as_its_sigma_says():
    assert 0.7 < figures("as-built")["calibration_in_sigmas"].mean() < 1.3


@pytest.mark.xdist_group("as-built")
def test_hardware_three_times_worse_than_its_tolerances_stays_nominal():
    found = figures("as-built", 3)
    assert found["nominal"].min() == 1
    # The turn that is common to all sensors cannot be seen, and is three times as large.
    assert found["mean_deg"].mean() < 3 * figures("as-built")["mean_deg"].mean()


def test_photodiodes_serve_in_place_of_sun_and_nadir_sensors():
    found = figures("photodiodes")
    assert found["mean_deg"].mean() <= 1.5
    assert found["false_alarms"].max() <= 0.001


def test_with_no_gyro_the_learned_dipole_carries_the_attitude_through_eclipse():
    changes = {"sensors.nadir.enabled": False, "sensors.gyro.enabled": False, "orbits": 15}
    run = simulate(load_scenario("cubesat", changes | {"mission.sunlit": "nadir"}))
    assert set(run.telemetry["mode"][100:]) == {"nominal"}


def test_the_calibration_survives_a_filter_reset():
    top = BenchTop("as-built", {"fdir.recovery": "ignore"})
    top.fly(2500)
    found = learned(top.config, top.scenario.sensor_names)
    ekf, priors = top.flight.filter, top.config.layout.states.array["sigma"]
    states = [each.state for each in found if each.owner != "spacecraft"]
    # The slew back to the target goes on teaching those that are not known yet.
    states = [i for i in states if variance_at(ekf, i) < (0.7 * priors[i]) ** 2]
    assert len(states) > 15
    sigmas = priors[states]
    before = ekf.values[states] / sigmas
    ekf.attitude = multiply(quat(ekf.attitude), from_rotation_vector((0.6, -0.5, 0.4)))
    top.flight.health.alignments += 1
    top.fly(100)
    assert happened(top.events, "filter_reset")
    after = ekf.values[states] / sigmas
    assert np.linalg.norm(after - before) < 0.2 * np.linalg.norm(before)
    assert top.error_deg < 1.5


@pytest.mark.parametrize("kind", ["bias", "drift"])
def test_a_fault_is_not_learned_as_a_calibration(kind):
    fault = {"target": "magnetometer", "kind": kind, "start_s": 6000, "duration_s": 400}
    log = simulate(load_scenario("as-built", {"duration_s": 6600, "faults": [fault]})).telemetry
    assert log["magnetometer_flagged"][6060:6400].all()
    assert log["magnetometer_fused"][-100:].all()
    for axis in "xyz":
        bias = log[f"cal_magnetometer_bias_{axis}_nt"]
        assert abs(bias[6399] - bias[5999]) < 100


def test_a_known_calibration_is_in_the_readings_and_is_taken_out_again():
    response = [[1.2, 0.1, 0], [0, 0.8, -0.05], [0.1, 0, 1.1]]
    known = {
        "sensors.magnetometer": {"response": response, "offset_nt": [40e3, -9e3, 5e3]},
        "sensors.gyro": {"response": response, "offset_deg_s": [2, -1, 3]},
        "sensors.diode_minus_z": {"gain": 480, "offset_suns": 12, "noise_suns": 0.005},
    }
    plain, run = (simulate(load_scenario("photodiodes", each)) for each in ({}, known))
    assert np.degrees(run.telemetry["gyro_z_rad_s"]).mean() == pytest.approx(3, abs=0.4)
    assert run.telemetry["diode_minus_z_suns"].max() > 400
    assert run.summary["estimation_error_deg"] < 1.1 * plain.summary["estimation_error_deg"]
    assert false_alarm_rate(run) < 0.001


@pytest.mark.parametrize("latency_s", [0.95, 2.5])
def test_late_readings_cost_little_in_a_slew(latency_s):
    base = load_scenario("cubesat", {"initial.error_deg": 120, "duration_s": 400})
    run = simulate(base.changed({f"sensors.{name}.latency_s": latency_s for name in base.sensors}))
    prompt_deg = simulate(base).summary["estimation_error_deg"]
    assert run.summary["estimation_error_deg"] < 1.5 * prompt_deg
    assert false_alarm_rate(run) < 0.002


def test_more_tolerances_than_the_filter_has_states_for_are_refused():
    spare = load_scenario("as-built").as_table()["sensors"]["magnetometer"]
    with pytest.raises(InputError, match="114 states"):
        simulate(load_scenario("as-built", {f"sensors.spare{i}": spare for i in range(4)}))


@pytest.mark.parametrize("seed", [889_491_651_991, 420_310_500_121])
def test_a_wrong_turn_about_the_field_that_outlasts_an_eclipse_is_not_learned(seed):
    flight = judge(on_any_plane(load_scenario("photodiodes", {"orbits": 3}), seed))
    assert flight.mean_deg < 1.5
    assert flight.within_3_sigma > 0.95
    assert flight.accuracy > 0.999
