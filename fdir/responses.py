"""What is done about each finding. Nothing else changes whom flight code trusts."""

from enum import IntEnum, auto

from adcs.compiled import kernel
from adcs.config import Config, Sensor, SensorKind
from adcs.control.wheels import spanned_without
from adcs.estimation.ekf import add_variance, decouple_one, forget, inflate, shift, value_at
from adcs.estimation.observation import torquer_field
from adcs.estimation.orbit import lead_s
from adcs.estimation.process_noise import field_variance
from adcs.estimation.reset import reset_filter
from adcs.estimation.tachometers import set_speed
from adcs.estimation.wheels import wheel_speed
from adcs.events import Code, Reason, report
from adcs.filter_state import PAST_STEPS, Filter
from adcs.maths.matrix import EYE, isotropic, outer
from adcs.maths.vector import ZERO, Vec3, dot, norm
from adcs.models.bearing import direction
from adcs.state import FlightState
from adcs.suspects import Suspect
from fdir.constants import MEMORY_S, MISFIT, MOMENT_S
from fdir.health import Conduct, Health, is_on_probation, put_on_probation

_REVERSED_GAIN, DEAD_GAIN = -0.5, 0.4  # a torquer is so below each


class Finding(IntEnum):
    SENSOR_WRONG = auto()
    SENSOR_OFFSET = auto()  # by its `Conduct.fault`, which is steady and can be learned
    SENSOR_REWIRED = auto()
    SENSOR_CLEARED = auto()
    PANEL_TILTED = auto()
    FILTER_WRONG = auto()
    ORBIT_WRONG = auto()
    TORQUE_UNEXPLAINED = auto()
    WHEEL_ERRATIC = auto()
    WHEEL_STEADY = auto()
    WHEEL_WEAK = auto()
    WHEEL_LOST = auto()
    WHEEL_WORKS = auto()
    WHEEL_REVERSED = auto()
    TACHOMETER_WRONG = auto()
    TACHOMETER_CLEARED = auto()
    TORQUER_LOST = auto()
    TORQUER_REVERSED = auto()
    TORQUER_WORKS = auto()


@kernel
def respond(
    config: Config, state: FlightState, health: Health, finding: int, subject: int, reason: int
) -> None:
    """Passive FDIR reports, and leaves the filter and the actuators as they are."""
    if finding <= Finding.SENSOR_CLEARED:
        _to_sensor(config, state, health, finding, subject, reason)
    elif finding <= Finding.TORQUE_UNEXPLAINED:
        _to_model(config, state, health, finding, reason)
    elif finding <= Finding.WHEEL_REVERSED:
        _to_wheel(config, state, health, finding, subject, reason)
    elif finding <= Finding.TACHOMETER_CLEARED:
        _to_tachometer(config, state, health, finding, subject, reason)
    else:
        _to_torquer(config, state, health, finding, subject, reason)


@kernel
def report_dispute(health: Health, state: FlightState, sensor: int) -> None:
    if state.time_s >= health.dispute_quiet_until_s:
        report(state.log, Code.SENSORS_DISAGREE, sensor, Reason.UNDECIDED)
    health.dispute_quiet_until_s = state.time_s + MEMORY_S


@kernel
def _to_sensor(
    config: Config, state: FlightState, health: Health, finding: int, i: int, reason: int
) -> None:
    status, conduct = state.sensors[i], health.sensors[i]
    status.dead_axis = state.observations[i].dead_axis = ZERO
    if finding == Finding.SENSOR_WRONG:
        if not status.isolated:
            _begin_isolation(
                conduct, is_on_probation(config, state, Suspect.SENSOR.value, i), reason
            )
            report(state.log, Code.SENSOR_ISOLATED, i, reason)
        status.isolated, status.distrusted = True, health.judging
        return
    if finding != Finding.SENSOR_CLEARED:
        report(state.log, Code.SENSOR_RECALIBRATED, i, reason)
    if finding == Finding.SENSOR_OFFSET and health.judging:
        learn_offset(config.sensors[i], state, conduct.fault)
        _reopen(config, state.filter, config.sensors[i])
    if status.isolated:
        report(
            state.log,
            Code.SENSOR_READMITTED,
            i,
            Reason.CONSISTENT.value if finding != Finding.SENSOR_CLEARED else reason,
        )
    if (conduct.tested and reason != Reason.FILTER_LOST) or finding == Finding.SENSOR_OFFSET:
        put_on_probation(config, state, Suspect.SENSOR.value, i)
    status.isolated = status.distrusted = conduct.unfolding = conduct.tested = False
    conduct.strikes, conduct.lost_an_axis = 0, False
    if finding == Finding.SENSOR_REWIRED:
        conduct.relapses, state.guard.resting_until_s = 0, 0.0
    for k in range(config.torquer_count if finding == Finding.SENSOR_REWIRED else 0):
        state.torquers[k].reversed ^= health.torquers[k].unreported and not health.passive
        health.torquers[k].unreported = False
        if state.torquers[k].failed:  # it was judged by that sensor
            _to_torquer(config, state, health, Finding.TORQUER_WORKS.value, k, Reason.CLEARED.value)


@kernel
def _begin_isolation(conduct: Conduct, is_relapse: bool, reason: int) -> None:
    conduct.newly_isolated, conduct.fault, conduct.streak = True, ZERO, 0
    conduct.fault_signal = conduct.signal
    conduct.tested = reason >= Reason.MOMENTUM_BALANCE or reason == Reason.DETECTOR
    if conduct.tested:
        conduct.relapses = conduct.relapses + 1 if is_relapse else 0


@kernel
def keep_two_axes(health: Health, state: FlightState, i: int, dead_axis: Vec3) -> None:
    """Go on fusing a gyro that has just been isolated, but for one axis."""
    if health.judging:
        state.sensors[i].dead_axis = state.observations[i].dead_axis = dead_axis
        health.sensors[i].lost_an_axis, health.sensors[i].strikes = True, 0


@kernel
def may_recalibrate(health: Health, config: Config, state: FlightState, i: int) -> bool:
    """Whether the filter has a state for a sensor's offset, and has not just tried that."""
    states = config.sensors[i].states
    fresh = not (
        is_on_probation(config, state, Suspect.SENSOR.value, i) or state.sensors[i].isolated
    )
    return fresh and health.judging and (states.bias > 0 or states.alignment > 0)


@kernel
def learn_offset(sensor: Sensor, state: FlightState, offset: Vec3) -> None:
    """A bias is taken up at once. For anything else, the calibration is opened up again."""
    ekf, states = state.filter, sensor.states
    if states.bias:
        shift(ekf, states.bias, offset)
        inflate(ekf, states.bias, isotropic(MISFIT**2 * dot(offset, offset) + sensor.sigma**2))
    else:
        inflate(ekf, states.alignment, isotropic(dot(offset, offset)))
    state.health.corrections += 1


@kernel
def _reopen(config: Config, ekf: Filter, sensor: Sensor) -> None:
    """What seems a magnetometer's offset may be an error of its scale or of the torquers' field."""
    for first, count in ((sensor.states.scale, 3), (sensor.states.torquer_field, 9)):
        for own in range(first, first + count if first and sensor.kind != SensorKind.GYRO else 0):
            add_variance(ekf, own, config.layout.states[own].sigma ** 2)


@kernel
def _to_model(
    config: Config, state: FlightState, health: Health, finding: int, reason: int
) -> None:
    ekf, layout = state.filter, config.layout
    if finding == Finding.FILTER_WRONG:
        reset_filter(config, state, ekf.attitude, reason)
    elif finding == Finding.PANEL_TILTED:
        for panel in range(config.shape.plate_count - 3 if layout.tilts else 0):
            add_variance(ekf, layout.tilts + panel, config.tuning.hinge_rad**2)
    elif finding == Finding.ORBIT_WRONG:
        if not health.passive:
            add_variance(ekf, layout.orbit, (MISFIT * lead_s(config, ekf)) ** 2)
            if layout.field:
                inflate(ekf, layout.field, isotropic(field_variance(config, ekf, state.motion)))
        if state.time_s >= health.orbit_quiet_until_s:
            report(state.log, Code.ORBIT_CORRECTED, 0, reason)
        health.orbit_quiet_until_s = state.time_s + MEMORY_S
    else:
        if state.time_s >= health.torque_quiet_until_s:
            report(state.log, Code.UNEXPLAINED_TORQUE, 0, reason)
        health.torque_quiet_until_s = state.time_s + MEMORY_S


@kernel
def _to_wheel(
    config: Config, state: FlightState, health: Health, finding: int, index: int, reason: int
) -> None:
    status, history, acting = state.wheels[index], health.wheels[index], not health.passive
    friction = config.layout.wheels + 3 * index + 1
    if finding == Finding.WHEEL_ERRATIC and status.blind:
        add_variance(state.filter, friction, config.layout.states[friction].sigma ** 2)
    elif finding == Finding.WHEEL_ERRATIC:
        status.erratic, history.trial_until_s = True, state.time_s + MOMENT_S
    elif finding == Finding.WHEEL_STEADY:  # what it was losing is taken for its dry friction
        status.erratic = False
        put_on_probation(config, state, Suspect.WHEEL.value, index)
        state.filter.values[friction] = status.extra_drag_n_m * direction(status.speed_rad_s)
        sigma_n_m = abs(status.extra_drag_n_m) + config.layout.states[friction].sigma
        decouple_one(state.filter, friction, sigma_n_m)
        forget(config, state.filter, friction + 1, friction + 2)
        state.health.corrections += 1
    elif finding == Finding.WHEEL_WORKS:
        status.failed, status.extra_drag_n_m, history.reported = False, 0.0, 0
        history.trial_until_s = state.time_s + MOMENT_S
        report(state.log, Code.WHEEL_RETRIED, index, reason)
    elif finding != history.reported or acting:
        history.reported = finding
        if finding == Finding.WHEEL_LOST:
            status.failed, status.erratic, history.failed_s = acting, True, state.time_s
        elif finding == Finding.WHEEL_REVERSED and acting:
            status.reversed = not status.reversed
            status.command_n_m, status.motor_n_m = -status.command_n_m, -status.motor_n_m
            state.motion.wheels[index].fused = False
            set_speed(config, state, index, -wheel_speed(config, state.filter, index))
            state.guard.armed = False
        code = Code.WHEEL_FAILED if finding == Finding.WHEEL_LOST else Code.WHEEL_DEGRADED
        report(state.log, code, index, reason)


@kernel
def _to_tachometer(
    config: Config, state: FlightState, health: Health, finding: int, index: int, reason: int
) -> None:
    status, conduct = state.wheels[index], health.tachometers[index]
    if finding == Finding.TACHOMETER_CLEARED:
        status.blind = conduct.blamed = False
        status.failed &= not conduct.rested
        conduct.strikes, conduct.rested = 0, False
        if conduct.tested:
            put_on_probation(config, state, Suspect.TACHOMETER.value, index)
        report(state.log, Code.TACHOMETER_READMITTED, index, reason)
    elif not conduct.blamed:
        _begin_isolation(
            conduct, is_on_probation(config, state, Suspect.TACHOMETER.value, index), reason
        )
        conduct.blamed = True
        if not health.passive:
            # A blind wheel's speed is well known only at rest, so it is rested if there is a spare.
            conduct.rested = not status.failed and spanned_without(config, state, index)
            status.blind, status.failed = True, status.failed or conduct.rested
        report(state.log, Code.TACHOMETER_FAILED, index, reason)


@kernel
def is_plain_gain(gain: float, sigma: float) -> bool:
    """Whether a torquer's gain is surely that of a reversed, a dead or a working one."""
    return 2.0 * sigma < max(min(abs(gain - _REVERSED_GAIN), abs(gain - DEAD_GAIN)), 0.1)


@kernel
def judge_gain(health: Health, config: Config, state: FlightState, index: int, gain: float) -> None:
    finding, reason = Finding.TORQUER_WORKS.value, Reason.CONSISTENT.value
    if gain < DEAD_GAIN:
        finding = (
            Finding.TORQUER_REVERSED.value if gain < _REVERSED_GAIN else Finding.TORQUER_LOST.value
        )
        reason = Reason.MOMENTUM_BALANCE.value
    respond(config, state, health, finding, index, reason)


@kernel
def _to_torquer(
    config: Config, state: FlightState, health: Health, finding: int, index: int, reason: int
) -> None:
    status, history = state.torquers[index], health.torquers[index]
    history.suspected = False
    if finding == Finding.TORQUER_WORKS:
        if status.failed:
            report(state.log, Code.TORQUER_READMITTED, index, reason)
    elif finding == Finding.TORQUER_REVERSED:
        # A reversed magnetometer would reverse every torquer, so the report waits for its proof.
        history.unreported ^= finding != history.reported or not health.passive
    elif finding != history.reported or not (status.failed or health.passive):
        report(state.log, Code.TORQUER_FAILED, index, reason)
    history.reported = finding
    if health.passive:
        return
    status.failed, history.failed_s = finding == Finding.TORQUER_LOST, state.time_s
    status.reversed ^= finding == Finding.TORQUER_REVERSED
    state.guard.resting_until_s = 0.0
    if finding != Finding.TORQUER_WORKS:
        _amend_dipoles(config, state, config.torquers[index].axis, 1.0 if status.failed else 2.0)
    _relearn_torquer(
        config, state.filter, config.torquers[index].axis, finding == Finding.TORQUER_WORKS
    )
    state.health.corrections += 1


@kernel
def _amend_dipoles(config: Config, state: FlightState, axis: Vec3, lost: float) -> None:
    """Readings yet to be fused were taken under the dipole that the torquer really gave."""
    amend = EYE - lost * outer(axis, axis)
    for age in range(PAST_STEPS):
        interval = state.past.intervals[age]
        interval.dipole_a_m2 = amend @ interval.dipole_a_m2
    for i in range(config.sensor_count):
        if config.sensors[i].states.torquer_field:
            state.observations[i].stray = amend @ state.observations[i].stray


@kernel
def _relearn_torquer(config: Config, ekf: Filter, axis: Vec3, works: bool) -> None:
    """Its gain, and its field at each magnetometer, may have been learned from the fault."""
    if config.layout.torquer_gain:
        for k in range(3):
            if abs(axis[k]) > 0.5 and not works:
                forget(
                    config, ekf, config.layout.torquer_gain + k, config.layout.torquer_gain + k + 1
                )
            elif works:
                add_variance(ekf, config.layout.torquer_gain + k, (MISFIT * axis[k]) ** 2)
    for i in range(config.sensor_count):
        sensor = config.sensors[i]
        for k in range(3 if sensor.states.torquer_field else 0):
            first = sensor.states.torquer_field + 3 * k
            flipped = 2.0 * axis[k] * value_at(ekf, first)
            sigma = axis[k] * sensor.tolerances.torquer_field_t_a_m2
            inflate(ekf, first, outer(flipped, flipped) + isotropic(sigma**2))


@kernel
def learn_dipole(config: Config, ekf: Filter, dipole: Vec3) -> None:
    """Take up the steady dipole of a stuck torquer, and its field at each magnetometer."""
    if config.layout.dipole:
        shift(ekf, config.layout.dipole, dipole)
        inflate(ekf, config.layout.dipole, isotropic(MISFIT**2 * dot(dipole, dipole)))
    for i in range(config.sensor_count):
        sensor = config.sensors[i]
        if sensor.states.torquer_field and sensor.states.bias:
            shift(ekf, sensor.states.bias, torquer_field(ekf, sensor, dipole))
            sigma = sensor.tolerances.torquer_field_t_a_m2 * norm(dipole)
            inflate(ekf, sensor.states.bias, isotropic(sigma**2))
