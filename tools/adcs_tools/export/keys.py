"""Name what a library learns, so that another build or an upload can tell what still holds."""

import zlib

import numpy as np
from numpy.typing import ArrayLike

from adcs.estimation.layout import Estimate, learned
from adcs.executive.essentials import filter_states, known_calibration, sensor_kinds
from adcs.executive.load import Load
from adcs.flight.narration import pointing_names
from adcs.standalone.essentials import Keys


def keys_of(load: Load) -> Keys:
    """Checkpoints hold these keys, so a later release must make the same ones."""
    config = load.parameters.config
    kinds = [f"{name}:{kind}" for name, kind in sensor_kinds(load).items()]
    keys = Keys(
        hardware=_key(*kinds, config.wheel_count, config.torquer_count),
        layout=_key(filter_states(load)),
    )
    for each in learned(config, load.sensor_names):
        keys.states.array[each.state] = state_key(load, each)
    sensors = config.sensors.array[: config.sensor_count]
    mountings = [
        *(sensors["axes"] @ sensors["correction"]),
        *config.wheels.array["axis"][: config.wheel_count],
        *config.torquers.array["axis"][: config.torquer_count],
    ]
    for i, mounting in enumerate(mountings):  # to the nearest right angle
        keys.devices.array[i] = _key(*_rounded(0.9 * mounting, 0))
    for i, name in enumerate(pointing_names(config)):
        keys.pointings.array[i] = _key(name)
    return keys


def state_key(load: Load, estimate: Estimate) -> int:
    """Of its name, and of the known calibration on top of which it is learned."""
    return _key(estimate.name, *_rounded(known_calibration(load)[estimate.owner], 12))


def _rounded(values: ArrayLike, decimals: int) -> list[int]:
    return np.rint(np.ravel(values) * 10.0**decimals).astype(np.int64).tolist()


def _key(*parts: object) -> int:
    """Never 0, which stands for none."""
    return zlib.crc32(" ".join(map(str, parts)).encode()) or 1
