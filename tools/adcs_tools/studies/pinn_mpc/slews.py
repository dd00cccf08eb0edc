"""The paper's Table III: every law on the same slews, with noise, inertia error and friction."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs.config import Config
from adcs_tools.studies.direct_flight import error_deg, fly_directly
from adcs_tools.training.pinn import data
from sim.onboard.parameters import flight_parameters
from sim.randomness import stream
from sim.results.metrics import SETTLED_DEG
from sim.scenario.agility import slew_deg_s
from sim.scenario.loading import load_scenario
from sim.scenario.schema import Scenario
from sim.scenario.software import LAWS

STATE_NOISE = 0.03
INERTIA_ERROR = 0.1
FRICTION_N_M_S = 0.005 / (3000 * math.tau / 60)  # 5 mN m at half of full speed
FRICTION_SPREAD = 0.125
ANGLES_DEG = (22.5, 90.0)
STEADY_S = 60.0
TRACE_EVERY = 5

# The laws know the nominal inertia, and nothing of the friction.
_NOMINAL = {"knowledge.inertia_error": 0.0, "knowledge.friction_factor": 0.0}


class Slew(NamedTuple):
    settling_s: float  # infinite if it never settles
    steady_error_deg: float
    effort_n_m_s: float  # ∫ |torque| dt
    fallbacks: int
    compute_s: Floats  # of every step
    trace_deg: Floats  # the error at every `TRACE_EVERY`th step


class Comparison(NamedTuple):
    slews: dict[str, Slew]
    optimal_s: float


def draw_runs(count: int, duration_s: float, seed: int) -> list[Scenario]:
    rng, runs = stream(seed, "pinn-mpc study"), []
    nominal = load_scenario("microsat-slew", {"duration_s": duration_s})
    for _ in range(count):
        friction = FRICTION_N_M_S * rng.uniform(1 - FRICTION_SPREAD, 1 + FRICTION_SPREAD, 3)
        rough = nominal.changed({"wheels.viscous_friction_n_m_s": friction.tolist()})
        inertia = data.changed_inertia(rng, nominal.spacecraft.inertia_kg_m2, INERTIA_ERROR)
        runs.append(data.random_slew(rough, rng, inertia, data.STORED_MOMENTUM, ANGLES_DEG))
    return runs


def compare(run: Scenario) -> Comparison:
    slews, period_s = {}, 1.0 / run.rate_hz
    for name in LAWS:
        steps = fly_directly(run, *_flight_code(name), STATE_NOISE)
        errors = error_deg(steps)
        last_outside = np.flatnonzero(~(errors < SETTLED_DEG))[-1]
        slews[name] = Slew(
            settling_s=(last_outside + 1) * period_s if errors[-1] < SETTLED_DEG else math.inf,
            steady_error_deg=float(errors[-round(STEADY_S / period_s) :].mean()),
            effort_n_m_s=period_s * float(np.linalg.norm(steps["torque_n_m"], axis=1).sum()),
            fallbacks=int(steps["failed"].sum()),
            compute_s=steps["compute_s"].copy(),
            trace_deg=errors[::TRACE_EVERY].copy(),
        )
    return Comparison(slews, optimal_settling_s(run, steps["error"][0]))


def optimal_settling_s(run: Scenario, error: Floats) -> float:
    """When the fastest rest-to-rest turn about the error's axis comes within 1°.

    Full torque, a coast if a wheel or the slew limit is reached, and full torque again, with the
    true inertia and no friction.
    """
    turn = -Rotation.from_quat(np.roll(error, -1)).as_rotvec()
    angle, wheels = float(np.linalg.norm(turn)), run.wheels
    axes = np.array(wheels.axes) / np.linalg.norm(wheels.axes, axis=1, keepdims=True)
    per_rate = -np.linalg.pinv(axes.T) @ np.array(run.spacecraft.inertia_kg_m2) @ turn / angle
    stored = np.multiply(wheels.each("initial_speed_rad_s"), wheels.each("inertia_kg_m2"))
    room = wheels.each("max_momentum_n_m_s") - np.sign(per_rate) * stored
    acceleration = 1.0 / np.max(np.abs(per_rate) / wheels.each("max_torque_n_m"))
    top = min(
        1.0 / np.max(np.abs(per_rate) / room),
        math.radians(slew_deg_s(run)),
        math.sqrt(acceleration * angle),
    )
    last_degree_s = math.sqrt(2.0 * math.radians(SETTLED_DEG) / acceleration)
    return float(angle / top + top / acceleration - last_degree_s)


@functools.cache
def _flight_code(law: str) -> tuple[Config, Any]:
    parameters = flight_parameters(load_scenario("microsat-slew", _NOMINAL | {"control.law": law}))
    return parameters.config, parameters.law
