"""Flight time and the date, from a clock that may glitch, wrap or start again.

Flight time is the caller's clock and an offset, and never runs backwards, so no timer is upset.
A stamp far from the last is refused. Only when several such agree is the clock followed.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.estimation.ekf import Guess, add_variance, restart
from adcs.estimation.orbit import MOST_LEAD_S
from adcs.events import Code, Reason
from adcs.maths.vector import angle_between, norm, vec3
from adcs.models.navigator import GREATEST_CORRECTION_S, has_orbit_at, is_in_span, refresh
from adcs.signals import Readings
from adcs.standalone.memory import Clock, Craft, notify
from adcs.state import FlightState
from adcs.suspects import Suspect, suspect_number

LATEST_S = 4e9
_LONGEST_GAP_S, _LONGEST_GAP_STEPS = 30.0, 3.0  # that is believed at once
_STAMPS_TO_FOLLOW = 3
_SAME_DIRECTION_RAD = 0.2  # more than noise and the torquers' own field can move a reading
_NOTHING_KNOWN = Guess()


@kernel
def take_stamp(craft: Craft, readings: Readings) -> float:
    """The flight time of these readings, or NaN if their stamp is refused."""
    clock, config, flight = craft.desk.clock, craft.parameters.config, craft.state.flight
    time_s = readings.time_s + clock.offset_s
    if not abs(readings.time_s) < LATEST_S:
        _forget_strays(clock)
        return math.nan
    if flight.steps > 0 and time_s == flight.time_s:
        return math.nan
    if flight.steps == 0 or _is_expected(craft, time_s):
        if clock.strays:
            notify(craft.desk, Code.STAMP_REJECTED.value, Reason.WILD_STAMP.value)
    elif _count_stray(clock, config, time_s) < _STAMPS_TO_FOLLOW:
        return math.nan
    else:
        time_s = _follow(craft, readings, time_s)
    _forget_strays(clock)
    clock.before_s = flight.time_s if flight.steps else -math.inf
    clock.now_s = time_s
    return time_s


@kernel
def _longest_gap_s(config: Config) -> float:
    return max(_LONGEST_GAP_S, _LONGEST_GAP_STEPS * config.period_s)


@kernel
def _is_expected(craft: Craft, time_s: float) -> bool:
    """Whether a stamp is soon after the last; or, after a restart, any date of the orbit's."""
    clock, last_s, navigator = craft.desk.clock, craft.state.flight.time_s, craft.navigator
    if time_s <= last_s:
        return False
    if clock.resumed and is_in_span(navigator.orbit.elements, navigator.origin_unix_s + time_s):
        return True
    return time_s <= max(clock.now_s, last_s) + _longest_gap_s(craft.parameters.config)


@kernel
def _count_stray(clock: Clock, config: Config, time_s: float) -> int:
    if not (clock.strays and 0.0 < time_s - clock.last_stray_s <= _longest_gap_s(config)):
        clock.strays, clock.first_stray_s = 0, time_s
    clock.strays, clock.last_stray_s = clock.strays + 1, time_s
    return clock.strays


@kernel
def _forget_strays(clock: Clock) -> None:
    clock.strays, clock.first_stray_s, clock.last_stray_s = 0, 0.0, 0.0


@kernel
def _follow(craft: Craft, readings: Readings, time_s: float) -> float:
    """The flight time, once it is plain that the clock has left the one that was flown by."""
    clock, config, flight = craft.desk.clock, craft.parameters.config, craft.state.flight
    waited_s = time_s - clock.first_stray_s + config.period_s
    if time_s > flight.time_s + waited_s and _is_outage(craft, readings, time_s, waited_s):
        if time_s - flight.time_s > MOST_LEAD_S:
            _lose_attitude(config, flight)
        return time_s
    step_s = flight.time_s + waited_s - time_s
    clock.offset_s, clock.offered_s = clock.offset_s + step_s, 0.0
    if clock.before_s < clock.first_stray_s < flight.time_s:  # the latest step's was the wild one
        notify(craft.desk, Code.STAMP_REJECTED.value, Reason.WILD_STAMP.value)
        _move_date(craft, -step_s)
    else:
        notify(craft.desk, Code.CLOCK_RESTARTED.value, Reason.CARRIED_ON.value)
        if clock.resumed:  # after an outage of unknown length
            _lose_attitude(config, flight)
    return flight.time_s + waited_s


@kernel
def _is_outage(craft: Craft, readings: Readings, time_s: float, waited_s: float) -> bool:
    """Whether time has really passed. If the directions that are read are as they were, none has.

    A gap too short to tell by is believed: FDIR can learn that much error of the clock.
    """
    config, flight, navigator = craft.parameters.config, craft.state.flight, craft.navigator
    if time_s - flight.time_s <= MOST_LEAD_S:
        return True
    if not is_in_span(navigator.orbit.elements, navigator.origin_unix_s + time_s):
        return False
    turn_rad, compared = _SAME_DIRECTION_RAD + norm(flight.filter.rate_rad_s) * waited_s, False
    for i in range(config.sensor_count):
        old, new, kind = craft.desk.readings.sensors[i], readings.sensors[i], config.sensors[i].kind
        is_direction = SensorKind.MAGNETOMETER <= kind <= SensorKind.SUN
        if is_direction and flight.observations[i].fused and new.valid:
            compared = True
            if angle_between(vec3(old.value), vec3(new.value)) > turn_rad:
                return True
    return not compared


@kernel
def set_date(craft: Craft, clock_s: float, unix_s: float) -> bool:
    """Tie the clock to UTC, unless the orbit cannot have that date."""
    clock, navigator = craft.desk.clock, craft.navigator
    config, flight = craft.parameters.config, craft.state.flight
    if not (abs(clock_s) < LATEST_S and 0.0 < unix_s < LATEST_S):
        return False
    time_s, by_utc_s = clock_s + clock.offset_s, unix_s - navigator.origin_unix_s
    is_jump = abs(by_utc_s - time_s) > GREATEST_CORRECTION_S
    is_now = flight.steps > 0 and abs(by_utc_s - flight.time_s) <= _longest_gap_s(config)
    if is_jump and not (is_now or has_orbit_at(navigator.orbit.elements, unix_s, craft.trial)):
        if (flight.steps == 0 or clock.resumed) and unix_s > navigator.orbit.elements.epoch_unix_s:
            clock.offered_s = unix_s - clock_s
        return False
    is_astray = clock.strays > 0 or abs(time_s - flight.time_s) > _longest_gap_s(config)
    if clock.resumed or (is_jump and is_astray and flight.steps > 0):
        # The clock may have started again, so the time that has passed is judged by UTC.
        time_s = max(by_utc_s, flight.time_s + config.period_s)
        clock.offset_s = time_s - clock_s
        _forget_strays(clock)
    clock.now_s, clock.dated, clock.offered_s = time_s, True, 0.0
    _move_date(craft, by_utc_s - time_s)
    return True


@kernel
def retry_date(craft: Craft) -> None:
    """A task may give the date before the elements that can have it."""
    clock = craft.desk.clock
    if clock.offered_s != 0.0:
        clock_s = clock.now_s - clock.offset_s
        set_date(craft, clock_s, clock_s + clock.offered_s)


@kernel
def _move_date(craft: Craft, error_s: float) -> None:
    navigator = craft.navigator
    navigator.origin_unix_s += error_s
    craft.state.flight.epoch_s = craft.chart.epoch_unix_s - navigator.origin_unix_s
    navigator.fresh = 0
    if abs(error_s) > GREATEST_CORRECTION_S:
        relocate(craft, abs(error_s) > MOST_LEAD_S)


@kernel
def relocate(craft: Craft, is_far: bool) -> None:
    """The spacecraft is not where it was thought to be, so drop what was judged from there.

    If that `is_far`, the calibration may have learned from it, and is opened up again.
    """
    config, flight = craft.parameters.config, craft.state.flight
    refresh(craft.navigator)
    craft.navigator.filled = 0
    if flight.steps > 0:
        _lose_attitude(config, flight)
    if flight.steps > 0 and not craft.desk.clock.resumed:
        for device in range(suspect_number(config, Suspect.OUTSIDE.value, 0)):
            flight.diagnoses[device].readmit = True
        flight.modes.retries = 0
        if is_far:
            for state in range(config.layout.calibration, config.layout.count):
                add_variance(flight.filter, state, config.layout.states[state].sigma ** 2)


@kernel
def _lose_attitude(config: Config, flight: FlightState) -> None:
    restart(config, flight.filter, _NOTHING_KNOWN, True)
    flight.health.agreement_s = 0.0
    flight.health.alignments += 1  # so that no rewind brings the old attitude back
