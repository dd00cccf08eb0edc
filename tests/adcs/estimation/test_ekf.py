import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs.config import SensorKind, Teacher
from adcs.estimation.alignment import triad
from adcs.estimation.ekf import (
    Guess,
    add_term,
    correct,
    describe_update,
    is_sound,
    project,
    restart,
    whitening,
)
from adcs.estimation.observation import compare, fuse
from adcs.estimation.prediction import predict
from adcs.filter_state import Filter, Motion, Observation, Update
from adcs.maths.quaternion import rotate, rotate_back
from bench_top import BenchTop
from drawn import attitudes, directions, seeds, vectors
from sim import load_scenario, simulate
from sim.onboard.config import flight_config

CONFIG = flight_config(load_scenario("cubesat"))
EVERYTHING = load_scenario(
    "as-built",
    {
        "panels": load_scenario("reflection").as_table()["panels"],
        "fdir.recovery": "unfold",
        "sensors.magnetometer.boresight": [1, 2, 3],
        "sensors.tracker": {"kind": "star-tracker", "noise_arcsec": 30, "alignment_deg": 0.1},
        "sensors.tracker.latency_s": 0.3,
        "sensors.cell": load_scenario("photodiodes").as_table()["sensors"]["diode_plus_x"],
    },
)
BUILT = flight_config(EVERYTHING)
ORBIT = {"position_m": (6.9e6, 0, 0), "airspeed_m_s": (0, 7600, 0), "air_density_kg_m3": 1e-12}
ORBIT |= {"velocity_m_s": ORBIT["airspeed_m_s"], "oriented": True}


def rows(ekf):
    return ekf.rows[: (ekf.count + 3) * ekf.width].reshape(-1, ekf.width)[:, : ekf.count]


def dense(ekf):
    return rows(ekf)[:-3].copy()


def started(config, *guess):
    ekf = Filter()
    restart(config, ekf, Guess(*guess), False)
    return ekf


def turn(ekf):
    return Rotation.from_quat(ekf.attitude, scalar_first=True)


def error_state(ekf, origin):
    attitude, rest = turn(ekf) * turn(origin).inv(), (ekf.values - origin.values)[6 : ekf.count]
    return np.concatenate([attitude.as_rotvec(), ekf.rate_rad_s - origin.rate_rad_s, rest])


def moved(origin, error):
    ekf = copy.copy(origin)
    ekf.attitude = (Rotation.from_rotvec(error[:3]) * turn(ekf)).as_quat(scalar_first=True)
    ekf.rate_rad_s = ekf.rate_rad_s + error[3:6]
    ekf.values[6 : ekf.count] += error[6:]
    return ekf


@given(seeds, st.sampled_from(Teacher))
def test_an_update_is_the_textbook_one_or_schmidts_for_states_that_are_held(seed, teacher):
    rng, ekf = np.random.default_rng(seed), started(BUILT)
    root, h = 1e-3 * rng.normal(size=(ekf.count, ekf.count)), np.zeros((3, ekf.count))
    rows(ekf)[:-3] = p = root @ root.T
    for state in 3 * rng.choice(ekf.count // 3, 4, replace=False):
        h[:, state : state + 3] = slope = rng.normal(size=(3, 3))
        add_term(ekf, state, tuple(map(tuple, slope)))
    residual, noise, before = 1e-3 * rng.normal(size=3), 1e-5 * np.eye(3), copy.copy(ekf)
    covariance = tuple(map(tuple, np.array(project(ekf)) + noise))
    describe_update(ekf, update := Update(), tuple(residual), covariance)
    correct(BUILT, ekf, update, teacher.value)

    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + noise)
    gain[BUILT.layout.states.array["teacher"][: ekf.count] > teacher] = 0.0
    kept = np.eye(ekf.count) - gain @ h
    assert_allclose(dense(ekf), kept @ p @ kept.T + gain @ noise @ gain.T, atol=1e-14)
    assert_allclose(error_state(ekf, before), gain @ residual, atol=1e-12)
    assert_allclose(whitening(covariance), np.linalg.inv(np.linalg.cholesky(covariance)), atol=1e-9)


@settings(max_examples=5)
@pytest.mark.parametrize(
    "name", ["gyro", "magnetometer", "sun_plus_x", "image", "tracker", "cell", "earthlit"]
)
@given(attitudes, directions, seeds)
def test_each_sensors_jacobian_is_the_slope_of_its_residual(name, attitude, reference, seed):
    index = EVERYTHING.sensor_names.index(
        {"image": "sun_plus_x", "earthlit": "cell"}.get(name, name)
    )
    ekf = started(BUILT, attitude, 1e-3, (0.02, -0.03, 0.01), 1e-3)
    seen = Observation(kind=BUILT.sensors[index].kind, sensor_index=index, reference=reference)
    seen.variance, seen.factor = 1e-6, 3e4 if name == "magnetometer" else 1.0
    seen.stray, seen.mirrored, seen.panel = (0.1, -0.2, 0.15), name == "image", 1
    seen.measured, seen.measured_attitude = rotate_back(attitude, reference), attitude
    seen.sharpness = 1.0
    if name == "image":
        seen.measured[2] *= -1
    elif name == "cell":  # in good view, where the Sun also tells its gain
        normal = np.array(BUILT.sensors[index].boresight_body)
        seen.reference = rotate(attitude, tuple(normal + 0.5 * np.array(reference)))

    def residual(ekf):
        compare(BUILT, ekf, seen)
        return seen.residual.copy()

    error = np.random.default_rng(seed).normal(size=ekf.count) * np.sqrt(np.diag(dense(ekf))) * 1e-3
    if name == "cell":
        seen.stray = (0.0, 0.0, 0.0)
    elif name == "earthlit":  # the Earth's light tells of the albedo, and of no angle or gain
        albedo = slice(BUILT.layout.albedo, BUILT.layout.albedo + 3)
        error[: albedo.start] = error[albedo.stop :] = 0.0
    rows(ekf)[:-3] = np.eye(ekf.count) * 1e-30
    change = residual(moved(ekf, error)) - residual(ekf)
    assert_allclose(-1e30 * rows(ekf)[-3:] @ error, change, atol=0.03 * np.abs(change).max() + 1e-7)


@settings(max_examples=10)
@given(attitudes, vectors(0.05))
def test_the_covariance_follows_what_a_small_error_really_does(attitude, rate):
    config = copy.copy(BUILT)
    layout, motion = config.layout, Motion(dt_s=1.0, **ORBIT)
    motion.field_t, motion.dipole_a_m2 = (2e-5, -1e-5, 3e-5), (0.1, 0.2, -0.1)
    nominal, error = started(config, attitude, 1.0, rate), np.zeros(layout.count)
    error[3:12] = (1e-5, -2e-5, 1e-5, 2e-7, 1e-7, -1e-7, 0.5, 0.3, -0.4)
    error[layout.dipole : layout.dipole + 6] = (0.01, -0.02, 0.01, 0.1, -0.05, 0.05)
    error[layout.inertia : layout.inertia + 6] = (1e-4, -2e-4, 5e-5, 1e-4, -5e-5, 5e-5)
    wheels = slice(layout.wheels, layout.wheels + 3 * config.wheel_count, 3)
    nominal.values[wheels], error[wheels] = (100, -50, 80, -120), (1, -2, 0.5, 1)
    wrong, certain = moved(nominal, error), copy.copy(nominal)
    rows(nominal)[:-3], rows(certain)[:-3] = np.outer(error, error), 0.0
    for ekf in (nominal, wrong, certain):
        predict(config, ekf, motion)
    grown = error_state(wrong, nominal)[:6]
    carried = dense(nominal) - dense(certain)  # without the process noise
    assert np.abs(carried[:6, :6] - np.outer(grown, grown)).max() < 0.05 * grown @ grown


readings = st.tuples(
    st.integers(0, BUILT.sensor_count - 1), directions, directions, st.floats(1e-10, 1e-2)
)


@given(st.lists(st.tuples(st.floats(0, 5), readings), min_size=1, max_size=8), attitudes)
def test_the_covariance_stays_symmetric_and_positive_whatever_is_fused(sequence, attitude):
    ekf = started(BUILT, attitude, 0.05, (0.0, 0.0, 0.0), 0.01)
    for dt_s, (index, measured, reference, variance) in sequence:
        predict(BUILT, ekf, Motion(dt_s=dt_s, **ORBIT))
        seen = Observation(kind=BUILT.sensors[index].kind, sensor_index=index, variance=variance)
        seen.measured, seen.reference, seen.measured_attitude = measured, reference, (0, *measured)
        seen.factor = 3e4 if seen.kind == SensorKind.MAGNETOMETER else 1.0
        fuse(BUILT, ekf, seen)
        if not is_sound(ekf):  # an absurd rate or inertia: the step would reset the filter here
            assert np.linalg.norm(ekf.rate_rad_s) > 6 or not np.linalg.det(ekf.body.inertia) > 0
            break
        p = dense(ekf)
        sigmas = np.sqrt(np.diag(p)) + 1e-30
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
    learned = top.flight.filter.values[top.config.sensors[0].states.bias :][:3]
    assert np.linalg.norm(learned - bias) < 0.1 * np.linalg.norm(bias)


def test_a_magnetometer_is_not_blamed_where_the_field_is_weaker_than_its_noise():
    changes = {"orbit.altitude_km": 35786, "duration_s": 3000}
    detection = simulate(load_scenario("cubesat", changes)).summary["detection"]
    assert detection["false_alarm_rate"] < 0.001


def test_a_gyro_driven_filter_follows_a_fast_spin_with_no_use_of_the_inertia():
    changes = {"duration_s": 600, "initial.rate_deg_s": [3, -2, 55], "torquers.axes": []}
    changes |= {"wheels.axes": [], "estimator.gyro_driven": True, "knowledge.inertia_error": 0.8}
    run = simulate(load_scenario("cubesat", changes))
    assert run.telemetry["estimation_error_deg"][100:].mean() < 1
    assert min(run.summary["within_3_sigma"].values()) > 0.95
