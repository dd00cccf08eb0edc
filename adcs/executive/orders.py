"""Check telecommands and carry them out between cycles."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from adcs.errors import InputError
from adcs.executive.computer import Computer, window_of
from adcs.executive.journal import Notice
from adcs.executive.load import Load, Uploads, check_hardware, code_of
from adcs.executive.timekeeper import Timekeeper
from adcs.executive.worker import Worker
from adcs.flight.orders import ORDERS, Opcode, Refusal, obey
from adcs.flight.step import new_state
from adcs.link.orders import Interpreter
from adcs.link.telecommands import TIME, Telecommand, Verdict
from adcs.models.ephemeris import window_index
from adcs.models.window import WINDOW_S, Window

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
            case opcode if opcode in ORDERS:
                done = self._give_order(command)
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

    def _give_order(self, command: Telecommand) -> str:
        load, flight = self._computer.load, self._computer.state.flight
        config = load.parameters.config
        interpreter = Interpreter(config, load.sensor_names)
        refusal = obey(config, flight, interpreter.order(command))
        return interpreter.outcome(command, Refusal(refusal))

    def _set_time(self, argument: bytes) -> str:
        if self.timekeeper is None:
            raise InputError("over a link, the harness sets the time")
        if len(argument) != TIME.size:
            raise InputError(f"a time has {TIME.size} bytes, not {len(argument)}")
        if self._upload:
            raise InputError("an upload is being checked; set the time after it")
        return self.timekeeper.set_time(*TIME.unpack(argument))

    def _begin_upload(self, command: Telecommand, reply: Reply) -> None:
        if self._upload:
            raise InputError("another upload is being checked; send this one after it")
        uploads = self._computer.uploads.after(command)
        self._upload = command, reply, self._worker.submit(lambda: self._prepare(uploads))

    def _prepare(self, uploads: Uploads) -> _Prepared:
        computer = self._computer
        load, time_s = computer.loader(uploads), computer.time_s
        check_hardware(load, computer.load)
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
