"""Exercise the actuators, one at a time, while the spacecraft is at rest on its target.

In steady flight so little is asked of them that a fault can hide for orbits. An actuator that has
been given up is exercised too, at growing intervals, and so has a way back.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config, Dumping
from adcs.control.wheels import friction, spanned_without
from adcs.estimation.ekf import RATE, block
from adcs.estimation.reset import is_confirmed
from adcs.estimation.tachometers import set_speed
from adcs.estimation.wheels import tachometer_variance
from adcs.events import Reason
from adcs.flight.modes import knows_rate
from adcs.maths.matrix import EYE
from adcs.maths.quaternion import rotate_back
from adcs.maths.vector import cross, dot, norm, unit
from adcs.state import FlightState, Mode
from fdir.constants import MEMORY_S, MOMENT_S
from fdir.health import Health
from fdir.responses import Finding, respond
from fdir.settings import Settings

_STILL_RAD_S, _STILL_S = math.radians(0.2), 60.0
_DIPOLE_SHARE = 0.7  # of a torquer's maximum; the rest is left for dumping
_ACROSS_FIELD = 0.5  # the sine of the least angle between a torquer and the field
_SWING_SIGMAS = 40.0  # of the momentum's σ, by which a torquer's test swings it
_PROBE_SHARE, _PROBE_S = 0.05, 4.0  # of a failed wheel's torque, each way for this time
_DRIVE_S, _COAST_S = 5.0, 8.0
_REST_SIGMAS, _READINGS = 6.0, 3
_SLOW_S = 100.0  # a wheel that would coast for longer is not stopped to be tested


@kernel
def run_self_test(settings: Settings, health: Health, config: Config, state: FlightState) -> None:
    """Devices are numbered through the torquers and then the wheels."""
    test, mission, target = health.self_test, config.mission, state.reference.target
    calm = state.modes.mode != Mode.DETUMBLE and knows_rate(state) and not settings.passive
    calm &= state.motion.dt_s < 1.5 * config.period_s
    still = (
        calm
        and state.modes.mode == Mode.NOMINAL
        and state.wheel_rank == 3
        and target in (mission.sunlit, mission.eclipse)
        and state.time_s > state.reference.since_s + _STILL_S
        and norm(state.filter.rate_rad_s) < _STILL_RAD_S
    )
    test.still_s = test.still_s + state.motion.dt_s if still else 0.0
    if calm and not test.running:
        _begin(settings, health, config, state)
    if not test.running:
        return
    wheel = test.device - config.torquer_count
    if not (still or (calm and test.probing)):
        test.running = False
    elif wheel < 0:
        test.running = _drive_torquer(health, config, state, test.device)
    elif test.probing:
        test.running = _probe_wheel(health, config, state, wheel)
    else:
        test.running = _try_tachometer(health, config, state, wheel)
    if wheel >= 0:
        state.wheels[wheel].on_test = test.running
    elif not test.running:
        state.torquers[test.device].test_a_m2 = 0.0


@kernel
def _begin(settings: Settings, health: Health, config: Config, state: FlightState) -> None:
    test = health.self_test
    for device in range(config.torquer_count + config.wheel_count):
        wheel = device - config.torquer_count
        history = health.torquers[device] if wheel < 0 else health.wheels[wheel]
        failed = state.torquers[device].failed if wheel < 0 else state.wheels[wheel].failed
        waited_s = state.time_s - history.tested_s if history.tested_s else math.inf
        if failed:
            due = (
                state.time_s - history.failed_s > config.modes.retry_after_s * 4.0**history.retries
            )
        else:
            due = 0.0 < settings.self_test_s < waited_s or (
                history.suspected and waited_s > MEMORY_S
            )
            due &= test.still_s > _STILL_S
        if not due:
            continue
        if wheel < 0:
            length_s = _torquer_test_s(config, state, device)
        elif failed:
            length_s = 2.0 * _probe_s(config)
        else:
            length_s = _tachometer_test_s(config, state, wheel)
        if length_s <= MEMORY_S:
            test.running, test.probing, test.device = True, failed, device
            test.since_s, test.length_s, test.past_zero = state.time_s, length_s, 0
            if failed:
                history.failed_s, history.retries = (
                    state.time_s,
                    min(history.retries + 1, config.modes.max_retries + 1),
                )
            return


@kernel
def _torquer_test_s(config: Config, state: FlightState, index: int) -> float:
    """Long enough for its momentum to stand clear of the filter's; infinite if it cannot now."""
    torquer, ekf = config.torquers[index], state.filter
    field = rotate_back(ekf.attitude, state.place.field_t)
    torque = cross(_DIPOLE_SHARE * torquer.max_dipole_a_m2 * torquer.axis, field)
    able = config.mission.dumping != Dumping.NEVER and is_confirmed(state)
    if not (able and norm(cross(torquer.axis, unit(field))) > _ACROSS_FIELD):
        return math.inf
    per_rate = config.body.inertia.T @ unit(torque)
    sigma_n_m_s = math.sqrt(dot(per_rate, block(ekf, RATE, RATE) @ per_rate))
    shortest_s = max(MOMENT_S, 10.0 * config.period_s)
    return min(max(math.pi * _SWING_SIGMAS * sigma_n_m_s / norm(torque), shortest_s), MEMORY_S)


@kernel
def _drive_torquer(health: Health, config: Config, state: FlightState, index: int) -> bool:
    """One period of a sine, which leaves no momentum. The likelihood-ratio test does the rest."""
    test, history = health.self_test, health.torquers[index]
    phase = (state.time_s + 0.5 * config.period_s - test.since_s) / test.length_s
    most_a_m2 = _DIPOLE_SHARE * config.torquers[index].max_dipole_a_m2
    state.torquers[index].test_a_m2 = most_a_m2 * math.sin(math.tau * phase)
    if phase >= 1.0:
        history.tested_s, history.suspected = state.time_s, False
    return phase < 1.0


@kernel
def _probe_s(config: Config) -> float:
    return max(_PROBE_S, 2.0 * config.period_s)


@kernel
def _probe_wheel(health: Health, config: Config, state: FlightState, index: int) -> bool:
    """Drive a failed wheel one way and back. It is tried again if it loses under half of that."""
    test, wheel, status = health.self_test, config.wheels[index], state.wheels[index]
    age_s, half_s = state.time_s - test.since_s, 0.5 * test.length_s
    torque_n_m = _PROBE_SHARE * wheel.max_torque_n_m + 2.0 * wheel.coulomb_friction_n_m
    if age_s == 0.0:
        test.start_rad_s, test.impulse_n_m_s = status.speed_rad_s, 0.0
    if age_s < half_s:
        status.test_torque_n_m = torque_n_m + friction(wheel, status.speed_rad_s)
        test.impulse_n_m_s += torque_n_m * config.period_s
        return True
    if status.test_torque_n_m > 0.0:
        gained_n_m_s = wheel.inertia_kg_m2 * (status.speed_rad_s - test.start_rad_s)
        test.past_zero = abs(gained_n_m_s / test.impulse_n_m_s - 1.0) < 0.5
    status.test_torque_n_m = -torque_n_m
    if age_s >= test.length_s and test.past_zero and not status.blind:
        respond(config, state, health, Finding.WHEEL_WORKS.value, index, Reason.RETRY.value)
    return age_s < test.length_s


@kernel
def _tachometer_test_s(config: Config, state: FlightState, index: int) -> float:
    wheel = config.wheels[index]
    slowing_rad_s2 = wheel.coulomb_friction_n_m / wheel.inertia_kg_m2
    slow = abs(state.wheels[index].speed_rad_s) < _SLOW_S * slowing_rad_s2
    if not (slow and wheel.idle_momentum_n_m_s == 0.0 and _is_spare(config, state, index)):
        return math.inf
    coast_s = max(_COAST_S, _REST_SIGMAS * math.sqrt(tachometer_variance(wheel)) / slowing_rad_s2)
    return 2.0 * (_drive_s(config) + 2.5 * coast_s)


@kernel
def _drive_s(config: Config) -> float:
    return max(_DRIVE_S, 5.0 * config.period_s)


@kernel
def _is_spare(config: Config, state: FlightState, index: int) -> bool:
    status = state.wheels[index]
    return not (status.failed or status.blind) and spanned_without(config, state, index)


@kernel
def _try_tachometer(health: Health, config: Config, state: FlightState, index: int) -> bool:
    """Set the wheel turning slowly, each way, and let it go. Friction cannot take it past zero."""
    test, wheel, status = health.self_test, config.wheels[index], state.wheels[index]
    if not _is_spare(config, state, index):
        return False
    age_s, half_s, drive_s = state.time_s - test.since_s, 0.5 * test.length_s, _drive_s(config)
    if age_s >= test.length_s:
        health.wheels[index].tested_s, health.wheels[index].suspected = state.time_s, False
        return False
    way = 1.0 if age_s < half_s else -1.0
    status.test_torque_n_m, speed = 0.0, way * state.motion.wheels[index].reading_rad_s
    if age_s % half_s < drive_s:
        short_n_m_s = 0.4 * (half_s - drive_s) * wheel.coulomb_friction_n_m
        short_n_m_s -= way * status.speed_rad_s * wheel.inertia_kg_m2
        status.test_torque_n_m = way * 3.0 * short_n_m_s / drive_s
        status.test_torque_n_m += friction(wheel, status.speed_rad_s) + status.extra_drag_n_m
    if age_s % half_s < 1.4 * drive_s:  # a command may reach its wheel late
        test.start_rad_s, test.past_zero = speed, 0
        return True
    if status.command_n_m != 0.0:  # as in a replay, where the commands are those of the log
        return False
    margin_rad_s = (
        _REST_SIGMAS * math.sqrt(tachometer_variance(wheel)) + 1e-4 * wheel.max_speed_rad_s
    )
    is_past = speed < -margin_rad_s and test.start_rad_s > 0.0
    test.past_zero = test.past_zero + 1 if is_past else 0
    if test.past_zero < _READINGS:
        return True
    respond(config, state, health, Finding.TACHOMETER_WRONG.value, index, Reason.SELF_TEST.value)
    health.tachometers[index].fault = way * speed * EYE[0]
    set_speed(config, state, index, 0.0)
    return False
