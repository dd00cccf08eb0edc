"""Make a log's wheel speeds fit to predict with."""

import numpy as np

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning.instruments import Instrument
from adcs_tools.logs.cleaning.turning import MAD_TO_SIGMA
from adcs_tools.logs.reading.log import Log
from sim import design
from sim.scenario.schema import Scenario

_SPIKE_SIGMAS = 8.0
_BEYOND_THE_MOTOR = 2.0
_LEAST_RECOIL = 0.3  # of what the wheel's change of momentum would do to the body


def wheel_speeds(scenario: Scenario, log: Log, gyro: Instrument | None) -> Floats:
    """The speeds [row, wheel], interpolated over empty cells and spikes.

    A spike is one reading out of line that the motor could not have caused, or that the gyro did
    not feel. It is counted against its wheel in the log's tally.
    """
    speeds = np.full((len(log.times_s), len(scenario.wheel_names)), np.nan)
    logged, wheels = log.channels.get("wheel_speeds", speeds), design.wheels(scenario)
    for i, (name, wheel) in enumerate(zip(scenario.wheel_names, wheels, strict=True)):
        rows = np.flatnonzero(np.isfinite(logged[:, i]))
        if len(rows) > 2:
            times_s, jumps = log.times_s[rows], _lone_jumps(logged[rows, i])
            momenta = wheel.inertia_kg_m2 * jumps
            shortest_s = np.minimum(np.diff(times_s)[1:], np.diff(times_s)[:-1])
            false = np.abs(momenta) > _BEYOND_THE_MOTOR * wheel.max_torque_n_m * shortest_s
            if gyro is not None:
                per_momentum = -np.linalg.solve(scenario.spacecraft.inertia_kg_m2, wheel.axis)
                along = gyro.at(rows).in_body() @ per_momentum / np.linalg.norm(per_momentum)
                felt = along[1:-1] - 0.5 * (along[2:] + along[:-2])
                recoil = momenta * np.linalg.norm(per_momentum)
                is_plain = np.abs(recoil) > _SPIKE_SIGMAS * gyro.noise
                false |= is_plain & (felt * recoil < _LEAST_RECOIL * recoil**2)
            log.tally.drop(name, "a spike in its speed", log.places[rows[1:-1][false]])
            rows = rows[~np.pad(false, 1)]
        if len(rows):
            speeds[:, i] = np.interp(log.times_s, log.times_s[rows], logged[rows, i])
    return speeds


def _lone_jumps(speeds: Floats) -> Floats:
    """How far each inner reading lies beyond both its neighbours, where noise cannot explain it."""
    steps = np.diff(speeds)
    jumps = speeds[1:-1] - np.median([speeds[:-2], speeds[1:-1], speeds[2:]], axis=0)
    noise = MAD_TO_SIGMA * np.median(np.abs(steps))
    return np.where(np.abs(jumps) > _SPIKE_SIGMAS * noise, jumps, 0.0)
