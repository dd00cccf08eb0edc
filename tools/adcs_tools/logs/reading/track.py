"""The orbit under a log: which elements serve each time, and what surrounds the spacecraft."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.compiled import Table, kernel
from adcs.compiled.records import Floats
from adcs.models.constants import AU_M, EARTH_RATE_RAD_S
from adcs.models.elements import Elements
from adcs.models.ephemeris import Ephemeris, window_index
from adcs.models.sky import sky_over
from adcs.models.window import WINDOW_S, Place, Window, illumination, look_up


class Surroundings(NamedTuple):
    """The orbit, the Sun and the field, [row, axis] in GCRS. `sun` is a unit vector.

    `sunlight` [row] is the part of the Sun that is in view, and `suns` its strength if all were.
    """

    position_m: Floats
    velocity_m_s: Floats
    sun: Floats
    field_t: Floats
    sunlight: Floats
    suns: Floats

    def places(self) -> Table[Place]:
        """The places, filled in enough for flight code's model of the Earth's light."""
        places = Table(Place, len(self.sun))
        places.array["position_m"] = self.position_m
        places.array["to_sun_m"] = self.sun * (AU_M / np.sqrt(self.suns))[:, None]
        return places

    def reference_for(self, kind: str) -> Floats:
        """The vector that a magnetometer, a sun sensor or a nadir sensor measures."""
        if kind == "nadir":
            return -self.position_m / np.linalg.norm(self.position_m, axis=1, keepdims=True)
        return self.field_t if kind == "magnetometer" else self.sun


class Track:
    """Times are seconds from `start_s`, which is in Unix seconds."""

    def __init__(self, sets: Sequence[Elements], start_s: float) -> None:
        self.start_s, self.start = start_s, datetime.fromtimestamp(start_s, UTC)
        self._sets = sets
        self._set_times_s = np.array([each.epoch.timestamp() - start_s for each in sets])

    def elements_at(self, time_s: float) -> Elements:
        """The set nearest in time. It changes only between windows of the ephemeris."""
        middle_s = (window_index(time_s) + 0.5) * WINDOW_S
        return self._sets[int(np.abs(self._set_times_s - middle_s).argmin())]

    def check(self, times_s: Floats) -> timedelta:
        """Refuse an orbit that fails while it is needed. Returns the elements' greatest age."""
        served: dict[Elements, tuple[float, float]] = {}
        for window_s in WINDOW_S * np.unique(times_s // WINDOW_S):
            elements = self.elements_at(window_s)
            first_s, _ = served.get(elements, (window_s, 0.0))
            served[elements] = first_s, min(window_s + WINDOW_S, times_s[-1])
        age = timedelta(0)
        for elements, span_s in served.items():
            first, last = (self.start + timedelta(seconds=each) for each in span_s)
            Ephemeris(elements, first).check(span_s[1] - span_s[0])
            age = max(age, abs(first - elements.epoch), abs(last - elements.epoch))
        return age

    def surroundings(self, times_s: Floats) -> Surroundings:
        """The surroundings at some ordered times, by flight code's own models."""
        places, sunlight, window = Table(Place, len(times_s)), np.empty(len(times_s)), Window()
        for first, end in _windows(times_s):
            Ephemeris(self.elements_at(times_s[first]), self.start).cover(window, times_s[first])
            _look_up(window, np.ascontiguousarray(times_s), (first, end), places, sunlight)
        at = places.array
        distances_m = np.linalg.norm(at["to_sun_m"], axis=1)
        sun, suns = at["to_sun_m"] / distances_m[:, None], (AU_M / distances_m) ** 2
        return Surroundings(
            at["position_m"], at["velocity_m_s"], sun, at["field_t"], sunlight, suns
        )

    def orbit_frames(self, times_s: Floats) -> Rotation:
        """From the orbit frame, with +Z to nadir and +Y against the orbit normal, to GCRS."""
        around = self.surroundings(times_s)
        z, y = -around.position_m, np.cross(around.velocity_m_s, around.position_m)
        axes = np.stack([np.cross(y, z), y, z], axis=2)
        return Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True))

    def frames(self, name: str, times_s: Floats) -> Rotation:
        """From the inertial, orbit, earth or teme frame to GCRS."""
        if name == "inertial":
            return Rotation.identity(len(times_s))
        if name == "orbit":
            return self.orbit_frames(times_s)
        return self._equator_frames(times_s, turning=name == "earth")

    def _equator_frames(self, times_s: Floats, turning: bool) -> Rotation:
        """From TEME, or Earth-fixed axes. Polar motion, under an arcsecond, is left out."""
        pieces = []
        for first, end in _windows(times_s):
            begins_s = window_index(times_s[first]) * WINDOW_S
            sky = sky_over(self.start + timedelta(seconds=begins_s), WINDOW_S)
            angles = sky.earth_angle_rad + EARTH_RATE_RAD_S * (times_s[first:end] - begins_s)
            spin = Rotation.from_rotvec(np.outer(angles, (0.0, 0.0, float(turning))))
            pieces.append(Rotation.from_matrix(sky.teme_to_gcrs[0]) * spin)
        return Rotation.concatenate(pieces)


def _windows(times_s: Floats) -> list[tuple[int, int]]:
    starts = np.flatnonzero(np.diff(np.floor(times_s / WINDOW_S), prepend=np.nan) != 0).tolist()
    return list(zip(starts, [*starts[1:], len(times_s)], strict=False))


@kernel
def _look_up(
    window: Window, times_s: Floats, rows: tuple[int, int], places: Table[Place], sunlight: Floats
) -> None:
    for row in range(rows[0], rows[1]):
        look_up(window, times_s[row], places[row])
        sunlight[row] = illumination(places[row])
