"""The network and its losses in JAX. Equation numbers are those of Cena, Martini and Chiaberge."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from adcs.control.mpc import network as net

Array = Any  # NumPy's or JAX's
Layers = list[tuple[Array, Array]]

MOMENTUM_LOSS_WEIGHT = 1e-2  # p of Eq. 7


class Scaling(NamedTuple):
    """What makes inputs and outputs of order one."""

    centre: Array
    spread: Array
    change_rad_s: float  # the standard deviation of a period's change of rate
    period_s: float


def initial_layers(rng: np.random.Generator) -> Layers:
    """Small weights keep tanh near its linear part, as the dynamics nearly are."""
    sizes = [net.INPUTS, *[net.WIDTH] * net.LAYERS, 3 * net.STEPS]
    gains = [0.3, *[1.0] * net.LAYERS]
    return [
        (jnp.asarray(gain * rng.normal(size=(rows, columns)) / np.sqrt(rows)), jnp.zeros(columns))
        for gain, rows, columns in zip(gains, sizes, sizes[1:], strict=False)
    ]


def forward(layers: Layers, scaling: Scaling, inputs: Array) -> Array:
    """The change of rate in each of the next ten periods: (..., 18) to (..., 10, 3), rad/s."""
    values = (inputs - scaling.centre) / scaling.spread
    for weights, bias in layers[:-1]:
        values = jnp.tanh(values @ weights + bias)
    weights, bias = layers[-1]
    return scaling.change_rad_s * (values @ weights + bias).reshape(*values.shape[:-1], -1, 3)


def self_loop(layers: Layers, scaling: Scaling, inputs: Array) -> Array:
    """As `forward`, but by feeding the first output back ten times, as the MPC does."""

    def step(now: Array, _: None) -> tuple[Array, Array]:
        change = forward(layers, scaling, now)[:, 0]
        now = now.at[:, _at(net.RATE)].add(change)
        now = now.at[:, _at(net.MOMENTUM)].add(-scaling.period_s * now[:, _at(net.TORQUE)])
        return now.at[:, _at(net.ACCELERATION)].set(change / scaling.period_s), change

    return jax.lax.scan(step, jnp.asarray(inputs), length=net.STEPS)[1].swapaxes(0, 1)


def data_loss(scaling: Scaling, predicted: Array, changes: Array) -> Array:
    """Eq. 6."""
    return jnp.sqrt(jnp.mean((predicted - changes) ** 2)) / scaling.change_rad_s


def physics_loss(scaling: Scaling, inputs: Array, predicted: Array, changes: Array) -> Array:
    """Eq. 7: how far the predicted motion is from Euler's equation, and from the true momentum."""
    dt, steps = scaling.period_s, jnp.arange(1, predicted.shape[1] + 1)[:, None]
    rate, momentum, torque = (
        inputs[:, None, _at(start)] for start in (net.RATE, net.MOMENTUM, net.TORQUE)
    )
    inertia = jnp.moveaxis(inputs[:, None, net.INERTIA :], -1, 0)
    rates = rate + jnp.cumsum(predicted, axis=1)
    momenta = momentum - dt * steps * torque

    # Eq. 2 without external torque, at the middle of each period.
    midway = rates - 0.5 * predicted
    total = _times(inertia, midway) + momenta + 0.5 * dt * torque
    acceleration = _times(_inverse(inertia), torque - jnp.cross(midway, total))
    on_acceleration = data_loss(scaling, predicted, dt * acceleration)  # Eq. 8

    def size(body_rates: Array) -> Array:
        return jnp.sqrt(jnp.sum((_times(inertia, body_rates) + momenta) ** 2, axis=-1) + 1e-20)

    on_momentum = jnp.mean((size(rates) - size(rate + jnp.cumsum(changes, axis=1))) ** 2)  # Eq. 9
    return on_acceleration + MOMENTUM_LOSS_WEIGHT * on_momentum


def compiled(layers: Layers, scaling: Scaling) -> net.Network:
    """The same function as a record for flight code."""
    weights, biases = ([np.asarray(layer[i], float) for layer in layers] for i in range(2))
    first = weights[0] / np.asarray(scaling.spread, float)[:, None]
    return net.Network(
        period_s=scaling.period_s,
        first=first,
        hidden=weights[1:-1],
        biases=[biases[0] - np.asarray(scaling.centre, float) @ first, *biases[1:-1]],
        last=scaling.change_rad_s * weights[-1],
        last_bias=scaling.change_rad_s * biases[-1],
    )


def _at(start: int) -> slice:
    return slice(start, start + 3)


def _times(symmetric: Array, vectors: Array) -> Array:
    """Matrices times vectors by elements, which XLA fuses: 3 × 3 products are far slower."""
    (xx, yy, zz, xy, xz, yz), (x, y, z) = symmetric, jnp.moveaxis(vectors, -1, 0)
    rows = [xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z]
    return jnp.stack(rows, axis=-1)


def _inverse(symmetric: Array) -> Array:
    xx, yy, zz, xy, xz, yz = symmetric
    diagonal = [yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy]
    across = [xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz]
    return jnp.stack(diagonal + across) / (xx * diagonal[0] + xy * across[0] + xz * across[1])
