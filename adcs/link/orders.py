"""From a telecommand on the wire to the flight step's order, and from its outcome to words."""

import math
from collections.abc import Sequence

from adcs.config import Config
from adcs.errors import InputError
from adcs.flight import orders
from adcs.flight.narration import pointing_names
from adcs.flight.orders import Opcode, Order, Refusal
from adcs.link.telecommands import AUTOMATIC, DEVICE, TARGET, Telecommand
from adcs.state import Mode
from adcs.suspects import device_names

_NO_SUCH = -2


class Interpreter:
    """It finds numbers for names, and judges nothing: `adcs.flight.orders.obey` does that."""

    def __init__(self, config: Config, sensor_names: Sequence[str]) -> None:
        self._sensors, self._targets = list(sensor_names), pointing_names(config)
        self._devices = device_names(config, sensor_names)

    def order(self, command: Telecommand) -> Order:
        order, argument = Order(opcode=command.opcode, subject=_NO_SUCH), command.argument
        if command.opcode == Opcode.SET_MODE:
            if len(argument) == 1:
                order.subject = _choice(argument[0])
        elif command.opcode == Opcode.SET_TARGET:
            if len(argument) >= TARGET.size:
                number, w, x, y, z = TARGET.unpack_from(argument)
                name = argument[TARGET.size :].decode(errors="replace")
                order.subject = _number(self._targets, name) if name else _choice(number)
                order.attitude = w, x, y, z
        elif len(argument) == DEVICE.size and argument[0] == 0:
            order.subject = DEVICE.unpack(argument)[0]
        else:
            order.subject = _number(self._devices, command.text())
        return order

    def outcome(self, command: Telecommand, refusal: Refusal) -> str:
        """What an order did. A refusal is raised as an InputError."""
        order = self.order(command)
        subject = order.subject
        match refusal:
            case Refusal.NO_SUCH_CHOICE:
                raise InputError(self._choices(command))
            case Refusal.NOT_A_ROTATION:
                size = math.hypot(*order.attitude)
                raise InputError(f"the quaternion's length is {size:g}; it must be 1")
            case Refusal.NO_TORQUERS:
                raise InputError("detumbling needs torquers, and this spacecraft has none")
            case Refusal.LAST_SENSOR:
                name = self._sensors[subject]
                raise InputError(f"{name} is the last sensor in use; enable another first")
        match order.opcode:
            case Opcode.SET_MODE if subject == orders.AUTOMATIC:
                return "the mode is chosen on board"
            case Opcode.SET_MODE:
                return f"holding {Mode(subject).name.lower()} mode"
            case Opcode.SET_TARGET if subject == orders.AUTOMATIC:
                return "following the mission's targets"
            case Opcode.SET_TARGET:
                return f"holding the {self._targets[subject]} target"
            case Opcode.DISABLE_SENSOR:
                return f"{self._sensors[subject]} is disabled"
        if subject < len(self._sensors):
            return f"{self._sensors[subject]} is enabled"
        return f"{self._devices[subject]} is in use from the next step"

    def _choices(self, command: Telecommand) -> str:
        if command.opcode == Opcode.SET_MODE:
            return "there is no such mode"
        if command.opcode == Opcode.SET_TARGET:
            return f"there is no such target; there are {', '.join(self._targets)}"
        number = self.order(command).subject
        name = number if command.argument[:1] == b"\0" and number >= 0 else command.text()[:40]
        if command.opcode == Opcode.READMIT:
            return f"there is no device {name!r}; there are {', '.join(self._devices)}"
        return f"there is no sensor {name!r}; there are {', '.join(self._sensors)}"


def _choice(byte: int) -> int:
    return orders.AUTOMATIC if byte == AUTOMATIC else byte


def _number(names: list[str], name: str) -> int:
    return names.index(name) if name in names else _NO_SUCH
