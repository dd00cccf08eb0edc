"""Checks between sensors that need no attitude, so that no error of the filter can sway them.

| Check | Holds |
|---|---|
| Turn | A direction turns against the gyro |
| Angle | Two directions make the angle that their references do |
| Stars | A direction is where the star tracker has it |
| Strength | The field is as strong as the model's |

Each gives a miss in σ of the sensors' errors before any calibration.
"""

import math
from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import Floats
from adcs.config import MAX_GYROS, Config, Sensor, SensorKind
from adcs.estimation.observation import calibrated, calibrated_attitude
from adcs.estimation.orbit import lead_sigma_s
from adcs.estimation.reset import is_confirmed
from adcs.events import Reason
from adcs.maths.matrix import ZEROS, determinant, inverse, outer
from adcs.maths.quaternion import Quat, from_rotation_vector, rotate_back
from adcs.maths.vector import ZERO, Vec3, dot, norm, unit
from adcs.state import FlightState

_LEAST_RAD = 0.005
_CELLS_RAD = 0.1  # the Sun as photodiodes give it, with the Earth's light in it
_CELLS_TURN_ERROR = 0.05  # that light turns with the Sun's, so it hardly spoils a turn
_TURN_ERROR = 0.05  # of a turn: the gyro's scale, latency, and an axis that moves


class Witness(Record):
    """A sensor's latest word, in body axes, and where it stood when it was last checked."""

    is_new: bool
    in_range: bool  # or else it speaks only of its own wiring
    seen_s: float
    vector: Vec3  # a direction; or for a gyro, its integral
    attitude: Quat  # a star tracker's
    strength: float
    reference: Vec3
    noise_rad: float
    build_rad: float
    turn_error: float  # the part of a turn that it may misread
    stray: Vec3  # its calibration, and 1σ of what the torquers add to a field
    unheard_s: float  # a gyro's time with no reading
    checked_s: float
    checked_vector: Vec3
    checked_reference: Vec3
    checked_stray: Vec3
    checked_turns: Annotated[Table[Vec3], MAX_GYROS]
    checked_unheard_s: Annotated[Floats, MAX_GYROS]


@kernel
def hear_sensor(witness: Witness, config: Config, state: FlightState, i: int) -> bool:
    """Returns whether it has a new direction or attitude. One out of range may be miswired."""
    status, observation, sensor = state.sensors[i], state.observations[i], config.sensors[i]
    heard = (status.usable or status.reason == Reason.OUT_OF_RANGE) and not status.may_be_image
    if sensor.kind == SensorKind.GYRO:
        if heard:
            witness.reference = _vector_of(config, state, i)
            witness.seen_s = state.time_s
        elif state.time_s > witness.seen_s + sensor.period_s:
            witness.unheard_s += state.motion.dt_s
        witness.vector += state.motion.dt_s * witness.reference
        return False
    if not heard or sensor.kind == SensorKind.PHOTODIODE:
        return False
    witness.seen_s, witness.noise_rad = (
        state.time_s - sensor.latency_s,
        math.sqrt(observation.variance),
    )
    witness.in_range = status.usable
    witness.build_rad = math.sqrt(observation.build_variance) + _LEAST_RAD
    witness.turn_error = witness.build_rad
    if sensor.kind == SensorKind.STAR_TRACKER:
        witness.attitude = calibrated_attitude(config, state.filter, observation)
        return status.usable
    if sensor.kind != SensorKind.SUN:
        lead_rad = lead_sigma_s(config, state.filter) * norm(observation.per_lead)
        witness.build_rad += lead_rad
    vector = _vector_of(config, state, i)
    witness.stray = vector - observation.measured
    if sensor.kind == SensorKind.MAGNETOMETER:
        witness.build_rad += config.tuning.field_t * observation.factor
        per_dipole = sensor.tolerances.torquer_field_t_a_m2 * observation.factor
        witness.stray += per_dipole * observation.stray
    witness.vector, witness.strength, witness.reference = (
        unit(vector),
        norm(vector),
        observation.reference,
    )
    return math.isfinite(witness.strength)


@kernel
def _vector_of(config: Config, state: FlightState, i: int) -> Vec3:
    """A filter that is not confirmed may have learned anything, so its calibration is left out."""
    if is_confirmed(state) or state.diagnoses[i].probation_until_s > 0.0:
        return calibrated(config, state.filter, state.observations[i])
    return state.observations[i].measured


@kernel
def hear_cells(witness: Witness, config: Config, state: FlightState) -> bool:
    """Photodiodes that face every way in pairs give the Sun: s = 2 (Σ n nᵀ)⁻¹ Σ reading × n."""
    if not config.layout.albedo or state.sunlight < 1.0:
        return False
    total, normals, spread, noise = ZERO, ZERO, ZEROS, 0.0
    for i in range(config.sensor_count):
        sensor, status = config.sensors[i], state.sensors[i]
        if sensor.kind == SensorKind.PHOTODIODE and status.usable:
            normal, noise = sensor.boresight_body, max(noise, sensor.sigma)
            total += state.observations[i].measured[0] * normal
            normals, spread = normals + normal, spread + outer(normal, normal)
            witness.seen_s = state.time_s - sensor.latency_s
    if norm(normals) > 0.1 or determinant(spread) < 1.0:
        witness.seen_s = -math.inf
        return False
    witness.vector, witness.reference = unit(inverse(spread) @ total), unit(state.place.to_sun_m)
    witness.noise_rad, witness.build_rad = 2.0 * noise + _LEAST_RAD, _CELLS_RAD
    witness.turn_error, witness.in_range = _CELLS_TURN_ERROR, True
    return True


@kernel
def turn_sigma(witness: Witness, gyro: Sensor, turn_rad: float) -> float:
    span_s, drift = (
        witness.seen_s - witness.checked_s,
        witness.reference - witness.checked_reference,
    )
    switched = witness.stray - witness.checked_stray
    variance = 2.0 * witness.noise_rad**2 + 0.5 * dot(drift, drift) + dot(switched, switched)
    variance += (_TURN_ERROR**2 + witness.turn_error**2) * turn_rad**2 + _LEAST_RAD**2
    variance += (gyro.tolerances.bias * span_s) ** 2 + gyro.sigma**2 * span_s * gyro.period_s
    return math.sqrt(variance)


@kernel
def turn_miss(before: Vec3, after: Vec3, turn: Vec3) -> float:
    return norm(after - rotate_back(from_rotation_vector(turn), before))


@kernel
def pair_error(a: Witness, b: Witness, rate_rad_s: float) -> float:
    """The σ of the angle between two witnesses, which were not read at quite the same time."""
    own = a.noise_rad**2 + b.noise_rad**2 + a.build_rad**2 + b.build_rad**2
    return math.sqrt(own + (0.5 * rate_rad_s * (a.seen_s - b.seen_s)) ** 2)
