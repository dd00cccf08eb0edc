"""The two halves of a simulated step, between which flight code runs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import Floats, copy_record
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import Quat
from adcs.maths.vector import Vec3
from adcs.models.window import Place, Window, earth_axes
from adcs.signals import Commands, Readings
from sim.world.dynamics import advance
from sim.world.sensors import sense
from sim.world.truth import Truth, World


class TruthRow(Record):
    attitude: Quat
    rate_rad_s: Vec3
    place: Place
    earth_axes: Mat3
    sunlit: bool


class Plant(NamedTuple):
    """The world, with its noise and its log for one stretch of steps."""

    world: World
    truth: Truth
    window: Window
    noise: Floats  # [row, stream, 3]
    rows: Table[TruthRow]
    faulty: NDArray[np.bool_]  # [row, sensor]
    biases: Floats  # [row, sensor, 3]: the part that moves, of the gyros and magnetometers
    wheel_speeds_rad_s: Floats  # [row, wheel]


@kernel
def read_plant(plant: Plant, row: int, readings: Readings) -> None:
    truth, out = plant.truth, plant.rows[row]
    sense(plant.world, truth, plant.window, plant.noise[row], readings, plant.faulty[row])
    out.attitude, out.rate_rad_s = truth.attitude, truth.rate_rad_s
    copy_record(out.place, truth.place)
    out.earth_axes = earth_axes(plant.window, truth.steps / plant.world.rate_hz)
    out.sunlit = truth.sunlight > 0.5
    for i in range(plant.world.wheel_count):
        plant.wheel_speeds_rad_s[row, i] = truth.wheels[i].speed_rad_s
    for i in range(plant.biases.shape[1]):
        bias = plant.biases[row, i]
        bias[0], bias[1], bias[2] = truth.sensors[i].bias


@kernel
def drive_plant(plant: Plant, commands: Commands) -> None:
    advance(plant.world, plant.truth, commands)
