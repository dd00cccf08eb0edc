import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from sim import load_scenario, simulate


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
