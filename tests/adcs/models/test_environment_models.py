import dataclasses
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import ppigrf
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from adcs.errors import InputError
from adcs.maths.vector import vec3
from adcs.models import igrf
from adcs.models.atmosphere import air_density
from adcs.models.constants import AU_M, EARTH_RADIUS_M, SUN_RADIUS_M
from adcs.models.elements import Elements
from adcs.models.ephemeris import Ephemeris
from adcs.models.sky import almanac_sun, sky_over
from adcs.models.torques import aerodynamic_torque
from adcs.models.window import Place, illumination
from drawn import directions
from sim import load_scenario
from sim.design import shape
from sim.world.disturbances import stream_torque
from sim.world.surroundings import de421_sun

EPOCH = datetime(2026, 1, 15, tzinfo=UTC)
LOW = Elements(EPOCH, 16.2, 1e-3, 51.6, 0, 0, 0, bstar=1e-3)


@settings(max_examples=10)
@given(st.floats(1, 179), st.floats(0, 360), st.integers(1960, 2029), st.integers(1, 13))
def test_field_agrees_with_ppigrf(colatitude, longitude, year, degree):
    when, theta, phi = datetime(year, 7, 1), *np.radians([colatitude, longitude])
    up = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    east = np.array([-np.sin(phi), np.cos(phi), 0])
    gauss = igrf.coefficients(when.replace(tzinfo=UTC))
    ours = 1e9 * np.array(igrf.field_at(gauss, degree, tuple(6900e3 * up)))
    theirs = ppigrf.igrf_gc(6900, colatitude, longitude, when, max_degree=degree)
    assert_allclose([up, np.cross(east, up), east] @ ours, np.ravel(theirs), atol=0.01)


@settings(max_examples=20)
@given(st.floats(-9000, 9000))
def test_the_on_board_sun_is_within_a_hundredth_of_a_degree_or_so_of_de421(days):
    sky = sky_over(EPOCH + timedelta(days=days), 60.0)
    ours, true = almanac_sun(sky)[0], de421_sun(sky)[0]
    assert math.degrees(np.linalg.norm(ours - true) / np.linalg.norm(true)) < 0.02


@pytest.mark.parametrize("above_limb", [-1.2, -0.6, 0.0, 0.3, 1.2])
def test_penumbra_is_the_part_of_the_disc_that_rays_reach(above_limb):
    radius, sun_rad = 6900e3, SUN_RADIUS_M / AU_M
    angle = math.asin(EARTH_RADIUS_M / radius) + above_limb * sun_rad
    sun = np.array([-math.cos(angle), math.sin(angle), 0.0])
    u, v = np.meshgrid(*[np.linspace(-1, 1, 301)] * 2)
    disc = np.column_stack([u.ravel(), v.ravel()])[np.hypot(u, v).ravel() <= 1]
    rays = sun + sun_rad * disc @ [np.cross(sun, (0, 0, 1)), (0, 0, 1)]
    closest_m = radius * np.hypot(rays[:, 1], rays[:, 2]) / np.linalg.norm(rays, axis=1)
    place = Place(position_m=(radius, 0, 0), to_sun_m=AU_M * sun)
    assert illumination(place) == pytest.approx(np.mean(closest_m > EARTH_RADIUS_M), abs=0.005)


def test_air_thins_with_height():
    heights_m = np.linspace(150e3, 2000e3, 75)
    density = air_density(np.outer(EARTH_RADIUS_M + heights_m, (1, 0, 0)))
    assert np.all(np.diff(density) < 0)
    assert np.interp(500e3, heights_m, density) == pytest.approx(7e-13, rel=0.02)


@given(directions)
def test_surface_torques_are_the_sum_over_the_lit_faces_of_the_box(flow):
    scenario = load_scenario("cubesat")
    body, flow = scenario.spacecraft, np.array(flow)
    drag, light = np.zeros(3), np.zeros(3)
    for normal in np.vstack([np.eye(3), -np.eye(3)]):
        cosine, side = max(normal @ flow, 0), np.abs(normal) @ body.size_m
        shown_m2 = cosine * np.prod(body.size_m) / side
        arm = body.centre_of_pressure_m + normal * side / 2
        drag += np.cross(arm, -0.5 * body.drag_coefficient * shown_m2 * flow)
        push = (1 - body.reflectivity) * flow + 2 * body.reflectivity * cosine * normal
        light += np.cross(arm, -shown_m2 * push)
    assert_allclose(aerodynamic_torque(shape(scenario), 1.0, tuple(flow)), drag, atol=1e-12)
    shares = 1 - body.reflectivity, 2 * body.reflectivity
    assert_allclose(stream_torque(shape(scenario), vec3(flow), *shares), light, atol=1e-12)
    true_drag = stream_torque(shape(scenario), vec3(flow), 0.5 * body.drag_coefficient, 0.0)
    assert_allclose(true_drag, drag, atol=1e-12)


def test_an_orbit_that_decays_during_the_run_is_refused_with_the_date():
    Ephemeris(LOW, EPOCH).check(3600.0)
    with pytest.raises(InputError, match=r"by 2026-0\d-\d\d .* decayed"):
        Ephemeris(LOW, EPOCH).check(100 * 86400.0)


def test_an_orbit_that_sgp4_throws_away_with_no_error_code_is_refused():
    elements = dataclasses.replace(LOW, mean_motion_rev_day=15.5, bstar=-1e-2)
    satellite = elements.propagator()
    code, position_km, _ = satellite.sgp4_tsince(365 * 1440)
    assert code == 0
    assert np.linalg.norm(position_km) > 1e5
    with pytest.raises(InputError, match=r"decayed|absurd"):
        Ephemeris(elements, EPOCH + timedelta(days=365)).check(60.0)
