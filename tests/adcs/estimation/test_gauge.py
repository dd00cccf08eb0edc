"""What no reading can show: a turn of the body's axes, and the scale of its inertia."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcs.estimation.gauge import regauge
from bench_top import BenchTop
from sim import simulate
from unseen import elsewhere


def covariance(ekf):
    return ekf.rows[: ekf.count * ekf.width].reshape(ekf.count, -1)[:, : ekf.count]


@pytest.fixture(scope="module")
def top():
    flown = BenchTop("as-built")
    flown.fly(400)
    return flown


def alignments(top):
    """For each sensor, its axes, the states of its alignment, and their tolerance."""
    sensors = (top.config.sensors[i] for i in range(top.config.sensor_count))
    return [
        (np.array(s.axes), slice(s.states.alignment, s.states.alignment + 3), s.tolerances)
        for s in sensors
    ]


def test_a_turn_common_to_the_sensors_in_use_is_taken_out(top):
    ekf, turn = copy.copy(top.flight.filter), np.array([2e-3, -1e-3, 3e-3])
    regauge(top.config, ekf)
    settled = ekf.values.copy()
    for axes, states, _ in alignments(top):
        ekf.values[states] += axes.T @ turn
    regauge(top.config, ekf)
    axes, states, _ = alignments(top)[1]  # the magnetometer
    assert np.linalg.norm(axes @ (ekf.values - settled)[states]) < 0.3 * np.linalg.norm(turn)


def test_a_sensor_that_has_seen_nothing_keeps_its_tolerance_for_many_orbits():
    log = simulate(elsewhere("photodiodes", 9201, {"orbits": 12})).telemetry
    for axis in "xy":  # it faces away from the Sun
        assert abs(log[f"cal_diode_plus_z_alignment_{axis}_deg"][-1]) < 0.01
        assert log[f"cal_diode_plus_z_alignment_{axis}_deg_sigma"][-1] == pytest.approx(1, abs=0.02)


def test_false_certainty_of_the_common_turn_is_forgotten(top):
    ekf = copy.copy(top.flight.filter)
    covariance(ekf)[:] *= 1e-8
    regauge(top.config, ekf)
    # No average of all the devices' axes is better than their tolerances allow.
    information = top.config.layout.states.array["anchors"][:, 0].sum()
    assert covariance(ekf).diagonal()[:3].min() > 1 / information


def test_the_covariance_stays_symmetric_and_positive_and_twice_is_as_once(top):
    ekf = copy.copy(top.flight.filter)
    regauge(top.config, ekf)
    once, sigmas = covariance(ekf).copy(), np.sqrt(covariance(ekf).diagonal()) + 1e-30
    regauge(top.config, ekf)
    scale = np.outer(sigmas, sigmas)
    assert np.array_equal(once, once.T)
    assert np.linalg.eigvalsh(once / scale).min() > -1e-6
    assert_allclose(covariance(ekf) / scale, once / scale, atol=1e-3)
