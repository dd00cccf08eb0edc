"""Read the essentials out of a checkpoint of format 1, which has only the state's bytes."""

import math

import numpy as np

from adcs.compiled.plain import frozen_record
from adcs.executive.checkpoint import Checkpoint
from adcs.executive.essentials import Essentials, sensor_kinds
from adcs.executive.load import Load

_MODES = ("acquisition", "nominal", "detumble", "safe")
_ORDERS = ("hold_mode", "mode", "hold_target", "target", "inertial_attitude")
_ATTITUDE, _RATE, _FIRST_BIAS = 0, 1, 4  # blocks of the covariance
_AT_EPOCH_S = 60.0


# Frozen: where release 59b4aae had each field.
_STATE = frozen_record(
    14512,
    time_s=(8, "<f8"),
    position_m=(16, "3<f8"),
    attitude=(320, "4<f8"),
    rate_rad_s=(352, "3<f8"),
    aligned=(448, "?"),
    blocks=(456, "<i8"),
    biases_rad_s=(464, "(3,3)<f8"),
    covariance=(536, "(7,7,3,3)<f8"),
    flight_mode=(4608, "<i8"),
    hold_mode=(4656, "?"),
    mode=(4664, "<i8"),
    hold_target=(4672, "?"),
    target=(4680, "<i8"),
    inertial_attitude=(4688, "4<f8"),
    observations=(7088, (frozen_record(176, kind=(0, "<i8"), variance=(96, "<f8")), 24)),
    sensors=(11312, (frozen_record(80, disabled=(19, "?")), 24)),
    wheels=(13232, (frozen_record(80, speed=(0, "<f8"), failed=(32, "?"), share=(40, "3<f8")), 16)),
)


def run_of(checkpoint: Checkpoint, load: Load, run: int, time_s: float | None) -> int | None:
    """The file does not name its run, but its clock tells drivers from a link.

    Over a link, it is taken for that of a harness that rejoins at its step or later.
    """
    if time_s is not None:
        rejoins = time_s >= max(checkpoint.next_step - 1, 1) / load.rate_hz
        return run if rejoins and not checkpoint.origin_unix_s else None
    if not checkpoint.origin_unix_s:
        return None
    return int(abs(checkpoint.origin_unix_s - load.ephemeris.start.timestamp()) > _AT_EPOCH_S)


def decode(checkpoint: Checkpoint, load: Load) -> Essentials | None:
    """The essentials of a format 1 checkpoint, or None if its sensors are not those of `load`."""
    if len(checkpoint.state) < _STATE.itemsize:
        return None
    state, config = np.frombuffer(checkpoint.state, _STATE, 1)[0], load.parameters.config
    names, covariance = load.sensor_names, state["covariance"]
    heard = np.flatnonzero(state["observations"]["variance"])
    if not (
        state["blocks"] == _FIRST_BIAS + config.gyro_count
        and math.isclose(state["time_s"], (checkpoint.next_step - 1) / load.rate_hz)
        and all(i < len(names) for i in heard)
        and all(state["observations"]["kind"][heard] == config.sensors.array["kind"][heard])
    ):
        return None

    def sigma(block: int) -> float:
        return math.sqrt(covariance[block, block].diagonal().max())

    wheels = state["wheels"][state["wheels"]["failed"] | state["wheels"]["share"].any(axis=1)]
    gyros, size = slice(_FIRST_BIAS, state["blocks"]), 3 * config.gyro_count
    biases = [f"{name}_bias_{x}_deg_s" for name in names[: config.gyro_count] for x in "xyz"]
    # Its biases are in body axes, and ours in each gyro's own.
    to_own = math.degrees(1.0) * config.sensors.array["axes"][: config.gyro_count].mT
    bias_values = np.einsum("gij,gj->gi", to_own, state["biases_rad_s"][: config.gyro_count])
    bias_covariance = np.einsum("gij,ghjk,hlk->gihl", to_own, covariance[gyros, gyros], to_own)
    return {
        **{name: state[name].tolist() for name in ("time_s", "position_m", "attitude")},
        "sensors": sensor_kinds(load),
        "attitude_sigma_rad": sigma(_ATTITUDE) if state["aligned"] else None,
        "rate_rad_s": state["rate_rad_s"].tolist(),
        "rate_sigma_rad_s": sigma(_RATE),
        "calibration": dict(zip(biases, bias_values.flat, strict=True)),
        "calibration_covariance": bias_covariance.reshape(size, size).tolist(),
        "known_calibration": {},
        "mode": _MODES[state["flight_mode"]],
        "wheel_speeds_rad_s": wheels["speed"].tolist(),
        "orders": {name: state[name].tolist() for name in _ORDERS},
        "disabled_sensors": [n for i, n in enumerate(names) if state["sensors"]["disabled"][i]],
        "failed_wheels": np.flatnonzero(wheels["failed"]).tolist(),
    }
