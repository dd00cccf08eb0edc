"""The way back for a sensor or a tachometer: the same likelihood ratio, on its mean residual."""

from adcs.compiled import kernel
from adcs.maths.matrix import Mat3, inverse
from adcs.maths.vector import Vec3, dot, norm
from fdir.banks import LEAD
from fdir.health import Conduct
from fdir.settings import Settings

_AGREEING = 16.0  # χ² within which two things are alike
_FORGIVING_S = 120.0  # of agreeing readings, which is worth one unit of log odds
_RELAPSE_S = 150.0
_STEADY_S = 600.0  # for which an offset must hold, to be learned
_MOST_RELAPSES = 6
_LEAST_GAIN_ERROR, _MOST_GAIN_ERROR = 0.1, 2.5  # a reversed axis has 2
_SCATTER_READINGS, _NOISY = 30.0, 2.5
_FRESH_SHARE = 0.1  # of the estimate's variance, that may be new since the last reading


@kernel
def follow_streak(
    conduct: Conduct, time_s: float, residual: Vec3, expected: Mat3, noise: Mat3, freedoms: float
) -> None:
    """Add a residual to the streak of those that agree with each other, or begin a new one."""
    covariance, change = expected + noise, residual - conduct.last_residual
    scatter = _chi_square(change, noise + _FRESH_SHARE * expected) / (2.0 * freedoms)
    conduct.scatter += (min(scatter, _AGREEING) - conduct.scatter) / _SCATTER_READINGS
    conduct.last_residual = residual
    if dot(residual, residual) > dot(conduct.fault, conduct.fault):
        conduct.fault, conduct.fault_signal = residual, conduct.signal
    apart = residual - conduct.streak_mean
    if conduct.streak == 0 or not _chi_square(apart, covariance) < 2.0 * _AGREEING:
        conduct.streak, conduct.streak_since_s = 0, time_s
    conduct.streak += 1
    conduct.streak_mean += apart / conduct.streak
    conduct.streak_signal += (conduct.signal - conduct.streak_signal) / conduct.streak


@kernel
def has_recovered(
    settings: Settings, conduct: Conduct, time_s: float, expected: Mat3, noise: Mat3, has_twin: bool
) -> bool:
    """Whether the streak's mean is zero, in a test that would have shown the fault.

    A sensor with no twin may be too fine to be so tested, and is forgiven with time instead. Each
    relapse doubles the wait.
    """
    covariance, mean = expected + noise / conduct.streak, conduct.streak_mean
    healthy = _chi_square(mean, 4.0 * covariance)
    if conduct.streak < settings.readmit_after or not 4.0 * healthy < _AGREEING:
        return False
    if not (conduct.tested and settings.tests_sensors):
        return True
    patience, lasted_s = _patience(conduct), time_s - conduct.streak_since_s
    fault, may_be_gain = (
        conduct.fault,
        _LEAST_GAIN_ERROR < norm(conduct.fault) / conduct.fault_signal < _MOST_GAIN_ERROR,
    )
    if may_be_gain:  # which shows only as far as the body or the wheel turns
        fault *= min(conduct.streak_signal / conduct.fault_signal, 1.0)
    log_odds = 0.5 * (_chi_square(mean - fault, 4.0 * covariance) - healthy)
    if not (has_twin or may_be_gain):
        log_odds += lasted_s / (patience * _FORGIVING_S)
    waited = lasted_s >= (patience - 1.0) * _RELAPSE_S
    return log_odds > LEAD and waited and conduct.scatter < _NOISY


@kernel
def is_steady(conduct: Conduct, time_s: float) -> bool:
    """Whether an offset has long held, and is most of the worst that the sensor has done."""
    lasted = conduct.streak > 0 and time_s - conduct.streak_since_s > _patience(conduct) * _STEADY_S
    return lasted and norm(conduct.streak_mean) > 0.5 * norm(conduct.fault)


@kernel
def _patience(conduct: Conduct) -> float:
    return 2.0 ** min(conduct.relapses, _MOST_RELAPSES)


@kernel
def _chi_square(vector: Vec3, covariance: Mat3) -> float:
    return dot(vector, inverse(covariance) @ vector)
