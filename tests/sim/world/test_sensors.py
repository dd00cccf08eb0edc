import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs.compiled.plain import fingerprint
from adcs.models.window import Place, look_up
from sim import load_scenario, simulate
from sim.onboard.config import flight_config
from sim.simulator import Simulator
from sim.world.build_errors import sensor_errors


def stacked(log, pattern, parts="xyz"):
    return np.column_stack([log[pattern.format(part)] for part in parts])


def flown(changes):
    return simulate(load_scenario("cubesat", changes)).telemetry


def test_a_mounted_sensor_reads_in_its_own_axes_within_its_view_at_its_noise():
    mounting = {"boresight": [0, 1, 1], "x_axis": [-1, 0, 0], "field_of_view_deg": 100}
    log = flown({"sensors.nadir": mounting})
    z = np.array([0, 1, 1]) / np.sqrt(2)
    axes = np.array([(-1, 0, 0), np.cross(z, (-1, 0, 0)), z])
    attitude = Rotation.from_quat(stacked(log, "true_q{}", "wxyz"), scalar_first=True)
    position = stacked(log, "{}_m")
    ideal = attitude.inv().apply(-position / np.linalg.norm(position, axis=1)[:, None]) @ axes.T
    valid = log["nadir_valid"]
    assert np.array_equal(valid, ideal[:, 2] >= np.cos(np.radians(50)))
    errors = (stacked(log, "nadir_{}") - ideal)[valid]
    assert np.sqrt(np.mean(np.sum(errors**2, axis=1)) / 2) == pytest.approx(0.005, rel=0.05)


def test_a_sensor_keeps_its_period_and_its_quantum():
    log = flown({"sensors.magnetometer.period_s": 4, "duration_s": 400})
    assert np.array_equal(log["magnetometer_valid"], log["t_s"] % 4 == 0)
    assert not log["magnetometer_flagged"].any()
    counts = log["magnetometer_x_tesla"] / 13e-9
    assert_allclose(counts, np.round(counts), atol=1e-9)


def test_a_gyros_bias_walks_at_its_stated_rate():
    log = flown({"sensors.gyro": {"noise_deg_s": 0, "quantum_deg_s": 0}})
    bias = stacked(log, "gyro_{}_rad_s") - stacked(log, "true_w{}_rad_s")
    assert np.degrees(np.diff(bias, axis=0).std()) == pytest.approx(5e-5, rel=0.05)


def test_sun_sensors_are_dark_in_eclipse():
    log = flown({})
    assert log["sun_minus_z_valid"][log["sunlit"]].mean() > 0.95
    assert not log["sun_minus_z_valid"][~log["sunlit"]].any()


def test_another_sensor_or_fault_leaves_the_other_noise_as_it_was():
    def gyro_error(changes):
        log = flown({"duration_s": 200, "sensors.gyro.quantum_deg_s": 0, **changes})
        return stacked(log, "gyro_{}_rad_s") - stacked(log, "true_w{}_rad_s")

    more = {
        "sensors.a_spare": {"kind": "gyro", "noise_deg_s": 0.1},
        "faults": [{"target": "magnetometer", "kind": "noise"}],
    }
    assert_allclose(gyro_error(more), gyro_error({}), atol=1e-15)


def test_build_errors_have_their_tolerances_and_flight_code_is_not_told_the_draw():
    base = load_scenario("as-built", {"knowledge.tolerance_factor": 2})
    drawn = [sensor_errors(base.changed({"seed": seed}), "magnetometer") for seed in range(100)]
    sizes = [np.std(each) for each in zip(*drawn, strict=True)]
    assert sizes == pytest.approx([np.radians(2), 0.04, 2e-6, 2e-5], rel=0.15)
    other = base.changed({"seed": 9, "knowledge.tolerance_factor": 1})
    assert fingerprint(flight_config(base)) == fingerprint(flight_config(other))


def test_a_magnetometer_reads_its_build_errors_and_the_torquers():
    ideal = {"noise_nt": 0, "quantum_nt": 0, "latency_s": 0, "bias_drift_nt": 0}
    scenario = load_scenario("as-built", {"sensors.magnetometer": ideal, "duration_s": 300})
    log, errors = simulate(scenario).telemetry, sensor_errors(scenario, "magnetometer")
    window, place, fields = Simulator(scenario).window, Place(), []
    for time_s in log["t_s"]:
        look_up(window, time_s, place)
        fields.append(place.field_t.copy())
    attitude = Rotation.from_quat(stacked(log, "true_q{}", "wxyz"), scalar_first=True)
    own = (attitude * Rotation.from_rotvec(errors.alignment)).inv().apply(fields)
    stray = stacked(log, "dipole_{}_a_m2")[:-1] @ errors.torquer_field.T
    assert np.abs(stray).max() > 1e-8
    expected = (1 + errors.scale) * own[1:] + errors.bias + stray
    assert_allclose(stacked(log, "magnetometer_{}_tesla")[1:], expected, atol=1e-15)


def test_a_late_gyro_reads_the_rate_of_its_moment():
    ideal = dict.fromkeys(["noise_deg_s", "quantum_deg_s", "bias_deg_s", "bias_walk_deg_s"], 0)
    changes = {"sensors.gyro": ideal | {"latency_s": 2}, "initial.error_deg": 90, "duration_s": 99}
    log = flown(changes)
    assert_allclose(log["gyro_x_rad_s"][2:], log["true_wx_rad_s"][:-2], atol=1e-15)


def test_a_star_tracker_has_two_keep_outs_a_rate_limit_and_more_noise_in_roll():
    tracker = {"kind": "star-tracker", "boresight": [0, 1, -0.8], "noise_arcsec": 10}
    tracker |= {"sun_keep_out_deg": 60, "earth_keep_out_deg": 10}
    tracker |= {"max_rate_deg_s": 1, "roll_noise_arcsec": 70}
    log = flown({"sensors.tracker": tracker})
    attitude = Rotation.from_quat(stacked(log, "true_q{}", "wxyz"), scalar_first=True)
    slow = np.linalg.norm(stacked(log, "true_w{}_rad_s"), axis=1) < np.radians(1)
    valid, settled = log["tracker_valid"], log["pointing_error_deg"] < 1
    assert not valid[~slow].any()
    assert not valid[settled & log["sunlit"]].any()  # the Sun is 51° off
    assert valid[settled & slow & ~log["sunlit"]].all()  # the limb is 61° off
    read = Rotation.from_quat(stacked(log, "tracker_q{}", "wxyz")[valid], scalar_first=True)
    turns = attitude[valid].inv() * read
    sigmas = np.degrees((turns.mean().inv() * turns).as_rotvec().std(axis=0)) * 3600
    assert sigmas == pytest.approx([10, 10, 70], rel=0.1)
