"""Each model's prediction, against the same thing worked out another way."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from adcs import koopman
from adcs.control.mpc.design import Craft
from mpc_bench import Bench
from sim.onboard.mpc.koopman import train_or_recall

pytestmark = pytest.mark.xdist_group("mpc")  # one worker compiles the laws

TURN, RATE, SPEEDS = [0.5, -0.3, 0.4], [-0.03, 0.02, -0.02], [170.0, -50.0, 140.0]
SHORT = {"mpc.horizon_s": 4.0}


def integrate(bench, torques):
    """The outputs after each move, by Euler's equation with an attitude matrix."""
    inertia, demand = bench.config.body.inertia, bench.state.demand
    start = Rotation.from_quat(np.roll(demand.error, -1)).as_matrix()
    reference_rate = start @ demand.reference_rate_rad_s

    def slope(_, state, torque):
        axes, rate, momentum = state[:9].reshape(3, 3), state[9:12], state[12:]
        net = torque + demand.external_torque_n_m - np.cross(rate, inertia @ rate + momentum)
        turning = np.cross(axes, rate - axes.T @ reference_rate)
        return np.concatenate([turning.ravel(), np.linalg.solve(inertia, net), -torque])

    state = np.concatenate([start.ravel(), demand.rate_rad_s, demand.wheel_momentum_n_m_s])
    outputs = []
    for torque, duration_s in zip(torques, bench.durations_s, strict=True):
        state = solve_ivp(slope, (0, duration_s), state, args=(torque,), rtol=1e-9).y[:, -1]
        axes = state[:9].reshape(3, 3)
        q = np.roll(Rotation.from_matrix(axes).as_quat(canonical=True), 1)
        outputs.append([*2 * (q - [1, 0, 0, 0]), *state[9:12] - axes.T @ reference_rate])
    return np.array(outputs)


@pytest.mark.parametrize(
    ("law", "tolerance"), [("nonlinear-mpc", 2e-4), ("pinn-mpc", 3e-3), ("koopman-mpc", 1e-2)]
)
def test_a_plan_and_plans_near_it_are_predicted_as_the_body_moves(law, tolerance):
    bench = Bench(law, changes=SHORT)
    moving = {
        "reference_rate_rad_s": (0.004, 0.01, -0.006),
        "external_torque_n_m": (4e-3, 0, -3e-3),
    }
    for _ in range(2):
        bench.ask(TURN, RATE, SPEEDS, **moving)
    nudges = np.random.default_rng(0).uniform(-0.01, 0.01, bench.plan.shape)
    for torques in (bench.plan, bench.plan + nudges):
        np.testing.assert_allclose(
            bench.predicted(torques), integrate(bench, torques), atol=tolerance
        )


def test_the_linear_model_is_right_near_the_target():
    bench = Bench("linear-mpc", changes=SHORT)
    bench.ask(1e-3 * np.array(TURN), 1e-3 * np.array(RATE), external_torque_n_m=(1e-4, 0, 0))
    torques = np.random.default_rng(0).uniform(-1e-4, 1e-4, bench.plan.shape)
    np.testing.assert_allclose(bench.predicted(torques), integrate(bench, torques), atol=2e-7)


def test_the_koopman_prediction_is_the_lifted_recursion_with_b_frozen():
    bench = Bench("koopman-mpc", "slew")
    model = train_or_recall(Craft.of(bench.config))
    bench.ask(TURN, RATE)
    z = koopman.lift([*bench.state.demand.error, *RATE]) - model.origin
    control, expected = model.control + (model.bilinear @ z).T, []
    for torque, periods in zip(bench.plan, bench.durations_s, strict=True):
        for _ in range(round(periods)):
            z = model.transition @ z + control @ (
                torque - bench.law.scratch.situation.holding_torque_n_m
            )
        expected.append(z[:7] * [2, 2, 2, 2, 1, 1, 1])
    np.testing.assert_allclose(bench.predicted(bench.plan), expected, atol=1e-9)


@pytest.mark.parametrize("law", ["pinn-mpc", "hybrid-mpc"])
def test_the_optimiser_believes_the_network(law):
    honest, lying = Bench(law), Bench(law)
    lying.law.models.network.last *= -1.0
    lying.law.models.network.last_bias *= -1.0
    assert honest.ask(TURN) @ TURN < 0 < lying.ask(TURN) @ TURN
