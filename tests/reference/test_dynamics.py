"""The closed loop's own `advance`, at its own step, against Basilisk."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from adcs.models.window import KNOT_SPACING_S, KNOTS, WINDOW_S, Window, look_up
from adcs.signals import Commands
from reference_cases import cases, vectors
from sim import load_scenario
from sim.randomness import NoiseTable
from sim.world.building import true_world
from sim.world.dynamics import advance
from sim.world.truth import Truth

FAR_AWAY = {"initial_position_m": [4e7, 0, 0], "initial_velocity_m_s": [0, 3e3, 0], "mu_m3_s2": 0}


def world_of(case, rate_hz):
    wheels = {
        "axes": case["wheel_axes"],
        "inertia_kg_m2": case["wheel_spin_inertia_kg_m2"] or 1.0,
        "max_torque_n_m": 1e3,
        "max_momentum_n_m_s": 1e3,
        "coulomb_friction_n_m": 0,
        "viscous_friction_n_m_s": 0,
        "static_imbalance_kg_m": 0,
        "dynamic_imbalance_kg_m2": 0,
    }
    scenario = load_scenario(
        "reflection",
        {
            "rate_hz": rate_hz,
            "spacecraft.inertia_kg_m2": case["inertia_kg_m2"],
            "wheels": wheels,
            "disturbances.aerodynamic": False,
            "disturbances.gravity_gradient": case["orbit"] is not None,
        },
    )
    return true_world(scenario, NoiseTable(0))


def two_body_window(orbit, start_s):
    def slope(_, y):
        return [*y[3:], *(-orbit["mu_m3_s2"] * y[:3] / np.linalg.norm(y[:3]) ** 3)]

    def flown(state, span, **options):
        return solve_ivp(slope, span, state, "DOP853", rtol=1e-12, atol=1e-6, **options).y

    times = start_s + KNOT_SPACING_S * (np.arange(KNOTS) - 1)
    first = flown(orbit["initial_position_m"] + orbit["initial_velocity_m_s"], (0, times[0]))[:, -1]
    states = flown(first, (times[0], times[-1]), t_eval=times).T
    window = Window(start_s=start_s, end_s=start_s + WINDOW_S)
    knots = window.knots.array[:KNOTS]
    knots["position_m"], knots["velocity_m_s"] = states[:, :3], states[:, 3:]
    knots["to_sun_m"] = (1.5e11, 0, 0)
    return window


@pytest.mark.parametrize(("case", "table"), cases("inertia_kg_m2"))
def test_motion_matches_basilisk(case, table):
    schedule = case["torque_schedule"]
    moments_s = [case["sample_interval_s"], *(entry["start_s"] for entry in schedule)]
    rate_hz = 1 if all(float(moment).is_integer() for moment in moments_s) else 10
    world, commands, wheels = world_of(case, rate_hz), Commands(), len(case["wheel_axes"])
    truth = Truth(attitude=case["initial_quaternion"], rate_rad_s=case["initial_rate_rad_s"])
    truth.wheels.array["speed_rad_s"][:wheels] = case["initial_wheel_speeds_rad_s"]

    orbit, states = case["orbit"] or FAR_AWAY, []
    window = two_body_window(orbit, 0.0)
    for sample_s in table["t_s"]:
        while truth.steps < round(sample_s * rate_hz):
            time_s = truth.steps / rate_hz
            if time_s >= window.end_s:
                window = two_body_window(orbit, window.end_s)
            look_up(window, time_s, truth.place)
            for entry in schedule:
                if entry["start_s"] <= time_s + 1e-9:
                    commands.wheel_torques_n_m[:wheels] = entry["motor_torque_n_m"]
            advance(world, truth, commands)
        speeds = truth.wheels.array["speed_rad_s"][:wheels]
        states.append([*truth.attitude, *truth.rate_rad_s, *speeds])

    states = np.array(states)
    ours = Rotation.from_quat(states[:, :4], scalar_first=True)
    theirs = Rotation.from_quat(vectors(table, "qw", "qx", "qy", "qz"), scalar_first=True)
    assert (ours.inv() * theirs).magnitude().max() < (1e-4 if case["orbit"] else 1e-6)
    rates = vectors(table, "wx_rad_s", "wy_rad_s", "wz_rad_s")
    np.testing.assert_allclose(states[:, 4:7], rates, rtol=0, atol=1e-6)
    for i in range(wheels):
        np.testing.assert_allclose(states[:, 7 + i], table[f"wheel{i}_rad_s"], rtol=0, atol=1e-5)
