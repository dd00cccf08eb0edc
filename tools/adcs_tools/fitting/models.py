"""What each sensor should read, and how that changes with the attitude and the unknowns.

An attitude is changed by a small turn in inertial axes, as in the flight filter.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from adcs.compiled import Table, kernel
from adcs.compiled.records import Floats
from adcs.maths.vector import vec3
from adcs.models.earthshine import MEAN_ALBEDO, Earthshine, cast_rays, light_on
from adcs.models.window import Place
from adcs_tools.fitting.samples import Samples
from adcs_tools.fitting.unknowns import ALBEDO, CLOCK, CLOCK_RATE, FIELD, Key, Unknowns
from adcs_tools.fitting.weights import link_weights
from adcs_tools.logs.cleaning.instruments import Instrument
from adcs_tools.logs.cleaning.strength import SYMMETRIC
from adcs_tools.logs.cleaning.turning import turn_vectors
from adcs_tools.logs.reading.channels import ATTITUDE

Slopes = dict[Key, Floats]  # each [row, part, unknown]

_ALBEDO_MISFIT = 1.0  # of the Earth's light. Clouds err by less, but alike for many rows
_SIGNIFICANT_SIGMAS, _STEADY_ROWS = 5.0, 7
_GRAZING = 0.2  # a cell keeps to the cosine law only above this


class Term(NamedTuple):
    """Measured less predicted, [row, part], and the slopes of the prediction.

    `freedoms` is how many parts are independent. `model_sigmas` is the model's own 1σ on each row.
    """

    rows: NDArray[np.intp]
    residuals: Floats
    by_attitude: Floats
    slopes: Slopes
    freedoms: int
    model_sigmas: Floats | float = 0.0
    shows_noise: NDArray[np.bool_] | bool = True
    by_next: Floats | None = None  # of a link, by the attitude of the row after


def mounting(sensor: Instrument, unknowns: Unknowns) -> Rotation:
    if (key := (sensor.name, "alignment")) not in unknowns:
        return sensor.mounting
    return sensor.mounting * Rotation.from_rotvec(unknowns[key])


def response(sensor: Instrument, unknowns: Unknowns) -> Floats:
    if (key := (sensor.name, "response")) not in unknowns:
        return sensor.response
    if sensor.kind == "photodiode":
        return sensor.response * np.exp(unknowns[key])
    return sensor.response + np.tensordot(unknowns[key], SYMMETRIC, 1)


def offsets(sensor: Instrument, samples: Samples, unknowns: Unknowns) -> tuple[Floats, Slopes]:
    """A sensor's offset on every row, with its drift, and what temperature and the torquers add."""
    causes, parts = _causes(sensor, samples, unknowns), np.eye(len(sensor.offset))
    slopes = {key: np.kron(each[:, None, :], parts).astype(float) for key, each in causes.items()}
    known = np.tile(sensor.offset, (len(samples.times_s), 1))
    return sum((slope @ unknowns[key] for key, slope in slopes.items()), known), slopes


def _causes(sensor: Instrument, samples: Samples, unknowns: Unknowns, of: str = "") -> Slopes:
    """[row, cause] of each thing that is fitted as moving the offset, or with `of`, the scale."""
    causes: dict[str, Floats] = {"offset": np.ones((len(samples.times_s), 1))}
    causes["eclipse"] = 1.0 - samples.around.sunlight[:, None]
    if drift := unknowns.drifts.get((sensor.name, f"{of}drift")):
        causes["drift"] = drift.shares
    if sensor.temperatures is not None:
        warmer = sensor.temperatures - unknowns.usual_temperatures[sensor.name]
        causes["temperature"] = warmer[:, None]
    if samples.dipoles_a_m2 is not None:
        causes["torquers"] = samples.dipoles_a_m2
    named = {(sensor.name, of + what): cause for what, cause in causes.items()}
    return {key: cause for key, cause in named.items() if key in unknowns}


class Model:
    """The readings that some attitudes and unknowns would give."""

    def __init__(self, samples: Samples, unknowns: Unknowns, attitudes: Rotation) -> None:
        self._samples, self._unknowns, self._attitudes = samples, unknowns, attitudes
        self.rates = np.zeros((len(samples.times_s), 3))
        if samples.gyro and samples.turns:
            self._gyro_offsets, self._gyro_slopes = offsets(samples.gyro, samples, unknowns)
            self._to_sensor = np.linalg.inv(response(samples.gyro, unknowns))
            self._to_body = mounting(samples.gyro, unknowns).as_matrix()
            self._gyro_rates = (samples.turns.rates - self._gyro_offsets) @ self._to_sensor.T
            self.rates = self._gyro_rates @ self._to_body.T

    def links(self, jitter_s: float) -> tuple[Term, Floats, Floats]:
        """From each row to the next: the gyro's turn less the attitudes', weights, and rates.

        All are in inertial axes.
        """
        gyro, turns = self._samples.gyro, self._samples.turns
        assert gyro is not None
        assert turns is not None
        steps_s = np.diff(self._samples.times_s)
        before, after = self._attitudes[:-1], self._attitudes[1:]
        read = turns.mean_rates - 0.5 * (self._gyro_offsets[1:] + self._gyro_offsets[:-1])
        turned = turn_vectors(read @ self._to_sensor.T, self._gyro_rates, steps_s)
        turned += self._samples.coning_rad
        angles, mean_rates = turned @ self._to_body.T, turned / steps_s[:, None]
        rates = before.apply(angles / steps_s[:, None])
        misses = (before * Rotation.from_rotvec(angles) * after.inv()).as_rotvec()
        variances, may_slip = turns.noisy + turns.unsampled, self._samples.may_slip
        weights, slips_s = link_weights(misses, variances, rates, jitter_s, may_slip)
        # A time stamp may be a whole turn's worth out, so its slip is taken out before linearising.
        kept = (1.0 - slips_s / steps_s)[:, None]
        residuals = (before * Rotation.from_rotvec(kept * angles) * after.inv()).as_rotvec()
        residuals += slips_s[:, None] * rates
        axes = angles / np.maximum(np.linalg.norm(angles, axis=1, keepdims=True), 1e-12)
        along = axes[:, :, None] * axes[:, None, :]
        per_angle = _left_jacobians(kept * angles) @ (
            along + kept[:, :, None] * (np.eye(3) - along)
        )
        per_rate = steps_s[:, None, None] * before.as_matrix() @ per_angle

        rows = np.flatnonzero(turns.known)
        per_reading = (per_rate @ self._to_body @ self._to_sensor)[rows]
        by_reading = {k: 0.5 * (v[1:] + v[:-1])[rows] for k, v in self._gyro_slopes.items()}
        by_reading |= self._linear_slopes(gyro, mean_rates[rows])
        slopes = {key: per_reading @ slope for key, slope in by_reading.items()}
        same = np.broadcast_to(np.eye(3), (len(rows), 3, 3))
        term = Term(rows, residuals[rows], -same, slopes, 3, by_next=same)
        return term, weights[rows], rates[rows]

    def term(self, sensor: Instrument) -> Term:
        rows = np.flatnonzero(sensor.has_reading)
        when_read = self._attitudes[rows]
        if sensor.latency_s:
            when_read = when_read * Rotation.from_rotvec(-sensor.latency_s * self.rates[rows])
        axes = when_read * mounting(sensor, self._unknowns)
        if sensor.kind == ATTITUDE:
            read = Rotation.from_quat(sensor.readings[rows], scalar_first=True)
            same = np.broadcast_to(np.eye(3), (len(rows), 3, 3))
            slopes = self._only_fitted({(sensor.name, "alignment"): same})
            residuals = (axes.inv() * read).as_rotvec()
            if drift := self._unknowns.drifts.get(key := (sensor.name, "drift")):
                slopes[key] = np.kron(drift.shares[rows, None, :], np.eye(3)).astype(float)
                residuals -= slopes[key] @ self._unknowns[key]
            return Term(rows, residuals, axes.inv().as_matrix(), slopes, 3)
        if sensor.kind == "photodiode":
            return self._photodiode(sensor, rows, axes)
        if sensor.kind == "gyro":
            return self._second_gyro(sensor, rows)
        return self._vector(sensor, rows, axes.inv().as_matrix())

    def _vector(self, sensor: Instrument, rows: NDArray[np.intp], to_sensor: Floats) -> Term:
        around, later = self._samples.around, self._samples.later
        now, then = (each.reference_for(sensor.kind)[rows] for each in (around, later))
        since_s = self._samples.times_s[rows, None] - self._unknowns.middle_s
        per_s = {CLOCK: np.ones_like(since_s), CLOCK_RATE: since_s}
        clock_s = sum(
            each * self._unknowns[key] for key, each in per_s.items() if key in self._unknowns
        )
        inertial = now + (clock_s - sensor.latency_s) * (then - now)
        missed = self._unknowns.drifts.get(FIELD) if sensor.kind == "magnetometer" else None
        if missed:
            inertial += missed.shares[rows] @ self._unknowns[FIELD].reshape(-1, 3)
        true, gain = _applied(to_sensor, inertial), response(sensor, self._unknowns)
        causes = _causes(sensor, self._samples, self._unknowns, "scale ")
        swells = {
            key: (true @ gain.T)[:, :, None] * each[rows, None] for key, each in causes.items()
        }
        for key, cause in causes.items():
            factors = 1.0 + cause[rows] @ self._unknowns[key]
            true, to_sensor = factors[:, None] * true, factors[:, None, None] * to_sensor
        residuals, slopes = self._linear(sensor, rows, true)
        slopes |= swells
        if missed:
            each = (gain @ to_sensor)[:, :, None, :] * missed.shares[rows, None, :, None]
            slopes[FIELD] = each.reshape(len(rows), 3, -1)
        by_time = (gain @ to_sensor) @ (then - now)[:, :, None]
        slopes |= self._only_fitted({key: by_time * each[:, None] for key, each in per_s.items()})
        by_attitude = gain @ to_sensor @ _crossing(inertial)
        return Term(rows, residuals, by_attitude, slopes, 3 if sensor.kind == "magnetometer" else 2)

    def _second_gyro(self, sensor: Instrument, rows: NDArray[np.intp]) -> Term:
        assert self._samples.gyro is not None
        to_sensor = mounting(sensor, self._unknowns).inv().as_matrix()
        residuals, slopes = self._linear(sensor, rows, self.rates[rows] @ to_sensor.T)
        through = response(sensor, self._unknowns) @ to_sensor @ self._to_body @ self._to_sensor
        first = self._gyro_slopes | self._linear_slopes(self._samples.gyro, self._gyro_rates)
        slopes |= {key: -through @ slope[rows] for key, slope in first.items()}
        return Term(rows, residuals, np.zeros((len(rows), 3, 3)), slopes, 3)

    def _photodiode(self, sensor: Instrument, rows: NDArray[np.intp], axes: Rotation) -> Term:
        """The Sun and each patch of Earth that the cell faces add up to one vector of light."""
        around, normals = self._samples.around, axes.apply((0.0, 0.0, 1.0))
        cosines, sunlight = np.sum(normals * around.sun[rows], axis=1), around.sunlight[rows]
        earth, places = np.empty_like(normals), around.places()
        _earthshine(places, rows, np.ascontiguousarray(normals), Earthshine(), earth)
        shares, white = self._unknowns.drifts[ALBEDO].shares[rows], np.sum(normals * earth, axis=1)
        albedo = MEAN_ALBEDO + shares @ self._unknowns[ALBEDO]
        direct = np.where(cosines > 0.0, sunlight * around.suns[rows], 0.0)
        light = direct[:, None] * around.sun[rows] + albedo[:, None] * earth
        gain = float(response(sensor, self._unknowns)[0, 0])
        residuals, slopes = self._linear(sensor, rows, np.sum(normals * light, axis=1)[:, None])
        by_attitude = gain * np.cross(normals, light)[:, None, :]
        slopes |= self._only_fitted({(sensor.name, "alignment"): by_attitude @ axes.as_matrix()})
        slopes[ALBEDO] = (gain * white[:, None] * shares)[:, None, :]
        grazing = np.where(np.abs(cosines) < _GRAZING, 0.5 * _GRAZING, 0.0)
        penumbra = np.where(sunlight < 1.0, 1.0, 0.0)
        direct_sigmas = np.where(sunlight > 0.0, grazing + penumbra, 0.0)
        model_sigmas = gain * np.hypot(_ALBEDO_MISFIT * MEAN_ALBEDO * white, direct_sigmas)
        return Term(
            rows, residuals, by_attitude, slopes, 1, model_sigmas, (cosines * sunlight) > _GRAZING
        )

    def _linear(
        self, sensor: Instrument, rows: NDArray[np.intp], true: Floats
    ) -> tuple[Floats, Slopes]:
        """Residuals and slopes of response · true + offset."""
        offset, slopes = offsets(sensor, self._samples, self._unknowns)
        predicted = true @ response(sensor, self._unknowns).T + offset[rows]
        slopes = {key: slope[rows] for key, slope in slopes.items()}
        residuals = np.clip(sensor.readings[rows] - predicted, -1e9, 1e9)
        return residuals, slopes | self._linear_slopes(sensor, true)

    def _linear_slopes(self, sensor: Instrument, true: Floats) -> Slopes:
        scaled = _without_noise(true, sensor.noise) if sensor.kind == "gyro" else true
        gain = response(sensor, self._unknowns)
        changes = gain[None] if sensor.kind == "photodiode" else SYMMETRIC
        slopes = {(sensor.name, "response"): np.einsum("uij,rj->riu", changes, scaled)}
        if sensor.kind != "photodiode":
            slopes[sensor.name, "alignment"] = gain @ _crossing(true)
        return self._only_fitted(slopes)

    def _only_fitted(self, slopes: Slopes) -> Slopes:
        """An alignment's slope comes as that of a further turn, and goes as that of the unknown."""
        fitted = {key: slope for key, slope in slopes.items() if key in self._unknowns}
        for key in (key for key in fitted if key[1] == "alignment"):
            fitted[key] = fitted[key] @ _left_jacobians(-self._unknowns[key][None])[0]
        return fitted


def _without_noise(rates: Floats, noise: float) -> Floats:
    """The rates, held at their median in each direction wherever they are within noise of it.

    A slope taken at the noise would favour whatever scale shrinks it.
    """
    if not len(rates):
        return rates
    usual = np.median(rates, axis=0)
    directions = np.linalg.eigh((rates - usual).T @ (rates - usual))[1]
    apart = (rates - usual) @ directions
    is_real = np.abs(uniform_filter1d(apart, _STEADY_ROWS, axis=0)) > _SIGNIFICANT_SIGMAS * noise
    return usual + np.where(is_real, apart, 0.0) @ directions.T


def _applied(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("rij,rj->ri", matrices, vectors)


def _crossing(vectors: Floats) -> Floats:
    """The matrices that take the cross product with each vector, from the left."""
    return np.cross(np.eye(3), vectors[:, None, :])


def _left_jacobians(angles: Floats) -> Floats:
    size, crossing = np.linalg.norm(angles, axis=1)[:, None, None] + 1e-4, _crossing(angles)
    first, second = (1.0 - np.cos(size)) / size**2, (size - np.sin(size)) / size**3
    return np.eye(3) + first * crossing + second * crossing @ crossing


@kernel
def _earthshine(
    places: Table[Place], rows: NDArray[np.intp], normals: Floats, fan: Earthshine, light: Floats
) -> None:
    """The sum of the rays in front of a cell on each row, in Suns, from a white Earth."""
    for i in range(len(rows)):
        count = cast_rays(places[rows[i]], fan.rays)
        normal = vec3(normals[i])
        light[i, 0], light[i, 1], light[i, 2] = light_on(fan.rays, count, normal, 0.0)
