"""Turn a channel's cells into values in SI units, with NaN where there is no reading."""

from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs_tools.logs.reading.log_map import AttitudeChannel, Channel, Rotates, SensorChannel, Source
from adcs_tools.logs.reading.tally import Tally
from adcs_tools.logs.reading.units import UNITS, spelt_in
from adcs_tools.logs.reading.words import clipped, unwrapped

ATTITUDE = "star-tracker"
DIRECTIONS = ("magnetometer", "nadir", "sun")
CLIPPED = "an axis is clipped: it is pinned at the end of its range"
WRAPPED = "an integer wrapped round, which was undone"

_WIDTHS: dict[str, tuple[int, ...]] = {
    "gyro": (3,),
    "magnetometer": (3,),
    "sun": (3, 2),
    "nadir": (3, 2),
    ATTITUDE: (4,),
}
_WIDTHS |= {"photodiode": (1,)}
_NEVER_ZERO = ("magnetometer", "sun", "nadir", ATTITUDE)
_NORM_TOLERANCE = 0.1


def check_channel(channel: Channel, quantity: str, count: int | None = None) -> None:
    """Raise ValueError for a key that does not suit the quantity. `count` is of actuators."""
    widths = _WIDTHS.get(quantity, (count,))
    if len(channel.columns) not in widths:
        wanted = " or ".join(map(str, widths))
        raise ValueError(f"columns: needs {wanted}, and has {len(channel.columns)}")
    _refuse_idle_keys(channel, quantity)
    if _has_unit(channel, quantity):
        try:
            channel.factor(quantity)
        except ValueError as error:
            raise ValueError(f"unit: {error}") from None
    if quantity == ATTITUDE and isinstance(channel, AttitudeChannel):
        if channel.order is None:
            raise ValueError('order: is missing. Give "scalar-first" or "scalar-last"')
        if channel.rotates is None:
            raise ValueError(f"rotates: is missing. Choose from: {', '.join(get_args(Rotates))}")


def _refuse_idle_keys(channel: Channel, quantity: str) -> None:
    """A key that would have no effect shows that the log is not what the map takes it for."""
    is_angle = bool(spelt_in(UNITS["sun"], channel.unit or ""))
    if quantity == "photodiode" and is_angle and not _angle_from(channel):
        raise ValueError(
            'angle_from: is missing, and the unit is an angle. Give "boresight" if 0 is full Sun, '
            'or "face" if 0 is grazing'
        )
    if quantity != "photodiode" and _angle_from(channel):
        raise ValueError("angle_from: is for photodiodes only")
    if quantity != "photodiode" and channel.unit and not _has_unit(channel, quantity):
        what = "a quaternion" if quantity == ATTITUDE else "a vector of three columns"
        raise ValueError(f"unit: has no effect on {what}. Leave it out")
    if quantity not in ("gyro", "magnetometer") and getattr(channel, "temperature_column", None):
        raise ValueError("temperature_column: is for magnetometers and gyros only")
    for name in ("order", "rotates"):
        if quantity != ATTITUDE and getattr(channel, name, None):
            raise ValueError(f"{name}: is for quaternions only")


def _angle_from(channel: Channel) -> str | None:
    return channel.angle_from if isinstance(channel, SensorChannel) else None


def read_channel(
    name: str,
    channel: Channel,
    quantity: str,
    cells: dict[Source, Floats],
    places: NDArray[np.int64],
    tally: Tally,
) -> Floats:
    """A channel's values [row, part]. An attitude is scalar first, from the body, unflipped."""
    raw = np.column_stack([cells[source] for source in channel.sources])
    kept = np.ones(len(raw), bool)
    for reason, unusable in _reasons_to_set_aside(channel, quantity, raw, cells):
        tally.drop(name, reason, places[kept & unusable])
        kept &= ~unusable
    if quantity in ("gyro", "magnetometer"):
        as_logged, raw[kept] = raw.copy(), unwrapped(raw[kept])
        tally.mend(name, WRAPPED, places[kept & np.any(raw != as_logged, axis=1)])
        pinned = np.flatnonzero(kept)[clipped(raw[kept])]
        tally.drop(name, CLIPPED, places[pinned])
        kept[pinned] = False
    values = np.full(raw.shape, np.nan)
    factor = channel.factor(quantity) if _has_unit(channel, quantity) else 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        values[kept] = (raw[kept] - channel.offset) * np.multiply(channel.scale, factor)
        if quantity in ("sun", "nadir"):
            return _as_directions(values)
        if origin := _angle_from(channel):
            return np.maximum(np.cos(values) if origin == "boresight" else np.sin(values), 0.0)
        if quantity == ATTITUDE and isinstance(channel, AttitudeChannel):
            return _as_attitudes(name, channel, values, places, tally)
    return values


def _has_unit(channel: Channel, quantity: str) -> bool:
    is_vector = quantity in ("sun", "nadir") and len(channel.columns) == 3
    is_light = quantity == "photodiode" and not _angle_from(channel)
    return quantity != ATTITUDE and not is_light and not is_vector


def _reasons_to_set_aside(
    channel: Channel, quantity: str, raw: Floats, cells: dict[Source, Floats]
) -> list[tuple[str, Any]]:
    empty = np.isnan(raw)
    reasons = [("no reading: its cells are empty", empty.all(axis=1))]
    if channel.valid_column:
        valid = cells[channel.source(channel.valid_column)]
        reasons.append(("the log marks it invalid", ~np.isfinite(valid) | (valid == 0.0)))
    reasons += [
        ("a cell is empty", empty.any(axis=1)),
        ("a cell is not a number", np.isinf(raw).any(axis=1)),
        ("a cell holds a value that means missing", np.isin(raw, channel.missing).any(axis=1)),
    ]
    zeros_are_missing = channel.zeros_are_missing
    if zeros_are_missing is None:
        zeros_are_missing = quantity in _NEVER_ZERO and len(channel.columns) > 2
    if zeros_are_missing:
        reasons.append(("no reading: its cells are all zero", (raw == 0.0).all(axis=1)))
    if channel.held:
        reasons.append(("held from the row before", np.append(False, (raw[1:] == raw[:-1]).all(1))))
    return reasons


def _as_directions(values: Floats) -> Floats:
    """Two columns are the angles from the boresight toward the sensor's X and Y."""
    if values.shape[1] == 2:
        values = np.column_stack([np.tan(values), np.ones(len(values))])
    return values / np.linalg.norm(values, axis=1, keepdims=True)


def _as_attitudes(
    name: str, channel: AttitudeChannel, values: Floats, places: NDArray[np.int64], tally: Tally
) -> Floats:
    if channel.order == "scalar-last":
        values = np.roll(values, 1, axis=1)
    if channel.is_inverse:
        values[:, 1:] *= -1.0
    norms = np.linalg.norm(values, axis=1)
    not_unit = np.abs(norms - 1.0) > _NORM_TOLERANCE
    tally.drop(name, "the quaternion's length is far from one", places[not_unit])
    values[not_unit] = np.nan
    rows = np.flatnonzero(~np.isnan(values[:, 0]))
    flipped = np.sum(values[rows[1:]] * values[rows[:-1]], axis=1) < 0.0
    tally.mend(name, "the quaternion's sign flipped", places[rows[1:][flipped]])
    values[rows] = continuous(values[rows])
    return values / norms[:, None]


def continuous(quaternions: Floats) -> Floats:
    """The same rotations, each with the sign that is nearer the one before."""
    flipped = np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0.0
    signs = np.cumprod(np.where(flipped, -1.0, 1.0))
    return np.vstack([quaternions[:1], quaternions[1:] * signs[:, None]])


def angles_between(first: Floats, second: Floats) -> Floats:
    """The rotation angle, in radians, between two series of unit quaternions of either sign."""
    apart, together = (np.linalg.norm(first + sign * second, axis=1) for sign in (-1.0, 1.0))
    return 4.0 * np.arctan2(np.minimum(apart, together), np.maximum(apart, together))
