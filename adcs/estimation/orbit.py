"""Where the spacecraft is: on its elements' orbit, and ahead of them by the lead that is learned.

Old elements are wrong mostly along track, which a magnetometer or a nadir sensor can see. An error
of the clock is all but the same thing.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.estimation.ekf import add_variance, forget, variance_at
from adcs.estimation.layout import LEAD_RATE
from adcs.events import Code, Reason, report
from adcs.filter_state import Filter
from adcs.models.window import KNOT_SPACING_S, MARGIN, Window, look_up
from adcs.state import FlightState

STALE_S = 14 * 86400.0
_DAY_S = 86400.0
_SAME_EPOCH_S = 1.0  # setting the clock moves their epoch a little
MOST_LEAD_S = (MARGIN - 1) * KNOT_SPACING_S  # for which the ephemeris has room
_LINEAR_LEAD_S = 100.0  # 1σ; the filter could not linearise about more


@kernel
def lead_s(config: Config, ekf: Filter) -> float:
    found_s = ekf.values[config.layout.orbit] if config.layout.orbit else 0.0
    return max(min(found_s, MOST_LEAD_S), -MOST_LEAD_S)


@kernel
def lead_sigma_s(config: Config, ekf: Filter) -> float:
    return math.sqrt(variance_at(ekf, config.layout.orbit)) if config.layout.orbit else 0.0


@kernel
def locate_spacecraft(config: Config, state: FlightState, window: Window) -> None:
    """Bring `state.place` to the present, and say so if the orbit is old or does not reach it."""
    if state.steps == 0 or abs(window.elements_s - state.elements_s) > _SAME_EPOCH_S:
        state.elements_s, state.elements_stale = window.elements_s, False
        forget_lead(config, state)
    state.elements_s = window.elements_s
    if abs(state.time_s - state.elements_s) > STALE_S and not state.elements_stale:
        state.elements_stale = True
        report(state.log, Code.ORBIT_STALE, 0, Reason.AGED)

    time_s = state.time_s + lead_s(config, state.filter)
    expired = not look_up(window, time_s, state.place)
    if expired and not state.ephemeris_expired:
        report(state.log, Code.EPHEMERIS_EXPIRED, 0, Reason.NOT_REFILLED)
    state.ephemeris_expired = expired
    look_up(window, time_s - 1.0, state.earlier_place)
    state.motion.field_rate_t_s = state.place.field_t - state.earlier_place.field_t


@kernel
def forget_lead(config: Config, state: FlightState) -> None:
    """Start from what the elements' age says. Their drift grows by its own size each day."""
    if not config.layout.orbit:
        return
    ekf, first, age_s = state.filter, config.layout.orbit, abs(state.time_s - state.elements_s)
    drift = LEAD_RATE * (1.0 + age_s / _DAY_S)
    forget(config, ekf, first, first + 3)
    add_variance(ekf, first, min(0.5 * drift * age_s, _LINEAR_LEAD_S) ** 2)
    add_variance(ekf, first + 1, drift**2 - LEAD_RATE**2)
