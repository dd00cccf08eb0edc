"""The Koopman model in closed loop: rate damping, slews, and orbits of the reflection mission."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from adcs import koopman
from adcs.compiled.records import Floats
from adcs.control.mpc.design import Craft, design_law
from adcs.control.mpc.law import MpcLaw
from adcs_tools.jobs import run_jobs
from adcs_tools.studies.direct_flight import fly_directly
from adcs_tools.studies.koopman import prediction
from sim.onboard.config import flight_config
from sim.onboard.mpc.koopman import SAMPLES, sample_motion, top_rate_rad_s
from sim.onboard.mpc.laws import wishes_of
from sim.onboard.parameters import flight_parameters
from sim.randomness import stream
from sim.run import simulate, summarise
from sim.scenario.loading import load_scenario
from sim.scenario.schema import Scenario

TRACE_STEPS = 80

_KOOPMAN = {"control.law": "koopman-mpc"}
_GAINS = ("control.attitude_gain_per_s", "control.rate_gain_per_s", "control.braking_fraction")
# Swapping the two gains changes nothing for small errors, and a sum of 2 is unstable.
_GAIN_GRID = list(itertools.product((0.4, 0.6, 0.8), (0.8, 1.0, 1.15), (0.7, 0.85, 1.0)))
_PAPERS_CUBE = {
    "duration_s": prediction.STEPS * prediction.PERIOD_S,
    "spacecraft.inertia_kg_m2": prediction.CUBE_KG_M2.tolist(),
    "spacecraft.size_m": [0.1, 0.1, 0.1],
    "spacecraft.residual_dipole_a_m2": [0.0, 0.0, 0.0],
    "wheels.max_torque_n_m": prediction.MAX_TORQUE_N_M,
    "wheels.max_momentum_n_m_s": 0.01,
    "wheels.inertia_kg_m2": 1e-5,
    "wheels.viscous_friction_n_m_s": 0.0,
    "knowledge.inertia_error": 0.0,
    "initial.rate_deg_s": np.degrees([0.1, -0.08, 0.06]).tolist(),
    "mpc.objective": "rate",
}


class Variant(NamedTuple):
    """One way to fly `slew`."""

    changes: Mapping[str, Any]
    as_printed: bool = False


class Slews(NamedTuple):
    start_deg: Floats
    settling_s: Floats  # infinite where it never settles
    traces_deg: Floats  # (runs, TRACE_STEPS)
    fallbacks: int


def damp_rates(seed: int) -> dict[str, Floats]:
    """The rates of the paper's cube, (steps, 3), under its own model and under ours."""
    scenario = load_scenario("microsat-slew", _PAPERS_CUBE | _KOOPMAN)
    training = prediction.simulate(stream(seed, "training"), prediction.CUBE_KG_M2, 500)
    printed = _law_of(scenario, koopman.fit(*training.transitions(), bilinear=False), 0.3)
    config, ours, _ = flight_parameters(scenario)
    return {
        name: fly_directly(scenario, config, law)["rate_rad_s"]
        for name, law in (("printed", printed), ("bilinear", ours))
    }


def best_feedback(count: int, seed: int) -> dict[str, float]:
    """The gains of a grid that settle soonest on average, on starts of their own."""
    grid = [dict(zip(_GAINS, gains, strict=True)) for gains in _GAIN_GRID]
    starts = _starts(count, seed, "tuning")
    jobs = [(Variant({**gains, "duration_s": 90}), starts) for gains in grid]
    flown = run_jobs(_fly_slews, jobs, "Tuning quaternion feedback")
    return grid[int(np.argmin([slews.settling_s.mean() for slews in flown]))]


def compare_slews(count: int, seed: int, best_gains: Mapping[str, float]) -> dict[str, Slews]:
    variants = {
        "koopman": Variant(_KOOPMAN),
        "koopman_inertia_high": Variant({**_KOOPMAN, "knowledge.inertia_error": [0.2] * 3}),
        "koopman_inertia_low": Variant({**_KOOPMAN, "knowledge.inertia_error": [-0.2] * 3}),
        "koopman_inertia_mixed": Variant({**_KOOPMAN, "knowledge.inertia_error": 0.2}),
        "feedback": Variant({}),
        "feedback_best": Variant(best_gains),
        "printed": Variant({}, as_printed=True),
    }
    jobs = [(variant, _starts(count, seed, "slews")) for variant in variants.values()]
    return dict(zip(variants, run_jobs(_fly_slews, jobs, "Flying slews"), strict=True))


def fly_mission(orbits: float, seed: int) -> dict[str, dict[str, Any]]:
    """The summaries of `reflection` under each law."""
    mission = load_scenario("reflection", {"orbits": orbits, "seed": seed})
    runs = {"koopman": mission.changed(_KOOPMAN), "feedback": mission}
    return dict(zip(runs, run_jobs(summarise, [*runs.values()], "Flying orbits", 1), strict=True))


def _starts(count: int, seed: int, purpose: str) -> list[tuple[int, float]]:
    """A seed and an angle for each run. Both ends of the range are among them."""
    seeds = stream(seed, purpose).integers(2**62, size=count)
    return list(zip(seeds.tolist(), np.linspace(10.0, 180.0, count).tolist(), strict=True))


def _fly_slews(job: tuple[Variant, list[tuple[int, float]]]) -> Slews:
    variant, starts = job
    scenario = load_scenario("slew", variant.changes)
    law = _printed_slew_law() if variant.as_printed else flight_parameters(scenario).law
    settling_s, traces, fallbacks = [], [], 0
    for seed, angle_deg in starts:
        run = simulate(scenario.changed({"seed": seed, "initial.error_deg": angle_deg}), law=law)
        settled_s = run.summary["settling_time_s"]
        settling_s.append(math.inf if settled_s is None else settled_s)
        traces.append(run.telemetry["pointing_error_deg"][:TRACE_STEPS])
        fallbacks += run.summary["events"].get("control_fallback", 0)
    angles = np.array([angle_deg for _, angle_deg in starts])
    return Slews(angles, np.array(settling_s), np.array(traces), fallbacks)


@functools.cache
def _printed_slew_law() -> MpcLaw:
    """The paper's model, with linear inputs and from the whole sphere, in our planner."""
    scenario = load_scenario("slew")
    craft, rng = Craft.of(flight_config(scenario)), stream(0, "as printed")
    states, torques = sample_motion(craft, rng, SAMPLES, 1, top_rate_rad_s(craft))
    states[::2, :, :4] *= -1.0
    model = koopman.fit(states[:, 0], torques[:, 0], states[:, 1], bilinear=False)
    return _law_of(scenario, model, top_rate_rad_s(craft))


def _law_of(scenario: Scenario, model: koopman.KoopmanModel, max_rate_rad_s: float) -> MpcLaw:
    config = flight_config(scenario)
    model = dataclasses.replace(model, record={"max_rate_rad_s": max_rate_rad_s})
    return design_law("koopman-mpc", Craft.of(config), wishes_of(scenario, config), model)
