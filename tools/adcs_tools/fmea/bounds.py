"""When a flight with a fault counts as lost, as spun up, or as worse than with its device off."""

import math
from collections.abc import Mapping
from typing import Any

from sim.results.verdict import LOST_DEG, tone_of

Effects = Mapping[str, Any]

FAST_DEG_S = 6.0
_OFF_FACTOR = 3.0
_HEALTHY_FACTOR = 1.2  # within this, a figure is no worse than the healthy flight's


def size(value: float | None) -> float:
    """A figure that is missing is as bad as can be."""
    return math.inf if value is None else value


def is_lost(flight: Effects, usual_error_deg: float) -> bool:
    off_target = tone_of(flight["end_pointing_error_deg"], usual_error_deg) == "bad"
    stopped = flight["end_mode"] in ("safe", "detumble")
    return stopped or off_target or size(flight["end_error_deg"]) > LOST_DEG


def exceeds(flight: Effects, healthy: Effects, figure: str, bound: float) -> bool:
    """Whether a figure is beyond both its bound and what the healthy flight has anyway."""
    return size(flight[figure]) > max(bound, _HEALTHY_FACTOR * (healthy.get(figure) or 0.0))


def is_spun_up(flight: Effects, healthy: Effects) -> bool:
    known = flight["peak_rate_deg_s"] is not None
    return known and exceeds(flight, healthy, "peak_rate_deg_s", FAST_DEG_S)


def is_within_bound(error_deg: float | None, off_error_deg: float | None) -> bool:
    return size(error_deg) <= max(LOST_DEG, _OFF_FACTOR * (off_error_deg or 0.0))
