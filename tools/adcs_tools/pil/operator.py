"""Give a library a script's telecommands, and the wrong uploads among a scenario's faults."""

import dataclasses
import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from adcs.config import Target
from adcs.errors import InputError
from adcs.executive.journal import Notice, narrate
from adcs.executive.load import Uploads
from adcs.flight.orders import ORDERS, Opcode, Refusal
from adcs.link.messages import WireEvent
from adcs.link.orders import Interpreter
from adcs.link.telecommands import TIME, Telecommand
from adcs.models.navigator import new_orbit
from adcs.signals import Readings
from adcs.standalone.functions import Status
from adcs_tools.export.blocks import make_block
from adcs_tools.export.header import STATUS_NOTES
from adcs_tools.hil.loading import flight_load
from adcs_tools.hil.phrases import Timed
from adcs_tools.pil.program import Processor
from sim.scenario.schema import Scenario
from sim.wrong_uploads import believed_error, upload_times_s


class Operator:
    """Call it before each step. `verdicts` is as a run over the link has it."""

    def __init__(self, scenario: Scenario, processor: Processor, script: Sequence[Timed]) -> None:
        self.verdicts: list[dict[str, Any]] = []
        self._scenario, self._processor, self._uploads = scenario, processor, Uploads()
        self._script = deque(sorted(script, key=lambda timed: timed.time_s))
        self._wrong_s = deque(upload_times_s(scenario))
        self._errors = {"clock": 0.0, "orbit": 0.0}
        load = flight_load(scenario, self._uploads)
        self._orbit = load.ephemeris
        self._interpreter = Interpreter(load.parameters.config, load.sensor_names)

    def __call__(self, time_s: float, readings: Readings) -> list[dict[str, Any]]:
        events = []
        while self._wrong_s and self._wrong_s[0] <= time_s:
            self._wrong_s.popleft()
            self._mislead(time_s)
        while self._script and self._script[0].time_s <= time_s:
            events.append(self._send(self._script.popleft(), time_s))
        return events

    def _mislead(self, time_s: float) -> None:
        errors = {each: believed_error(self._scenario, each, time_s) for each in self._errors}
        if errors["clock"] != self._errors["clock"]:
            unix_s = self._orbit.start.timestamp() + time_s + errors["clock"]
            self._processor.set_time(time_s, unix_s)
        if errors["orbit"] != self._errors["orbit"]:
            elements = self._orbit.elements
            lead_deg = math.degrees(errors["orbit"] / elements.semi_major_axis_m)
            anomaly_deg = elements.mean_anomaly_deg + lead_deg
            elements = dataclasses.replace(elements, mean_anomaly_deg=anomaly_deg)
            self._processor.set_orbit(new_orbit(elements, self._orbit.start))
        self._errors = errors

    def _send(self, timed: Timed, time_s: float) -> dict[str, Any]:
        try:
            accepted, reason = True, self._obey(timed.command, time_s)
        except InputError as error:
            accepted, reason = False, str(error)
        entry = {"t_s": timed.time_s, "telecommand": timed.phrase}
        self.verdicts.append(entry | {"accepted": accepted, "reason": reason})
        notice = Notice.TELECOMMAND_OBEYED if accepted else Notice.TELECOMMAND_REFUSED
        return narrate(WireEvent(time_s, notice, timed.command.opcode, 0), ())

    def _obey(self, command: Telecommand, time_s: float) -> str:
        processor = self._processor
        if command.opcode in ORDERS:
            return self._give_order(command)
        if command.opcode == Opcode.SET_TIME:
            _check(processor.set_time(time_s, *TIME.unpack(command.argument)))
            return "the time is set"
        uploads = self._uploads.after(command)
        if command.opcode == Opcode.UPLOAD_TLE:
            orbit = flight_load(self._scenario, uploads).ephemeris
            _check(processor.set_orbit(new_orbit(orbit.elements, orbit.start)))
            self._orbit = orbit
        else:
            _check(
                processor.upload(make_block(processor.manifest, self._scenario, uploads.settings))
            )
        self._uploads = uploads
        return "the upload is in use"

    def _give_order(self, command: Telecommand) -> str:
        """The library's status is coarser than its refusal, but the order tells the rest."""
        order = self._interpreter.order(command)
        status, refusal = self._processor.telecommand(order), Refusal.NO_SUCH_CHOICE
        if status == Status.OK:
            refusal = Refusal.NONE
        elif status == Status.REFUSED:
            is_mode = order.opcode == Opcode.SET_MODE
            refusal = Refusal.NO_TORQUERS if is_mode else Refusal.LAST_SENSOR
        elif order.opcode == Opcode.SET_TARGET and order.subject == Target.INERTIAL:
            refusal = Refusal.NOT_A_ROTATION
        return self._interpreter.outcome(command, refusal)


def _check(status: Status) -> None:
    if status != Status.OK:
        raise InputError(f"ADCS_{status.name}: {STATUS_NOTES[status.name]}")
