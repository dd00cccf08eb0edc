"""Against Basilisk's albedo module, as stored by `tools/basilisk/albedo_reference.py`."""

from pathlib import Path

import numpy as np

from adcs.models.constants import AU_M, EARTH_RADIUS_M
from adcs.models.earthshine import light_on
from adcs.models.window import Place, Window
from sim import load_scenario
from sim.simulator import Simulator
from sim.world.albedo import light_the_earth

REFERENCE = Path(__file__).parents[2] / "fixtures" / "basilisk-albedo.csv"


def test_a_uniform_earth_lights_a_cell_as_it_does_in_basilisk():
    simulator = Simulator(load_scenario("photodiodes", {"environment.albedo_varies": False}))
    truth, cases, ours = simulator.truth, np.loadtxt(REFERENCE, delimiter=",", skiprows=1), []
    for altitude_km, zenith_deg, *normal, _ in cases:
        position_m = np.array([EARTH_RADIUS_M + 1e3 * altitude_km, 0, 0])
        sun_m = AU_M * np.array([np.cos(np.radians(zenith_deg)), np.sin(np.radians(zenith_deg)), 0])
        truth.place = Place(position_m=position_m, to_sun_m=sun_m - position_m)
        light_the_earth(simulator.world, truth, Window())
        ours.append(np.dot(normal, light_on(truth.rays, truth.ray_count, tuple(normal), 0.0)))
    misses = np.abs(ours / cases[:, -1] - 1)
    assert len(misses) == 72
    assert misses.max() < 0.05
