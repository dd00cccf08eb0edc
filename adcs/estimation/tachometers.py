"""Tell the filter what the wheels were asked, screen their tachometers, and publish the result."""

import math

from adcs.compiled import kernel
from adcs.config import Config, Wheel
from adcs.estimation.ekf import RATE, decouple_one, total_sigma, value_at, variance_at
from adcs.estimation.wheels import fuse_tachometers, tachometer_variance, wheel_axis, wheel_speed
from adcs.maths.vector import ZERO, dot
from adcs.models.bearing import direction
from adcs.signals import Readings
from adcs.state import FlightState

DRAG_TIME_S = 5.0  # of the mean of the torque that an erratic wheel loses
_TIMING = 0.3  # of a step, 1σ: by how much a command may act late
_LAG_TOLERANCE = 0.5
_UNKNOWN_COMMAND = 0.05  # of the motor's torque, 1σ
_ABSURD_SPEED = 1.5
_MOST_GAIN_ERROR = 0.5
_OLD_LOG_CHANCE = -5.0  # below which a repeated reading is taken for an old one
_LEAST_QUANTUM = 1e-3  # of the noise: a real tachometer may have one that nobody stated


@kernel
def drive_wheels(config: Config, state: FlightState) -> None:
    """Fill in what each motor did in the last step. Through a gap, or with NaN, nobody knows."""
    dt = state.motion.dt_s
    for i in range(config.wheel_count):
        wheel, status, drive = config.wheels[i], state.wheels[i], state.motion.wheels[i]
        known = math.isfinite(status.command_n_m)
        command = status.command_n_m if known else 0.0
        behind, status.motor_n_m, lagging_s = status.motor_n_m - command, command, 0.0
        if wheel.lag_s > 0.0:
            kept = math.exp(-dt / wheel.lag_s)
            status.motor_n_m, lagging_s = command + kept * behind, wheel.lag_s * (1.0 - kept)
        drive.motor_n_m = command + behind * lagging_s / dt if dt > 0.0 else command
        timing_s = math.hypot(_TIMING * min(dt, config.period_s), _LAG_TOLERANCE * lagging_s)
        drive.timing_n_m_s = timing_s * abs(behind)
        drive.erratic = status.erratic and not status.blind
        if drive.erratic:
            drive.motor_n_m -= status.extra_drag_n_m
        if not known or dt > 1.5 * config.period_s or not config.layout.inertia:
            drive.erratic = True
            unknown_n_m = _UNKNOWN_COMMAND * wheel.max_torque_n_m
            if known and config.layout.inertia:  # it either kept its last command or let go
                unknown_n_m = abs(command) + wheel.coulomb_friction_n_m
            drive.timing_n_m_s += unknown_n_m * dt


@kernel
def read_tachometers(config: Config, state: FlightState, readings: Readings) -> None:
    """Fuse the readings that pass the gate. The others wait for the supervisor."""
    motion = state.motion
    for i in range(config.wheel_count):
        wheel, status, drive = config.wheels[i], state.wheels[i], motion.wheels[i]
        speed = readings.wheel_speeds_rad_s[i]
        speed = -speed if status.reversed else speed
        status.unchanged = speed == drive.reading_rad_s
        is_same = status.unchanged and speed != 0.0
        status.log_chance = status.log_chance + _log_chance_of_repeat(wheel) if is_same else 0.0
        repeated = status.log_chance < _OLD_LOG_CHANCE
        status.impossible = abs(speed) > _ABSURD_SPEED * wheel.max_speed_rad_s
        followed, drive.reading_rad_s = status.measured, speed
        status.measured = math.isfinite(speed) and not status.impossible
        if status.measured and not (status.started or status.blind):
            set_speed(config, state, i, speed)
            status.started = True
        compare_tachometer(config, state, i)
        drive.outlier = status.doubted_n_m_s != 0.0
        drive.fused = status.measured and not (status.blind or repeated)
        if status.erratic and drive.fused and followed:
            status.extra_drag_n_m -= status.surprise_n_m_s / max(DRAG_TIME_S, motion.dt_s)
    predicted_rad_s = state.filter.rate_rad_s
    fuse_tachometers(config, state.filter, motion, False)
    # What a wheel did unasked, the body felt within this step. A late gyro has missed a part of it.
    state.filter.rate_change_rad_s += state.filter.rate_rad_s - predicted_rad_s


@kernel
def _log_chance_of_repeat(wheel: Wheel) -> float:
    """At its greatest, where the speed is steady in the middle of a quantum."""
    if wheel.speed_sigma_rad_s == 0.0:
        return 0.0
    sigmas = max(wheel.speed_quantum_rad_s / wheel.speed_sigma_rad_s, _LEAST_QUANTUM)
    return math.log(math.erf(sigmas / math.sqrt(8.0)))


@kernel
def compare_tachometer(config: Config, state: FlightState, index: int) -> None:
    wheel, status, drive = config.wheels[index], state.wheels[index], state.motion.wheels[index]
    status.residual_variance = tachometer_variance(wheel) + total_sigma(state.filter, RATE) ** 2
    status.residual_variance += variance_at(state.filter, config.layout.wheels + 3 * index)
    drive.surprise_rad_s = residual = drive.reading_rad_s - wheel_speed(config, state.filter, index)
    status.surprise_n_m_s = wheel.inertia_kg_m2 * residual if status.measured else 0.0
    outside = residual**2 > config.tuning.gate_sigma**2 * status.residual_variance
    status.doubted_n_m_s = status.surprise_n_m_s if outside and not drive.erratic else 0.0


@kernel
def publish_wheels(config: Config, state: FlightState) -> None:
    """Give the control laws the filter's view of each wheel."""
    momentum = ZERO
    for i in range(config.wheel_count):
        wheel, status = config.wheels[i], state.wheels[i]
        status.speed_rad_s, status.gain_error = wheel_speed(config, state.filter, i), 0.0
        momentum += wheel.inertia_kg_m2 * status.speed_rad_s * wheel_axis(config, state.filter, i)
        if status.blind or not status.erratic:
            _, further_n_m, gain = value_at(state.filter, config.layout.wheels + 3 * i)
            status.extra_drag_n_m = further_n_m * direction(status.speed_rad_s)
            status.gain_error = max(min(gain, _MOST_GAIN_ERROR), -_MOST_GAIN_ERROR)
    state.demand.wheel_momentum_n_m_s = momentum


@kernel
def dry_friction(config: Config, state: FlightState, index: int) -> float:
    """A wheel's dry friction as it has been learned, or all that an erratic one loses."""
    status = state.wheels[index]
    further_n_m = state.filter.values[config.layout.wheels + 3 * index + 1]
    if status.erratic and not status.blind:
        further_n_m = abs(status.extra_drag_n_m)
    return config.wheels[index].coulomb_friction_n_m + further_n_m


@kernel
def recall_speeds(config: Config, state: FlightState) -> None:
    """Give a new filter the wheels' last speeds, until their tachometers are read again."""
    for i in range(config.wheel_count):
        status = state.wheels[i]
        state.filter.values[config.layout.wheels + 3 * i] = status.speed_rad_s
        status.started = False


@kernel
def set_speed(config: Config, state: FlightState, index: int, speed_rad_s: float) -> None:
    """Correct what a wheel's speed is believed to be. The body has felt nothing of that."""
    wheel, ekf, first = config.wheels[index], state.filter, config.layout.wheels + 3 * index
    ekf.values[first] = speed_rad_s + dot(wheel.axis, ekf.rate_rad_s)
    decouple_one(ekf, first, math.sqrt(tachometer_variance(wheel)) + 0.01 * abs(speed_rad_s))
    state.health.corrections += 1
