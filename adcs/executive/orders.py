"""Check telecommands and carry them out between cycles."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from adcs.config import Target
from adcs.errors import InputError
from adcs.executive.computer import Computer, window_of
from adcs.executive.journal import Notice
from adcs.executive.load import Load, Uploads, code_of
from adcs.executive.timekeeper import Timekeeper
from adcs.executive.worker import Worker
from adcs.flight.narration import pointing_names
from adcs.flight.step import new_state
from adcs.link.telecommands import AUTOMATIC, TARGET, TIME, Opcode, Telecommand, Verdict
from adcs.models.ephemeris import window_index
from adcs.models.window import WINDOW_S, Window
from adcs.state import Mode
from adcs.suspects import device_names

_REMEMBERED_VERDICTS = 64

Reply = Callable[[Verdict], None]


class _Prepared(NamedTuple):
    load: Load
    uploads: Uploads
    window_index: int
    window: Window
    supervisor: Any  # a new memory for it


class Orders:
    """An upload is validated in the background, and takes effect whole or not at all."""

    def __init__(self, computer: Computer) -> None:
        self._computer = computer
        self.timekeeper: Timekeeper | None = None  # on drivers
        self._worker = Worker("uploads")
        self._verdicts: dict[int, Verdict] = {}
        self._upload: tuple[Telecommand, Reply, Future[_Prepared]] | None = None

    def receive(self, command: Telecommand, reply: Reply) -> None:
        if command.number in self._verdicts:
            reply(self._verdicts[command.number])
        elif not (self._upload and self._upload[0].number == command.number):
            try:
                self._obey(command, reply)
            except InputError as error:
                self._conclude(command, reply, False, str(error))

    def finish_upload(self) -> None:
        if not (self._upload and self._upload[2].done()):
            return
        (command, reply, prepared), self._upload = self._upload, None
        if error := prepared.exception():
            self._conclude(command, reply, False, str(error))
        else:
            self._computer.adopt(*prepared.result())
            self._conclude(command, reply, True, "the upload is in use")

    def drop_upload(self) -> None:
        self._upload = None

    def _obey(self, command: Telecommand, reply: Reply) -> None:
        match command.opcode:
            case Opcode.SET_MODE:
                done = self._set_mode(command.argument)
            case Opcode.SET_TARGET:
                done = self._set_target(command.argument)
            case Opcode.ENABLE_SENSOR | Opcode.DISABLE_SENSOR:
                done = self._switch_sensor(_text(command), command.opcode == Opcode.DISABLE_SENSOR)
            case Opcode.READMIT:
                done = self._readmit(_text(command))
            case Opcode.SET_TIME:
                done = self._set_time(command.argument)
            case Opcode.UPLOAD_TLE | Opcode.UPLOAD_PARAMETERS:
                self._begin_upload(command, reply)
                return
            case _:
                raise InputError(f"there is no telecommand {command.opcode}")
        self._conclude(command, reply, True, done)

    def _conclude(self, command: Telecommand, reply: Reply, accepted: bool, reason: str) -> None:
        computer = self._computer
        notice = Notice.TELECOMMAND_OBEYED if accepted else Notice.TELECOMMAND_REFUSED
        computer.journal.note(computer.time_s, notice, reason, command.opcode)
        if accepted:
            computer.save_soon()
        self._verdicts[command.number] = verdict = Verdict(command.number, accepted, reason)
        if len(self._verdicts) > _REMEMBERED_VERDICTS:
            del self._verdicts[next(iter(self._verdicts))]
        reply(verdict)

    def _set_mode(self, argument: bytes) -> str:
        orders = self._computer.state.flight.orders
        if len(argument) != 1 or argument[0] not in (*Mode, AUTOMATIC):
            raise InputError("there is no such mode")
        if argument[0] == AUTOMATIC:
            orders.hold_mode = False
            return "the mode is chosen on board"
        mode = Mode(argument[0])
        if mode == Mode.DETUMBLE and not self._computer.load.parameters.config.torquer_count:
            raise InputError("detumbling needs torquers, and this spacecraft has none")
        orders.hold_mode, orders.mode = True, mode
        return f"holding {mode.name.lower()} mode"

    def _set_target(self, argument: bytes) -> str:
        orders = self._computer.state.flight.orders
        names = pointing_names(self._computer.load.parameters.config)
        name = argument[TARGET.size :].decode(errors="replace")
        if name in names:
            argument = bytes([names.index(name)]) + argument[1 : TARGET.size]
        if len(argument) != TARGET.size or argument[0] not in (*range(len(names)), AUTOMATIC):
            raise InputError(f"there is no such target; there are {', '.join(names)}")
        number, w, x, y, z = TARGET.unpack(argument)
        if number == AUTOMATIC:
            orders.hold_target = False
            return "following the mission's targets"
        if number == Target.INERTIAL:
            size = math.hypot(w, x, y, z)
            if not abs(size - 1.0) < 0.01:
                raise InputError(f"the quaternion's length is {size:g}; it must be 1")
            orders.inertial_attitude = (w / size, x / size, y / size, z / size)
        orders.hold_target, orders.target = True, number
        return f"holding the {names[number]} target"

    def _set_time(self, argument: bytes) -> str:
        if self.timekeeper is None:
            raise InputError("over a link, the harness sets the time")
        if len(argument) != TIME.size:
            raise InputError(f"a time has {TIME.size} bytes, not {len(argument)}")
        if self._upload:
            raise InputError("an upload is being checked; set the time after it")
        return self.timekeeper.set_time(*TIME.unpack(argument))

    def _switch_sensor(self, name: str, disabled: bool) -> str:
        names, sensors = self._computer.load.sensor_names, self._computer.state.flight.sensors
        if name not in names:
            raise InputError(f"there is no sensor {name[:40]!r}; there are {', '.join(names)}")
        others = [sensors[i] for i, other in enumerate(names) if other != name]
        if disabled and all(sensor.disabled for sensor in others):
            raise InputError(f"{name} is the last sensor in use; enable another first")
        sensors[names.index(name)].disabled = disabled
        self._computer.state.flight.diagnoses[names.index(name)].readmit = not disabled
        return f"{name} is {'disabled' if disabled else 'enabled'}"

    def _readmit(self, name: str) -> str:
        load = self._computer.load
        names = device_names(load.parameters.config, load.sensor_names)
        if name not in names:
            raise InputError(f"there is no device {name[:40]!r}; there are {', '.join(names)}")
        if name in load.sensor_names:
            return self._switch_sensor(name, disabled=False)
        self._computer.state.flight.diagnoses[names.index(name)].readmit = True
        return f"{name} is in use from the next step"

    def _begin_upload(self, command: Telecommand, reply: Reply) -> None:
        if self._upload:
            raise InputError("another upload is being checked; send this one after it")
        uploads, text = self._computer.uploads, _text(command)
        if command.opcode == Opcode.UPLOAD_TLE:
            uploads = uploads._replace(tle=text)
        else:
            lines = [*uploads.settings, *filter(str.strip, text.splitlines())]
            newest = {line.partition("=")[0].strip(): line for line in lines}
            uploads = uploads._replace(settings=tuple(newest.values()))
        self._upload = command, reply, self._worker.submit(lambda: self._prepare(uploads))

    def _prepare(self, uploads: Uploads) -> _Prepared:
        computer = self._computer
        load, time_s = computer.loader(uploads), computer.time_s
        if _hardware(load) != _hardware(computer.load):
            raise InputError(
                "the rate, the epoch and the sets of devices and pointings cannot change"
            )
        state = new_state(load.parameters)
        if code_of(load.parameters, state) != computer.code:
            raise InputError("this needs other compiled code or memory; restart with it instead")
        if (
            load.parameters.config.layout.reported
            != computer.load.parameters.config.layout.reported
        ):
            raise InputError("this changes which states are telemetered; restart with it instead")
        if uploads.settings != computer.uploads.settings and (
            load.digests() == computer.loader(computer.uploads).digests()
        ):
            raise InputError("this changes nothing that the flight code holds")
        load.ephemeris.check(time_s + WINDOW_S)
        index = window_index(time_s)
        return _Prepared(load, uploads, index, window_of(load.ephemeris, index), state.supervisor)


def _hardware(load: Load) -> object:
    config = load.parameters.config
    kinds = config.sensors.array["kind"].tolist()
    counts = config.wheel_count, config.torquer_count
    return (
        load.sensor_names,
        pointing_names(config),
        kinds,
        counts,
        config.period_s,
        load.ephemeris.start,
    )


def _text(command: Telecommand) -> str:
    try:
        return command.argument.decode()
    except UnicodeDecodeError:
        raise InputError("the argument is not UTF-8 text") from None
