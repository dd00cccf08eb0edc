"""Fill windows with the orbit, the Sun, the field and the air. This runs outside the step."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray
from sgp4.api import SGP4_ERRORS

from adcs.compiled import kernel
from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs.maths.matrix import mat3
from adcs.maths.vector import blend, vec3
from adcs.models import igrf
from adcs.models.almanac import about_z
from adcs.models.atmosphere import air_density
from adcs.models.constants import EARTH_RADIUS_M, EARTH_RATE_RAD_S
from adcs.models.elements import Elements
from adcs.models.sky import Sky, almanac_sun, julian_date, sky_over
from adcs.models.window import KNOT_SPACING_S, KNOTS, MARGIN, WINDOW_S, Window

LOWEST_RADIUS_M = EARTH_RADIUS_M + 80e3
ABSURD_APOGEE_RATIO = 1.5


def window_index(time_s: float) -> int:
    """Which window serves a time."""
    return math.floor(time_s / WINDOW_S)


@dataclass(frozen=True)
class Ephemeris:
    """An orbit and its surroundings, in seconds from `start`."""

    elements: Elements
    start: datetime
    field_degree: int = igrf.MAX_DEGREE
    density_factor: float = 1.0
    sun: Callable[[Sky], Floats] = almanac_sun
    air: Callable[[Floats, Floats, datetime], Floats] | None = None
    """Density by Earth-fixed positions of spacecraft and Sun. By default, by height alone."""
    margin: int = MARGIN

    def cover(self, window: Window, time_s: float) -> None:
        """Refill `window` unless it is already the one that serves a time."""
        index = window_index(time_s)
        if window.start_s != index * WINDOW_S or window.end_s == window.start_s == 0.0:
            self.fill(window, index)

    def fill(self, window: Window, index: int) -> None:
        """Make `window` serve the times for which `window_index` is `index`."""
        count = KNOTS + 2 * self.margin
        offsets_s = KNOT_SPACING_S * (np.arange(count) - 1.0 - self.margin)
        begins = self.start + timedelta(seconds=index * WINDOW_S)
        position, velocity, codes = self._propagate(index * WINDOW_S + offsets_s)
        failed = self._failed(position, codes)
        good = int(failed.argmax()) if failed.any() else count
        position[good:], velocity[good:] = (LOWEST_RADIUS_M, 0.0, 0.0), (0.0, 1.0, 0.0)

        sky = sky_over(begins, WINDOW_S)
        gauss = igrf.coefficients(begins + timedelta(seconds=WINDOW_S / 2))
        knots, fixed = window.knots.array[:count], np.empty((2, count, 3))
        knots["position_m"], knots["velocity_m_s"] = position, velocity
        ends = np.ascontiguousarray(sky.teme_to_gcrs), np.ascontiguousarray(self.sun(sky))
        window.margin = self.margin
        window.elements_s = (self.elements.epoch - self.start).total_seconds()
        _surround(window, sky.earth_angle_rad, *ends, gauss, self.field_degree, fixed)
        if self.air:
            knots["air_density_kg_m3"] = self.air(fixed[0], fixed[1], begins)
        else:
            knots["air_density_kg_m3"] = self.density_factor * air_density(position)
        window.start_s = index * WINDOW_S
        window.end_s = window.start_s + (good - 3 - self.margin) * KNOT_SPACING_S

    def check(self, until_s: float, spacing_s: float = 300.0) -> None:
        """Refuse an orbit that fails anywhere from its elements' epoch to the end of the run.

        Past a decay SGP4 can return to plausible places, so the way there is searched too.
        """
        epoch_s = (self.elements.epoch - self.start).total_seconds()
        end_s = until_s + 2 * KNOT_SPACING_S
        run_s = np.append(np.arange(-KNOT_SPACING_S, end_s, spacing_s), end_s)
        times_s = np.concatenate([np.linspace(epoch_s, 0.0, 400 if epoch_s else 1), run_s])
        position, _, codes = self._propagate(times_s)
        failed = self._failed(position, codes)
        if not failed.any():
            return
        first = int(failed.argmax())
        radius_km = np.linalg.norm(position[first]) / 1e3
        if codes[first]:
            cause = f"has decayed or is impossible (SGP4: {SGP4_ERRORS[int(codes[first])]})"
        elif 1e3 * radius_km < LOWEST_RADIUS_M:
            cause = "has decayed (it is under 80 km high)"
        else:
            cause = f"is absurd (SGP4 puts it {radius_km:,.0f} km from the Earth's centre)"
        when = self.start + timedelta(seconds=times_s[first])
        raise InputError(
            f"by {when:%Y-%m-%d %H:%M} UTC the orbit {cause}. Its elements are of "
            f"{self.elements.epoch:%Y-%m-%d}: use fresher ones, or fly nearer that date"
        )

    def _propagate(self, times_s: Floats) -> tuple[Floats, Floats, NDArray[np.uint8]]:
        day, fraction = julian_date(self.start)
        codes, position_km, velocity_km_s = self.elements.propagator().sgp4_array(
            np.full(len(times_s), day), fraction + times_s / 86400.0
        )
        return 1e3 * position_km, 1e3 * velocity_km_s, codes

    def _failed(self, position_m: Floats, codes: NDArray[np.uint8]) -> NDArray[np.bool_]:
        apogee_m = self.elements.semi_major_axis_m * (1.0 + self.elements.eccentricity)
        highest_m = ABSURD_APOGEE_RATIO * apogee_m
        radius = np.linalg.norm(position_m, axis=1)
        return (codes != 0) | ~((radius > LOWEST_RADIUS_M) & (radius < highest_m))


@kernel
def _surround(
    window: Window,
    earth_angle_rad: float,
    teme_to_gcrs: Floats,
    sun_m: Floats,
    gauss: Floats,
    degree: int,
    fixed_m: Floats,
) -> None:
    """Turn the knots' orbit from TEME into GCRS, and add the field and the Sun.

    `fixed_m` gets the positions, and then the ways to the Sun, in Earth-fixed axes.
    """
    first, last = mat3(teme_to_gcrs[0]), mat3(teme_to_gcrs[1])
    window.earth_to_gcrs = first @ about_z(earth_angle_rad)
    for i in range(KNOTS + 2 * window.margin):
        knot, offset_s = window.knots[i], (i - 1 - window.margin) * KNOT_SPACING_S
        to_gcrs = first + offset_s / WINDOW_S * (last - first)
        earth_to_gcrs = to_gcrs @ about_z(earth_angle_rad + EARTH_RATE_RAD_S * offset_s)
        knot.position_m = to_gcrs @ knot.position_m
        knot.velocity_m_s = to_gcrs @ knot.velocity_m_s
        sun = blend(vec3(sun_m[0]), vec3(sun_m[1]), offset_s / WINDOW_S)
        knot.to_sun_m = sun - knot.position_m
        position = earth_to_gcrs.T @ knot.position_m
        knot.field_t = earth_to_gcrs @ igrf.field_at(gauss, degree, position)
        to_sun = earth_to_gcrs.T @ knot.to_sun_m
        for axis in range(3):
            fixed_m[0, i, axis], fixed_m[1, i, axis] = position[axis], to_sun[axis]
