"""A bad clock, date, orbit or bus, in closed loop. Each flight must end pointing."""

import dataclasses
import math

import numpy as np
import pytest

from adcs.models.navigator import YEARS_AFTER, new_orbit
from adcs.standalone.functions import Status

pytestmark = pytest.mark.xdist_group("export")

YEAR_S = 365.25 * 86400.0
WRAP_S = 2**32 / 1000


def stamped(clock):
    def task(time_s, readings, library):
        readings.time_s = clock(time_s)

    return task


def keeps_the_date(flight):
    """The age of the elements grows with UTC, as flight code has it."""
    age_s = flight.columns["orbit_age_s"]
    return abs(age_s[-1] - len(age_s) + 1) < 0.01


@pytest.mark.parametrize(("error_s", "refused"), [(1e6, 1), (1e12, 1), (-500, 1), (20, 2)])
def test_one_wild_stamp_costs_a_step_or_two(bench, error_s, refused):
    flight = bench.fly(1000, stamped(lambda time_s: time_s + error_s * (time_s == 600)))
    assert flight.refused_steps == refused
    assert flight.ends_pointing
    assert keeps_the_date(flight)
    assert not flight.condemned


def test_a_wild_first_stamp_is_undone(bench):
    flight = bench.fly(900, stamped(lambda time_s: time_s or 1e9))
    assert flight.ends_pointing
    assert keeps_the_date(flight)


@pytest.mark.parametrize(
    "clock",
    [
        lambda time_s: (WRAP_S - 600 + time_s) % WRAP_S,
        lambda time_s: time_s + 86400 * (time_s >= 600),
    ],
    ids=["a counter of milliseconds wraps", "it leaps a day"],
)
def test_a_clock_that_starts_again_is_followed(bench, clock):
    def task(time_s, readings, library):
        readings.time_s = clock(time_s)
        if time_s == 0:
            assert library.set_time(readings.time_s, bench.epoch_unix_s) == Status.OK

    flight = bench.fly(1000, task)
    assert flight.times("clock_restarted") == [602]
    assert flight.columns["boresight_error_deg"][600:].max() < 2
    assert keeps_the_date(flight)


def test_setting_the_time_cures_a_restarted_clock_at_once(bench):
    def task(time_s, readings, library):
        readings.time_s = time_s % 600
        if time_s == 600:
            assert library.set_time(0, bench.epoch_unix_s + 600) == Status.OK

    flight = bench.fly(1000, task)
    assert flight.refused_steps == 0
    assert flight.ends_pointing
    assert keeps_the_date(flight)


@pytest.mark.parametrize("outage_s", [60, 600])
def test_time_that_really_passed_is_believed(bench, outage_s):
    clock = stamped(lambda time_s: math.nan if 0 <= time_s - 600 < outage_s else time_s)
    flight = bench.fly(1900, clock)
    assert flight.refused_steps == outage_s + 2
    assert flight.ends_pointing
    assert keeps_the_date(flight)


def test_a_date_that_the_orbit_cannot_have_is_refused(bench):
    def task(time_s, readings, library):
        for unix_s in (1.0, 946_684_800.0, 2.0**31) if time_s == 600 else ():  # 1970, 2000, 2038
            assert library.set_time(time_s, unix_s) == Status.BAD_TIME

    flight = bench.fly(1000, task)
    assert flight.ends_pointing
    assert keeps_the_date(flight)


def test_a_date_after_the_decay_is_taken_only_once_new_elements_come(bench):
    elements, epoch = bench.scenario.orbit.elements, bench.scenario.orbit.epoch
    doomed = new_orbit(dataclasses.replace(elements, bstar=0.1), epoch)
    fresh = new_orbit(elements, epoch)
    fresh.elements.epoch_unix_s = later_s = bench.epoch_unix_s + 3 * YEAR_S
    with bench.started() as library:
        assert library.set_orbit(doomed) == Status.OK
        assert library.set_time(0, later_s) == Status.BAD_TIME
        assert library.set_orbit(fresh) == Status.OK
        assert library.set_orbit(doomed) == Status.DECAYED  # so the date is now the later one


def aged(scenario, age_s):
    """The same orbit, by elements of an earlier epoch."""
    elements = dataclasses.replace(scenario.orbit.elements, bstar=0.0)
    orbit, rates = new_orbit(elements, scenario.orbit.epoch), elements.propagator()
    given, degrees = orbit.elements, math.degrees(age_s / 60)
    given.epoch_unix_s -= age_s
    given.raan_deg -= rates.nodedot * degrees
    given.perigee_deg -= rates.argpdot * degrees
    given.mean_anomaly_deg -= rates.mdot * degrees
    return orbit


def test_when_the_ephemeris_ends_it_faces_the_sun_until_new_elements_come(bench):
    age_s = YEARS_AFTER * YEAR_S - bench.scenario.orbit.elements.period_s - 900
    orbits = {0: aged(bench.scenario, age_s), 5000: aged(bench.scenario, 0)}

    def task(time_s, readings, library):
        if time_s in orbits:
            assert library.set_orbit(orbits[time_s]) == Status.OK

    flight = bench.fly(6000, task)
    (expired_s,) = flight.times("ephemeris_expired")
    assert 780 < expired_s < 900
    assert set(flight.columns["mode"][900:5000]) == {"safe"}
    assert flight.columns["boresight_error_deg"][4000:5000].max() < 5  # after a whole eclipse
    assert flight.fastest_deg_s < 2.5
    assert not flight.condemned
    assert flight.ends_pointing


@pytest.mark.parametrize(
    ("wrong", "expires"), [({"bstar": 8.0}, True), ({"mean_anomaly_deg": 170.0}, False)]
)
def test_wrong_elements_spin_nothing_up_and_right_ones_cure_them(bench, wrong, expires):
    elements, epoch = bench.scenario.orbit.elements, bench.scenario.orbit.epoch
    orbits = {300: dataclasses.replace(elements, **wrong), 12_000: elements}

    def task(time_s, readings, library):
        if time_s in orbits:
            assert library.set_orbit(new_orbit(orbits[time_s], epoch)) == Status.OK

    flight = bench.fly(14_000, task)
    assert bool(flight.times("ephemeris_expired")) == expires
    assert flight.fastest_deg_s < 5
    assert flight.ends_pointing


GARBAGE = {
    "any bits": lambda dice, shape: dice.integers(-(2**63), 2**63, shape).view(float),
    "numbers near one": lambda dice, shape: dice.normal(size=shape),
    "zeros": lambda dice, shape: np.zeros(shape),
}


@pytest.mark.parametrize("kind", GARBAGE)
def test_five_minutes_of_garbage_spin_nothing_up(bench, kind):
    dice = np.random.default_rng(1)

    def task(time_s, readings, library):
        if 600 <= time_s < 900:
            sensors, speeds = readings.sensors.array, readings.wheel_speeds_rad_s
            sensors["value"], sensors["valid"] = GARBAGE[kind](dice, sensors["value"].shape), True
            speeds[:] = GARBAGE[kind](dice, speeds.shape)

    flight = bench.fly(1900, task)
    assert flight.times("frame_rejected")[0] < 603
    assert flight.fastest_deg_s < 2.5
    assert flight.ends_pointing
