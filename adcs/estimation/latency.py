"""What the spacecraft did in its last steps, for readings that come late."""

from adcs.compiled import kernel
from adcs.filter_state import PAST_STEPS, Filter, Motion, Past
from adcs.maths.matrix import ZEROS, Mat3
from adcs.maths.vector import ZERO, Vec3


@kernel
def note_interval(past: Past, ekf: Filter, motion: Motion) -> None:
    past.latest = (past.latest + 1) % PAST_STEPS
    interval = past.intervals[past.latest]
    interval.dt_s, interval.dipole_a_m2 = motion.dt_s, motion.dipole_a_m2
    interval.rate_change_rad_s, interval.rate_noise = ekf.rate_change_rad_s, ekf.rate_noise


@kernel
def look_back(past: Past, latency_s: float) -> tuple[Vec3, Mat3, Vec3]:
    """The rate gained since a sample was taken, its covariance, and the dipole until the sample."""
    gained, noise, dipole = ZERO, ZEROS, ZERO
    for age in range(PAST_STEPS):
        interval = past.intervals[(past.latest - age) % PAST_STEPS]
        dipole = interval.dipole_a_m2
        if latency_s <= 0.0 or interval.dt_s <= 0.0:
            break
        share = min(latency_s / interval.dt_s, 1.0)
        gained += share * interval.rate_change_rad_s
        noise += share * interval.rate_noise
        if latency_s < 0.999999 * interval.dt_s:
            break
        latency_s -= interval.dt_s
    return gained, noise, dipole
