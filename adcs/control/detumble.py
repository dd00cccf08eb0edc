"""Detumbling, which needs only a magnetometer.

A command is held for a step, in which a fast body turns far. So it is worked out for the field as
it will be in the middle of that step. Without this lead, B-dot spins a fast body up.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.control.magnetic import dipole_for
from adcs.estimation.observation import calibrated
from adcs.maths.matrix import trace
from adcs.maths.quaternion import from_rotation_vector, rotate_back
from adcs.maths.vector import (
    ZERO,
    Vec3,
    angle_between,
    blend,
    cross,
    dot,
    norm,
    unit,
)
from adcs.state import FlightState, Mode

_SMOOTHING_S, _AVERAGING_S = 2.0, 20.0
_FRESH_SAMPLES = 5.0
_CLEAR_TURN_RAD = 0.25  # in a step; from there on, three samples show the axis of the turn
_LEAN = 1.2  # of the momentum along the field
_SELF_GAIN = 0.15  # the most by which B-dot may feed on the torquers' own field


@kernel
def track_field(config: Config, state: FlightState) -> None:
    """Follow the measured field and how it turns, which needs no attitude."""
    track, fresh_s = state.field, _FRESH_SAMPLES * max(config.period_s, 1.0)
    if state.modes.mode == Mode.DETUMBLE:
        modelled_t = state.place.field_t
        track.heading = unit(cross(cross(track.modelled_t, modelled_t), modelled_t))
    else:
        track.most_n_m_s = 0.0
    track.modelled_t = state.place.field_t
    for i in range(config.gyro_count, config.sensor_count):
        status, observation, sensor = state.sensors[i], state.observations[i], config.sensors[i]
        if sensor.kind != SensorKind.MAGNETOMETER or not status.usable or status.distrusted:
            continue
        field = calibrated(config, state.filter, observation) / observation.factor
        sampled_s = state.time_s - sensor.latency_s
        if 0.0 < sampled_s - track.sampled_s <= fresh_s:
            noise = observation.variance + 0.3 * observation.build_variance
            _note_turn(state, field, sampled_s - track.sampled_s, noise)
        track.field_t, track.sampled_s, track.sensor = field, sampled_s, i
        return
    if state.time_s - track.sampled_s > fresh_s:
        track.field_t = track.slope_t_s = track.rate_rad_s = ZERO
        track.excess_rad2_s2 = 0.0


@kernel
def _note_turn(state: FlightState, field: Vec3, gap_s: float, variance: float) -> None:
    track = state.field
    slope = (field - track.field_t) / gap_s
    turn_rad = norm(slope) * gap_s / norm(field)
    track.rate_rad_s, smoothing = ZERO, min(gap_s / _SMOOTHING_S, 1.0)
    if turn_rad > max(_CLEAR_TURN_RAD, 8.0 * math.sqrt(variance)):
        rate_rad_s = angle_between(slope, track.slope_t_s) / gap_s
        track.rate_rad_s = rate_rad_s * unit(cross(slope, track.slope_t_s))
        smoothing = 1.0
    track.slope_t_s, track.gap_s = blend(track.slope_t_s, slope, smoothing), gap_s
    # Noise adds 6 variances to the mean square, and that mean is itself unsure.
    weight = min(gap_s / _AVERAGING_S, 1.0)
    excess = min(turn_rad, 2.0) ** 2 - 6.0 * variance * (1.0 + 4.0 * math.sqrt(weight))
    track.excess_rad2_s2 += weight * (excess / gap_s**2 - track.excess_rad2_s2)


@kernel
def least_rate_rad_s(state: FlightState) -> float:
    """What the magnetometer alone can prove. It does not see a turn about the field."""
    return math.sqrt(max(state.field.excess_rad2_s2, 0.0))


@kernel
def ahead(vector: Vec3, rate_rad_s: Vec3, time_s: float) -> Vec3:
    """An inertial vector as the turning body will see it."""
    return rotate_back(from_rotation_vector(time_s * rate_rad_s), vector)


@kernel
def damping_dipole(config: Config, state: FlightState, field_body_t: Vec3, steered: bool) -> Vec3:
    """Take away the body's momentum, when its rate is known.

    No torque acts along the field, and near the equator the field hardly turns. So if the attitude
    is known too, some momentum is `steered` to the side that the field is leaving.
    """
    momentum = config.body.inertia @ state.demand.rate_rad_s
    if steered:
        track, along = state.field, dot(momentum, unit(field_body_t))
        track.most_n_m_s = track.most_n_m_s or norm(momentum)
        room = math.sqrt(max(track.most_n_m_s**2 - along**2, 0.0))
        lean = max(min(_LEAN * along, room), -room)
        momentum += lean * rotate_back(state.filter.attitude, track.heading)
    return dipole_for(-config.gains.detumble_per_s * momentum, field_body_t)


@kernel
def b_dot_dipole(config: Config, state: FlightState) -> Vec3:
    track = state.field
    lead_s = state.time_s - track.sampled_s + 0.5 * (track.gap_s + config.period_s)
    gain = config.gains.detumble_per_s * trace(config.body.inertia) / 3.0
    gain /= dot(track.field_t, track.field_t)
    own_field = config.sensors[track.sensor].tolerances.torquer_field_t_a_m2
    gain = min(gain, _SELF_GAIN * max(track.gap_s, _SMOOTHING_S) / own_field)
    return -gain * ahead(track.slope_t_s, track.rate_rad_s, lead_s)
