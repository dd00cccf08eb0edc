"""The way back for a sensor or a tachometer: the same likelihood ratio, on its mean residual."""

from adcs.compiled import kernel
from adcs.maths.matrix import Mat3, inverse
from adcs.maths.vector import Vec3, dot, norm
from fdir.constants import CAUTION, LEAD, MEMORY_S, MISFIT, READINGS, SURPRISE
from fdir.health import Conduct
from fdir.settings import Settings

_MOST_RELAPSES = 6  # that double the wait


@kernel
def note_scatter(conduct: Conduct, residual: Vec3, variance: float) -> None:
    """Measure noise by the change between residuals, beside that of all their axes together.

    A lost filter's residual also changes as the body turns, but by only a part of itself.
    """
    change, scatter = residual - conduct.last_residual, 0.0
    if norm(change) > 0.5 * norm(residual):
        scatter = min(dot(change, change) / (2.0 * variance), SURPRISE)
    conduct.scatter += (scatter - conduct.scatter) / READINGS
    conduct.last_residual = residual


@kernel
def is_noisy(conduct: Conduct) -> bool:
    return conduct.scatter > CAUTION


@kernel
def follow_streak(conduct: Conduct, time_s: float, residual: Vec3, covariance: Mat3) -> None:
    """Add a residual to the streak of those that agree with each other, or begin a new one."""
    if dot(residual, residual) > dot(conduct.fault, conduct.fault):
        conduct.fault, conduct.fault_signal = residual, conduct.signal
    apart = residual - conduct.streak_mean
    if conduct.streak == 0 or not _chi_square(apart, covariance) < 2.0 * SURPRISE:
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
    healthy = _chi_square(mean, CAUTION * covariance)
    if conduct.streak < settings.readmit_after or not CAUTION * healthy < SURPRISE:
        return False
    if not (conduct.tested and settings.tests_sensors):
        return True
    patience, lasted_s = _patience(conduct), time_s - conduct.streak_since_s
    fault = conduct.fault
    may_be_gain = MISFIT**2 < norm(fault) / conduct.fault_signal < 2.0 * (1.0 + MISFIT)
    if may_be_gain:  # which shows only as far as the body or the wheel turns
        fault *= min(conduct.streak_signal / conduct.fault_signal, 1.0)
    log_odds = 0.5 * (_chi_square(mean - fault, CAUTION * covariance) - healthy)
    if not (has_twin or may_be_gain):
        log_odds += LEAD * lasted_s / (patience * 2.0 * MEMORY_S)
    waited = lasted_s >= (patience - 1.0) * 0.5 * MEMORY_S
    return log_odds > LEAD and waited and not is_noisy(conduct)


@kernel
def is_steady(conduct: Conduct, time_s: float) -> bool:
    """Whether an offset has long held, and is most of the worst that the sensor has done."""
    lasted = (
        conduct.streak > 0 and time_s - conduct.streak_since_s > _patience(conduct) * 2.0 * MEMORY_S
    )
    return lasted and norm(conduct.streak_mean) > 0.5 * norm(conduct.fault)


@kernel
def _patience(conduct: Conduct) -> float:
    return 2.0 ** min(conduct.relapses, _MOST_RELAPSES)


@kernel
def _chi_square(vector: Vec3, covariance: Mat3) -> float:
    return dot(vector, inverse(covariance) @ vector)
