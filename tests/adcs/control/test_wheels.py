import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from adcs.control.magnetic import drive_torquers
from adcs.control.wheels import allocate, survey_wheels
from adcs.signals import Commands
from adcs.state import FlightState
from drawn import vectors
from sim import load_scenario
from sim.onboard.config import flight_config

CONFIG = flight_config(load_scenario("cubesat", {"knowledge.friction_factor": 0}))
WHEELS = CONFIG.wheels.array[:4]
anything = st.tuples(st.floats(), st.floats(), st.floats())


def commanded(torque, speeds=(0, 0, 0, 0), failed=None):
    state, commands = FlightState(), Commands()
    state.wheels.array["speed_rad_s"][:4] = speeds
    if failed is not None:
        state.wheels[failed].failed = True
    survey_wheels(CONFIG, state)
    allocate(CONFIG, state, torque, commands)
    return commands.wheel_torques_n_m[:4]


@given(vectors(1e-4), st.tuples(*[st.floats(-200, 200)] * 4), st.none() | st.integers(0, 3))
def test_any_three_wheels_deliver_the_torque(torque, speeds, failed):
    motors = commanded(torque, speeds, failed)
    assert_allclose(-motors @ WHEELS["axis"], torque, atol=1e-15)
    assert failed is None or motors[failed] == 0


@given(vectors(1.0))
def test_a_torque_that_is_too_great_keeps_its_direction(torque):
    assert_allclose(np.cross(commanded(torque) @ WHEELS["axis"], torque), 0, atol=1e-15)


@given(anything, st.tuples(*[st.floats(-631, 631)] * 4))
def test_no_demand_exceeds_the_torque_or_the_speed_limit(torque, speeds):
    motors = commanded(torque, speeds)
    assert np.all(np.abs(motors) <= WHEELS["max_torque_n_m"])
    assert np.all(np.abs(speeds + motors / WHEELS["inertia_kg_m2"]) <= WHEELS["max_speed_rad_s"])


@given(anything)
def test_no_demand_exceeds_a_torquers_limit(dipole):
    commands = Commands()
    drive_torquers(CONFIG, FlightState(), dipole, (0.0, 2e-5, 1e-5), commands)
    assert np.all(np.abs(commands.dipoles_a_m2) <= 0.2)
