"""What no reading can show: a turn of the body's axes, and the scale of its inertia."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcs.estimation.gauge import regauge
from adcs.estimation.observation import compare
from bench_top import BenchTop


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


def test_a_turn_common_to_every_sensor_is_taken_out_and_no_residual_changes(top):
    ekf, turn = copy.copy(top.flight.filter), np.array([2e-3, -1e-3, 3e-3])
    regauge(top.config, ekf)
    settled = ekf.values.copy()
    for axes, states, _ in alignments(top):
        ekf.values[states] += axes.T @ turn

    def residuals():
        used = [i for i in range(top.config.sensor_count) if top.flight.sensors[i].usable]
        seen = [copy.copy(top.flight.observations[i]) for i in used]
        for each in seen:
            compare(top.config, ekf, each)
        return np.array([each.residual for each in seen])

    before = residuals()
    regauge(top.config, ekf)
    assert_allclose(residuals(), before, atol=5e-5)
    for axes, states, _ in alignments(top):  # the actuators' axes did not turn, and hold some back
        assert np.linalg.norm(axes @ (ekf.values - settled)[states]) < 0.5 * np.linalg.norm(turn)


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
