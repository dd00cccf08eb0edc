"""The network's data set: manoeuvres of a scenario's spacecraft, flown in the simulator."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from adcs.compiled import kernel
from adcs.compiled.records import Floats, copy_record
from adcs.control.feedback import feedback_torque
from adcs.control.mpc import network as net
from adcs.control.mpc.design import Craft
from adcs.control.wheels import allocate
from adcs.maths.vector import ZERO, Vec3, dot, vec3
from adcs.signals import Commands
from adcs.state import FlightState
from adcs_tools.studies.direct_flight import BODY_STATES, Pilot, observe
from sim.onboard.config import flight_config
from sim.randomness import stream
from sim.scenario.schema import Scenario
from sim.simulator import Simulator
from sim.world.dynamics import advance
from sim.world.plant import Plant
from sim.world.truth import Truth

MANOEUVRES = 300  # and a sixth as many with changed inertia
DURATION_S = 180.0
INERTIA_CHANGE = 0.1
STORED_MOMENTUM = 0.05  # of the wheels' capacity: the paper's 300 rpm of 6000

_MOST_SAMPLES_A_RUN = 1800
_DITHER = 0.7  # of the wheels' torque


class Samples(NamedTuple):
    """Indexed by run and step. `changes` of rate are those of ten periods with the torque held."""

    inputs: NDArray[np.float32]  # (runs, steps, 18)
    changes: NDArray[np.float32]  # (runs, steps, 10, 3)
    period_s: float

    def of(self, index: Any) -> "Samples":
        return Samples(self.inputs[index], self.changes[index], self.period_s)


def manoeuvres(
    scenario: Scenario, count: int, seed: int, stored_momentum: float = STORED_MOMENTUM
) -> list[Scenario]:
    """`count` slews of the body that flight code is told of, then some with changed inertia."""
    rng, inertia = stream(seed, "manoeuvres"), flight_config(scenario).body.inertia
    spreads = [0.0] * count + [INERTIA_CHANGE] * -(-count // 6)
    ideal = scenario.changed(
        {
            "duration_s": DURATION_S,
            "wheels.coulomb_friction_n_m": 0.0,
            "wheels.viscous_friction_n_m_s": 0.0,
            "knowledge.inertia_error": 0.0,
            "faults": [],
        }
    )
    return [
        random_slew(ideal, rng, changed_inertia(rng, inertia, spread), stored_momentum, (10, 180))
        for spread in spreads
    ]


def changed_inertia(rng: np.random.Generator, inertia: ArrayLike, spread: float) -> Floats:
    """Each axis changed by up to `spread`, and then as little more as makes it a real body's."""
    stretch = np.sqrt(rng.uniform(1.0 - spread, 1.0 + spread, 3))
    moments, axes = np.linalg.eigh(np.outer(stretch, stretch) * np.asarray(inertia))
    moments[2] = min(moments[2], moments[0] + moments[1])
    changed = axes * moments @ axes.T
    return 0.5 * (changed + changed.T)


def random_slew(
    scenario: Scenario,
    rng: np.random.Generator,
    inertia: Floats,
    stored_momentum: float,
    angles_deg: tuple[float, float],
) -> Scenario:
    """A slew from rest to an inertial target, anywhere on the orbit, with the wheels turning."""
    wheels = scenario.wheels
    top_speeds = np.divide(wheels.each("max_momentum_n_m_s"), wheels.each("inertia_kg_m2"))
    speeds = top_speeds * rng.uniform(-stored_momentum, stored_momentum, len(top_speeds))
    return scenario.changed(
        {
            "seed": int(rng.integers(2**62)),
            "orbit.mean_anomaly_deg": rng.uniform(0.0, 360.0),
            "initial.error_deg": rng.uniform(*angles_deg),
            "initial.rate_deg_s": [0.0, 0.0, 0.0],
            "mission.sunlit": "inertial",
            "mission.eclipse": "inertial",
            "spacecraft.inertia_kg_m2": inertia.tolist(),
            "wheels.initial_speed_rad_s": speeds.tolist(),
        }
    )


def gather(runs: Sequence[Scenario], on_run: Callable[[], None] = lambda: None) -> Samples:
    stride = -(-runs[0].steps // _MOST_SAMPLES_A_RUN)
    shape = (len(runs), -(-runs[0].steps // stride))
    samples = Samples(
        np.empty((*shape, net.INPUTS), np.float32),
        np.empty((*shape, net.STEPS, 3), np.float32),
        1.0 / runs[0].rate_hz,
    )
    for index, run in enumerate(runs):
        inputs, changes = _fly(run)
        samples.inputs[index], samples.changes[index] = inputs[::stride], changes[::stride]
        on_run()
    return samples


def split(samples: Samples) -> tuple[Samples, Samples]:
    """Two thirds of the runs to train on, and a third to validate."""
    held_out = np.arange(len(samples.inputs)) % 3 == 2
    return samples.of(~held_out), samples.of(held_out)


def _fly(run: Scenario) -> tuple[Floats, Floats]:
    config, simulator = flight_config(run), Simulator(run)
    pilot, craft = Pilot(config, FlightState(), Commands()), Craft.of(config)
    # A held torque must act for all ten periods. Flight code still honours the speed limit.
    for i in range(config.wheel_count):
        simulator.world.wheels[i].wheel.max_speed_rad_s = np.inf
    # Feedback alone makes torque a function of the state, and the network would not learn what
    # other torques do. Full torque would shake a light body far past its slew limit.
    gentle = 0.3 * craft.max_rate_rad_s / craft.period_s * np.diag(craft.inertia)
    dither = stream(run.seed, "dither").uniform(-1.0, 1.0, (run.steps, 3))
    dither *= np.minimum(_DITHER * craft.torque_n_m, gentle)

    inputs, changes = np.zeros((run.steps, net.INPUTS)), np.empty((run.steps, net.STEPS, 3))
    exactly = np.ones(BODY_STATES + config.wheel_count)
    for plant in simulator.stretches():
        _record(plant, pilot, (exactly, dither), Truth(), inputs, changes)
    rates = inputs[:, net.RATE : net.RATE + 3]
    inputs[1:, net.ACCELERATION : net.ACCELERATION + 3] = np.diff(rates, axis=0) / craft.period_s
    inputs[:, net.INERTIA :] = craft.inertia[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)]
    return inputs, changes


@kernel
def _record(
    plant: Plant,
    pilot: Pilot,
    noise: tuple[Floats, Floats],
    branch: Truth,
    inputs: Floats,
    changes: Floats,
) -> None:
    (factors, dither), demand = noise, pilot.state.demand
    for _ in range(len(plant.rows)):
        row = plant.truth.steps
        observe(plant, pilot, factors)
        torque = _command(pilot, vec3(dither[row]))
        for axis in range(3):
            inputs[row, net.RATE + axis] = demand.rate_rad_s[axis]
            inputs[row, net.MOMENTUM + axis] = demand.wheel_momentum_n_m_s[axis]
            inputs[row, net.TORQUE + axis] = torque[axis]

        copy_record(branch, plant.truth)
        for step in range(net.STEPS):
            before = branch.rate_rad_s
            advance(plant.world, branch, pilot.commands)
            for axis, change in enumerate(branch.rate_rad_s - before):
                changes[row, step, axis] = change
        advance(plant.world, plant.truth, pilot.commands)


@kernel
def _command(pilot: Pilot, dither_n_m: Vec3) -> Vec3:
    """Feedback, with the dither added after its saturation. Returns the torque on the body."""
    config, state, commands = pilot
    allocate(config, state, feedback_torque(config, state, state.demand), commands)
    on_wheels = ZERO
    for i in range(config.wheel_count):
        status = state.wheels[i]
        wanted = commands.wheel_torques_n_m[i] + dot(status.share, dither_n_m)
        given = max(min(wanted, status.max_torque_n_m), status.min_torque_n_m)
        commands.wheel_torques_n_m[i] = given
        on_wheels += given * config.wheels[i].axis
    return -on_wheels
