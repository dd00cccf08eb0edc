"""Read a fit as the figures of a calibration, each with its σ, in the units of a scenario."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.calibrate.fitting import Fitted, Residuals
from adcs_tools.fitting.models import mounting, response
from adcs_tools.fitting.unknowns import CLOCK, CLOCK_RATE, Key
from adcs_tools.fitting.weights import scatter
from adcs_tools.logs.cleaning.held import HELD
from adcs_tools.logs.cleaning.instruments import DRIFT_TIME_S, Instrument
from adcs_tools.logs.cleaning.strength import SYMMETRIC
from adcs_tools.logs.cleaning.varying import OFFSET_UNITS
from adcs_tools.logs.reading.channels import ATTITUDE

# The ending of each kind's keys, and that unit in SI.
UNITS = OFFSET_UNITS | {
    "sun": ("rad", 1.0),
    "nadir": ("rad", 1.0),
    "photodiode": ("suns", 1.0),
    ATTITUDE: ("arcsec", math.radians(1.0 / 3600.0)),
}

_SLOW_SHARE, _SLOW_S = 0.7, 10_000.0
_TURNS_IN_HAND = 1.4  # by which simulated alignments scatter more than their formal σ
_IN_HAND = 3.0
_SHOWN_SIGMAS = 4.0
_SHOWN_DRIFT = {"magnetometer": 0.3, "gyro": 0.1}  # of the noise
_TYPICAL_FIELD_T = 2e-5  # on one axis
_ALONG_TRACK_S = 0.3  # by which good elements may lead or lag, 1σ


class Estimates:
    """Alignments are relative to `reference`, since a turn common to all sensors cannot be seen."""

    def __init__(self, fitted: Fitted, start_s: float) -> None:
        self._fitted, self._unknowns, self._start_s = fitted, fitted.fit.unknowns, start_s
        self._aligned = fitted.samples.instruments
        self.sensors = [each for each in self._aligned if each.name != HELD]
        self.reference = min(self._aligned, key=self._vagueness)

    def sigma(self, key: Key) -> Floats:
        return np.sqrt(np.diag(self._fitted.covariance)[self._unknowns.slices[key]])

    def tolerance(self, key: Key) -> float:
        """What flight code should allow for, which takes each error to be independent of the rest.

        Errors that the log cannot tell apart still cancel in the readings, so this starts from the
        σ that each would have if the others were known.
        """
        constant = slice(self._unknowns.constants)
        precisions = np.diag(np.linalg.inv(self._fitted.covariance[constant, constant]))
        alone = precisions[self._unknowns.slices[key]][:3] ** -0.5
        return float(np.median(np.minimum(_IN_HAND * alone, self.sigma(key)[:3])))

    def is_shown(self, key: Key) -> bool:
        if key not in self._unknowns:
            return False
        return bool(np.any(np.abs(self._unknowns[key]) > _SHOWN_SIGMAS * self.sigma(key)))

    def is_fixed(self, key: Key) -> bool:
        """Whether the log says much more than was assumed."""
        return key in self._unknowns and self.sigma(key).max() < 0.5 * self._unknowns.sigmas[key]

    def clock_s(self) -> tuple[float, float]:
        return float(self._unknowns[CLOCK][0]), math.hypot(self.sigma(CLOCK)[0], _ALONG_TRACK_S)

    def clock_rate(self) -> tuple[float, float, float]:
        """The seconds to add in each second, their σ, and the Unix time that they count from."""
        middle_s = self._start_s + self._unknowns.middle_s
        if CLOCK_RATE not in self._unknowns:
            return 0.0, math.inf, middle_s
        return float(self._unknowns[CLOCK_RATE][0]), float(self.sigma(CLOCK_RATE)[0]), middle_s

    def fit_others_without(self, keys: list[Key]) -> None:
        """Move the other unknowns to where they fit best if these, which stay, are not applied."""
        unknowns, covariance = self._unknowns, self._fitted.formal_covariance
        left_out = [unknowns.slices[key].start for key in keys if key in unknowns]
        if left_out:
            found = unknowns.values[left_out]
            pulls = np.linalg.solve(covariance[np.ix_(left_out, left_out)], found)
            unknowns.values -= covariance[:, left_out] @ pulls
            unknowns.values[left_out] = found

    def common_alignment_rad(self) -> float:
        """Sensors that lie so far from each other have a mean that is about so far from true."""
        priors = (self._unknowns.sigmas[each.name, "alignment"] for each in self._aligned)
        return sum(sigma**-2 for sigma in priors) ** -0.5

    def pointing_error_rad(self) -> float:
        """1σ an axis of the fitted attitudes about the one that the map says was held."""
        held = next(each for each in self._aligned if each.name == HELD)
        said = Rotation.from_quat(held.readings, scalar_first=True)
        return scatter((said.inv() * self._fitted.fit.attitudes).as_rotvec(), 3)

    def of(self, sensor: Instrument) -> dict[str, Any]:
        (ending, unit), name, unknowns = UNITS[sensor.kind], sensor.name, self._unknowns
        gain = response(sensor, unknowns)
        per_unit = 1.0 / (unit * (gain[0, 0] if sensor.kind == "photodiode" else 1.0))
        axes = mounting(sensor, unknowns).as_matrix()
        found: dict[str, Any] = {
            "kind": sensor.kind,
            f"noise_{ending}": per_unit * self._noise(sensor),
            "boresight": axes[:, 2],
            "x_axis": axes[:, 0],
            **self._alignment(sensor, self.reference),
        }
        if (name, "offset") in unknowns:
            offset = (sensor.offset + unknowns[name, "offset"]) / unit
            found[f"offset_{ending}"] = offset.squeeze()
            found[f"offset_sigma_{ending}"] = (
                self._lasting_sigma(name, "offset", "drift").squeeze() / unit
            )
        if sensor.kind == "photodiode":
            found |= {
                "gain": gain[0, 0],
                "gain_sigma": gain[0, 0] * self.sigma((name, "response"))[0],
            }
        elif sensor.kind in OFFSET_UNITS:
            sigmas = np.tensordot(self.sigma((name, "response")), SYMMETRIC, 1)
            np.fill_diagonal(sigmas, self._lasting_sigma(name, "response", "scale drift")[:3])
            found |= {"response": gain, "response_sigma": sigmas, **self._varying(sensor)}
        found["tolerances"] = self._tolerances(sensor, found)
        return found | _scores(self._fitted.residuals[name], ending, per_unit)

    def _lasting_sigma(self, name: str, constant: str, drift: str) -> Floats:
        """A drift may have a part that is slower than the log is long, and looks constant in it."""
        share = min(_SLOW_SHARE, math.sqrt(_SLOW_S / np.ptp(self._fitted.samples.times_s)))
        slow = share * self._unknowns.sigmas.get((name, drift), 0.0)
        return np.hypot(self.sigma((name, constant)), slow)

    def _tolerances(self, sensor: Instrument, found: dict[str, Any]) -> dict[str, float]:
        """What flight code should allow for in a sensor, as a scenario's keys."""
        name, keys = sensor.name, {}
        if sensor is not self.reference:
            keys["alignment_deg"] = math.degrees(self.tolerance((name, "alignment")))
        if sensor.kind == "photodiode":
            keys["scale_error"] = self.tolerance((name, "response"))
        elif sensor.kind in OFFSET_UNITS:
            bias = self.tolerance((name, "offset")) / UNITS[sensor.kind][1]
            keys["scale_error"] = math.hypot(
                self.tolerance((name, "response")), found["scale_drift"]
            )
            if sensor.kind == "magnetometer":
                keys |= {"bias_nt": bias, "bias_drift_nt": found["drift_nt"]}
            else:
                keys["bias_deg_s"] = math.hypot(bias, found["drift_deg_s"])
                keys["bias_walk_deg_s"] = found["drift_deg_s"] / math.sqrt(DRIFT_TIME_S)
        return {"alignment_deg": 0.0} | keys

    def _vagueness(self, reference: Instrument) -> tuple[bool, bool, float]:
        """A star tracker is the best reference, and then that whose turn is best known."""
        turns = (self._alignment(each, reference) for each in self.sensors)
        sigma_deg = sum(np.linalg.norm(each["misalignment_sigma_deg"]) for each in turns)
        return reference.kind != ATTITUDE, reference.kind == "photodiode", float(sigma_deg)

    def _alignment(self, sensor: Instrument, reference: Instrument) -> dict[str, Any]:
        """A rotation vector in body axes. A photodiode's turn about its normal means nothing."""
        slopes, turns = np.zeros((3, len(self._unknowns.values))), []
        for each, sign in ((sensor, 1.0), (reference, -1.0)):
            part = self._unknowns.slices[each.name, "alignment"]
            slopes[:, part] += sign * each.mounting.as_matrix()
            turns.append(mounting(each, self._unknowns) * each.mounting.inv())
        seen = np.eye(3)
        if sensor.kind == "photodiode":
            normal = sensor.mounting.apply((0.0, 0.0, 1.0))
            seen -= np.outer(normal, normal)
        combined = seen @ slopes
        variances = np.diag(combined @ self._fitted.covariance @ combined.T)
        return {
            "misalignment_deg": seen @ (turns[1].inv() * turns[0]).as_rotvec(degrees=True),
            "misalignment_sigma_deg": _TURNS_IN_HAND
            * np.degrees(np.sqrt(np.maximum(variances, 0.0))),
        }

    def _varying(self, sensor: Instrument) -> dict[str, Any]:
        """What the log shows of a changing offset, as the map's `varying`."""
        (ending, unit), unknowns = UNITS[sensor.kind], self._unknowns
        varying: dict[str, Any] = {}
        warmed = (sensor.name, "temperature"), (sensor.name, "scale temperature")
        if any(map(self.is_shown, warmed)) and sensor.temperatures is not None:
            varying["reference_temperature"] = unknowns.usual_temperatures[sensor.name]
            varying["per_degree"] = unknowns[warmed[0]] / unit
            varying["per_degree_sigma"] = self.sigma(warmed[0]) / unit
            if warmed[1] in unknowns:
                varying["scale_per_degree"] = unknowns[warmed[1]][0]
                varying["scale_per_degree_sigma"] = self.sigma(warmed[1])[0]
        if self.is_shown(key := (sensor.name, "eclipse")):
            varying["in_eclipse"] = unknowns[key] / unit
            varying["in_eclipse_sigma"] = self.sigma(key) / unit
        if self.is_shown(key := (sensor.name, "torquers")):
            varying["per_a_m2"] = unknowns[key].reshape(3, 3).T / unit
            varying["per_a_m2_sigma"] = self.sigma(key).reshape(3, 3).T / unit
        key, scaled = (sensor.name, "drift"), (sensor.name, "scale drift")
        scales = unknowns.sigmas.get(scaled, 0.0)
        size = math.hypot(unknowns.sigmas[key], scales * _TYPICAL_FIELD_T)
        if size > _SHOWN_DRIFT[sensor.kind] * self._noise(sensor):
            varying["unix_s"] = self._start_s + unknowns.drifts[key].knots_s
            varying["drift"] = unknowns[key].reshape(-1, 3) / unit
            varying |= {"scale_drift": unknowns[scaled]} if scales else {}
        return {
            f"drift_{ending}": unknowns.sigmas[key] / unit,
            "scale_drift": scales,
            "varying": varying,
        }

    def _noise(self, sensor: Instrument) -> float:
        """A sensor's noise. A photodiode's includes what the model of its light misses."""
        noise = self._fitted.fit.noises.get(sensor.name, sensor.noise)
        residuals = self._fitted.residuals[sensor.name]
        if sensor.kind == "photodiode" and np.any(residuals.shows_noise):
            return max(noise, scatter(residuals.after[residuals.shows_noise], 1))
        return noise


def _scores(residuals: Residuals, ending: str, per_unit: float) -> dict[str, Any]:
    def median(values: Floats) -> float | None:
        return (
            per_unit * float(np.median(np.hypot.reduce(np.abs(values), 1))) if len(values) else None
        )

    held_out, fitted = (
        residuals.held_out & residuals.shows_noise,
        ~residuals.held_out & residuals.shows_noise,
    )
    scores = {
        "held_out_before": median(residuals.before[held_out]),
        "held_out_after": median(residuals.after[held_out]),
        "fitted_after": median(residuals.after[fitted]),
    }
    return {f"median_residual_{ending}": scores}
