"""Fly a control law on the true state, with no sensors and no filter, as the MPC papers do."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import Floats
from adcs.config import Config
from adcs.control.feedback import feedback_torque
from adcs.control.wheels import allocate, survey_wheels
from adcs.maths.quaternion import Quat, difference, normalise
from adcs.maths.vector import ZERO, Vec3, is_finite
from adcs.models.window import illumination, look_up
from adcs.ports import command_torque, memory_for
from adcs.signals import Commands
from adcs.state import FlightState
from adcs_tools.bench.stopwatch import thread_time_ns
from sim.randomness import stream
from sim.scenario.schema import Scenario
from sim.simulator import Simulator
from sim.world.dynamics import advance
from sim.world.plant import Plant

BODY_STATES = 7  # the error quaternion and the rate; the wheels' speeds follow


class Pilot(NamedTuple):
    """Flight code, as far as a control law needs it."""

    config: Config
    state: FlightState
    commands: Commands


class Step(Record):
    error: Quat
    rate_rad_s: Vec3
    torque_n_m: Vec3
    compute_s: float
    failed: bool


def fly_directly(scenario: Scenario, config: Config, law: Any, noise: float = 0.0) -> NDArray[Any]:
    """A `Step` for each period. `noise` is relative, 1σ, on each element of the state.

    The target is the inertial one. `config` need not be the scenario's own.
    """
    pilot, memory = Pilot(config, FlightState(), Commands()), memory_for(law, config)
    rng, pieces = stream(scenario.seed, "state noise"), []
    for plant in Simulator(scenario).stretches():
        factors = rng.normal(1.0, noise, (len(plant.rows), BODY_STATES + config.wheel_count))
        steps = Table(Step, len(factors))
        _fly(plant, pilot, law, memory, factors, steps)
        pieces.append(steps.array)
    return np.concatenate(pieces)


def error_deg(steps: NDArray[Any]) -> Floats:
    errors = steps["error"]
    return np.degrees(2.0 * np.arctan2(np.linalg.norm(errors[:, 1:], axis=1), errors[:, 0]))


@kernel
def observe(plant: Plant, pilot: Pilot, factors: Floats) -> None:
    """Give flight code the true state, each element times its factor."""
    config, state, truth, demand = pilot.config, pilot.state, plant.truth, pilot.state.demand
    state.time_s = truth.steps / plant.world.rate_hz
    look_up(plant.window, state.time_s, truth.place)
    truth.sunlight = illumination(truth.place)

    w, x, y, z = difference(config.mission.inertial_attitude, truth.attitude)
    demand.error = normalise((w * factors[0], x * factors[1], y * factors[2], z * factors[3]))
    x, y, z = truth.rate_rad_s
    demand.rate_rad_s = Vec3(x * factors[4], y * factors[5], z * factors[6])
    momentum = ZERO
    for i in range(config.wheel_count):
        wheel, speed = config.wheels[i], truth.wheels[i].speed_rad_s * factors[BODY_STATES + i]
        state.wheels[i].speed_rad_s = speed
        momentum += wheel.inertia_kg_m2 * speed * wheel.axis
    demand.wheel_momentum_n_m_s = momentum
    survey_wheels(config, state)


@kernel
def _fly(
    plant: Plant, pilot: Pilot, law: Any, memory: Any, factors: Floats, steps: Table[Step]
) -> None:
    config, state, commands = pilot
    for row in range(len(steps)):
        observe(plant, pilot, factors[row])
        out, started_ns = steps[row], thread_time_ns()
        torque = command_torque(law, memory, config, state, state.demand)
        out.compute_s, out.failed = 1e-9 * (thread_time_ns() - started_ns), not is_finite(torque)
        if out.failed:
            torque = feedback_torque(config, state, state.demand)
        allocate(config, state, torque, commands)
        out.error = difference(config.mission.inertial_attitude, plant.truth.attitude)
        out.rate_rad_s, out.torque_n_m = plant.truth.rate_rad_s, state.demand.previous_torque_n_m
        advance(plant.world, plant.truth, commands)
