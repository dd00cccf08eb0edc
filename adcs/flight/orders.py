"""The telecommands that change the flight state. The executive and the library both obey here."""

import math
from enum import IntEnum, auto

from adcs.compiled import Record, kernel
from adcs.config import Config, Target
from adcs.maths.quaternion import Quat, inner, normalise
from adcs.state import FlightState, Mode
from adcs.suspects import Suspect, suspect_number

AUTOMATIC = -1
"""As a mode or a target: leave the choice to the flight step again."""


class Opcode(IntEnum):
    """Every telecommand. The numbers go over the link."""

    SET_MODE = 1
    SET_TARGET = 2
    ENABLE_SENSOR = 3
    DISABLE_SENSOR = 4
    UPLOAD_TLE = 5
    UPLOAD_PARAMETERS = 6
    SET_TIME = 7
    READMIT = 8


DEVICE_ORDERS = (Opcode.ENABLE_SENSOR, Opcode.DISABLE_SENSOR, Opcode.READMIT)
ORDERS = (Opcode.SET_MODE, Opcode.SET_TARGET, *DEVICE_ORDERS)
"""Those that `obey` takes. The rest change what the step is given, so each computer has its own."""


class Order(Record):
    """A telecommand. It stands until another replaces it."""

    opcode: Opcode
    subject: int
    attitude: Quat


class Refusal(IntEnum):
    NONE = 0
    NO_SUCH_CHOICE = auto()
    NOT_A_ROTATION = auto()
    NO_TORQUERS = auto()
    LAST_SENSOR = auto()


@kernel
def obey(config: Config, flight: FlightState, order: Order) -> Refusal:
    """Carry out an order from the next step. One that is refused changes nothing."""
    if order.opcode == Opcode.SET_MODE:
        return _set_mode(config, flight, order.subject)
    if order.opcode == Opcode.SET_TARGET:
        return _set_target(config, flight, order.subject, order.attitude)
    if order.opcode == Opcode.READMIT:
        return _readmit(config, flight, order.subject)
    disabled = order.opcode == Opcode.DISABLE_SENSOR
    if disabled or order.opcode == Opcode.ENABLE_SENSOR:
        return _switch_sensor(config, flight, order.subject, disabled)
    return Refusal.NO_SUCH_CHOICE


@kernel
def _set_mode(config: Config, flight: FlightState, mode: int) -> Refusal:
    if not AUTOMATIC <= mode <= Mode.SAFE.value:
        return Refusal.NO_SUCH_CHOICE
    if mode == Mode.DETUMBLE and config.torquer_count == 0:
        return Refusal.NO_TORQUERS
    flight.orders.hold_mode = mode != AUTOMATIC
    if mode != AUTOMATIC:
        flight.orders.mode = mode  # type: ignore[assignment]
    return Refusal.NONE


@kernel
def _set_target(config: Config, flight: FlightState, target: int, attitude: Quat) -> Refusal:
    if target == AUTOMATIC:
        flight.orders.hold_target = False
        return Refusal.NONE
    pointings = config.mission.pointings
    if not (0 <= target < len(pointings) and pointings[target].name[0]):
        return Refusal.NO_SUCH_CHOICE
    if target == Target.INERTIAL:
        if not abs(math.sqrt(inner(attitude, attitude)) - 1.0) < 0.01:
            return Refusal.NOT_A_ROTATION
        flight.orders.inertial_attitude = normalise(attitude)
    flight.orders.hold_target, flight.orders.target = True, target
    return Refusal.NONE


@kernel
def _switch_sensor(config: Config, flight: FlightState, sensor: int, disabled: bool) -> Refusal:
    if not 0 <= sensor < config.sensor_count:
        return Refusal.NO_SUCH_CHOICE
    another = False
    for i in range(config.sensor_count):
        another |= i != sensor and not flight.sensors[i].disabled
    if disabled and not another:
        return Refusal.LAST_SENSOR
    flight.sensors[sensor].disabled, flight.diagnoses[sensor].readmit = disabled, not disabled
    return Refusal.NONE


@kernel
def _readmit(config: Config, flight: FlightState, device: int) -> Refusal:
    if not 0 <= device < suspect_number(config, Suspect.OUTSIDE.value, 0):
        return Refusal.NO_SUCH_CHOICE
    if device < config.sensor_count:
        return _switch_sensor(config, flight, device, False)
    flight.diagnoses[device].readmit = True
    return Refusal.NONE
