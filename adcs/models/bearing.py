"""A wheel's friction."""

from adcs.compiled import kernel

STICTION_RAD_S = 1.0


@kernel
def direction(speed_rad_s: float) -> float:
    """The sign of a speed, which fades out near rest."""
    return max(min(speed_rad_s / STICTION_RAD_S, 1.0), -1.0)
