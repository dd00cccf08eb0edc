"""The network of Cena, Martini and Chiaberge, "Hybrid model predictive control with
physics-informed neural network for satellite attitude control": inference and its Jacobian."""

import math
from typing import Annotated, NamedTuple

from adcs.compiled import Record, kernel
from adcs.compiled.records import Floats
from adcs.maths.matrix import Mat3
from adcs.maths.vector import Vec3, vec3

LAYERS, WIDTH = 4, 16
STEPS = 10  # it predicts the change of rate in each of this many periods, with the torque held

# Where each input starts. Inertia is xx, yy, zz, xy, xz, yz.
RATE, MOMENTUM, TORQUE, ACCELERATION, INERTIA = 0, 3, 6, 9, 12
INPUTS = 18


class Network(Record):
    """Takes SI units and gives rad/s: the scaling of both is folded into the weights."""

    period_s: float
    # The most that it saw in training.
    max_rate_rad_s: float
    max_acceleration_rad_s2: float
    first: Annotated[Floats, (INPUTS, WIDTH)]
    hidden: Annotated[Floats, (LAYERS - 1, WIDTH, WIDTH)]
    biases: Annotated[Floats, (LAYERS, WIDTH)]
    last: Annotated[Floats, (WIDTH, 3 * STEPS)]
    last_bias: Annotated[Floats, 3 * STEPS]


class Activations(Record):
    inputs: Annotated[Floats, INPUTS]
    layers: Annotated[Floats, (LAYERS, WIDTH)]
    slopes: Annotated[Floats, (LAYERS, WIDTH)]


class Slopes(NamedTuple):
    """Derivatives of a vector, a row for each of its components."""

    by_rate: Mat3
    by_momentum: Mat3
    by_torque: Mat3


@kernel
def set_input(activations: Activations, start: int, value: Vec3) -> None:
    for axis in range(3):
        activations.inputs[start + axis] = value[axis]


@kernel
def infer(network: Network, activations: Activations) -> Vec3:
    """The change of rate in the first period, which is all that the MPC uses."""
    for layer in range(LAYERS):
        sums = activations.layers[layer]
        for j in range(WIDTH):
            sums[j] = network.biases[layer, j]
        below = activations.layers[layer - 1] if layer else activations.inputs[:]
        weights = network.hidden[layer - 1] if layer else network.first[:]
        for i in range(len(below)):
            for j in range(WIDTH):
                sums[j] += below[i] * weights[i, j]
        for j in range(WIDTH):
            sums[j] = 1.0 - 2.0 / (math.exp(2.0 * sums[j]) + 1.0)  # tanh, in half the time

    x, y, z = vec3(network.last_bias)
    for i in range(WIDTH):
        top, row = activations.layers[LAYERS - 1, i], network.last[i]
        x, y, z = x + top * row[0], y + top * row[1], z + top * row[2]
    return Vec3(x, y, z)


@kernel
def differentiate(network: Network, activations: Activations) -> Slopes:
    """The Jacobian of the last `infer`."""
    x = _back_propagate(network, activations, 0)
    y = _back_propagate(network, activations, 1)
    z = _back_propagate(network, activations, 2)
    return Slopes(Mat3(x[0], y[0], z[0]), Mat3(x[1], y[1], z[1]), Mat3(x[2], y[2], z[2]))


@kernel
def _back_propagate(network: Network, activations: Activations, output: int) -> Mat3:
    """One output's gradients by rate, momentum and torque."""
    slopes = activations.slopes
    for layer in range(LAYERS - 1, -1, -1):
        for i in range(WIDTH):
            if layer == LAYERS - 1:
                slope = network.last[i, output]
            else:
                slope = _across(network.hidden[layer, i], slopes[layer + 1])
            slopes[layer, i] = slope * (1.0 - activations.layers[layer, i] ** 2)
    return Mat3(
        _gradient(network, slopes[0], RATE),
        _gradient(network, slopes[0], MOMENTUM),
        _gradient(network, slopes[0], TORQUE),
    )


@kernel
def _gradient(network: Network, slopes: Floats, start: int) -> Vec3:
    rows = network.first[start:]
    return Vec3(_across(rows[0], slopes), _across(rows[1], slopes), _across(rows[2], slopes))


@kernel
def _across(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(WIDTH):
        total += a[i] * b[i]
    return total
