"""Keep a window of the ephemeris filled on board, a few knots in each step.

The window slides, so it always begins at the present and reaches more than an orbit ahead.
"""

import math
from datetime import UTC, datetime, timedelta
from typing import Annotated

from adcs.compiled import Record, kernel
from adcs.compiled.records import Floats, copy_record
from adcs.errors import InputError
from adcs.maths.vector import Vec3, norm
from adcs.models import igrf
from adcs.models.almanac import about_z, earth_angle_rad, sun_of_date_m, teme_to_gcrs
from adcs.models.atmosphere import air_density_at
from adcs.models.constants import EARTH_RADIUS_M
from adcs.models.elements import Elements
from adcs.models.ephemeris import ABSURD_APOGEE_RATIO, LOWEST_RADIUS_M, Ephemeris
from adcs.models.sgp4 import DEEP_SPACE_MIN, MeanElements, Propagator, prepare, propagate
from adcs.models.sky import ut1_less_utc_s
from adcs.models.window import KNOT_SPACING_S, KNOTS, Place, Window

KNOTS_A_STEP = 4  # as many as one look-up needs
# Elements serve no date further from their epoch than these, even if SGP4 gives a place.
YEARS_BEFORE, YEARS_AFTER = 1.0, 5.0
GREATEST_CORRECTION_S = 5.0  # of a date; beyond it, the attitude was found against another field
_YEAR_S = 365.25 * 86400.0
_WAY_CHECKS, _ORBIT_CHECKS = 24, 8
_GAUSS = (2, igrf.MAX_DEGREE + 1, igrf.MAX_DEGREE + 1)
_FIELD_END_UNIX_S = datetime(igrf.LAST_YEAR, 1, 1, tzinfo=UTC).timestamp()


class Orbit(Record):
    """SGP4's mean elements as a TLE or an OMM gives them, and UT1 - UTC, or 0 if not known."""

    elements: MeanElements
    ut1_less_utc_s: float


class Navigator(Record):
    origin_unix_s: float  # when flight time is zero
    orbit: Orbit
    propagator: Propagator
    filled: int  # how many knots can be used,
    fresh: int  # and how many of those come from the present elements and origin
    fails_s: float  # past a decay SGP4 can return to plausible places, so it is remembered
    density_factor: float
    field_degree: int


class FieldModel(Record):
    """IGRF's coefficients at one time, and their rates of change."""

    unix_s: float
    gauss_t: Annotated[Floats, _GAUSS]
    gauss_t_s: Annotated[Floats, _GAUSS]


def field_model(ephemeris: Ephemeris) -> FieldModel:
    start, day = ephemeris.start, timedelta(days=1)
    gauss = igrf.coefficients(start)
    return FieldModel(
        unix_s=min(start.timestamp(), _FIELD_END_UNIX_S),
        gauss_t=gauss,
        gauss_t_s=(igrf.coefficients(start + day) - gauss) / day.total_seconds(),
    )


def new_orbit(given: Elements, now: datetime) -> Orbit:
    elements = MeanElements(
        epoch_unix_s=given.epoch.timestamp(),
        mean_motion_rev_day=given.mean_motion_rev_day,
        eccentricity=given.eccentricity,
        inclination_deg=given.inclination_deg,
        raan_deg=given.raan_deg,
        perigee_deg=given.perigee_deg,
        mean_anomaly_deg=given.mean_anomaly_deg,
        bstar_per_earth_radius=given.bstar,
    )
    return Orbit(elements=elements, ut1_less_utc_s=ut1_less_utc_s(now))


def new_navigator(ephemeris: Ephemeris) -> Navigator:
    given, start = ephemeris.elements, ephemeris.start
    if given.propagator().method == "d":
        raise InputError(
            f"orbit: its period of {given.period_s / 60:,.0f} minutes is deep space to SGP4. "
            f"The library propagates only near-Earth orbits, of under {DEEP_SPACE_MIN:g} minutes"
        )
    check_span(given, start.timestamp())
    return Navigator(
        origin_unix_s=start.timestamp(),
        orbit=new_orbit(given, start),
        fails_s=math.inf,
        density_factor=ephemeris.density_factor,
        field_degree=ephemeris.field_degree,
    )


def check_span(elements: Elements, unix_s: float) -> None:
    """Refuse a date as `is_in_span` does."""
    if not -YEARS_BEFORE <= (unix_s - elements.epoch.timestamp()) / _YEAR_S <= YEARS_AFTER:
        raise InputError(
            f"the orbit's elements are of {elements.epoch:%Y-%m-%d}, and serve only from "
            f"{YEARS_BEFORE:g} year before that to {YEARS_AFTER:g} years after"
        )


@kernel
def is_in_span(elements: MeanElements, unix_s: float) -> bool:
    return -YEARS_BEFORE <= (unix_s - elements.epoch_unix_s) / _YEAR_S <= YEARS_AFTER


@kernel
def has_orbit_at(elements: MeanElements, unix_s: float, trial: Propagator) -> bool:
    """Whether elements hold on the way to a date, and round the orbit after it to its perigee.

    Past a decay SGP4 can return to plausible places, which is why the way is searched.
    """
    if not is_in_span(elements, unix_s):
        return False
    prepare(elements, trial)
    age_s, period_s = unix_s - elements.epoch_unix_s, 86400.0 / elements.mean_motion_rev_day
    for i in range(_WAY_CHECKS + _ORBIT_CHECKS):
        beyond_s = max(i - _WAY_CHECKS, 0) / _ORBIT_CHECKS * period_s
        if not locate(trial, min(i / _WAY_CHECKS, 1.0) * age_s + beyond_s)[0]:
            return False
    return True


@kernel
def navigate(navigator: Navigator, field: FieldModel, window: Window, time_s: float) -> None:
    """Make `window` serve this time, at once, and the coming orbit within some 65 calls."""
    if not -0.5 * KNOT_SPACING_S <= time_s - window.start_s < KNOT_SPACING_S:
        _slide(navigator, window, time_s - time_s % KNOT_SPACING_S)
    start_s = window.start_s
    window.elements_s = navigator.orbit.elements.epoch_unix_s - navigator.origin_unix_s
    if navigator.fresh == KNOTS:
        return
    if navigator.fresh == 0:
        prepare(navigator.orbit.elements, navigator.propagator)
    unix_s = navigator.origin_unix_s + start_s
    turned = about_z(earth_angle_rad(unix_s + navigator.orbit.ut1_less_utc_s))
    window.earth_to_gcrs = teme_to_gcrs(unix_s) @ turned
    first, navigator.fresh = navigator.fresh, min(navigator.fresh + KNOTS_A_STEP, KNOTS)
    for i in range(first, navigator.fresh):
        _fill(navigator, field, start_s + (i - 1) * KNOT_SPACING_S, window.knots[i])
    navigator.filled = last = max(navigator.filled, navigator.fresh)
    if last < KNOTS:  # so that the window grows even if the time is corrected at every step
        _fill(navigator, field, start_s + (last - 1) * KNOT_SPACING_S, window.knots[last])
        navigator.filled += 1
    # The last orbit before a decay is not served: its air, as modelled, would upset the filter.
    ends_s = navigator.fails_s - 86400.0 / navigator.orbit.elements.mean_motion_rev_day
    reach_s = min((navigator.filled - 1) * KNOT_SPACING_S, ends_s - start_s)
    window.end_s = start_s + max(reach_s - 2.0 * KNOT_SPACING_S, -KNOT_SPACING_S)


@kernel
def refresh(navigator: Navigator) -> None:
    """Fill the window again for new elements or a new date. Sound old knots stand in meanwhile."""
    if navigator.fails_s < math.inf:
        navigator.filled = 0
    navigator.fresh, navigator.fails_s = 0, math.inf


@kernel
def locate(propagator: Propagator, since_epoch_s: float) -> tuple[bool, Vec3, Vec3]:
    """Whether the orbit holds, not very low or absurdly high, and its position and velocity."""
    holds, position_m, velocity_m_s = propagate(propagator, since_epoch_s)
    highest_m = ABSURD_APOGEE_RATIO * EARTH_RADIUS_M * propagator.a * (1.0 + propagator.e)
    return holds and LOWEST_RADIUS_M < norm(position_m) < highest_m, position_m, velocity_m_s


@kernel
def _slide(navigator: Navigator, window: Window, start_s: float) -> None:
    moved = (start_s - window.start_s) / KNOT_SPACING_S
    passed = int(moved + 0.5) if 0.0 < moved < KNOTS else KNOTS
    navigator.filled = max(navigator.filled - passed, 0)
    navigator.fresh = max(navigator.fresh - passed, 0)
    for i in range(navigator.filled):
        copy_record(window.knots[i], window.knots[i + passed])
    window.start_s = start_s


@kernel
def _fill(navigator: Navigator, field: FieldModel, time_s: float, knot: Place) -> None:
    orbit, unix_s = navigator.orbit, navigator.origin_unix_s + time_s
    since_epoch_s = navigator.origin_unix_s - orbit.elements.epoch_unix_s + time_s
    holds, position_m, velocity_m_s = locate(navigator.propagator, since_epoch_s)
    if not (holds and is_in_span(orbit.elements, unix_s)):
        navigator.fails_s = min(navigator.fails_s, time_s)
    if time_s >= navigator.fails_s:
        position_m, velocity_m_s = Vec3(LOWEST_RADIUS_M, 0.0, 0.0), Vec3(0.0, 1.0, 0.0)
    to_gcrs = teme_to_gcrs(unix_s)
    from_earth = about_z(earth_angle_rad(unix_s + orbit.ut1_less_utc_s))
    fixed_m = from_earth.T @ position_m
    degree, age_s = navigator.field_degree, min(unix_s, _FIELD_END_UNIX_S) - field.unix_s
    field_t = igrf.field_at(field.gauss_t, degree, fixed_m)
    field_t += age_s * igrf.field_at(field.gauss_t_s, degree, fixed_m)
    knot.position_m, knot.velocity_m_s = to_gcrs @ position_m, to_gcrs @ velocity_m_s
    knot.to_sun_m = to_gcrs @ (sun_of_date_m(unix_s) - position_m)
    knot.field_t = to_gcrs @ (from_earth @ field_t)
    knot.air_density_kg_m3 = navigator.density_factor * air_density_at(position_m)
