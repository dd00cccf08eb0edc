"""The true Earth's brightness, of which flight code knows only a rough mean."""

import math

import numpy as np

from adcs.compiled import kernel
from adcs.maths.vector import Vec3, dot
from adcs.models.earthshine import cast_rays
from adcs.models.window import Window, earth_axes
from sim.scenario.circumstances import Environment
from sim.world.truth import CLOUD_WAVES, Albedo, Truth, World

_REFRESH_S = 4.0  # the scene below moves by a hundredth of its width in this time
_POLAR_EXCESS = 0.85  # times the second Legendre polynomial of the latitude's sine, after Knocke
_CLOUDINESS = 0.45  # 1σ, relative
_CLOUD_SIZES_KM = (1000.0, 8000.0)


def draw_albedo(environment: Environment, rng: np.random.Generator) -> Albedo:
    directions = rng.normal(size=(CLOUD_WAVES, 3))
    numbers = math.tau * 6378.0 / np.geomspace(*_CLOUD_SIZES_KM, CLOUD_WAVES)
    return Albedo(
        mean=environment.albedo,
        variation=float(environment.albedo_varies),
        phases=rng.uniform(0.0, math.tau, CLOUD_WAVES),
        waves=directions * (numbers / np.linalg.norm(directions, axis=1))[:, None],
    )


@kernel
def albedo_at(albedo: Albedo, ground: Vec3) -> float:
    """The albedo of the ground at a unit vector in Earth-fixed axes."""
    clouds = 0.0
    for i in range(CLOUD_WAVES):
        clouds += math.sin(dot(albedo.waves[i], ground) + albedo.phases[i])
    excess = _POLAR_EXCESS * (1.5 * ground[2] ** 2 - 0.5)
    excess += _CLOUDINESS * math.sqrt(2.0 / CLOUD_WAVES) * clouds
    return min(albedo.mean * max(1.0 + albedo.variation * excess, 0.2), 1.0)


@kernel
def light_the_earth(world: World, truth: Truth, window: Window) -> None:
    """Bring `truth.rays` up to date."""
    if truth.steps % max(int(_REFRESH_S * world.rate_hz), 1):
        return
    truth.ray_count = cast_rays(truth.place, truth.rays)
    axes = earth_axes(window, truth.steps / world.rate_hz)
    for i in range(truth.ray_count):
        ray = truth.rays[i]
        ray.light = albedo_at(world.albedo, axes.T @ ray.ground) * ray.light
