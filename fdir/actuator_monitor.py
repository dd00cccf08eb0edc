"""Judge a wheel by the torque that it loses, and screen its tachometer.

The filter learns a healthy wheel's friction. One that the likelihood-ratio test finds erratic is
flown on its tachometer's word for a while, and what it loses meanwhile decides.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.control.wheels import friction, spanned_without
from adcs.estimation.ekf import add_variance, variance_at
from adcs.estimation.reset import are_at_odds
from adcs.estimation.tachometers import DRAG_TIME_S
from adcs.estimation.wheels import tachometer_variance
from adcs.events import Code, Reason, report
from adcs.flight.modes import is_tracking
from adcs.maths.matrix import EYE, isotropic
from adcs.maths.vector import norm
from adcs.state import FlightState
from adcs.suspects import Suspect
from fdir.banks import Test
from fdir.health import Health
from fdir.readmission import follow_streak, has_recovered
from fdir.responses import DEAD_GAIN, TRIAL_S, Finding, is_plain_gain, judge_gain, respond
from fdir.settings import Settings
from fdir.verdicts import undo_device

_WORN, _WEAK, _LOST = 0.005, 0.03, 0.5  # of the motor's torque
_FRICTION_TOLERANCE = 2.0
_REST_SHARE = 0.005
_SIGMAS, _MOVED_SIGMAS = 4.0, 5.0
_PERSISTENCE_S = 2.0
_CHANCE_REPEATS = 10.0  # of a reading whose quantum is as large as its noise


@kernel
def watch_wheel(health: Health, config: Config, state: FlightState, index: int) -> None:
    """A weak wheel is given up only if the others can do without it."""
    wheel, status, history = config.wheels[index], state.wheels[index], health.wheels[index]
    if status.failed or status.blind or status.on_test:
        return
    loss = _lost_torque(config, state, index) / wheel.max_torque_n_m
    history.overloaded_s = history.overloaded_s + state.motion.dt_s if loss > _WEAK else 0.0
    lasts = history.overloaded_s > _PERSISTENCE_S and not state.health.in_doubt
    if lasts and (loss > _LOST or spanned_without(config, state, index)):
        respond(
            config, state, health, Finding.WHEEL_LOST.value, index, Reason.TORQUE_MISMATCH.value
        )
    elif status.erratic:
        if abs(status.speed_rad_s) < _REST_SHARE * wheel.max_speed_rad_s:  # it may have seized
            history.trial_until_s = state.time_s + TRIAL_S
        if state.time_s > history.trial_until_s and loss <= _WEAK:
            respond(config, state, health, Finding.WHEEL_STEADY.value, index, Reason.NONE.value)
        elif history.overloaded_s > TRIAL_S and history.reported != Finding.WHEEL_WEAK:
            respond(
                config, state, health, Finding.WHEEL_WEAK.value, index, Reason.TORQUE_MISMATCH.value
            )
    elif loss > _WORN and history.reported != Finding.WHEEL_WEAK and not state.health.in_doubt:
        respond(config, state, health, Finding.WHEEL_WEAK.value, index, Reason.FRICTION.value)


@kernel
def _lost_torque(config: Config, state: FlightState, index: int) -> float:
    """What a wheel surely loses, beyond anything that its tolerances allow."""
    wheel, status, first = (
        config.wheels[index],
        state.wheels[index],
        config.layout.wheels + 3 * index,
    )
    usual_n_m = _FRICTION_TOLERANCE * abs(friction(wheel, max(abs(status.speed_rad_s), 1.0)))
    if not status.erratic:
        sigma_n_m = math.sqrt(variance_at(state.filter, first + 1))
        return state.filter.values[first + 1] - usual_n_m - _SIGMAS * sigma_n_m
    sigma_n_m = wheel.inertia_kg_m2 * math.sqrt(tachometer_variance(wheel)) / DRAG_TIME_S
    sigma_n_m += config.layout.states[first + 2].sigma * abs(status.command_n_m)
    return abs(status.extra_drag_n_m) - usual_n_m - _SIGMAS * sigma_n_m


@kernel
def watch_torquer(health: Health, config: Config, state: FlightState, index: int) -> None:
    """A fault from launch may have been learned as a gain, before any test could see it."""
    ekf, torquer, history = state.filter, config.torquers[index], health.torquers[index]
    if history.unreported and state.health.field_proven:
        history.unreported = False
        report(state.log, Code.TORQUER_REVERSED, index, Reason.MOMENTUM_BALANCE)
    is_calm = (
        is_tracking(config, state) and norm(state.field.field_t) > 0.0 and not are_at_odds(state)
    )
    if state.torquers[index].failed or health.passive or state.health.in_doubt or not is_calm:
        return
    for axis in range(3 if config.layout.torquer_gain else 0):
        own = config.layout.torquer_gain + axis
        gain, sigma = 1.0 + ekf.values[own], math.sqrt(variance_at(ekf, own))
        if torquer.axis[axis] * torquer.share[axis] < 0.8:
            continue
        if history.loosened and is_plain_gain(gain, 2.0 * sigma):
            history.loosened = False
            judge_gain(health, config, state, index, gain)
        elif gain < DEAD_GAIN and not history.loosened:
            history.loosened = history.suspected = True
            add_variance(ekf, own, 1.0)


@kernel
def watch_tachometer(
    test: Test, settings: Settings, health: Health, config: Config, state: FlightState, index: int
) -> None:
    status, conduct = state.wheels[index], health.tachometers[index]
    reason, conduct.signal = _screen(config, state, index), abs(status.speed_rad_s)
    if status.doubted_n_m_s != 0.0 and not health.passive:
        state.motion.wheels[index].fused = False
    if conduct.blamed:
        _reconsider(settings, health, config, state, index, reason)
        return
    if reason == Reason.NONE:
        conduct.strikes = max(conduct.strikes - 1, 0)
        return
    conduct.strikes = min(conduct.strikes + 1, settings.isolate_after)
    is_alone = test.ranking.wild_is_plain and test.ranking.withheld == 1
    if conduct.strikes >= settings.isolate_after > 0 and (
        is_alone or reason != Reason.MOMENTUM_BALANCE
    ):
        undo_device(test, settings, config, state, Suspect.TACHOMETER.value, index)
        respond(config, state, health, Finding.TACHOMETER_WRONG.value, index, reason)


@kernel
def _screen(config: Config, state: FlightState, index: int) -> int:
    """Why a tachometer's reading is flagged, if it is. In an outage all are silent, and none is."""
    status = state.wheels[index]
    if status.impossible:
        return Reason.OUT_OF_RANGE.value
    if not status.measured:
        heard = False
        for i in range(config.sensor_count):
            heard |= state.sensors[i].usable
        return Reason.SILENT.value if heard else Reason.NONE.value
    if status.doubted_n_m_s == 0.0:
        return Reason.NONE.value
    wheel = config.wheels[index]
    by_chance = 1.0 + _CHANCE_REPEATS * wheel.speed_quantum_rad_s / math.sqrt(
        tachometer_variance(wheel)
    )
    return Reason.STALE.value if status.repeats > by_chance else Reason.MOMENTUM_BALANCE.value


@kernel
def _reconsider(
    settings: Settings, health: Health, config: Config, state: FlightState, index: int, reason: int
) -> None:
    wheel, status, conduct = config.wheels[index], state.wheels[index], health.tachometers[index]
    if not (status.blind or health.passive):  # by telecommand
        respond(
            config, state, health, Finding.TACHOMETER_CLEARED.value, index, Reason.COMMANDED.value
        )
    if not status.measured or status.repeats > 0:
        conduct.streak = 0
        return
    noise = isotropic(tachometer_variance(wheel))
    residual, covariance = (
        status.surprise_n_m_s / wheel.inertia_kg_m2,
        isotropic(status.residual_variance),
    )
    follow_streak(conduct, state.time_s, residual * EYE[0], covariance - noise, noise, 1.0)
    if conduct.streak == 1:
        conduct.streak_speed_rad_s, conduct.streak_moved = status.speed_rad_s, False
    moved = (status.speed_rad_s - conduct.streak_speed_rad_s) ** 2
    conduct.streak_moved |= moved > _MOVED_SIGMAS**2 * status.residual_variance
    if conduct.tested and (status.on_test or not conduct.streak_moved):  # at rest, any scale passes
        return
    if reason == Reason.NONE and has_recovered(
        settings, conduct, state.time_s, covariance - noise, noise, False
    ):
        respond(
            config, state, health, Finding.TACHOMETER_CLEARED.value, index, Reason.CONSISTENT.value
        )
