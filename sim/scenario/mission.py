"""The scenario's mission: pointings, their schedule and the keep-out cones."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from adcs.config import MAX_CONES, MAX_SLOTS
from sim.scenario.section import (
    Axis,
    NotNegative,
    Number,
    Positive,
    Quaternion,
    Section,
    Triple,
    key,
    refuse,
)

_Sky = Literal["sun", "nadir", "velocity", "orbit-normal", "field"]
_Aim = Literal[_Sky, "inertial", "ground"]


class Pointing(Section):
    """A body axis at a direction. With neither a second axis nor a spin, the roll is left free."""

    axis: Axis = key(..., "In body axes")
    at: _Aim = key(..., "sun, nadir, velocity, orbit-normal, field, inertial or ground")
    direction: Axis | None = key(None, "In GCRS, for inertial")
    latitude_deg: Number | None = key(None, "Of the ground, in WGS 84", ge=-90, le=90)
    longitude_deg: Number | None = key(None, "East", ge=-180, le=360)
    height_m: Number = key(0.0, "Above the ellipsoid", ge=-1000, le=100_000)
    second_axis: Axis | None = key(None, "In body axes: it is kept as near as it can be to")
    second_at: _Aim | None = key(None, "The same choices as at")
    second_direction: Axis | None = key(None, "In GCRS, if that is inertial")
    roll_freedom_deg: NotNegative = key(
        0.0, "The second axis may give way by this much, to keep a star tracker in the dark", le=180
    )
    spin_deg_s: Number = key(0.0, "About axis, in place of a second axis", ge=-90, le=90)
    offset_deg: Triple = key((0.0, 0.0, 0.0), "Then turn by this rotation vector, in body axes")

    @model_validator(mode="after")
    def _be_complete(self) -> Self:
        on_ground = "ground" in (self.at, self.second_at)
        for name, is_needed, reason in (
            ("direction", self.at == "inertial", 'at = "inertial"'),
            ("second_direction", self.second_at == "inertial", 'second_at = "inertial"'),
            ("latitude_deg", on_ground, "a pointing at the ground"),
            ("longitude_deg", on_ground, "a pointing at the ground"),
            ("second_axis", self.second_at is not None, "second_at"),
        ):
            if is_needed != (getattr(self, name) is not None):
                raise refuse(name, f"{'is needed by' if is_needed else 'goes only with'} {reason}")
        if self.second_axis is None:
            if self.roll_freedom_deg:
                raise refuse("roll_freedom_deg", "goes only with second_axis")
            return self
        if self.spin_deg_s:
            raise refuse("spin_deg_s", "give a spin or a second axis, not both")
        if _are_parallel(self.axis, self.second_axis):
            raise refuse("second_axis", "lies along axis, and so cannot fix the roll")
        both_given = self.direction and self.second_direction
        if self.at == self.second_at and (
            not both_given or _are_parallel(self.direction, self.second_direction)
        ):
            raise refuse("second_at", "is the direction of at, and so cannot fix the roll")
        return self


def _are_parallel(a: Triple | None, b: Triple | None) -> bool:
    assert a is not None
    assert b is not None
    return math.hypot(*np.cross(a, b)) < 0.01 * math.hypot(*a) * math.hypot(*b)


class Slot(Section):
    """An entry of the schedule. It holds while all of its conditions do."""

    pointing: str
    above_elevation_deg: Number | None = key(None, "As seen from the ground", ge=-89, le=89)
    start_s: NotNegative = 0.0
    duration_s: Positive | None = None


class KeepOut(Section):
    axis: Axis
    of: _Sky
    half_angle_deg: Positive = key(..., "", le=150)


class Mission(Section):
    """Where to point."""

    sunlit: str = key(
        "sun", "A pointing's name, or sun, nadir (+Z down, −Y on the normal), inertial"
    )
    eclipse: str = key("nadir", "The same choices")
    schedule: tuple[Slot, ...] = key(
        (),
        "As {pointing, above_elevation_deg or start_s and duration_s}; the first that holds wins",
        max_length=MAX_SLOTS,
    )
    keep_out: tuple[KeepOut, ...] = key(
        (), 'Cones, as {axis = [0, 0, 1], of = "sun", half_angle_deg = 30}', max_length=MAX_CONES
    )
    sun_axis: Axis = key((0.0, 0.0, -1.0), "The body axis that faces the Sun, in safe mode too")
    inertial_quaternion: Quaternion = key((1.0, 0.0, 0.0, 0.0), "Body to GCRS, scalar first")
    max_slew_deg_s: Positive | None = key(
        None, "The fastest commanded turn; by default 2, or 40% of what the wheels hold", le=90
    )
    dumping: Literal["never", "eclipse", "always"] = key(
        "eclipse", "never, always, or eclipse (and whenever a wheel passes 60% of its top speed)"
    )
    dumping_time_s: Positive = key(400.0, "The time constant of momentum dumping", ge=1)
