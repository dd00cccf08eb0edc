"""What a library must not lose to an upset or a new build: time, calibration, health and orders.

Every checkpoint begins with these records, and later builds read them there. So their layout is
the same for every spacecraft, and may change only with `FORMAT`.
"""

import math
from typing import Annotated

import numpy as np

from adcs.compiled import Record, Table, kernel
from adcs.config import MAX_POINTINGS, MAX_SENSORS, MAX_STATES, MAX_TORQUERS, MAX_WHEELS, Config
from adcs.estimation.ekf import (
    ATTITUDE,
    RATE,
    SETTLED,
    UNKNOWN_ATTITUDE_RAD,
    Guess,
    decouple_one,
    restart,
    total_sigma,
    variance_at,
)
from adcs.maths.quaternion import Quat
from adcs.maths.vector import Vec3
from adcs.maths.wirings import WIRINGS
from adcs.state import FlightState, Mode

FORMAT = int.from_bytes(b"adcs-e01", "little")

# The estimate comes without its correlations, so it is trusted no more than this.
LEAST_SIGMA_RAD, LEAST_SIGMA_RAD_S = math.radians(2.0), math.radians(0.02)
_DEVICES, _ESTIMATES = 48, 144


class Keys(Record):
    """Digests of names and mountings. What was learned under one key is wrong under another."""

    hardware: np.uint32  # the sets of devices
    layout: np.uint32  # of the filter
    states: Annotated[Table[np.uint32], MAX_STATES]  # 0 for one that is no calibration
    devices: Annotated[Table[np.uint32], MAX_SENSORS + MAX_WHEELS + MAX_TORQUERS]
    pointings: Annotated[Table[np.uint32], MAX_POINTINGS]


class KeptEstimate(Record):
    key: np.uint32
    value: np.float32
    variance: np.float32


class KeptDevice(Record):
    key: np.uint32
    wiring: np.uint8  # a sensor's; or 1 for an actuator that is reversed
    failed: bool  # or isolated
    disabled: bool
    blind: bool


class Standing(Record):
    """What the flight step itself holds of the essentials."""

    hardware: np.uint32
    target: np.uint32  # the key of the one that is held, or 0
    hold_mode: bool
    flown: bool
    held_mode: Mode
    mode: Mode
    inertial_attitude: Quat
    time_s: float
    attitude: Quat
    attitude_sigma_rad: float
    rate_rad_s: Vec3
    rate_sigma_rad_s: float
    devices: Annotated[Table[KeptDevice], _DEVICES]  # sensors, then wheels, then torquers
    estimates: Annotated[Table[KeptEstimate], _ESTIMATES]


@kernel
def note_standing(kept: Standing, keys: Keys, config: Config, flight: FlightState) -> None:
    ekf, orders = flight.filter, flight.orders
    kept.hardware, kept.flown, kept.time_s = keys.hardware, flight.steps > 0, flight.time_s
    kept.mode, kept.hold_mode, kept.held_mode = flight.modes.mode, orders.hold_mode, orders.mode
    kept.target = keys.pointings[orders.target] if orders.hold_target else np.uint32(0)
    kept.inertial_attitude = orders.inertial_attitude
    kept.attitude, kept.attitude_sigma_rad = ekf.attitude, UNKNOWN_ATTITUDE_RAD
    if ekf.aligned and ekf.unsettled <= SETTLED:
        kept.attitude_sigma_rad = total_sigma(ekf, ATTITUDE)
    kept.rate_rad_s, kept.rate_sigma_rad_s = ekf.rate_rad_s, total_sigma(ekf, RATE)
    _note_devices(kept, keys, config, flight)
    row = 0
    for state in range(config.layout.count):
        if keys.states[state]:
            estimate = kept.estimates[row]
            estimate.key, estimate.value = keys.states[state], np.float32(ekf.values[state])
            estimate.variance = np.float32(variance_at(ekf, state))
            row += 1
    for spare in range(row, _ESTIMATES):
        kept.estimates[spare].key = np.uint32(0)


@kernel
def _note_devices(kept: Standing, keys: Keys, config: Config, flight: FlightState) -> None:
    wheels, torquers = config.sensor_count, config.sensor_count + config.wheel_count
    for i in range(torquers + config.torquer_count):
        device = kept.devices[i]
        device.key = keys.devices[i]
        if i < wheels:
            sensor = flight.sensors[i]
            device.wiring, device.failed = np.uint8(sensor.wiring), sensor.isolated
            device.disabled = sensor.disabled
        elif i < torquers:
            wheel = flight.wheels[i - wheels]
            device.wiring, device.failed = np.uint8(wheel.reversed), wheel.failed
            device.blind = wheel.blind
        else:
            torquer = flight.torquers[i - torquers]
            device.wiring, device.failed = np.uint8(torquer.reversed), torquer.failed


@kernel
def resume_standing(kept: Standing, keys: Keys, config: Config, flight: FlightState) -> None:
    """Make a new state go on from where the old one was."""
    ekf, orders = flight.filter, flight.orders
    attitude_sigma_rad = min(max(kept.attitude_sigma_rad, LEAST_SIGMA_RAD), UNKNOWN_ATTITUDE_RAD)
    rate_sigma_rad_s = max(kept.rate_sigma_rad_s, LEAST_SIGMA_RAD_S)
    guess = Guess(kept.attitude, attitude_sigma_rad, kept.rate_rad_s, rate_sigma_rad_s)
    restart(config, ekf, guess, False)
    if kept.flown:
        flight.steps, flight.modes.mode = 1, kept.mode
        flight.time_s = flight.modes.entered_s = kept.time_s
        flight.elements_s = -math.inf  # as with new elements, whose age sets the lead's σ
    orders.hold_mode, orders.mode = kept.hold_mode, kept.held_mode
    orders.inertial_attitude = kept.inertial_attitude
    for target in range(len(keys.pointings)):
        if kept.target and kept.target == keys.pointings[target]:
            orders.hold_target, orders.target = True, target
    _resume_devices(kept, keys, config, flight)
    for state in range(config.layout.count):
        for row in range(_ESTIMATES):
            estimate = kept.estimates[row]
            is_own = estimate.key != 0 and estimate.key == keys.states[state]
            if is_own and 0.0 <= estimate.variance < math.inf:
                ekf.values[state] = estimate.value
                decouple_one(ekf, state, math.sqrt(float(estimate.variance)))


@kernel
def _resume_devices(kept: Standing, keys: Keys, config: Config, flight: FlightState) -> None:
    """Parameters that turn a device right round take the place of the correction on board."""
    wheels, torquers = config.sensor_count, config.sensor_count + config.wheel_count
    for i in range(torquers + config.torquer_count):
        device = kept.devices[i]
        wiring = int(device.wiring) if device.key == keys.devices[i] else 0
        if i < wheels:
            sensor = flight.sensors[i]
            sensor.isolated, sensor.disabled = device.failed, device.disabled
            sensor.wiring = wiring % WIRINGS
        elif i < torquers:
            wheel = flight.wheels[i - wheels]
            wheel.failed, wheel.blind, wheel.reversed = device.failed, device.blind, wiring > 0
            wheel.erratic = device.failed and not device.blind
        else:
            torquer = flight.torquers[i - torquers]
            torquer.failed, torquer.reversed = device.failed, wiring > 0
