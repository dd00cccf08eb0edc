"""One step of the MPC laws: their gains, their limits, and their choice of model."""

import daqp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from adcs.control.mpc.law import Model
from adcs.control.wheels import USABLE_SPEED
from mpc_bench import MPC_LAWS, Bench

pytestmark = pytest.mark.xdist_group("mpc")  # one worker compiles the laws

seeds = st.integers(0, 2**32 - 1)


def ask_at_random(bench, seed):
    rng, wheels = np.random.default_rng(seed), bench.wheels
    rate = bench.config.mission.max_slew_rad_s * rng.uniform(-1, 1, 3)
    speeds = wheels["max_speed_rad_s"] * np.clip(rng.normal(0, 0.7, len(wheels)), -1, 1)
    return bench.ask(Rotation.random(None, rng).as_rotvec(), rate, speeds), speeds


@pytest.mark.parametrize("scenario", ["cubesat", "microsat-slew"])
def test_small_errors_get_the_torque_of_quaternion_feedback(scenario):
    changes = {"mpc.torque_change_weight": 0.0, "mpc.horizon_s": 0.1}
    bench = Bench("linear-mpc", scenario, changes)
    torque = bench.ask([1e-4, -2e-4, 0.0], [0.0, 1e-4, 1e-4], external_torque_n_m=(1e-4, 0, 0))
    np.testing.assert_allclose(torque, bench.feedback(), rtol=1e-5)


def test_the_cost_of_change_draws_the_torque_toward_the_last_one():
    free, smooth = (Bench("linear-mpc", changes={"mpc.torque_change_weight": w}) for w in (0, 10))
    last = {"previous_torque_n_m": (0.01, 0.0, 0.0)}
    assert free.ask([0, 0, 0], **last)[0] == 0.0
    assert 0.002 < smooth.ask([0, 0, 0], **last)[0] < 0.01


@pytest.mark.parametrize(
    ("law", "scenario", "failed"),
    [
        *((law, "microsat-slew", []) for law in MPC_LAWS),
        ("koopman-mpc", "cubesat", []),
        ("nonlinear-mpc", "cubesat", [2]),
        ("linear-mpc", "slew", [0]),
    ],
)
def test_every_plan_keeps_within_the_wheels_limits(law, scenario, failed):
    # Each state is unrelated to the last, which makes the worst of warm starts.
    bench = Bench(law, scenario, {"mpc.max_iterations": 500})
    bench.state.wheels.array["failed"][failed] = True
    wheels = bench.wheels

    @given(seeds)
    def check(seed):
        torque, speeds = ask_at_random(bench, seed)
        assert np.isfinite(torque).all()
        on_wheels = bench.plan @ bench.state.wheels.array["share"][: len(wheels)].T
        assert (np.abs(on_wheels) <= 1.002 * wheels["max_torque_n_m"]).all()
        later = (
            speeds + np.cumsum(on_wheels.T * bench.durations_s, axis=1).T / wheels["inertia_kg_m2"]
        )
        top = np.maximum(USABLE_SPEED * wheels["max_speed_rad_s"], np.abs(speeds))
        assert (np.abs(later) <= 1.003 * top).all()
        np.testing.assert_allclose(-on_wheels[0] @ wheels["axis"], torque, atol=1e-5)

    check()


def test_the_planners_own_programs_have_daqps_solution():
    bench = Bench("nonlinear-mpc")

    @given(seeds)
    def check(seed):
        rng = np.random.default_rng(seed)
        bench.ask(rng.uniform(-1.5, 1.5, 3), rng.uniform(-0.05, 0.05, 3), rng.uniform(-400, 400, 3))
        program, solver = bench.law.scratch.planner.program, bench.law.scratch.planner.solver
        n, m, moves = program.variables, program.rows, len(bench.durations_s)
        half = np.tril(program.hessian[:n, :n])
        hessian = np.eye(n + moves)  # with a slack for each of the soft rows
        hessian[:n, :n] = half + np.tril(half, -1).T
        matrix = np.hstack(
            [program.columns[:n, :m].T, np.eye(m, moves) * np.sqrt(program.softness[:moves])]
        )
        gradient = np.append(program.gradient[:n], np.zeros(moves))
        bounds = program.upper[:m].copy(), np.maximum(program.lower[:m], -1e30)
        expected, _, status, _ = daqp.solve(hessian, gradient, matrix, *bounds, primal_tol=1e-9)
        assert status == 1
        np.testing.assert_allclose(solver.solution[:n], expected[:n], atol=1e-4)

    check()


@pytest.mark.parametrize("law", MPC_LAWS)
def test_half_a_turn_is_no_resting_place(law):
    assert Bench(law).ask([0.0, np.pi, 0.0])[1] == pytest.approx(-0.05, rel=1e-3)


@pytest.mark.parametrize("law", MPC_LAWS)
@pytest.mark.parametrize("nonsense", [np.nan, np.inf])
def test_nonsense_is_a_failure_that_the_next_step_does_not_inherit(law, nonsense):
    bench = Bench(law)
    expected = bench.ask([0.3, 0.2, -0.1])
    assert np.isnan(bench.ask([0.3, 0.2, -0.1], [nonsense, 0.0, 0.0])).all()
    np.testing.assert_allclose(bench.ask([0.3, 0.2, -0.1]), expected, atol=1e-4)


def test_the_hybrid_hands_over_below_one_degree_and_back_above_two():
    bench, models = Bench("hybrid-mpc"), []
    for angle_deg in (5.0, 1.5, 0.9, 1.5, 2.1, 1.5):
        bench.ask([0.0, 0.0, np.radians(angle_deg)])
        models.append(bench.memory.model)
    network, linear = Model.NETWORK, Model.LINEAR
    assert models == [network, network, linear, linear, network, network]


@pytest.mark.parametrize("law", ["koopman-mpc", "pinn-mpc"])
def test_a_learned_model_is_not_asked_about_rates_that_it_never_saw(law):
    bench = Bench(law)
    assert bench.ask([0.1, 0.0, 0.0], [0.5, 0.0, 0.0])[0] < -0.04
    assert bench.memory.model == Model.LINEAR
