"""The structs of a library's step, whose tables are cut to the craft, as NumPy sees them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from adcs.estimation.ekf import FIRST_OPTIONAL
from adcs.signals import Commands
from adcs.standalone.functions import Report


def answer_dtype(lengths: Mapping[str, int]) -> np.dtype[Any]:
    """What the program gives for a step: the status, the commands and the telemetry."""
    sensors, wheels, torquers = (lengths[name] for name in ("sensors", "wheels", "torquers"))
    commands = _cut(Commands.dtype, wheel_torques_n_m=wheels, dipoles_a_m2=torquers)
    report = _cut(
        Report.dtype,
        sensors=sensors,
        wheels=wheels,
        calibration=max(lengths["states"] - FIRST_OPTIONAL, 1),
        suspects=sensors + 2 * wheels + torquers + 3,
    )
    return np.dtype([("status", np.int64), ("commands", commands), ("report", report)], align=True)


def _cut(dtype: np.dtype[Any], **lengths: int) -> np.dtype[Any]:
    fields = [
        (name, (dtype[name].base, lengths[name]) if name in lengths else dtype[name])
        for name in dtype.names or ()
    ]
    return np.dtype(fields, align=True)
