import copy

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs.config import SensorKind
from adcs.estimation.alignment import triad
from adcs.estimation.ekf import Filter, Guess, is_sound, restart
from adcs.estimation.observation import Observation, fuse
from adcs.estimation.prediction import Motion, predict
from adcs.maths.quaternion import rotate_back
from bench_top import BenchTop
from drawn import attitudes, directions, seeds, vectors
from sim import load_scenario, simulate
from sim.onboard.config import flight_config

CONFIG = flight_config(load_scenario("cubesat"))
ORBIT = {"position_m": (6.9e6, 0, 0), "airspeed_m_s": (0, 7600, 0), "air_density_kg_m3": 1e-12}


def dense(ekf):
    blocks = ekf.covariance.array[: ekf.blocks, : ekf.blocks]
    return blocks.transpose(0, 2, 1, 3).reshape(3 * ekf.blocks, -1).copy()


def set_dense(ekf, covariance):
    n = ekf.blocks
    ekf.covariance.array[:n, :n] = covariance.reshape(n, 3, n, 3).transpose(0, 2, 1, 3)


def turn(ekf):
    return Rotation.from_quat(ekf.attitude, scalar_first=True)


def error_state(ekf, origin):
    fields = ("rate_rad_s", "disturbance_n_m", "drag_excess")
    rest = [getattr(ekf, field) - getattr(origin, field) for field in fields]
    bias = ekf.biases_rad_s[0] - origin.biases_rad_s[0]
    return np.concatenate([(turn(ekf) * turn(origin).inv()).as_rotvec(), *rest, bias])


@given(attitudes, directions, seeds)
def test_an_update_is_the_textbook_kalman_update(attitude, reference, seed):
    rng, ekf = np.random.default_rng(seed), Filter()
    restart(CONFIG, ekf, Guess(attitude))
    root = 1e-4 * rng.normal(size=(15, 15))
    set_dense(ekf, p := root @ root.T)
    expected = np.array(rotate_back(attitude, reference))
    residual, before = 1e-4 * np.cross(expected, rng.normal(size=3)), copy.copy(ekf)
    seen = Observation(kind=SensorKind.SUN, reference=reference, variance=1e-7)
    seen.measured = (expected + residual) / np.linalg.norm(expected + residual)
    fuse(ekf, seen)

    h = np.zeros((3, 15))
    h[:, :3] = turn(before).inv().apply(np.cross(reference, np.eye(3))).T
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + 1e-7 * np.eye(3))
    assert_allclose(dense(ekf), (np.eye(15) - gain @ h) @ p, atol=1e-12)
    assert_allclose(error_state(ekf, before), gain @ residual, atol=1e-9)


@settings(max_examples=10)
@given(attitudes, vectors(0.05))
def test_the_covariance_follows_what_a_small_error_really_does(attitude, rate):
    config = copy.copy(CONFIG)
    config.tuning.inertia_doubt = config.tuning.disturbance_n_m = 0.0
    motion = Motion(dt_s=1.0, wheel_momentum_n_m_s=(1e-3, 0, -1e-3), **ORBIT)
    nominal, error = Filter(), np.zeros(15)
    restart(config, nominal, Guess(attitude, 1.0, rate))
    wrong = copy.copy(nominal)
    error[3:6] = (1e-5, -2e-5, 1e-5)
    error[6:9] = (2e-7, 1e-7, -1e-7)
    wrong.rate_rad_s, wrong.disturbance_n_m = rate + error[3:6], error[6:9]
    set_dense(nominal, np.outer(error, error))
    for ekf in (nominal, wrong):
        predict(config, ekf, motion)
    grown = error_state(wrong, nominal)[:6]
    assert np.abs(dense(nominal)[:6, :6] - np.outer(grown, grown)).max() < 0.05 * grown @ grown


readings = st.tuples(st.sampled_from(SensorKind), directions, directions, st.floats(1e-10, 1e-2))


@given(st.lists(st.tuples(st.floats(0, 5), readings), min_size=1, max_size=8), attitudes)
def test_the_covariance_stays_symmetric_and_positive_whatever_is_fused(sequence, attitude):
    ekf = Filter()
    restart(CONFIG, ekf, Guess(attitude, 0.1, (0.0, 0.0, 0.0), 0.01))
    for dt_s, (kind, measured, reference, variance) in sequence:
        predict(CONFIG, ekf, Motion(dt_s=dt_s, **ORBIT))
        seen = Observation(kind=kind, measured=measured, reference=reference, variance=variance)
        seen.measured_attitude = (0.0, *measured)
        fuse(ekf, seen)
        if not is_sound(ekf):  # an absurd rate: the step would reset the filter here
            assert np.linalg.norm(ekf.rate_rad_s) > 6
            break
        p = dense(ekf)
        sigmas = np.sqrt(np.diag(p))
        assert np.array_equal(p, p.T)
        assert np.linalg.eigvalsh(p / np.outer(sigmas, sigmas)).min() > -1e-6
        assert abs(np.linalg.norm(ekf.attitude) - 1) < 1e-12


@given(attitudes, directions, directions)
def test_triad_recovers_the_attitude_from_two_directions(attitude, first, second):
    found = triad(rotate_back(attitude, first), rotate_back(attitude, second), first, second)
    assert_allclose(rotate_back(found, first), rotate_back(attitude, first), atol=1e-7)
    assert_allclose(rotate_back(found, second), rotate_back(attitude, second), atol=1e-6)


def test_the_filter_learns_the_gyros_bias():
    top = BenchTop("cubesat")
    top.fly(600)
    bias = top.truth.sensors[0].bias
    assert np.linalg.norm(top.flight.filter.biases_rad_s[0] - bias) < 0.1 * np.linalg.norm(bias)


def test_a_magnetometer_is_not_blamed_where_the_field_is_weaker_than_its_noise():
    changes = {"orbit.altitude_km": 35786, "duration_s": 3000}
    detection = simulate(load_scenario("cubesat", changes)).summary["detection"]
    assert detection["false_alarm_rate"] < 0.001
