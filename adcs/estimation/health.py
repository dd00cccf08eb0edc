"""Notice when it is the filter that is wrong, and reset it.

A gate cannot tell a lying sensor from a lost filter. Other sensors can: the stronger the case that
they make together, the sooner the filter is reset.
"""

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.estimation.alignment import corroborate, pair_sigma
from adcs.estimation.ekf import UNKNOWN_ATTITUDE_RAD, UNKNOWN_RATE_RAD_S, Guess, is_sound, restart
from adcs.estimation.observation import is_direction
from adcs.events import Code, Reason, report
from adcs.maths.quaternion import Quat
from adcs.maths.vector import ZERO
from adcs.state import FlightState

CONFIRMED_AFTER_S = 60.0  # of full agreement since the alignment

# How long each kind of evidence must last.
_OUTVOTED_S = 10.0
_CONTRADICTED_S = 30.0
_UNCONFIRMED_S = 20.0
_LOCKED_OUT_S = 600.0

_FORGIVEN_S = 30.0
_GYRO_HOLD_S = 60.0
_RESET_MEMORY_S = 600.0
_FIRM_PAIR_RAD = 0.5


@kernel
def watch_filter(config: Config, state: FlightState, sound_attitude: Quat) -> None:
    """`sound_attitude` is the estimate from before this step, to restart from."""
    health, dt = state.health, min(state.motion.dt_s, _OUTVOTED_S / 2.0)
    health.recent_resets *= 1.0 - dt / _RESET_MEMORY_S
    if not is_sound(state.filter):
        _reset(config, state, sound_attitude, Reason.DIVERGED)
        return

    agreeing = dissenting = 0
    for i in range(config.gyro_count, config.sensor_count):
        agreeing += _agrees(state, i)
        dissenting += _dissents(state, i)
    if dissenting == 0 or _is_pinned(config, state):
        if agreeing > 0:
            health.agreement_s += dt
            health.doubt = max(health.doubt - dt / _FORGIVEN_S, 0.0)
        return

    reason, patience_s = _weigh_dissent(config, state, agreeing)
    if reason == Reason.NONE:
        health.doubt = max(health.doubt - dt / _FORGIVEN_S, 0.0)
        return
    if health.agreement_s < CONFIRMED_AFTER_S:
        patience_s = min(patience_s, _UNCONFIRMED_S)
    health.doubt += dt / patience_s
    if health.doubt >= 1.0:
        _reset(config, state, state.filter.attitude, reason)


@kernel
def _agrees(state: FlightState, i: int) -> bool:
    status = state.sensors[i]
    return status.telling and not status.explained and state.observations[i].test_ratio <= 1.0


@kernel
def _dissents(state: FlightState, i: int) -> bool:
    status = state.sensors[i]
    return status.usable and not status.explained and state.observations[i].test_ratio > 1.0


@kernel
def _is_pinned(config: Config, state: FlightState) -> bool:
    """Whether the readings that agree with the filter leave it no freedom to be wrong."""
    for i in range(config.gyro_count, config.sensor_count):
        a = state.observations[i]
        if not _agrees(state, i):
            continue
        if a.kind == SensorKind.STAR_TRACKER:
            return True
        for j in range(config.gyro_count, i):
            b = state.observations[j]
            if (
                _agrees(state, j)
                and is_direction(a.kind)
                and is_direction(b.kind)
                and pair_sigma(a, b) < _FIRM_PAIR_RAD
            ):
                return True
    return False


@kernel
def _weigh_dissent(config: Config, state: FlightState, agreeing: int) -> tuple[Reason, float]:
    reason, patience_s = Reason.LOCKED_OUT if agreeing == 0 else Reason.NONE, _LOCKED_OUT_S
    for i in range(config.gyro_count, config.sensor_count):
        if not _dissents(state, i):
            continue
        for j in range(config.gyro_count, config.sensor_count):
            if _dissents(state, j) and corroborate(
                config, state.filter, state.observations[i], state.observations[j]
            ):
                return Reason.OUTVOTED, _OUTVOTED_S
            # The filter may be turned about the one direction that still agrees with it.
            witness = _agrees(state, j) and corroborate(
                config, state.filter, state.observations[i], state.observations[j]
            )
            if witness and reason == Reason.NONE:
                reason = Reason.LOCKED_OUT
        if state.observations[i].fused and not state.observations[i].replaced:
            reason, patience_s = Reason.CONTRADICTED, _CONTRADICTED_S
    return reason, patience_s


@kernel
def _reset(config: Config, state: FlightState, attitude: Quat, reason: Reason) -> None:
    health = state.health
    # A calibration with which the filter keeps failing may be the cause.
    keep_calibration = reason != Reason.DIVERGED and health.recent_resets < 1.5
    unknown = Guess(attitude, UNKNOWN_ATTITUDE_RAD, ZERO, UNKNOWN_RATE_RAD_S)
    restart(config, state.filter, unknown, keep_calibration)
    health.doubt = health.agreement_s = 0.0
    health.resets += 1
    health.recent_resets += 1.0
    for i in range(config.sensor_count):
        status = state.sensors[i]
        # If the gyro led the filter astray it would do so again: learn the rate without it first.
        if i < config.gyro_count and reason == Reason.OUTVOTED:
            status.held_until_s = state.time_s + _GYRO_HOLD_S
        if status.isolated and not status.convicted:
            status.isolated = False
            report(state.log, Code.SENSOR_READMITTED, i, Reason.FILTER_LOST)
    report(state.log, Code.FILTER_RESET, 0, reason)
