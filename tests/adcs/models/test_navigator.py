import dataclasses
import math
from datetime import UTC, datetime, timedelta
from importlib import resources

import numpy as np
import pytest
from sgp4.api import Satrec

from adcs.compiled.records import memory_of
from adcs.errors import InputError
from adcs.models.elements import Elements
from adcs.models.ephemeris import Ephemeris
from adcs.models.navigator import KNOTS_A_STEP, field_model, navigate, new_navigator
from adcs.models.sgp4 import MeanElements, Propagator, is_deep_space, prepare, propagate
from adcs.models.window import KNOTS, WINDOW_S, Place, Window, earth_axes, look_up

START = datetime(2026, 1, 15, tzinfo=UTC)
LOW = Elements(START, 15.2, 0.002, 97.5, 40.0, 30.0, 10.0, 2e-4)
FIELD = field_model(Ephemeris(LOW, START))


def verification_cases():
    """Vallado's elements, each with its published rows of minutes, km and km/s."""
    files = resources.files("sgp4")
    lines = [line[:69] for line in (files / "SGP4-VER.TLE").read_text().splitlines()]
    lines = [line for line in lines if line[0] in "12"]
    tables = (files / "tcppver.out").read_text().split("xx\n")[1:]
    for first, second, table in zip(lines[::2], lines[1::2], tables, strict=True):
        rows = [row.split()[:7] for row in table.splitlines()]
        yield Satrec.twoline2rv(first, second), np.array([r for r in rows if len(r) == 7], float)


def mean_elements(satellite):
    return MeanElements(
        mean_motion_rev_day=satellite.no_kozai * 1440 / math.tau,
        eccentricity=satellite.ecco,
        inclination_deg=math.degrees(satellite.inclo),
        raan_deg=math.degrees(satellite.nodeo),
        perigee_deg=math.degrees(satellite.argpo),
        mean_anomaly_deg=math.degrees(satellite.mo),
        bstar_per_earth_radius=satellite.bstar,
    )


def test_sgp4_gives_the_published_verification_cases_and_knows_deep_space():
    near, decays = 0, 0
    for satellite, rows in verification_cases():
        elements, propagator = mean_elements(satellite), Propagator()
        assert is_deep_space(elements) == (satellite.method == "d")
        if satellite.method == "d":
            continue
        near += 1
        prepare(elements, propagator)
        for minutes, *expected in rows:
            holds, position_m, velocity_m_s = propagate(propagator, 60 * minutes)
            assert holds
            assert math.dist(position_m, 1e3 * np.array(expected[:3])) < 1e-4
            assert math.dist(velocity_m_s, 1e3 * np.array(expected[3:])) < 2e-6
        for minutes in range(0, 2880, 5):
            error = satellite.sgp4_tsince(minutes)[0]
            assert propagate(propagator, 60.0 * minutes)[0] == (error == 0)
            if error:
                decays += 1
                break
    assert near == 9
    assert decays >= 3


@pytest.mark.parametrize("days", [0, 400])
def test_the_sliding_window_agrees_with_skyfield_and_python_sgp4(days):
    ephemeris = Ephemeris(dataclasses.replace(LOW, bstar=1e-5), START, density_factor=1.3)
    navigator, window, reference = new_navigator(ephemeris), Window(), Window()
    ours, theirs, first_s = Place(), Place(), days * 86400.0
    for i, time_s in enumerate(first_s + np.arange(0.0, 9000.0, 7.0)):
        navigate(navigator, FIELD, window, time_s)
        for at_s in (time_s - 29.0, time_s, time_s + 6000.0 * (i > 80)):
            ephemeris.cover(reference, at_s)
            look_up(reference, at_s, theirs)
            assert look_up(window, at_s, ours)
            assert math.dist(ours.position_m, theirs.position_m) < 10.0
            assert math.dist(ours.velocity_m_s, theirs.velocity_m_s) < 0.01
            assert math.dist(ours.to_sun_m, theirs.to_sun_m) < 2e-6 * 1.5e11
            assert math.dist(ours.field_t, theirs.field_t) < 3e-9
            if at_s >= window.start_s:  # before it, the density's straight line is extended
                assert abs(ours.air_density_kg_m3 / theirs.air_density_kg_m3 - 1) < 1e-6
            turn = np.subtract(earth_axes(window, at_s), earth_axes(reference, at_s))
            assert np.abs(turn).max() < (3e-5 if days else 2e-6)  # UT1 has drifted by then


def test_no_call_fills_more_than_a_few_knots():
    navigator, window = new_navigator(Ephemeris(LOW, START)), Window()
    for calls in range(1, 70):
        navigate(navigator, FIELD, window, 0.1 * calls)
        filled = np.count_nonzero(memory_of(window)["knots"]["air_density_kg_m3"])
        assert filled == min(KNOTS_A_STEP * calls + 1, KNOTS)
    assert window.end_s == WINDOW_S


def test_the_window_reaches_an_orbit_ahead_though_the_time_is_corrected_at_every_step():
    navigator, window = new_navigator(Ephemeris(LOW, START)), Window()
    for time_s in range(400):
        navigator.fresh = 0
        navigate(navigator, FIELD, window, float(time_s))
    assert window.end_s == window.start_s + WINDOW_S


def test_an_orbit_expires_one_period_before_it_decays_and_stays_expired_and_finite():
    ephemeris = Ephemeris(dataclasses.replace(LOW, mean_motion_rev_day=16.3, bstar=0.01), START)
    navigator, window, place = new_navigator(ephemeris), Window(), Place()
    served = []
    for time_s in np.arange(0.0, timedelta(days=4).total_seconds(), 60.0):
        navigate(navigator, FIELD, window, time_s)
        served.append(look_up(window, time_s, place))
        assert np.isfinite(place.field_t).all()
    lost = served.index(False)
    assert not any(served[lost:])
    decay_s = 60.0 * lost + ephemeris.elements.period_s
    ephemeris.check(decay_s - 180.0, 30.0)
    with pytest.raises(InputError, match="decayed"):
        ephemeris.check(decay_s + 60.0, 30.0)


def test_a_deep_space_orbit_is_refused():
    with pytest.raises(InputError, match="718 minutes is deep space"):
        new_navigator(Ephemeris(dataclasses.replace(LOW, mean_motion_rev_day=2.0056), START))
