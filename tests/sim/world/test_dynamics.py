import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs.signals import Commands
from drawn import attitudes, vectors
from sim import load_scenario
from sim.simulator import Simulator
from sim.world.dynamics import advance

UNDISTURBED = {
    "disturbances": {"gravity_gradient": False, "aerodynamic": False, "solar_pressure": False},
    "spacecraft.residual_dipole_a_m2": [0, 0, 0],
    "wheels": {"static_imbalance_kg_m": 0, "dynamic_imbalance_kg_m2": 0},
}
fours = st.tuples(*[st.floats(-1, 1)] * 4)


def simulator(changes=None):
    return Simulator(load_scenario("cubesat", UNDISTURBED).changed(changes or {}))


def fly(sim, seconds, torques=(0, 0, 0, 0), dipoles=(0, 0, 0)):
    commands = Commands()
    commands.wheel_torques_n_m[:4], commands.dipoles_a_m2[:3] = torques, dipoles
    for _ in range(seconds):
        advance(sim.world, sim.truth, commands)


def speeds(sim):
    return sim.truth.wheels.array["speed_rad_s"][:4]


def momentum(sim):
    wheels = sim.world.wheels.array["wheel"][:4]
    body = sim.truth.rate_rad_s @ sim.scenario.spacecraft.inertia_kg_m2
    body += (wheels["inertia_kg_m2"] * speeds(sim)) @ wheels["axis"]
    return Rotation.from_quat(sim.truth.attitude, scalar_first=True).apply(body)


@given(attitudes, vectors(0.2), fours, fours, st.sampled_from(["dead", "stuck", "high-friction"]))
def test_motors_friction_limits_and_faults_conserve_momentum(attitude, rate, spin, torques, kind):
    sim = simulator(
        {"faults": [{"target": "wheel1", "kind": kind, "start_s": 5}], "dynamics_hz": 50}
    )
    sim.truth.attitude, sim.truth.rate_rad_s = attitude, rate
    speeds(sim)[:] = 600 * np.array(spin)
    before = momentum(sim)
    fly(sim, 20, 2e-3 * np.array(torques))
    assert_allclose(momentum(sim), before, atol=1e-8)
    assert abs(np.linalg.norm(sim.truth.attitude) - 1) < 1e-12


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wheel_honours_both_its_limits_in_both_directions(sign):
    sim = simulator({"wheels": {"coulomb_friction_n_m": 0, "viscous_friction_n_m_s": 0}})
    balanced = sign * np.array([1, -1, 1, -1])  # these put no torque on the body
    fly(sim, 1, balanced)
    assert_allclose(speeds(sim), balanced * 0.001 / 9.5e-6)
    fly(sim, 20, balanced)
    assert_allclose(speeds(sim), balanced * 0.006 / 9.5e-6)


def test_viscous_friction_slows_a_wheel_exponentially():
    sim = simulator({"wheels": {"coulomb_friction_n_m": 0, "initial_speed_rad_s": [300, -300] * 2}})
    fly(sim, 200)
    assert speeds(sim)[0] == pytest.approx(300 * np.exp(-200 * 2e-8 / 9.5e-6), rel=1e-3)


def test_a_torquer_gives_its_limited_dipole_across_the_field():
    sim = simulator()
    dipole = Rotation.from_quat(sim.truth.attitude, scalar_first=True).apply((0.2, 0, 0))
    fly(sim, 1, dipoles=(5.0, 0, 0))
    assert_allclose(momentum(sim), np.cross(dipole, sim.truth.place.field_t), atol=1e-9)


def test_imbalance_shakes_the_body_but_does_not_add_up_even_when_in_step_with_the_clock():
    speed, imbalance = 2 * np.pi * 50, 1e-8
    wheels = {"coulomb_friction_n_m": 0, "viscous_friction_n_m_s": 0}
    wheels |= {"dynamic_imbalance_kg_m2": imbalance, "initial_speed_rad_s": [speed, 0, 0, 0]}
    sim = simulator({"wheels": wheels})
    before = momentum(sim)
    fly(sim, 300)
    assert 0.3 < np.linalg.norm(momentum(sim) - before) / (imbalance * speed) < 3
