"""What the spacecraft did in its last steps, for readings that come late."""

from adcs.compiled import kernel
from adcs.filter_state import PAST_STEPS, Past
from adcs.maths.vector import ZERO, Vec3


@kernel
def note_interval(past: Past, dt_s: float, rate_change_rad_s: Vec3, dipole_a_m2: Vec3) -> None:
    past.latest = (past.latest + 1) % PAST_STEPS
    interval = past.intervals[past.latest]
    interval.dt_s, interval.rate_change_rad_s = dt_s, rate_change_rad_s
    interval.dipole_a_m2 = dipole_a_m2


@kernel
def look_back(past: Past, latency_s: float) -> tuple[Vec3, Vec3]:
    """The rate gained since a sample was taken, and the torquers' dipole until that moment."""
    gained, dipole = ZERO, ZERO
    for age in range(PAST_STEPS):
        interval = past.intervals[(past.latest - age) % PAST_STEPS]
        dipole = interval.dipole_a_m2
        if latency_s <= 0.0 or interval.dt_s <= 0.0:
            break
        gained += min(latency_s / interval.dt_s, 1.0) * interval.rate_change_rad_s
        if latency_s < 0.999999 * interval.dt_s:
            break
        latency_s -= interval.dt_s
    return gained, dipole
