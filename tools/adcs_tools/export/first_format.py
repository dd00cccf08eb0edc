"""Read the essentials out of a checkpoint of a library that wrote none: release 69784a7's."""

import copy
import math
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from adcs.compiled.layout import Layout
from adcs.compiled.plain import frozen_record
from adcs.compiled.records import memory_of
from adcs.errors import InputError
from adcs.estimation.ekf import ATTITUDE, RATE, SETTLED, TORQUE, UNKNOWN_ATTITUDE_RAD
from adcs.estimation.layout import learned
from adcs.executive.load import Load
from adcs.models.navigator import Orbit
from adcs.standalone.essentials import FORMAT, Keys, Standing
from adcs.standalone.integrity import fold
from adcs.standalone.memory import Essentials, Seal
from adcs_tools.export.keys import keys_of, state_key
from adcs_tools.export.manifest import Manifest

_SEAL_BYTES = 24
_COUNT_AT = 5656  # of the filter's states, within the flight state
_STATES = [(name, "<i8") for name in ("bias", "scale", "alignment", "torquer_field")]


def _head(lengths: Mapping[str, int]) -> np.dtype[np.void]:
    """Frozen: where that release had each field, from the seal to the sensors' parameters."""
    navigator = _SEAL_BYTES + 216 + 40 * lengths["sensors"] + 8 * lengths["wheels"]
    config = navigator + 9728
    sensors = config + 1344 + 16 * lengths["states"] + 216 * lengths["pointings"]
    sensors += 32 * lengths["slots"] + 40 * lengths["cones"]
    return frozen_record(
        sensors + 376 * lengths["sensors"],
        build=(0, "<i8"),
        checksum=(8, "<i8"),
        clock_offset_s=(_SEAL_BYTES, "<f8"),
        origin_unix_s=(navigator, "<f8"),
        orbit=(navigator + 8, Orbit.dtype),
        dipole=(config + 992, "<i8"),
        torquer_gain=(config + 1000, "<i8"),
        tilts=(config + 1016, "<i8"),
        sensors=(sensors, (frozen_record(376, states=(344, _STATES)), (lengths["sensors"],))),
    )


def _flight_state(lengths: Mapping[str, int]) -> np.dtype[np.void]:
    """Frozen, likewise."""
    count, width = lengths["states"], lengths["states"] + -lengths["states"] % 4
    after = 6320 + 8 * count + 8 * (count + 3) * width
    sensors = after + 5296 + 248 * lengths["sensors"]
    wheels = sensors + 72 * lengths["sensors"]
    torquers = wheels + 104 * lengths["wheels"]
    sensor = frozen_record(72, failed=(17, "?"), disabled=(20, "?"))
    wheel = frozen_record(104, blind=(10, "?"), failed=(48, "?"))
    torquer = frozen_record(16, failed=(8, "?"), wiring=(9, "u1"))
    return frozen_record(
        torquers + 16 * lengths["torquers"],
        steps=(0, "<i8"),
        time_s=(8, "<f8"),
        attitude=(5472, "4<f8"),
        rate_rad_s=(5504, "3<f8"),
        unsettled=(5624, "<f8"),
        aligned=(5648, "?"),
        width=(_COUNT_AT + 8, "<i8"),
        values=(6320, ("<f8", (count,))),
        covariance=(6320 + 8 * count, ("<f8", (count, width))),
        mode=(after + 40, "<i8"),
        hold_mode=(after + 112, "?"),
        held_mode=(after + 120, "<i8"),
        hold_target=(after + 128, "?"),
        target=(after + 136, "<i8"),
        inertial_attitude=(after + 144, "4<f8"),
        sensors=(sensors, (sensor, (lengths["sensors"],))),
        wheels=(wheels, (wheel, (lengths["wheels"],))),
        torquers=(torquers, (torquer, (lengths["torquers"],))),
    )


def essentials_from(path: Path, manifest: Manifest, load: Load) -> bytes:
    """The start of a checkpoint as a later library would have written it."""
    content = path.read_bytes() if path.stat().st_size == manifest.ram_bytes else b""
    if int.from_bytes(content[:8], "little") != int(manifest.build, 16):
        raise InputError(
            f"{path} is not a checkpoint of build {manifest.build}, which has "
            f"{manifest.ram_bytes:,} bytes: give --library the folder of the build that wrote it"
        )
    head = np.frombuffer(content, _head(manifest.table_lengths), 1)[0]
    if head["checksum"] != zlib.crc32(content[_SEAL_BYTES:]):
        raise InputError(f"{path} is damaged: it fails its CRC-32")
    kept = Essentials(
        format=FORMAT, clock_offset_s=head["clock_offset_s"], origin_unix_s=head["origin_unix_s"]
    )
    memory_of(kept)["orbit"] = head["orbit"]
    flight, keys = _find_flight_state(content, head, manifest.table_lengths), keys_of(load)
    _take_estimate(kept.standing, flight)
    _take_devices(kept.standing, flight, keys, load)
    _take_calibration(kept.standing, flight, head, load)
    words = Layout(kept).words()
    kept.checksum = fold(words, (1, len(words)), 1)
    return Layout((Seal(build=head["build"]), kept)).image


def _find_flight_state(content: bytes, head: Any, lengths: Mapping[str, int]) -> Any:
    """It lies after the law's and the detector's models, whose sizes the manifest does not give."""
    dtype, words = _flight_state(lengths), np.frombuffer(content, "<i8")
    for start in 8 * np.flatnonzero(words == lengths["states"]) - _COUNT_AT:
        if head.itemsize <= start <= len(content) - dtype.itemsize:
            found = np.frombuffer(content, dtype, 1, int(start))[0]
            is_rotation = math.isclose(math.hypot(*found["attitude"]), 1.0, rel_tol=1e-6)
            if is_rotation and found["width"] == found["covariance"].shape[1]:
                return found
    raise InputError("the checkpoint holds no sound filter")


def _take_estimate(kept: Standing, flight: Any) -> None:
    for name in ("time_s", "attitude", "rate_rad_s", "mode"):
        setattr(kept, name, flight[name])
    variances = flight["covariance"].diagonal()
    kept.flown, kept.attitude_sigma_rad = flight["steps"] > 0, UNKNOWN_ATTITUDE_RAD
    if flight["aligned"] and flight["unsettled"] <= SETTLED:
        kept.attitude_sigma_rad = math.sqrt(variances[ATTITUDE:RATE].sum())
    kept.rate_sigma_rad_s = math.sqrt(variances[RATE:TORQUE].sum())


def _take_devices(kept: Standing, flight: Any, keys: Keys, load: Load) -> None:
    """Their health, and the standing telecommands."""
    config = load.parameters.config
    for name in ("hold_mode", "held_mode", "inertial_attitude"):
        setattr(kept, name, flight[name])
    kept.hardware = keys.hardware
    kept.target = keys.pointings[int(flight["target"])] if flight["hold_target"] else np.uint32(0)
    statuses = (
        *flight["sensors"][: config.sensor_count],
        *flight["wheels"][: config.wheel_count],
        *flight["torquers"][: config.torquer_count],
    )
    for i, status in enumerate(statuses):
        kept.devices[i].key = keys.devices[i]
        for name in status.dtype.names:
            setattr(kept.devices[i], name, status[name])


def _take_calibration(kept: Standing, flight: Any, head: Any, load: Load) -> None:
    """Its states have the same names as now, in other places."""
    config = copy.copy(load.parameters.config)
    for name in ("dipole", "torquer_gain", "tilts"):
        setattr(config.layout, name, head[name])
    config.sensors.array["states"][: len(head["sensors"])] = head["sensors"]["states"]
    for row, each in enumerate(learned(config, load.sensor_names)):
        value, variance = flight["values"][each.state], flight["covariance"][each.state, each.state]
        kept.estimates.array[row] = state_key(load, each), value, variance
