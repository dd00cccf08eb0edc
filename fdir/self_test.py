"""Exercise the actuators, one at a time, while the spacecraft is at rest on its target.

In steady flight so little is asked of them that a fault can hide for orbits, and then passes for a
disturbance. A test needs no help from the filter's model, and the wheels cancel its torque.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config, Dumping
from adcs.control.wheels import friction, set_speed, spanned_without
from adcs.events import Reason
from adcs.maths.quaternion import rotate_back
from adcs.maths.vector import ZERO, Vec3, cross, dot, norm, unit
from adcs.state import FlightState, Mode
from fdir.responses import Finding, respond
from fdir.settings import NOBODY, Case, Settings
from fdir.torquer_monitor import accuse_torquer

_STILL_RAD_S, _STILL_S = math.radians(0.2), 60.0
_DIPOLE_SHARE = 0.7  # of a torquer's maximum; the rest is left for dumping
_ACROSS_FIELD = 0.5  # the sine of the least angle between a torquer and the field
_GAIN_SIGMA = 0.07
_LEAST_STEPS, _LONGEST_S = 20.0, 300.0
_DRIVE_STEPS, _COAST_S = 5.0, 8.0
_LATE_STEPS = 2.0  # by which a command may reach its wheel
_REST_SIGMAS, _READINGS = 6.0, 3
_ACQUITTED_S = 1000.0
_SLOW_S = 100.0  # a wheel that would coast for longer is not stopped to be tested


@kernel
def run_self_test(settings: Settings, case: Case, config: Config, state: FlightState) -> None:
    """Devices are numbered through the torquers and then the wheels."""
    test, mission, target = case.self_test, config.mission, state.reference.target
    still = (
        state.modes.mode == Mode.NOMINAL
        and state.wheel_rank == 3
        and target in (mission.sunlit, mission.eclipse)
        and state.time_s > state.reference.since_s + _STILL_S
        and norm(state.filter.rate_rad_s) < _STILL_RAD_S
        and state.motion.dt_s < 1.5 * config.period_s
        and not settings.passive
    )
    test.still_s = (test.still_s + state.motion.dt_s) * still
    if not test.running and test.still_s > _STILL_S:
        _begin(settings, case, config, state)
    if not test.running:
        return
    wheel = test.device - config.torquer_count
    if not still:
        test.running = False
    elif wheel < 0:
        test.running = _try_torquer(case, config, state, test.device)
    else:
        test.running = _try_tachometer(case, config, state, wheel)
    if wheel >= 0:
        state.wheels[wheel].on_test = test.running
    elif not test.running:
        state.test_dipole_a_m2 = ZERO


@kernel
def _begin(settings: Settings, case: Case, config: Config, state: FlightState) -> None:
    test, chosen = case.self_test, NOBODY
    for device in range(config.torquer_count + config.wheel_count):
        wheel = device - config.torquer_count
        tested_s = test.tested_s[device] if test.tested_s[device] else -math.inf
        due = 0.0 < settings.self_test_s < state.time_s - tested_s
        if wheel < 0 and (due or case.torquers[device].suspected):
            length_s = _torquer_test_s(case, config, state, device)
        elif wheel >= 0 and (due or case.wheels[wheel].suspected):
            length_s = _tachometer_test_s(config, state, wheel)
        else:
            continue
        if length_s <= _LONGEST_S and chosen == NOBODY:
            chosen, test.length_s = device, length_s
    if chosen != NOBODY:
        test.running, test.device, test.since_s = True, chosen, state.time_s
        test.found = test.expected = 0.0


@kernel
def _torquer_test_s(case: Case, config: Config, state: FlightState, index: int) -> float:
    """Long enough to measure its gain through the gyro's noise; infinite if it cannot be now."""
    torquer, field = config.torquers[index], _field_body(state)
    torque = cross(_DIPOLE_SHARE * torquer.max_dipole_a_m2 * torquer.axis, field)
    able = config.mission.dumping != Dumping.NEVER and not state.torquers[index].failed
    aslant = norm(cross(torquer.axis, unit(field))) > _ACROSS_FIELD
    field_known = case.observable and not case.field_unproven
    if not (able and aslant and field_known and _hears_gyro(config, state)):
        return math.inf
    noise_n_m_s = config.sensors[0].sigma * norm(config.body.inertia.T @ unit(torque))
    cubed = 2.0 * config.period_s * (math.tau * noise_n_m_s / (_GAIN_SIGMA * norm(torque))) ** 2
    return max(math.pow(cubed, 1.0 / 3.0), _LEAST_STEPS * config.period_s)


@kernel
def _hears_gyro(config: Config, state: FlightState) -> bool:
    every_step = config.gyro_count > 0 and config.sensors[0].period_s <= config.period_s
    return every_step and state.sensors[0].usable and not state.sensors[0].distrusted


@kernel
def _field_body(state: FlightState) -> Vec3:
    return rotate_back(state.filter.attitude, state.place.field_t)


@kernel
def _try_torquer(case: Case, config: Config, state: FlightState, index: int) -> bool:
    """Drive one period of a sine, and fit the momentum that gyro and tachometers show to it."""
    test, torquer, dt = case.self_test, config.torquers[index], state.motion.dt_s
    if not _hears_gyro(config, state):
        return False
    rate, field = state.observations[0].measured, _field_body(state)
    momentum = config.body.inertia @ rate + state.demand.wheel_momentum_n_m_s
    gained = momentum - test.momentum + dt * cross(rate, momentum)
    pattern = cross(state.test_dipole_a_m2, field)
    # What the dumping asked of the torquers is taken to have been given.
    dumped = cross(state.motion.dipole_a_m2 - state.test_dipole_a_m2, field)
    test.found += dot(pattern, gained - dt * dumped)
    test.expected += dt * dot(pattern, pattern)
    test.momentum = momentum
    phase = (state.time_s + 0.5 * config.period_s - test.since_s) / test.length_s
    size = _DIPOLE_SHARE * torquer.max_dipole_a_m2 * math.sin(math.tau * phase)
    state.test_dipole_a_m2 = size * torquer.axis
    if phase < 1.0:
        return True
    test.tested_s[index] = state.time_s
    accuse_torquer(case, config, state, index, test.found / test.expected)
    return False


@kernel
def _tachometer_test_s(config: Config, state: FlightState, index: int) -> float:
    wheel = config.wheels[index]
    slowing_rad_s2 = wheel.coulomb_friction_n_m / wheel.inertia_kg_m2
    slow = abs(state.wheels[index].speed_rad_s) < _SLOW_S * slowing_rad_s2
    if not (slow and wheel.idle_momentum_n_m_s == 0.0 and _is_spare(config, state, index)):
        return math.inf
    coast_s = max(_COAST_S, _REST_SIGMAS * wheel.speed_sigma_rad_s / slowing_rad_s2)
    return 2.0 * (_DRIVE_STEPS * config.period_s + 2.5 * coast_s)


@kernel
def _is_spare(config: Config, state: FlightState, index: int) -> bool:
    status = state.wheels[index]
    return not (status.failed or status.blind) and spanned_without(config, state, index)


@kernel
def _try_tachometer(case: Case, config: Config, state: FlightState, index: int) -> bool:
    """Set the wheel turning slowly, each way, and let it go. Friction cannot take it past zero."""
    test, wheel, status = case.self_test, config.wheels[index], state.wheels[index]
    if not _is_spare(config, state, index):
        return False
    age_s, half_s = state.time_s - test.since_s, 0.5 * test.length_s
    if age_s >= test.length_s:
        test.tested_s[test.device] = state.time_s
        case.wheels[index].suspected, case.wheels[index].drifting_s = False, -_ACQUITTED_S
        return False
    way, drive_s = 1.0 if age_s < half_s else -1.0, _DRIVE_STEPS * config.period_s
    status.test_torque_n_m, speed = 0.0, way * status.speed_rad_s
    if age_s % half_s < drive_s:
        short_n_m_s = 0.4 * (half_s - drive_s) * wheel.coulomb_friction_n_m
        short_n_m_s -= speed * wheel.inertia_kg_m2
        status.test_torque_n_m = way * 0.6 * short_n_m_s / config.period_s
        status.test_torque_n_m += friction(wheel, status.speed_rad_s) + status.extra_drag_n_m
    if age_s % half_s < drive_s + _LATE_STEPS * config.period_s:
        test.expected, test.found = speed, 0.0
        return True
    if status.command_n_m != 0.0:  # as in a replay, where the commands are those of the log
        return False
    past = speed < -_REST_SIGMAS * wheel.speed_sigma_rad_s - 1e-4 * wheel.max_speed_rad_s
    test.found = (test.found + 1.0) * (past and test.expected > 0.0 and status.measured)
    if test.found < _READINGS:
        return True
    respond(config, state, case, Finding.TACHOMETER_WRONG.value, index, Reason.SELF_TEST.value)
    set_speed(config, state, index, 0.0)
    return False
