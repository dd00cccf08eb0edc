"""Train the physics-informed network for a scenario's spacecraft."""

import importlib.util

import numpy as np

from adcs.control.mpc import network as net
from adcs.control.mpc.design import Craft
from adcs.control.mpc.network_file import TrainedNetwork
from adcs.errors import InputError
from adcs_tools import terminal
from adcs_tools.training.pinn import data
from sim.onboard.config import flight_config
from sim.scenario.schema import Scenario

NEEDS_JAX = 'needs JAX and optax: pip install ".[pinn]"'


def has_jax() -> bool:
    return all(importlib.util.find_spec(name) for name in ("jax", "optax"))


def simulate_samples(runs: list[Scenario]) -> data.Samples:
    with terminal.progress("Flying manoeuvres", len(runs)) as advance:
        return data.gather(runs, lambda: advance(1))


def train_network(
    scenario: Scenario, manoeuvres: int, steps: int, stored_momentum: float, seed: int
) -> TrainedNetwork:
    if not has_jax():
        raise InputError(f"adcs train pinn {NEEDS_JAX}")
    from adcs_tools.training.pinn import fitting, model

    craft = Craft.of(flight_config(scenario))
    runs = data.manoeuvres(scenario, manoeuvres, seed, stored_momentum)
    seen, unseen = data.split(simulate_samples(runs))
    with terminal.progress("Training", fitting.ROUNDS) as advance:
        trained = fitting.train(seen, steps, seed, on_round=lambda: advance(1))

    network = model.compiled(trained.layers, trained.scaling)
    network.max_rate_rad_s, network.max_acceleration_rad_s2 = (
        float(np.linalg.norm(seen.inputs[..., start : start + 3], axis=-1).max())
        for start in (net.RATE, net.ACCELERATION)
    )
    scores, nominal = fitting.score(trained, unseen)._asdict(), manoeuvres // 3
    record = {
        "scenario": scenario.name,
        "manoeuvres": manoeuvres,
        "steps": steps,
        "stored_momentum": stored_momentum,
        "seed": seed,
        "physics_weight": trained.physics_weight,
        "held_out": {
            group: {name: float(values[chosen].mean()) for name, values in scores.items()}
            for group, chosen in (("nominal", slice(nominal)), ("changed", slice(nominal, None)))
        },
    }
    inertias = [run.spacecraft.inertia_kg_m2 for run in runs]
    inertia_range = np.array([np.min(inertias, axis=0), np.max(inertias, axis=0)])
    return TrainedNetwork(network, inertia_range, craft.torque_n_m, record)


def error_table(trained: TrainedNetwork) -> tuple[list[str], list[list[str]]]:
    return ["Inertia", "Error, one step", "Error, ten steps"], [
        [group, f"{each['relative_error']:.2%}", f"{each['relative_error_self_loop']:.2%}"]
        for group, each in trained.record["held_out"].items()
    ]
