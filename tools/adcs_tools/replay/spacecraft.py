"""Work out the scenario whose flight code suits a log, saying what had to be assumed."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs_tools.replay.channels import ATTITUDE
from adcs_tools.replay.opening import OpenLog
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
_UNKNOWN_ACCELERATION_RAD_S2 = 0.1  # enough to follow a small satellite's slews
_STRONGEST_FIELD_T = 5e-5
# Modest parts, poorly calibrated.
_ASSUMED_NOISE = {
    "gyro": ("noise_deg_s", 0.05),
    "magnetometer": ("noise_nt", 1000.0),
    "nadir": ("noise_rad", 0.02),
    "sun": ("noise_rad", 0.02),
    ATTITUDE: ("noise_arcsec", 100.0),
}
_QUANTA = {"gyro": ("quantum_deg_s", math.degrees(1.0)), "magnetometer": ("quantum_nt", 1e9)}
_FIXED_BY_THE_LOG = ("orbit", "orbits", "duration_s", "initial", "faults", "seed")
_AS_DESIGNED = {
    "knowledge.inertia_error": 0.0,
    "knowledge.density_factor": 1.0,
    "knowledge.friction_factor": 1.0,
    "knowledge.field_degree": 13,
    "knowledge.attitude_known": False,
    "control": {"law": "quaternion-feedback", "model": None},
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
        for keys in (element_keys(elements), _AS_DESIGNED, self._timing(), self._doubts()):
            table = overlay(table, keys)
        for name, kind in self._opened.kinds.items():
            table = overlay(table, {f"sensors.{name}": self._sensor(name, kind)})
        scenario = validate(Scenario, overlay(table, changes), str(self._opened.map_path))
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

    def _doubts(self) -> dict[str, Any]:
        """Torques that acted and were not logged must be allowed for as disturbances."""
        base = self._base
        if base is None or (base.wheels.axes and not self._map.wheel_speeds):
            unknown = "the spacecraft's inertia" if base is None else "the wheels' speeds"
            self.assumptions.append(
                f"the map does not give {unknown}, so the filter trusts its dynamics very little"
            )
            least = float(np.linalg.eigvalsh(base.spacecraft.inertia_kg_m2)[0]) if base else 1.0
            # Sparse rows average the acceleration, and a doubt too wide would lose the attitude.
            sparseness = math.sqrt(max(self._log.spacing_s, 1.0))
            disturbance_n_m = least * _UNKNOWN_ACCELERATION_RAD_S2 / sparseness
            return {"estimator": {"disturbance_n_m": disturbance_n_m, "inertia_doubt": 1.0}}
        if base.torquers.axes and not self._map.dipoles:
            self.assumptions.append("the map gives no dipoles, so torquers count as a disturbance")
            strongest_n_m = _STRONGEST_FIELD_T * max(base.torquers.each("max_dipole_a_m2"))
            usual_n_m = flight_config(base).tuning.disturbance_n_m
            return {"estimator.disturbance_n_m": math.hypot(usual_n_m, strongest_n_m)}
        return {}

    def _sensor(self, name: str, kind: str) -> dict[str, Any]:
        given = self._map.sensors[name].model_extra or {}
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
        if noise_key not in given:
            self.assumptions.append(f"the map gives no sensors.{name}.{noise_key}: took {noise:g}")
        keys[noise_key] = noise
        if kind in ("sun", "nadir") and "boresight" not in given:
            keys["field_of_view_deg"] = 360.0  # the vector is in body axes, from anywhere
        if kind in _QUANTA:
            quantum_key, per_si = _QUANTA[kind]
            keys[quantum_key] = float(f"{per_si * _smallest_step(values[has_reading]):.3g}")
        return keys | given

    def _period_s(self, has_reading: Any) -> float:
        """Most readings come sooner than this, so uneven sampling is not taken for silence."""
        spacings_s = np.diff(self._log.times_s[has_reading])
        spacings_s = spacings_s[spacings_s <= self._log.max_gap_s]
        period_s = np.quantile(spacings_s, 0.95) if len(spacings_s) else self._log.max_gap_s
        return float(f"{period_s:.3g}")


def _smallest_step(values: Floats) -> float:
    """How coarsely a sensor was logged. Repeats of coarse readings are chance, not a fault."""
    steps = [np.diff(np.unique(axis[np.abs(axis) < 1e3])) for axis in values.T]
    return max((float(each.min()) for each in steps if len(each) > 1), default=0.0)
