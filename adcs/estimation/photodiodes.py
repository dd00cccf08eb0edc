"""What a photodiode should read: the cosine of the Sun's angle, and the Earth's light.

The cosine has a kink where the Sun leaves the cell's view, and no slope where the cell faces it. A
spacecraft that points at the Sun holds its cells at just those two places, so there the reading is
linearised statistically, over the angle's uncertainty, and not about its estimate.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config, Sensor
from adcs.estimation.ekf import ATTITUDE, SETTLED, add_term, block, total_sigma, value_at
from adcs.estimation.jitter import attitude_slack
from adcs.estimation.orbit import lead_sigma_s
from adcs.filter_state import Filter, Observation
from adcs.maths.matrix import EYE, Mat3, outer
from adcs.maths.quaternion import from_rotation_vector, multiply, rotate, rotate_back
from adcs.maths.vector import Vec3, cross, dot, norm, unit
from adcs.models.earthshine import MEAN_ALBEDO, Earthshine, light_on
from adcs.models.window import Place, sun_above_limb, sunlight_suns

_GRAZING, _GRAZING_SUNS = 0.08, 0.015  # so near its edge, a real cell is so far off the cosine law
_TELLS_GAIN = 0.25  # Suns; a dimmer reading's changes are mostly the attitude's own jitter
_TWILIGHT_RAD = math.radians(1.0)  # of the Sun from the limb, where the air dims and bends it
_TWILIGHT_SUNS = 0.3
_PATCHY = 0.05  # three states of albedo miss this part of the light from a white Earth
_LASTING_S = 20.0  # for which the errors of this model stay alike
_LINEAR_RAD = 0.6  # from an attitude less sure than this, a photodiode cannot be linearised
_LOGISTIC = 1.7  # the normal distribution function is nearly 1 / (1 + exp(−1.7 z))


@kernel
def twilight_rad(config: Config, ekf: Filter) -> float:
    """Within this of the limb, nobody can say how much of the Sun is seen."""
    return _TWILIGHT_RAD + 3.0 * lead_sigma_s(config, ekf) * config.gains.orbit_rad_s


@kernel
def expect_light(
    config: Config, ekf: Filter, fan: Earthshine, place: Place, observation: Observation
) -> None:
    """Work out, from the estimate, which light reaches a photodiode and how well that is known."""
    sensor, above_limb = config.sensors[observation.sensor_index], sun_above_limb(place)
    then = multiply(ekf.attitude, from_rotation_vector(-sensor.latency_s * ekf.rate_rad_s))
    normal, edge = rotate(then, _normal(ekf, sensor)), math.cos(sensor.half_angle_rad)
    observation.reference = unit(place.to_sun_m)
    observation.stray = light_on(fan.rays, fan.count, normal, edge)
    earthshine, attitude_rad = dot(normal, observation.stray), total_sigma(ekf, ATTITUDE)
    misfit = (_PATCHY * earthshine) ** 2
    misfit += (MEAN_ALBEDO * attitude_rad * norm(cross(normal, observation.stray))) ** 2

    suns = sunlight_suns(place) if above_limb > 0.0 else 0.0
    across, inside = cross(normal, observation.reference), dot(normal, observation.reference) - edge
    sigma_rad = _angle_sigma(ekf, sensor, unit(across)) if norm(across) > 0.0 else attitude_rad
    in_view = 1.0 / (1.0 + math.exp(min(-_LOGISTIC * inside / sigma_rad, 50.0)))  # the chance of it
    at_kink = in_view * (1.0 - in_view)
    observation.factor = suns * in_view
    observation.rounding = suns * _LOGISTIC * at_kink * sigma_rad
    observation.sharpness = 1.0
    if inside > 0.5:
        observation.sharpness -= min(2.0 * sigma_rad / max(norm(across), sigma_rad), 1.0) ** 2
    misfit += suns**2 * (at_kink * (0.36 * sigma_rad**2 + edge**2) + in_view * sigma_rad**4)
    if abs(inside) < _GRAZING:
        misfit += (suns * _GRAZING_SUNS) ** 2

    observation.variance += misfit + (0.5 * attitude_rad) ** 2 * min(ekf.unsettled / SETTLED, 1.0)
    observation.lasting_variance = misfit * max(_LASTING_S / sensor.period_s - 1.0, 0.0)
    faces_sun = inside > -_GRAZING - 3.0 * sigma_rad
    twilight = faces_sun and abs(above_limb) < twilight_rad(config, ekf)
    if twilight:
        observation.variance += _TWILIGHT_SUNS**2
    lit = observation.factor > 0.05 or earthshine > 3.0 * sensor.sigma
    observation.fused = lit and not twilight and attitude_rad < _LINEAR_RAD


@kernel
def _normal(ekf: Filter, sensor: Sensor) -> Vec3:
    """A cell's normal in body axes, as it has been learned."""
    tilt_x, tilt_y, _ = value_at(ekf, sensor.states.alignment)
    return sensor.axes @ unit(Vec3(tilt_y, -tilt_x, 1.0))


@kernel
def _angle_sigma(ekf: Filter, sensor: Sensor, axis: Vec3) -> float:
    """The σ of a cell's turn about an inertial axis, by the attitude and by its own tilt."""
    variance, tilt = dot(axis, block(ekf, ATTITUDE, ATTITUDE) @ axis), sensor.states.alignment
    if tilt:
        x, y, _ = sensor.axes.T @ rotate_back(ekf.attitude, axis)
        own = Vec3(x, y, 0.0)
        variance += 2.0 * dot(axis, block(ekf, ATTITUDE, tilt) @ own)
        variance += dot(own, block(ekf, tilt, tilt) @ own)
    return math.sqrt(max(variance, 1e-12))


@kernel
def photodiode_residual(
    config: Config, ekf: Filter, observation: Observation, to_body: Mat3
) -> tuple[Vec3, Mat3]:
    """The residual, and its slope by a turn of the body. Adds the other terms of its Jacobian.

    The albedo's three states make it vary with the direction that the light comes from. Its model's
    errors repeat with each orbit, so it gives no angle: only the Sun's light has a slope.
    """
    sensor, albedo_state = config.sensors[observation.sensor_index], config.layout.albedo
    normal, gain = _normal(ekf, sensor), 1.0 + value_at(ekf, sensor.states.alignment)[2]
    source, earthshine = unit(observation.stray), to_body @ observation.stray
    albedo = MEAN_ALBEDO + dot(value_at(ekf, albedo_state), source)
    sunshine = observation.factor * (to_body @ observation.reference)
    per_turn = gain * observation.sharpness * cross(normal, sunshine)
    add_term(ekf, albedo_state, outer(EYE[0], gain * dot(normal, earthshine) * source))
    if sensor.states.alignment:
        x, y, _ = sensor.axes.T @ (per_turn - cross(attitude_slack(ekf), per_turn))
        per_gain = dot(normal, sunshine) if dot(normal, sunshine) > _TELLS_GAIN else 0.0
        add_term(ekf, sensor.states.alignment, outer(EYE[0], Vec3(x, y, per_gain)))
    expected = gain * (dot(normal, albedo * earthshine + sunshine) + observation.rounding)
    return (observation.measured[0] - expected) * EYE[0], outer(EYE[0], per_turn)
