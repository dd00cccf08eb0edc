"""How each suspect may fail: what its fault does to the motion, and to a reading.

| Suspect | Model | Columns of f |
|---|---|---|
| A sensor or tachometer | `OFFSET` | A step and a ramp, on each axis |
| A gyro | `SCALE` | Each axis's scale |
| A tachometer | `RESPONSE` | Its gain on changes of speed: −1 if it is stuck, −2 if reversed |
| A wheel | `LOSS` | An impulse, a steady torque, and its motor's gain |
| A wheel | `DEAD` | 1 if its motor gives nothing |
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
from adcs.estimation.reset import is_confirmed
from adcs.estimation.wheels import NEAR_REST_RAD_S, steady_drive, tachometer_variance
from adcs.filter_state import Filter, Update
from adcs.flight.modes import is_tracking
from adcs.maths.matrix import EYE, outer
from adcs.maths.quaternion import rotate, rotate_back
from adcs.maths.vector import ZERO, Vec3, by_axis, cross, dot, norm, vec3
from adcs.models.earthshine import MEAN_ALBEDO
from adcs.state import FlightState
from adcs.suspects import MAX_SUSPECTS, Suspect
from fdir.constants import CROOKED, FAULT_SIGMAS, MISFIT, MOMENT_S
from fdir.health import is_on_probation
from fdir.signatures import LATE_ROWS, Hypothesis, Signatures, add_hypothesis, add_to, size_of_fit

# The prior σ of the faults that have no healthy error to go by:
WEAK = 0.03  # of a wheel's torque, or of a gyro's scale
_STUCK_DIPOLE = 0.5  # of a torquer's
_LEAD_S = 10.0

_FIELD_TURNS = 8.0  # in an orbit, by which the field's turning can be misjudged
_SIGHT_RAD = 0.1  # the backlash of a line of sight
_LEAST_SUNS = 0.03  # no model of a photodiode is closer, even with no light from the Earth


class FaultModel(IntEnum):
    OFFSET = 0
    SCALE = 1
    LOSS = 2
    MOUNTING = 3
    DIPOLE = 4
    TORQUE = 5
    LEAD = 6
    OVERCONFIDENCE = 7
    RESPONSE = 8
    DEAD = 9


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
    sizes += [3] * config.gyro_count + [3, 1, 1, 2, 1] * config.wheel_count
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
        _open(signatures, who, FaultModel.OFFSET.value, size, FAULT_SIGMAS * sensor.sigma)
        if sensor.kind == SensorKind.GYRO:
            _open(signatures, who, FaultModel.SCALE.value, 3, 1.0)
    elif kind == Suspect.TACHOMETER:
        sigma = math.sqrt(tachometer_variance(config.wheels[index]))
        _open(signatures, who, FaultModel.OFFSET.value, 2, FAULT_SIGMAS * sigma)
        _open(signatures, who, FaultModel.RESPONSE.value, 1, 1.0)
    elif kind == Suspect.WHEEL:
        loss_n_m = WEAK * config.wheels[index].max_torque_n_m
        _open(signatures, who, FaultModel.LOSS.value, 3, loss_n_m)
        _open(signatures, who, FaultModel.DEAD.value, 1, 1.0)
        _open(signatures, who, FaultModel.MOUNTING.value, 1, 1.0)
    elif kind == Suspect.TORQUER:
        dipole_a_m2 = _STUCK_DIPOLE * config.torquers[index].max_dipole_a_m2
        _open(signatures, who, FaultModel.DIPOLE.value, 2, dipole_a_m2)
        if _knows_its_field(config, ekf, index):  # which it may have learned with the fault in it
            _open(signatures, who, FaultModel.DIPOLE.value, 2, dipole_a_m2).is_felt = True
    elif kind == Suspect.OUTSIDE:
        _open(signatures, who, FaultModel.TORQUE.value, 6, FAULT_SIGMAS * total_sigma(ekf, TORQUE))
    elif kind == Suspect.ORBIT:
        _open(signatures, who, FaultModel.LEAD.value, 2, _LEAD_S)
    else:
        size = 6 if config.layout.albedo else 3
        _open(signatures, who, FaultModel.OVERCONFIDENCE.value, size, 0.5 * FAULT_SIGMAS)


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
        impulses = (impulse_n_m_s, unit * dt, steady_drive(ekf.wheels[index]) * dt)
        for k in range(3):
            _spin(signatures, column + k, config, state, index, impulses[k])
    elif hypothesis.model == FaultModel.DEAD:
        _spin(signatures, column, config, state, index, -dt * state.motion.wheels[index].motor_n_m)
    elif hypothesis.model == FaultModel.MOUNTING:
        # By its commands: by its readings, a reversed tachometer would pass for it.
        wheel, step = config.wheels[index], ekf.wheels[index]
        momentum = wheel.inertia_kg_m2 * step.speed_rad_s * wheel.axis
        impulse = dt * step.torque_n_m * wheel.axis + dt * cross(ekf.rate_rad_s, momentum)
        _push(signatures, column, ekf, 2.0 * impulse, dt)
    elif hypothesis.model == FaultModel.DIPOLE:
        field = rotate_back(ekf.attitude, state.place.field_t)
        field = ahead(field, ekf.rate_rad_s, -0.5 * dt)
        impulse = dt * cross(config.torquers[index].axis, field)
        _push(signatures, column, ekf, unit * impulse, dt)
        _push(signatures, column + 1, ekf, state.torquers[index].command_a_m2 * impulse, dt)
    elif hypothesis.model == FaultModel.TORQUE and begins:
        jolt_rad_s = FAULT_SIGMAS * total_sigma(ekf, RATE)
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
def _spin(
    signatures: Signatures,
    column: int,
    config: Config,
    state: FlightState,
    index: int,
    impulse: float,
) -> None:
    """An impulse between a wheel and the body."""
    wheel, speed = config.wheels[index], config.layout.wheels + 3 * index
    add_to(signatures, speed, column, impulse / wheel.inertia_kg_m2 * EYE[0])
    _push(signatures, column, state.filter, -impulse * wheel.axis, state.motion.dt_s)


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
    elif hypothesis.model == FaultModel.RESPONSE:
        step, wheel = state.filter.wheels[hypothesis.index], config.wheels[hypothesis.index]
        hypothesis.regressor += state.motion.dt_s * step.torque_n_m / wheel.inertia_kg_m2 * EYE[0]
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
        is_own = hypothesis.kind == Suspect.TACHOMETER and 0 <= row < 3
        if is_own and hypothesis.model == FaultModel.RESPONSE:
            add_to(signatures, spare, column, hypothesis.regressor[0] * slopes[row])
        elif is_own:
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
def is_impossible(
    hypothesis: Hypothesis, config: Config, state: FlightState, growth: float
) -> bool:
    """Whether a fit is outside its model's range."""
    if hypothesis.model == FaultModel.LEAD:
        return abs(size_of(hypothesis, growth)) > MOST_LEAD_S or not is_linear(state.filter)
    if hypothesis.model == FaultModel.DIPOLE:
        return abs(hypothesis.fit[1]) > 2.0 * (1.0 + MISFIT)  # reversal is a change of 2
    if hypothesis.model == FaultModel.OVERCONFIDENCE:
        return hypothesis.unit * size_of_fit(hypothesis) > 2.0 * FAULT_SIGMAS
    if hypothesis.kind == Suspect.TACHOMETER:  # only the body's motion can tell it from its wheel
        is_whole = hypothesis.model == FaultModel.RESPONSE and abs(hypothesis.fit[0]) < MISFIT
        return is_whole or not is_tracking(config, state)
    if hypothesis.model == FaultModel.DEAD:
        return abs(hypothesis.fit[0] - 1.0) > MISFIT
    if hypothesis.model != FaultModel.MOUNTING:
        return False
    if state.wheels[hypothesis.index].erratic:  # its commands say too little of what it does
        return True
    for i in range(config.gyro_count):  # at rest, a reversed gyro passes for a biased one
        if is_on_probation(config, state, Suspect.SENSOR.value, i):
            return True
    return abs(hypothesis.fit[0] - 1.0) > MISFIT


@kernel
def is_slight(hypothesis: Hypothesis, config: Config, state: FlightState, growth: float) -> bool:
    """Whether a fit is within the errors of the healthy device's model, and so is no fault."""
    if hypothesis.kind == Suspect.TACHOMETER:  # only friction at rest could show less
        return norm(offset_of(hypothesis, growth)) < NEAR_REST_RAD_S
    if hypothesis.model == FaultModel.LOSS:
        step = state.filter.wheels[hypothesis.index]
        lost_n_m = abs(hypothesis.unit * hypothesis.fit[1] + steady_drive(step) * hypothesis.fit[2])
        lost_n_m += abs(hypothesis.unit * hypothesis.fit[0]) / MOMENT_S
        return step.near_rest and lost_n_m < step.dry_n_m
    if hypothesis.model == FaultModel.SCALE:
        tolerance = config.sensors[hypothesis.index].tolerances.scale
        is_fine = norm(offset_of(hypothesis, growth)) < _hidden_rate_rad_s(config, state)
        return is_fine or size_of_fit(hypothesis) < WEAK + CROOKED * tolerance
    if hypothesis.model == FaultModel.LEAD:  # against the Earth alone, a slow one is only a turn
        return hypothesis.bank > 0 and not _sees_the_sky(config, state)
    if hypothesis.kind != Suspect.SENSOR:
        return False
    least = _least_offset(config, state, hypothesis.index)
    return least > 0.0 and norm(offset_of(hypothesis, growth)) < least


@kernel
def _sees_the_sky(config: Config, state: FlightState) -> bool:
    """Whether the Sun or the stars are in use."""
    for i in range(config.sensor_count):
        is_in_view = state.sensors[i].informative or state.sensors[i].silent_s > 0.0
        if config.sensors[i].kind == SensorKind.STAR_TRACKER and is_in_view:
            return True
    return state.sunlight > 0.5


@kernel
def _least_offset(config: Config, state: FlightState, i: int) -> float:
    sensor = config.sensors[i]
    if sensor.kind == SensorKind.PHOTODIODE:
        if not state.sensors[i].informative:  # a ramp grows in the dark, with nothing to check it
            return math.inf
        earthshine = MEAN_ALBEDO * norm(state.observations[i].stray)
        return _LEAST_SUNS + sensor.tolerances.alignment_rad + earthshine
    if sensor.kind != SensorKind.GYRO:
        return 0.0
    if is_confirmed(state):
        return _hidden_rate_rad_s(config, state)
    # Under a wrong turn about the field, the field seems to turn as if the gyro were biased.
    seeming_rad_s = 0.0 if is_linear(state.filter) else _FIELD_TURNS * config.gains.orbit_rad_s
    return CROOKED * sensor.tolerances.bias + seeming_rad_s


@kernel
def _hidden_rate_rad_s(config: Config, state: FlightState) -> float:
    """The rate that a faulty wheel may give the body unseen, as it sticks and slips."""
    rate_rad_s = 0.0
    for i in range(config.wheel_count):
        wheel = config.wheels[i]
        if state.wheels[i].erratic or is_on_probation(config, state, Suspect.WHEEL.value, i):
            recoil = norm(config.body.inverse_inertia @ wheel.axis) * wheel.inertia_kg_m2
            rate_rad_s += recoil * NEAR_REST_RAD_S
    return rate_rad_s


@kernel
def offset_of(hypothesis: Hypothesis, grown: float) -> Vec3:
    """The present error of a sensor or a tachometer, in its own axes."""
    fit, axes, offset = hypothesis.fit, hypothesis.size // 2, ZERO
    if hypothesis.model == FaultModel.RESPONSE:
        return fit[0] * hypothesis.regressor[0] * EYE[0]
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
    if hypothesis.model == FaultModel.MOUNTING or hypothesis.model == FaultModel.DEAD:
        return 0.0
    if hypothesis.model == FaultModel.DIPOLE:
        return fit[1]
    if hypothesis.model == FaultModel.TORQUE:
        return hypothesis.unit * norm(Vec3(fit[3], fit[4], fit[5]))
    if hypothesis.model == FaultModel.OVERCONFIDENCE:
        return hypothesis.unit * size_of_fit(hypothesis)
    offset = offset_of(hypothesis, grown)
    return offset[0] if hypothesis.size <= 2 else norm(offset)
