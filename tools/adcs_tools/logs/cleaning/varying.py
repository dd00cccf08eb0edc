"""Take out of the readings the part of a calibration that changes, which flight code cannot."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs_tools.logs.cleaning.instruments import DRIFT_TIME_S
from adcs_tools.logs.reading.log import Log
from adcs_tools.logs.reading.log_map import SensorChannel
from adcs_tools.logs.reading.opening import OpenLog
from sim.scenario.schema import Scenario

# The ending of the keys of each kind that has an offset, and that unit in SI.
OFFSET_UNITS = {"magnetometer": ("nt", 1e-9), "gyro": ("deg_s", math.radians(1.0))}
_LEAST_SCALE = 0.1
_DRIFTING = ("bias_drift_nt", "bias_deg_s", "bias_walk_deg_s", "scale_error")
_LEFT_BY_A_TABLE = 0.2


def tolerances_left(sensor: SensorChannel, log: Log) -> dict[str, Any]:
    """The sensor's keys of a scenario. Its tolerances for drift hold where that is not known."""
    keys, known_s = sensor.model_extra or {}, sensor.varying.unix_s if sensor.varying else ()
    if not known_s or np.mean(_is_unknown(log.times_s, np.array(known_s))) > 0.02:
        return keys
    drifting = (key for key in _DRIFTING if type(keys.get(key)) in (int, float))
    return keys | {key: _LEFT_BY_A_TABLE * keys[key] for key in drifting}


def _is_unknown(times_s: Floats, knots_s: Floats) -> NDArray[np.bool_]:
    """Beyond a table of drift, or between two of its times that are too far apart to follow it."""
    apart_s = np.diff(knots_s, prepend=-np.inf, append=np.inf)
    return apart_s[np.searchsorted(knots_s, times_s)] > DRIFT_TIME_S


def steadied(opened: OpenLog, scenario: Scenario) -> OpenLog:
    """The log, with readings that the scenario's constant calibration suits."""
    log, channels = opened.log, dict(opened.log.channels)
    for name, kind in opened.kinds.items():
        key, varying = f"sensors.{name}", opened.map.sensors[name].varying
        if varying is None:
            continue
        if kind not in OFFSET_UNITS:
            raise InputError(f"{opened.map_path}: {key}.varying: is for magnetometers and gyros")
        offsets, scales = np.zeros_like(channels[key]), np.ones(len(log.times_s))
        if varying.unix_s:
            inside_s = np.clip(log.times_s, varying.unix_s[0], varying.unix_s[-1])
            fading = np.exp(-np.abs(log.times_s - inside_s) / DRIFT_TIME_S)
            for axis, knots in enumerate(np.transpose(varying.drift)):
                offsets[:, axis] += fading * np.interp(inside_s, varying.unix_s, knots)
            if varying.scale_drift:
                scales += fading * np.interp(inside_s, varying.unix_s, varying.scale_drift)
        if key in log.temperatures:
            warmer = np.nan_to_num(log.temperatures[key] - varying.reference_temperature)
            offsets += np.outer(warmer, varying.per_degree or (0.0, 0.0, 0.0))
            scales *= np.maximum(1.0 + varying.scale_per_degree * warmer, _LEAST_SCALE)
        if varying.in_eclipse and opened.orbit_age is not None:
            sunlight = opened.track.surroundings(log.times_s - opened.track.start_s).sunlight
            offsets += np.outer(1.0 - sunlight, varying.in_eclipse)
        if varying.per_a_m2 and (dipoles := opened.dipoles_when_read_a_m2()) is not None:
            offsets += dipoles @ np.transpose(varying.per_a_m2)
        ending, unit = OFFSET_UNITS[kind]
        steady = unit * np.array(getattr(scenario.sensors[name], f"offset_{ending}"))
        channels[key] = steady + (channels[key] - steady - unit * offsets) / scales[:, None]
    return dataclasses.replace(opened, log=dataclasses.replace(log, channels=channels))
