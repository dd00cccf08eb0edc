"""Work out the scenario whose flight code suits a log, saying what had to be assumed."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs_tools.logs.cleaning import stamps
from adcs_tools.logs.cleaning.instruments import Instrument, instruments, leading_gyro
from adcs_tools.logs.cleaning.motion import MOST_ACCELERATION_RAD_S2, step_rates
from adcs_tools.logs.cleaning.turning import is_spike
from adcs_tools.logs.cleaning.varying import steadied, tolerances_left
from adcs_tools.logs.reading.channels import ATTITUDE
from adcs_tools.logs.reading.opening import OpenLog
from sim.onboard.config import flight_config
from sim.scenario.layers import element_keys, overlay, validate
from sim.scenario.schema import MAX_DURATION_S, MAX_STEPS, Scenario

# A sphere keeps its rate, and so says nothing of a body that is not known. With a unit inertia the
# filter's disturbance is an angular acceleration.
_UNKNOWN_BODY = {
    "spacecraft": {"inertia_kg_m2": [1.0, 1.0, 1.0], "size_m": [1.0, 1.0, 1.0]},
    "wheels": {"axes": [], "max_torque_n_m": 1.0, "max_momentum_n_m_s": 1.0, "inertia_kg_m2": 1.0},
    "disturbances": {"gravity_gradient": False, "aerodynamic": False, "solar_pressure": False},
}
# The filter lets a disturbance change by its own size in two radians of turning: of a low orbit,
# if the body is at rest.
_DISTURBANCE_TIME_S = 1800.0
_WILD_SPAN = 7  # one wild reading spoils three changes of rate
_STRONGEST_FIELD_T = 5e-5
_DISTURBANCE_TURN_RAD = 2.0
_LINEAR_RAD = 0.1  # with more doubt of one step's turn, the filter would align afresh
# Modest parts, poorly calibrated.
_ASSUMED_NOISE = {
    "gyro": ("noise_deg_s", 0.05),
    "magnetometer": ("noise_nt", 1000.0),
    "nadir": ("noise_rad", 0.02),
    "sun": ("noise_rad", 0.02),
    ATTITUDE: ("noise_arcsec", 100.0),
    "photodiode": ("noise_suns", 0.03),
}
_RAW_CELL = {"scale_error": 0.15, "alignment_deg": 3.0}
_BRIGHTEST_SUNS = 2.0
_ANY_FIELD_NT = 1e7  # the field's strength, once calibrated, is the better check
_QUANTA = {"gyro": ("quantum_deg_s", math.degrees(1.0)), "magnetometer": ("quantum_nt", 1e9)}
_FIXED_BY_THE_LOG = ("orbit", "orbits", "duration_s", "initial", "faults", "seed")
_AS_DESIGNED = {
    "knowledge.inertia_error": 0.0,
    "knowledge.density_factor": 1.0,
    "knowledge.friction_factor": 1.0,
    "knowledge.field_degree": 13,
    "knowledge.attitude_known": False,
    "control": {"law": "quaternion-feedback", "model": None},
    "fdir.self_test_s": 0.0,  # its commands would move nothing
    "faults": [],
}


class Designer:
    """`assumptions` collects what the map left unsaid."""

    def __init__(self, opened: OpenLog) -> None:
        self._opened = opened
        self._map, self._base, self._log = opened.map, opened.base, opened.log
        self.assumptions: list[str] = []

    def scenario(self, changes: Mapping[str, Any]) -> Scenario:
        for key in changes:
            if key.partition(".")[0] in _FIXED_BY_THE_LOG:
                raise InputError(f"--set {key}: in a replay this comes from the log and --orbit")
        table = self._base.as_table() if self._base else _UNKNOWN_BODY
        elements = self._opened.track.elements_at(0.0)
        for keys in (element_keys(elements), _AS_DESIGNED, self._timing(), self._process_noise()):
            table = overlay(table, keys)
        for name, kind in self._opened.kinds.items():
            table = overlay(table, {f"sensors.{name}": self._sensor(name, kind)})
        source, jitter_s = str(self._opened.map_path), self._map.time.jitter_s
        first = validate(Scenario, overlay(table, changes), source)
        sensors = instruments(first, steadied(self._opened, first).log)
        if jitter_s is None:
            jitter_s = stamps.jitter_s(self._log.times_s, sensors)
        table = overlay(table, {"estimator.time_jitter_s": jitter_s})
        if first.estimator.gyro_driven and (gyro := leading_gyro(sensors)):
            acceleration = min(first.estimator.acceleration_deg_s2, self._acceleration_deg_s2(gyro))
            table = overlay(table, {"estimator.acceleration_deg_s2": acceleration})
        scenario = validate(Scenario, overlay(table, changes), source)
        if scenario.fdir.detector == "oracle":
            raise InputError("fdir.detector: a log has no truth for the oracle: choose gate")
        return scenario

    def _timing(self) -> dict[str, Any]:
        log = self._log
        duration_s = float(log.times_s[-1] - log.times_s[0]) + log.spacing_s
        if duration_s > MAX_DURATION_S - 86400.0:
            raise InputError(
                f"{log.name} spans {duration_s / 86400:.0f} days, and the limit is a year. "
                "Choose a part with time.earliest and time.latest in the map."
            )
        rate_hz = min(1.0 / log.spacing_s, 1000.0, 0.99 * MAX_STEPS / duration_s)
        return {
            "name": log.path.stem[:200] or "log",
            "orbit.epoch": datetime.fromtimestamp(log.times_s[0], UTC),
            "duration_s": duration_s,
            "rate_hz": max(float(f"{rate_hz:.4g}"), 0.2),
        }

    def _has_readings(self, name: str) -> bool:
        return not np.isnan(self._log.channels[f"sensors.{name}"]).all()

    def _process_noise(self) -> dict[str, Any]:
        """Torques that acted and were not logged must be allowed for as disturbances."""
        base = self._base
        if base is None or (base.wheels.axes and not self._map.wheel_speeds):
            if any(self._has_readings(n) for n, k in self._opened.kinds.items() if k == "gyro"):
                return {"estimator.gyro_driven": True}
            unknown = "the spacecraft's inertia" if base is None else "the wheels' speeds"
            self.assumptions.append(
                f"the map does not give {unknown}, so the filter trusts its dynamics very little"
            )
            least = float(np.linalg.eigvalsh(base.spacecraft.inertia_kg_m2)[0]) if base else 1.0
            # Sparse rows average the acceleration, and a doubt too wide would lose the attitude.
            sparseness = math.sqrt(max(self._log.spacing_s, 1.0))
            unknown_rad_s2, observed_rad_s2 = (
                MOST_ACCELERATION_RAD_S2 / sparseness,
                self._agility(),
            )
            disturbance_n_m = least * min(unknown_rad_s2, observed_rad_s2)
            doubt = 1.0 if math.isinf(observed_rad_s2) else 0.02
            return {"estimator": {"disturbance_n_m": disturbance_n_m, "inertia_doubt": doubt}}
        if base.torquers.axes and not self._map.dipoles:
            self.assumptions.append("the map gives no dipoles, so torquers count as a disturbance")
            strongest_n_m = _STRONGEST_FIELD_T * max(base.torquers.each("max_dipole_a_m2"))
            usual_n_m = flight_config(base).tuning.disturbance_n_m
            return {"estimator.disturbance_n_m": math.hypot(usual_n_m, strongest_n_m)}
        return {}

    def _acceleration_deg_s2(self, gyro: Instrument) -> float:
        """All that the gyro saw, and more while the doubt of one step's turn stays linear."""
        rows = np.flatnonzero(gyro.has_reading)
        rows = rows[~is_spike(gyro.readings[rows], gyro.noise)]
        steps_s = np.diff(self._log.times_s[rows])
        changes = np.abs(np.diff(gyro.readings[rows], axis=0)).max(axis=1) / steps_s
        seen = changes[steps_s <= self._log.max_gap_s].max(initial=0.0)
        return float(f"{math.degrees(max(seen, _LINEAR_RAD / self._log.spacing_s**2)):.3g}")

    def _agility(self) -> float:
        """The disturbance, in rad/s², that lets the filter follow all that a star tracker saw.

        A lone wild reading does not count, and so stays outside the gate.
        """
        found = []
        for name in (name for name, kind in self._opened.kinds.items() if kind == ATTITUDE):
            values = self._log.channels[f"sensors.{name}"]
            if len(rows := np.flatnonzero(~np.isnan(values[:, 0]))) > _WILD_SPAN + 2:
                attitudes = Rotation.from_quat(values[rows], scalar_first=True)
                steps_s = np.diff(self._log.times_s[rows])[1:]
                rates = step_rates(self._log.times_s[rows], attitudes)
                changes = np.linalg.norm(np.diff(rates, axis=0), axis=1) / steps_s
                turning = np.linalg.norm(rates[1:], axis=1) / _DISTURBANCE_TURN_RAD
                needed = changes / np.sqrt(steps_s * (1.0 / _DISTURBANCE_TIME_S + turning))
                found.append(float(median_filter(needed, _WILD_SPAN, mode="mirror").max()))
        return max(*found, 1e-7) if found else math.inf

    def _sensor(self, name: str, kind: str) -> dict[str, Any]:
        given = tolerances_left(self._map.sensors[name], self._log)
        values = self._log.channels[f"sensors.{name}"]
        has_reading = ~np.isnan(values[:, 0])
        keys = {"kind": kind, "enabled": True, "period_s": self._period_s(has_reading)}
        if kind == ATTITUDE and self._opened.orbit_age is None:
            keys["period_s"] = MAX_DURATION_S  # with no orbit, nothing says when it should see
        if not has_reading.any():
            self.assumptions.append(f"{name} has no reading in the whole log")
        if self._base and name in self._base.sensors:
            return keys | given
        noise_key, noise = _ASSUMED_NOISE[kind]
        if not given.keys() & {noise_key, "random_walk_deg_sqrt_h"}:
            self.assumptions.append(f"the map gives no sensors.{name}.{noise_key}: took {noise:g}")
            keys[noise_key] = noise
        if kind in ("sun", "nadir") and "boresight" not in given:
            keys["field_of_view_deg"] = 360.0  # the vector is in body axes, from anywhere
        if kind == "magnetometer":
            keys["range_nt"] = _ANY_FIELD_NT
        if kind == "photodiode":
            gain = given.get("gain") or self._full_sun(name)
            quantum_suns = (
                _smallest_step(values[has_reading]) / gain if type(gain) in (int, float) else 0
            )
            keys |= _RAW_CELL | {
                "gain": gain,
                "quantum_suns": min(float(f"{quantum_suns:.3g}"), 0.5),
            }
        if kind in _QUANTA:
            quantum_key, per_si = _QUANTA[kind]
            keys[quantum_key] = float(f"{per_si * _smallest_step(values[has_reading]):.3g}")
        return keys | given

    def _full_sun(self, name: str) -> float:
        """What a cell with no gain reads in full Sun. All such cells are taken alike."""
        cells = (n for n, kind in self._opened.kinds.items() if kind == "photodiode")
        read = (self._log.channels[f"sensors.{n}"] for n in cells if self._has_readings(n))
        brightest = float(f"{max((np.nanquantile(each, 0.995) for each in read), default=0.0):.3g}")
        if brightest <= _BRIGHTEST_SUNS:
            return 1.0
        self.assumptions.append(f"the map gives no sensors.{name}.gain: took {brightest:g}")
        return brightest

    def _period_s(self, has_reading: Any) -> float:
        """Most readings come sooner than this, so uneven sampling is not taken for silence."""
        spacings_s = np.diff(self._log.times_s[has_reading])
        spacings_s = spacings_s[spacings_s <= self._log.max_gap_s]
        period_s = np.quantile(spacings_s, 0.95) if len(spacings_s) else self._log.max_gap_s
        return float(f"{period_s:.3g}")


def _smallest_step(values: Floats) -> float:
    """How coarsely a sensor was logged. Repeats of coarse readings are chance, not a fault."""
    steps = [np.diff(np.unique(axis[np.abs(axis) < 1e9])) for axis in values.T]
    return max((float(each.min()) for each in steps if len(each) > 1), default=0.0)
