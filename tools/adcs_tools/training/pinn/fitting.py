"""Fit the network, with the Lagrangian dual weighting of its two losses, and score it."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from adcs.compiled.records import Floats
from adcs.control.mpc import network as net
from adcs_tools.training.pinn import model
from adcs_tools.training.pinn.data import Samples
from adcs_tools.training.pinn.model import Array, Layers, Scaling

ROUNDS = 100  # the physics weight is updated once a round

_BATCH = 256
_LEARNING_RATE = 5e-3
_DUAL_STEP = 0.1
_SCORED_A_RUN = 600  # samples, evenly spread


class Trained(NamedTuple):
    layers: Layers
    scaling: Scaling
    physics_weight: float  # β at the end
    losses: Floats  # the data loss, the physics loss and β in each round


class Scores(NamedTuple):
    """A model's scores, each with a value for each run. Relative errors are Σ‖error‖ / Σ‖Δω‖."""

    relative_error: Floats
    physics_error: Floats
    relative_error_self_loop: Floats
    physics_error_self_loop: Floats


def train(
    samples: Samples,
    steps: int,
    seed: int,
    physics: bool = True,
    on_round: Callable[[], None] = lambda: None,
) -> Trained:
    """Minimise (1 − β) · data loss + β · physics loss (Eq. 10) by Adam.

    β is the multiplier of the constraint "physics loss = 0". It starts at zero and rises by dual
    ascent, in proportion to the violation that is left; without `physics` it stays there.
    """
    rng = np.random.default_rng(seed)
    inputs = jnp.asarray(samples.inputs.reshape(-1, net.INPUTS))
    changes = jnp.asarray(samples.changes.reshape(-1, net.STEPS, 3))
    scaling, layers = _scaling(samples), model.initial_layers(rng)
    moments, weight, losses = optax.scale_by_adam().init(layers), 0.0, []
    each = max(steps // ROUNDS, 1)
    rates = _LEARNING_RATE * 0.5 * (1.0 + np.cos(np.linspace(0.0, np.pi, ROUNDS * each)))
    for learning_rates in rates.reshape(ROUNDS, each):
        rows = rng.integers(len(inputs), size=(each, _BATCH))
        (layers, moments), (on_data, on_physics) = _round(
            (layers, moments), scaling, (inputs, changes), weight, (rows, learning_rates)
        )
        losses.append((float(on_data), float(on_physics), weight))
        if physics:
            weight = min(weight + _DUAL_STEP * float(on_physics), 1.0)
        on_round()
    return Trained(layers, scaling, weight, np.array(losses))


def score(trained: Trained, samples: Samples) -> Scores:
    stride = max(samples.inputs.shape[1] // _SCORED_A_RUN, 1)
    inputs, changes = samples.inputs[:, ::stride], samples.changes[:, ::stride]
    return Scores(*np.asarray(_score(trained.layers, trained.scaling, inputs, changes), float))


def _scaling(samples: Samples) -> Scaling:
    inputs = samples.inputs.reshape(-1, net.INPUTS)
    # By range, not by standard deviation: most of a manoeuvre is spent at rest.
    spread = np.repeat(0.5 * np.abs(inputs).max(axis=0).reshape(-1, 3).max(axis=1), 3)
    centre = np.zeros(net.INPUTS)
    centre[net.INERTIA :] = inputs[:, net.INERTIA :].mean(axis=0, dtype=float)
    diagonal = centre[net.INERTIA : net.INERTIA + 3]
    spread[net.INERTIA :] = 0.2 * np.concatenate([diagonal, [diagonal.mean()] * 3])
    return Scaling(centre, spread.astype(float), float(samples.changes.std()), samples.period_s)


@jax.jit
def _round(state: Any, scaling: Scaling, data: Any, weight: float, schedule: Any) -> Any:
    def loss(layers: Layers, inputs: Array, changes: Array) -> Any:
        predicted = model.forward(layers, scaling, inputs)
        on_data = model.data_loss(scaling, predicted, changes)
        on_physics = model.physics_loss(scaling, inputs, predicted, changes)
        return (1.0 - weight) * on_data + weight * on_physics, jnp.stack([on_data, on_physics])

    def step(state: Any, scheduled: Any) -> Any:
        (layers, moments), (rows, learning_rate) = state, scheduled
        gradient, losses = jax.grad(loss, has_aux=True)(layers, *(part[rows] for part in data))
        direction, moments = optax.scale_by_adam().update(gradient, moments)
        layers = jax.tree.map(lambda value, slope: value - learning_rate * slope, layers, direction)
        return (layers, moments), losses

    state, losses = jax.lax.scan(step, state, schedule)
    return state, losses.mean(axis=0)


@jax.jit
@functools.partial(jax.vmap, in_axes=(None, None, 0, 0), out_axes=1)
def _score(layers: Layers, scaling: Scaling, inputs: Array, changes: Array) -> Array:
    looped, scores = model.self_loop(layers, scaling, inputs), []
    for steps in (1, net.STEPS):
        predicted, true = looped[:, :steps], changes[:, :steps]
        error = jnp.linalg.norm(predicted - true, axis=-1).sum()
        scores.append(error / jnp.linalg.norm(true, axis=-1).sum())
        scores.append(model.physics_loss(scaling, inputs, predicted, true))
    return jnp.stack(scores)
