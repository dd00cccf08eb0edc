"""Judge a wheel by the torque that it loses, and screen its tachometer.

The filter learns a healthy wheel's friction. One that the likelihood-ratio test finds erratic is
flown on its tachometer's word for a while, and what it loses meanwhile decides.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.control.wheels import friction, spanned_without
from adcs.estimation.ekf import add_variance, forget, variance_at
from adcs.estimation.reset import are_at_odds
from adcs.estimation.tachometers import DRAG_TIME_S, set_speed
from adcs.estimation.wheels import NEAR_REST_RAD_S, tachometer_variance
from adcs.events import Code, Reason, report
from adcs.flight.modes import is_tracking
from adcs.maths.matrix import EYE, isotropic
from adcs.maths.vector import norm
from adcs.state import FlightState, Mode
from adcs.suspects import Suspect
from fdir.banks import Test
from fdir.constants import LEAD, MEMORY_S, MISFIT, MOMENT_S, SURPRISE
from fdir.fault_models import WEAK
from fdir.health import NOBODY, Health, put_on_probation
from fdir.readmission import follow_streak, has_recovered, note_scatter
from fdir.responses import DEAD_GAIN, Finding, is_plain_gain, judge_gain, respond
from fdir.settings import Settings
from fdir.verdicts import undo_device

_WORN, _LOST = 0.005, 0.5  # of the motor's torque
_PERSISTENCE_S = 2.0
_GENTLE_S = 5.0  # about as long as it takes to find a reversed wheel


@kernel
def start_gently(settings: Settings, health: Health, config: Config, state: FlightState) -> None:
    """Let the wheels' torque grow slowly, so that a reversed one is found before it does harm."""
    if norm(state.demand.previous_torque_n_m) > 0.0 and state.modes.mode != Mode.DETUMBLE:
        health.driven_s += state.motion.dt_s
    state.guard.gentleness_s = 0.0
    if health.judging and settings.tests_sensors and health.driven_s < MEMORY_S:
        state.guard.gentleness_s = _GENTLE_S * math.exp(-health.driven_s / MOMENT_S)


@kernel
def watch_wheel(health: Health, config: Config, state: FlightState, index: int) -> None:
    """A weak wheel is given up only if the others can do without it."""
    wheel, status, history = config.wheels[index], state.wheels[index], health.wheels[index]
    if status.failed or status.blind or status.on_test:
        return
    if history.reported == Finding.WHEEL_WEAK:
        put_on_probation(config, state, Suspect.WHEEL.value, index)
    loss = _lost_torque(config, state, index) / wheel.max_torque_n_m
    history.overloaded_s = history.overloaded_s + state.motion.dt_s if loss > WEAK else 0.0
    lasts = history.overloaded_s > _PERSISTENCE_S and not state.health.in_doubt
    if lasts and (loss > _LOST or spanned_without(config, state, index)):
        respond(
            config, state, health, Finding.WHEEL_LOST.value, index, Reason.TORQUE_MISMATCH.value
        )
    elif status.erratic:
        if abs(status.speed_rad_s) < NEAR_REST_RAD_S:  # it may have seized
            history.trial_until_s = state.time_s + MOMENT_S
        if state.time_s > history.trial_until_s and loss <= WEAK:
            respond(config, state, health, Finding.WHEEL_STEADY.value, index, Reason.NONE.value)
        elif history.overloaded_s > MOMENT_S and history.reported != Finding.WHEEL_WEAK:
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
    usual_n_m = 2.0 * abs(friction(wheel, max(abs(status.speed_rad_s), 1.0)))
    if not status.erratic:
        sigma_n_m = math.sqrt(variance_at(state.filter, first + 1))
        return state.filter.values[first + 1] - usual_n_m - math.sqrt(SURPRISE) * sigma_n_m
    sigma_n_m = wheel.inertia_kg_m2 * math.sqrt(tachometer_variance(wheel)) / DRAG_TIME_S
    sigma_n_m += config.layout.states[first + 2].sigma * abs(status.command_n_m)
    return abs(status.extra_drag_n_m) - usual_n_m - math.sqrt(SURPRISE) * sigma_n_m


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
        _reconsider(test, settings, health, config, state, index, reason)
        return
    is_calm = test.ranking.leader == NOBODY and not health.passive
    if is_calm and _is_driven_by_friction(config, state, index):
        why, first = Reason.FRICTION.value, config.layout.wheels + 3 * index
        respond(config, state, health, Finding.TACHOMETER_WRONG.value, index, why)
        conduct.fault = status.speed_rad_s * EYE[0]
        set_speed(config, state, index, 0.0)
        add_variance(state.filter, first, status.speed_rad_s**2)
        forget(config, state.filter, first + 1, first + 3)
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
def _is_driven_by_friction(config: Config, state: FlightState, index: int) -> bool:
    """If the friction that has been learned is negative, the wheel turns against its reading."""
    wheel, status, ekf = config.wheels[index], state.wheels[index], state.filter
    further, speed_rad_s = config.layout.wheels + 3 * index + 1, abs(status.speed_rad_s)
    modelled_n_m = friction(wheel, speed_rad_s)
    most_n_m = modelled_n_m + ekf.values[further] + math.sqrt(SURPRISE * variance_at(ekf, further))
    turns = speed_rad_s > NEAR_REST_RAD_S and not (status.erratic or status.blind)
    return turns and modelled_n_m > 0.0 and most_n_m < -MISFIT * modelled_n_m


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
    return Reason.STALE.value if status.log_chance < -LEAD else Reason.MOMENTUM_BALANCE.value


@kernel
def _reconsider(
    test: Test,
    settings: Settings,
    health: Health,
    config: Config,
    state: FlightState,
    index: int,
    reason: int,
) -> None:
    wheel, status, conduct = config.wheels[index], state.wheels[index], health.tachometers[index]
    if not (status.blind or health.passive):  # by telecommand
        respond(
            config, state, health, Finding.TACHOMETER_CLEARED.value, index, Reason.COMMANDED.value
        )
    if not status.measured or status.log_chance < -LEAD:
        conduct.streak = 0
        return
    noise = isotropic(tachometer_variance(wheel))
    residual, covariance = (
        status.surprise_n_m_s / wheel.inertia_kg_m2,
        isotropic(status.residual_variance),
    )
    note_scatter(conduct, residual * EYE[0], 2.0 * tachometer_variance(wheel))
    # A blind wheel's error changes slowly, and that of a wrong scale changes with the speed.
    follow_streak(
        conduct, state.time_s, residual * EYE[0], noise + MISFIT**2 * (covariance - noise)
    )
    if conduct.streak == 1:
        conduct.streak_speed_rad_s, conduct.streak_moved = status.speed_rad_s, False
    moved = (status.speed_rad_s - conduct.streak_speed_rad_s) ** 2
    conduct.streak_moved |= moved > SURPRISE * status.residual_variance
    if conduct.tested and (status.on_test or not conduct.streak_moved):  # at rest, any scale passes
        return
    if (
        reason == Reason.NONE
        and test.ranking.leader == NOBODY
        and has_recovered(settings, conduct, state.time_s, covariance - noise, noise, False)
    ):
        respond(
            config, state, health, Finding.TACHOMETER_CLEARED.value, index, Reason.CONSISTENT.value
        )
