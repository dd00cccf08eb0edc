"""Tell real motion from the control loop's jitter.

Jitter is the filter's own error, fed back through the wheels, so it is correlated with the next
residual. A constant learned from it would be biased. The filter therefore learns the inertia, a
motor's gain and a gyro's calibration only from changes of rate that stand well clear of that error.
"""

from adcs.compiled import kernel
from adcs.config import Config
from adcs.estimation.ekf import RATE, total_sigma
from adcs.filter_state import Filter
from adcs.maths.matrix import EYE
from adcs.maths.quaternion import difference, vector_part
from adcs.maths.vector import ZERO, Vec3, norm, unit

JITTER_S = 3.0  # for which it pushes the same way. What is not learned from it is noise
STEADY_S = 50.0  # over which jitter is averaged away
_JITTER_SIGMAS = 6.0
_MOST_SLACK_RAD_S = 2e-4  # an error of scale on so little is lost in any gyro's noise
_SLACK_RAD = 0.005
_WOBBLE, _MOST_WOBBLE_RAD_S = 0.15, 0.004  # the first is of the slew's rate
_SLIGHT_DIPOLE = 0.05  # of a torquer's greatest


@kernel
def is_manoeuvring(ekf: Filter, rate: Vec3) -> bool:
    return norm(rate - ekf.steady_rate_rad_s) > _JITTER_SIGMAS * total_sigma(ekf, RATE)


@kernel
def without_jitter(ekf: Filter, rate: Vec3) -> Vec3:
    """The steady rate, or as near to it as jitter could explain."""
    beyond = rate - ekf.steady_rate_rad_s
    if not is_manoeuvring(ekf, rate):
        return ekf.steady_rate_rad_s
    return rate - _JITTER_SIGMAS * total_sigma(ekf, RATE) * unit(beyond)


@kernel
def held_rate(ekf: Filter, rate: Vec3) -> Vec3:
    """The rate to linearise a gyro about. It has backlash, so in steady flight it is constant.

    One that wandered with the filter's error would seem to tell a gyro's scale from its bias.
    """
    beyond = without_jitter(ekf, rate) - ekf.held_rate_rad_s
    slack_rad_s = min(0.5 * _JITTER_SIGMAS * total_sigma(ekf, RATE), _MOST_SLACK_RAD_S)
    return ekf.held_rate_rad_s + max(norm(beyond) - slack_rad_s, 0.0) * unit(beyond)


@kernel
def exciting_dipole(config: Config, dipole: Vec3) -> Vec3:
    """The part of a dipole that shows the torquers' gains. A slight one is only feedback."""
    slight_a_m2 = _SLIGHT_DIPOLE * config.torquers[0].max_dipole_a_m2
    if norm(dipole) <= slight_a_m2:
        return ZERO
    return (1.0 - (slight_a_m2 / norm(dipole)) ** 2) * dipole


@kernel
def attitude_slack(ekf: Filter) -> Vec3:
    """The small turn, in body axes, from the estimate to the attitude that is held for Jacobians.

    An attitude that jittered with the estimate would seem to show how each sensor is mounted.
    """
    turn = 2.0 * vector_part(difference(ekf.attitude, ekf.held_attitude))
    return min(norm(turn), _SLACK_RAD) * unit(turn)


@kernel
def main_parts(rate: Vec3) -> Vec3:
    """A rate without its wobble across a slew, where errors of timing would pass for scale."""
    wobble, parts = min(_WOBBLE * norm(rate), _MOST_WOBBLE_RAD_S), ZERO
    for k in range(3):
        if abs(rate[k]) > wobble:
            parts += (rate[k] - wobble**2 / rate[k]) * EYE[k]
    return parts
