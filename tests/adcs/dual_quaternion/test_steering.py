"""The dynamics against Newton and Euler, and the LQR in closed loop."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from adcs.dual_quaternion import Pose, RigidBody, Tuning, algebra, dynamics, observables, steer
from adcs.errors import InputError

BODY = RigidBody(1.0, [[1.0, 0.1, 0.15], [0.1, 0.63, 0.05], [0.15, 0.05, 0.85]])
START = Pose((2.0, 2.0, 1.0), (0.3320, 0.4618, 0.1917, 0.7999))
MOVING = {"velocity_body_m_s": (0.1, -0.2, 0.3), "rate_body_rad_s": (-0.1, 0.2, 0.3)}


def matrix_of(attitude):
    return Rotation.from_quat(attitude, scalar_first=True).as_matrix()


def newton_euler(body, manoeuvre, row):
    """Integrate from one row to the next, with a rotation matrix and an inertial velocity."""

    def slope(_, state):
        velocity, rate, rotation = state[3:6], state[6:9], state[9:].reshape(3, 3)
        torque = manoeuvre.torque_body_n_m[row] - np.cross(rate, body.inertia_kg_m2 @ rate)
        return np.r_[
            velocity,
            rotation @ manoeuvre.force_body_n[row] / body.mass_kg,
            np.linalg.solve(body.inertia_kg_m2, torque),
            (rotation @ np.cross(np.eye(3), rate)).ravel(),
        ]

    def state_at(row):
        rotation = matrix_of(manoeuvre.attitude[row])
        velocity = rotation @ manoeuvre.velocity_body_m_s[row]
        return np.r_[
            manoeuvre.position_m[row], velocity, manoeuvre.rate_body_rad_s[row], rotation.ravel()
        ]

    solved = solve_ivp(slope, manoeuvre.t_s[row : row + 2], state_at(row), rtol=1e-11, atol=1e-12)
    return solved.y[:, -1], state_at(row + 1)


def test_a_users_body_reaches_a_users_goal_by_newtons_and_eulers_laws():
    body = RigidBody(450.0, [[210.0, 8.0, -5.0], [8.0, 180.0, 12.0], [-5.0, 12.0, 60.0]])
    start, goal = Pose((40.0, -25.0, 10.0), (0, 1, 0, 0)), Pose((1, 2, 3), (0.5, 0.5, -0.5, 0.5))
    manoeuvre = steer(
        body,
        start,
        goal,
        velocity_body_m_s=(0.2, 0.0, -0.1),
        rate_body_rad_s=(0.01, 0.02, -0.03),
        tuning=Tuning(time_unit_s=20.0),
    )
    assert_allclose(manoeuvre.position_m[0], start.position_m, atol=1e-12)
    assert_allclose(manoeuvre.velocity_body_m_s[0], (0.2, 0.0, -0.1), atol=1e-12)
    assert np.linalg.norm(manoeuvre.position_m[-1] - goal.position_m) < 0.01
    assert_allclose(matrix_of(manoeuvre.attitude[-1]), matrix_of(goal.attitude), atol=1e-3)
    for row in (0, 7, 40):
        assert_allclose(*newton_euler(body, manoeuvre, row), atol=1e-5)


def test_a_free_body_keeps_its_momentum():
    twist = algebra.from_vectors(np.array([0.5, -0.4, 0.7, 1.0, 0.0, -2.0]))
    start = dynamics.Motion(algebra.IDENTITY, twist)
    path, _ = dynamics.simulate(BODY, start, lambda *_: np.zeros(8), 200, 0.05)
    rotation, end = matrix_of(algebra.attitude_of(path.pose[-1])), path.twist[-1]
    inertia = BODY.inertia_kg_m2
    assert_allclose(rotation @ inertia @ end[1:4], inertia @ twist[1:4], atol=1e-6)
    assert_allclose(algebra.position_of(path.pose[-1]), 10.0 * twist[5:], atol=1e-5)


def test_each_derived_observable_is_the_rate_of_the_one_before():
    """Theorem 1, at a steady twist."""
    twist = algebra.from_vectors(np.array([0.5, -0.4, 0.7, 1.0, 0.0, -0.5]))
    now = dynamics.Motion(algebra.normalise(algebra.from_pose(*START[::-1])), twist)
    steady = dynamics.gyroscopic_wrench(BODY, twist)
    lift = observables.derived(4, twist_bound=2.0)
    change = lift(dynamics.propagate(BODY, now, steady, 1e-7)) - lift(now)
    assert_allclose(change[16:-8] / 1e-7, lift(now)[24:], atol=1e-6)


def test_derived_observables_bring_the_papers_start_home_most_cheaply():
    for order in (3, 5):
        derived = steer(BODY, START, **MOVING, tuning=Tuning(order))
        assert derived.position_error_m[-1] < 0.01
        assert derived.attitude_error_deg[-1] < 1.0
        for other in (Tuning(0), Tuning(order, "rbf")):
            assert derived.cost < steer(BODY, START, **MOVING, tuning=other).cost


def test_the_model_is_identified_afresh_on_schedule():
    once, again = (
        steer(BODY, START, duration_s=2.0, tuning=Tuning(1, reidentify_steps=steps)).force_body_n
        for steps in (500, 25)
    )
    assert np.flatnonzero((once != again).any(axis=1))[0] == 25


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: RigidBody(0.0, (1, 1, 1)), "mass_kg"),
        (lambda: RigidBody(1.0, (1, 1, 3)), "sum of the other two"),
        (lambda: RigidBody(1.0, np.triu(np.ones((3, 3)))), "symmetric"),
        (lambda: Tuning(order=-1), "order"),
        (lambda: Tuning(time_unit_s=float("nan")), "time_unit_s"),
        (lambda: steer(BODY, Pose(attitude=(0, 0, 0, 0))), "start.attitude"),
        (lambda: steer(BODY, START, Pose((1, 2))), "goal.position_m"),
        (lambda: steer(BODY, START, rate_body_rad_s=(5, 0, 0)), "time_unit_s below 0.242"),
        (lambda: steer(BODY, START, duration_s=1e9), "duration_s"),
    ],
)
def test_bad_input_is_refused_by_name(call, named):
    with pytest.raises(InputError, match=named):
        call()


def test_the_manuals_example_runs(capsys):
    page = (Path(__file__).parents[3] / "docs" / "dual-quaternion.md").read_text(encoding="utf-8")
    exec(page.split("```python")[1].split("```")[0], {})
    assert capsys.readouterr().out.startswith("600 s")
