"""How each suspect may fail: what its fault does to the motion, and to a reading.

| Suspect | Model | Columns of f |
|---|---|---|
| A sensor or tachometer | `OFFSET` | A step and a ramp, on each axis |
| A gyro | `SCALE` | Each axis's scale |
| A wheel | `LOSS` | An impulse, a steady torque, and its motor's gain |
| A wheel | `MOUNTING` | 1 if it is backwards |
| A torquer | `DIPOLE` | A steady dipole and its gain, with their field or without |
| From outside | `TORQUE` | A jolt and a steady torque, on each axis |
| The orbit | `LEAD` | A step along track, or a lead that was always there, and a ramp |
| The filter | `OVERCONFIDENCE` | Its errors of attitude and of albedo, beyond their σ |
"""

import math
from enum import IntEnum
from typing import Annotated

from adcs.compiled import Record, kernel
from adcs.compiled.records import Bytes
from adcs.config import MAX_SENSORS, Config, SensorKind
from adcs.control.detumble import ahead
from adcs.estimation.ekf import (
    ATTITUDE,
    RATE,
    TORQUE,
    block,
    is_linear,
    total_sigma,
    variance_at,
    whitening,
)
from adcs.estimation.jitter import without_jitter
from adcs.estimation.observation import calibrated, torquer_field
from adcs.estimation.orbit import MOST_LEAD_S
from adcs.estimation.wheels import tachometer_variance
from adcs.filter_state import Filter, Update
from adcs.maths.matrix import EYE, outer
from adcs.maths.quaternion import rotate, rotate_back
from adcs.maths.vector import ZERO, Vec3, by_axis, cross, dot, norm, vec3
from adcs.models.earthshine import ALBEDO_SIGMA
from adcs.state import FlightState, Mode
from adcs.suspects import MAX_SUSPECTS, Suspect
from fdir.signatures import LATE_ROWS, Hypothesis, Signatures, add_hypothesis, add_to, size_of_fit

# A fault's prior σ is this many times the healthy error. `weigh` tries larger ones too.
_SIGMAS = 10.0
_STEADY_LOSS = 0.03  # of a wheel's torque
_STUCK_DIPOLE = 0.5  # of a torquer's
_LEAD_S = 10.0
_SIGHT_RAD = 0.1
_LEAST_SUNS = 0.03  # no model of a photodiode is closer, even with no light from the Earth
_GROSS, _MOST_GAIN_CHANGE = 0.3, 2.6


class FaultModel(IntEnum):
    OFFSET = 0
    SCALE = 1
    LOSS = 2
    MOUNTING = 3
    DIPOLE = 4
    TORQUE = 5
    LEAD = 6
    OVERCONFIDENCE = 7


class Bank(Record):
    """The hypotheses that a fault began at one time."""

    open: bool
    onset_s: float
    span_s: float  # over which a ramp reaches the size of a step
    reaches_back: bool  # it stands for all earlier onsets too
    log_prior: float  # of each
    listed: Annotated[Bytes, MAX_SUSPECTS]


def room_in_a_bank(config: Config) -> tuple[int, int]:
    """The most hypotheses, and the most columns."""
    kinds = config.sensors.array["kind"][: config.sensor_count].tolist()
    sizes = [2 if kind == SensorKind.PHOTODIODE else 6 for kind in kinds]
    sizes += [3] * config.gyro_count + [3, 1, 2] * config.wheel_count
    sizes += [2, 2] * config.torquer_count + [6, 2, 6]
    return len(sizes), sum(sizes)


@kernel
def list_suspect(
    signatures: Signatures, config: Config, ekf: Filter, bank: int, kind: int, index: int
) -> None:
    """Open a suspect's hypotheses in a bank."""
    who = (bank, kind, index)
    if kind == Suspect.SENSOR:
        sensor = config.sensors[index]
        size = 2 if sensor.kind == SensorKind.PHOTODIODE else 6
        _open(signatures, who, FaultModel.OFFSET.value, size, _SIGMAS * sensor.sigma)
        if sensor.kind == SensorKind.GYRO:
            _open(signatures, who, FaultModel.SCALE.value, 3, 1.0)
    elif kind == Suspect.TACHOMETER:
        sigma = math.sqrt(tachometer_variance(config.wheels[index]))
        _open(signatures, who, FaultModel.OFFSET.value, 2, _SIGMAS * sigma)
    elif kind == Suspect.WHEEL:
        loss_n_m = _STEADY_LOSS * config.wheels[index].max_torque_n_m
        _open(signatures, who, FaultModel.LOSS.value, 3, loss_n_m)
        _open(signatures, who, FaultModel.MOUNTING.value, 1, 1.0)
    elif kind == Suspect.TORQUER:
        dipole_a_m2 = _STUCK_DIPOLE * config.torquers[index].max_dipole_a_m2
        _open(signatures, who, FaultModel.DIPOLE.value, 2, dipole_a_m2)
        if _knows_its_field(config, ekf, index):  # which it may have learned with the fault in it
            _open(signatures, who, FaultModel.DIPOLE.value, 2, dipole_a_m2).is_felt = True
    elif kind == Suspect.OUTSIDE:
        _open(signatures, who, FaultModel.TORQUE.value, 6, _SIGMAS * total_sigma(ekf, TORQUE))
    elif kind == Suspect.ORBIT:
        _open(signatures, who, FaultModel.LEAD.value, 2, _LEAD_S)
    else:
        size = 6 if config.layout.albedo else 3
        _open(signatures, who, FaultModel.OVERCONFIDENCE.value, size, 0.5 * _SIGMAS)


@kernel
def _open(
    signatures: Signatures, who: tuple[int, int, int], model: int, size: int, unit: float
) -> Hypothesis:
    hypothesis = add_hypothesis(signatures, size)
    hypothesis.bank, hypothesis.kind, hypothesis.index = who
    hypothesis.model, hypothesis.unit, hypothesis.regressor = model, unit, ZERO
    return hypothesis


@kernel
def act_on_motion(
    signatures: Signatures, hypothesis: Hypothesis, bank: Bank, config: Config, state: FlightState
) -> None:
    """Add what a fault did in the last step, after V ← F V."""
    ekf, dt, index = state.filter, state.motion.dt_s, hypothesis.index
    column, unit = hypothesis.column, hypothesis.unit
    begins = state.time_s - bank.onset_s < 1.5 * dt
    if hypothesis.model == FaultModel.LOSS:
        impulse_n_m_s = unit * max(dt, 1.0) if begins else 0.0
        motor_n_m = state.motion.wheels[index].motor_n_m - ekf.wheels[index].jitter_n_m
        impulses = (impulse_n_m_s, unit * dt, motor_n_m * dt)
        wheel, speed = config.wheels[index], config.layout.wheels + 3 * index
        for k in range(3):
            add_to(signatures, speed, column + k, impulses[k] / wheel.inertia_kg_m2 * EYE[0])
            _push(signatures, column + k, ekf, -impulses[k] * wheel.axis, dt)
    elif hypothesis.model == FaultModel.MOUNTING:
        # An idle wheel sticks and slips, and only its tachometer tells how. A driven one is taken
        # at its commands, or a reversed tachometer would pass for a reversed wheel.
        wheel, step = config.wheels[index], ekf.wheels[index]
        held_n_m_s = wheel.inertia_kg_m2 * ekf.values[config.layout.wheels + 3 * index]
        gained_n_m_s = dt * step.torque_n_m
        if state.modes.mode == Mode.DETUMBLE and not begins:
            gained_n_m_s = held_n_m_s - hypothesis.regressor[0]
        hypothesis.regressor = held_n_m_s * EYE[0]
        momentum = wheel.inertia_kg_m2 * step.speed_rad_s * wheel.axis
        impulse = gained_n_m_s * wheel.axis + dt * cross(ekf.rate_rad_s, momentum)
        _push(signatures, column, ekf, 2.0 * impulse, dt)
    elif hypothesis.model == FaultModel.DIPOLE:
        field = rotate_back(ekf.attitude, state.place.field_t)
        field = ahead(field, ekf.rate_rad_s, -0.5 * dt)
        impulse = dt * cross(config.torquers[index].axis, field)
        _push(signatures, column, ekf, unit * impulse, dt)
        _push(signatures, column + 1, ekf, state.torquers[index].command_a_m2 * impulse, dt)
    elif hypothesis.model == FaultModel.TORQUE and begins:
        jolt_rad_s = _SIGMAS * total_sigma(ekf, RATE)
        for k in range(3):
            _push(signatures, column + k, ekf, jolt_rad_s * (ekf.body.inertia @ EYE[k]), dt)
            _push(signatures, column + 3 + k, ekf, unit * dt * EYE[k], dt)
            add_to(signatures, TORQUE, column + 3 + k, unit * EYE[k])
    elif hypothesis.model == FaultModel.LEAD and begins:
        orbit = config.layout.orbit
        add_to(signatures, orbit, column + 1, unit / bank.span_s * EYE[1])
        if bank.reaches_back:  # a constant's column of P is the signature of a wrong start
            for first in range(0, ekf.count, 3):
                per_lead = block(ekf, orbit, first)[0] / variance_at(ekf, orbit)
                add_to(signatures, first, column, unit * per_lead)
        else:
            add_to(signatures, orbit, column, unit * EYE[0])
    elif hypothesis.model == FaultModel.OVERCONFIDENCE and begins:
        _copy_error(signatures, column, ekf, ATTITUDE, unit)
        if config.layout.albedo:
            _copy_error(signatures, column + 3, ekf, config.layout.albedo, unit)


@kernel
def _copy_error(signatures: Signatures, column: int, ekf: Filter, own: int, sigmas: float) -> None:
    """Start three columns as so many σ of one block's error, with all that goes with that error."""
    whiten = sigmas * whitening(block(ekf, own, own))
    for state in range(0, ekf.count, 3):
        errors = whiten @ block(ekf, own, state)
        for k in range(3):
            add_to(signatures, state, column + k, errors[k])


@kernel
def _push(signatures: Signatures, column: int, ekf: Filter, impulse: Vec3, dt: float) -> None:
    gained = ekf.body.inverse_inertia @ impulse
    add_to(signatures, RATE, column, gained)
    add_to(signatures, ATTITUDE, column, 0.5 * dt * rotate(ekf.attitude, gained))
    add_to(signatures, ekf.count + LATE_ROWS, column, gained)


@kernel
def note_regressor(hypothesis: Hypothesis, config: Config, state: FlightState) -> None:
    """Keep what this step's direct effect depends on, until its updates are in the trail."""
    if hypothesis.model == FaultModel.DIPOLE:
        command_a_m2 = state.torquers[hypothesis.index].command_a_m2
        hypothesis.regressor = Vec3(hypothesis.unit, command_a_m2, 0.0)
    elif hypothesis.kind == Suspect.SENSOR and _has_line_of_sight(config, state, hypothesis.index):
        # No offset shows along it. It is held still, or its jitter would seem to show one.
        sight = (
            config.sensors[hypothesis.index].axes.T @ state.observations[hypothesis.index].measured
        )
        if norm(sight - hypothesis.regressor) > _SIGHT_RAD:
            hypothesis.regressor = sight
    elif hypothesis.model == FaultModel.SCALE and state.sensors[hypothesis.index].usable:
        gyro = config.sensors[hypothesis.index]
        observation = state.observations[hypothesis.index]
        read = gyro.axes.T @ calibrated(config, state.filter, observation)
        residual = gyro.axes.T @ observation.residual
        # A reading is correlated with its own noise, so the steady rate stands in where it can.
        steady = gyro.axes.T @ without_jitter(state.filter, state.filter.rate_rad_s)
        gate = config.tuning.gate_sigma * math.sqrt(observation.residual_variance)
        hypothesis.regressor = ZERO
        for k in range(3):
            hypothesis.regressor += (read[k] if abs(residual[k]) > gate else steady[k]) * EYE[k]


@kernel
def _has_line_of_sight(config: Config, state: FlightState, i: int) -> bool:
    kind = config.sensors[i].kind
    return state.sensors[i].usable and (kind == SensorKind.SUN or kind == SensorKind.NADIR)


@kernel
def act_on_reading(
    signatures: Signatures,
    hypothesis: Hypothesis,
    config: Config,
    ekf: Filter,
    update: Update,
    grown: float,
) -> None:
    """Add G to H V. A ramp has `grown` to so many times its size."""
    spare, column, slopes = ekf.count, hypothesis.column, update.offset_slope.T
    is_own = hypothesis.kind == Suspect.SENSOR and hypothesis.index == update.source
    row = MAX_SENSORS + hypothesis.index - update.source
    if is_own and hypothesis.model == FaultModel.SCALE:
        for k in range(3):
            add_to(signatures, spare, column + k, hypothesis.regressor[k] * slopes[k])
    elif is_own:
        axes, sight = hypothesis.size // 2, hypothesis.regressor
        slopes -= outer(sight, sight) @ slopes
        for k in range(axes):
            add_to(signatures, spare, column + k, hypothesis.unit * slopes[k])
            add_to(signatures, spare, column + axes + k, grown * hypothesis.unit * slopes[k])
    elif update.source >= MAX_SENSORS:
        if hypothesis.kind == Suspect.TACHOMETER and 0 <= row < 3:
            add_to(signatures, spare, column, hypothesis.unit * slopes[row])
            add_to(signatures, spare, column + 1, grown * hypothesis.unit * slopes[row])
    elif hypothesis.is_felt and config.sensors[update.source].states.torquer_field:
        axis = config.torquers[hypothesis.index].axis
        field = update.offset_slope @ torquer_field(ekf, config.sensors[update.source], axis)
        for k in range(2):
            add_to(signatures, spare, column + k, hypothesis.regressor[k] * field)


@kernel
def _knows_its_field(config: Config, ekf: Filter, torquer: int) -> bool:
    """Whether a torquer's field at a magnetometer has been learned."""
    axis = config.torquers[torquer].axis
    for i in range(config.sensor_count):
        first, sigma = config.sensors[i].states.torquer_field, 0.0
        if first:
            for k in range(3):
                sigma += abs(axis[k]) * total_sigma(ekf, first + 3 * k)
            if norm(torquer_field(ekf, config.sensors[i], axis)) > 2.0 * sigma:
                return True
    return False


@kernel
def is_idle(hypothesis: Hypothesis, config: Config, state: FlightState, growth: float) -> bool:
    """Whether a fit is outside its model's range. A slight scale would only be fitting jitter."""
    if hypothesis.model == FaultModel.LEAD:
        return abs(size_of(hypothesis, growth)) > MOST_LEAD_S or not is_linear(state.filter)
    if hypothesis.model == FaultModel.DIPOLE:
        return abs(hypothesis.fit[1]) > _MOST_GAIN_CHANGE
    if hypothesis.model == FaultModel.OVERCONFIDENCE:
        return hypothesis.unit * size_of_fit(hypothesis) > 2.0 * _SIGMAS
    if hypothesis.kind == Suspect.SENSOR and hypothesis.size == 2:
        earthshine = norm(state.observations[hypothesis.index].stray)
        return norm(offset_of(hypothesis, growth)) < _LEAST_SUNS + ALBEDO_SIGMA * earthshine
    for i in range(config.gyro_count if hypothesis.model == FaultModel.MOUNTING else 0):
        gyro = state.sensors[i]  # at rest, a reversed one passes for a biased one
        if gyro.recalibrated and state.time_s < gyro.probation_until_s:
            return True
    is_gain = hypothesis.model == FaultModel.SCALE or hypothesis.model == FaultModel.MOUNTING
    return is_gain and size_of_fit(hypothesis) < _GROSS


@kernel
def offset_of(hypothesis: Hypothesis, grown: float) -> Vec3:
    """The present error of a sensor or a tachometer, in its own axes."""
    fit, axes, offset = hypothesis.fit, hypothesis.size // 2, ZERO
    if hypothesis.model == FaultModel.SCALE:
        return by_axis(vec3(fit), hypothesis.regressor)
    for k in range(axes):
        offset += hypothesis.unit * (fit[k] + grown * fit[axes + k]) * EYE[k]
    offset -= dot(offset, hypothesis.regressor) * hypothesis.regressor
    return offset


@kernel
def size_of(hypothesis: Hypothesis, grown: float) -> float:
    """A fault's size for telemetry: an offset, a torque, the change of a gain, or a lead."""
    fit = hypothesis.fit
    if hypothesis.model == FaultModel.LOSS:
        return hypothesis.unit * fit[1]
    if hypothesis.model == FaultModel.LEAD:
        return hypothesis.unit * (fit[0] + grown * fit[1])
    if hypothesis.model == FaultModel.MOUNTING:
        return 0.0
    if hypothesis.model == FaultModel.DIPOLE:
        return fit[1]
    if hypothesis.model == FaultModel.TORQUE:
        return hypothesis.unit * norm(Vec3(fit[3], fit[4], fit[5]))
    if hypothesis.model == FaultModel.OVERCONFIDENCE:
        return hypothesis.unit * size_of_fit(hypothesis)
    offset = offset_of(hypothesis, grown)
    return offset[0] if hypothesis.size == 2 else norm(offset)
