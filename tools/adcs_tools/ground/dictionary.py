"""Every packet that a ground system meets, field by field, from the link's own layouts."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from adcs.config import Config, SensorKind
from adcs.errors import InputError
from adcs.estimation.layout import estimates
from adcs.events import Code, Reason
from adcs.executive.journal import Notice
from adcs.flight.narration import pointing_names
from adcs.flight.orders import Opcode
from adcs.flight.telemetry import SI_UNITS, new_telemetry
from adcs.link.messages import CommandsCodec, ReadingsCodec
from adcs.link.packets import Kind
from adcs.link.telecommands import AUTOMATIC
from adcs.signals import Commands, Readings
from adcs.state import Mode
from adcs.suspects import device_names, suspect_names
from adcs_tools.ground.plain import REASON_BYTES

_TLE_LINE_BYTES, _SETTINGS_BYTES = 69, 1024
_UNITS = {
    **{"_rad_s": "rad/s", "_n_m": "N m", "_a_m2": "A m^2", "_rad": "rad"},
    **{"_ms": "ms", "_s": "s", "_m": "m"},
}
_CALIBRATION_UNITS = {"rad_s": "rad/s", "t": "T", "t_per_a_m2": "T/(A m^2)", "a_m2": "A m^2"}
_READING_UNITS = {SensorKind.GYRO: "rad/s", SensorKind.MAGNETOMETER: "T"}
_FLAGS = {"false": 0, "true": 1}


class Field(NamedTuple):
    name: str
    kind: str  # as NumPy names kinds: u, i, f, or S for text
    bits: int
    unit: str = ""
    choices: Mapping[str, int] | None = None
    default: float | None = None


class Telemetry(NamedTuple):
    kind: Kind
    purpose: str
    fields: list[Field]
    has_tail: bool = False  # bytes follow, of no fixed number


class Command(NamedTuple):
    opcode: Opcode
    purpose: str
    parts: list[Field | bytes]


class Dictionary(NamedTuple):
    header: list[Field]
    telemetry: list[Telemetry]
    commands: list[Command]


def dictionary_of(config: Config, sensor_names: list[str]) -> Dictionary:
    telemetry = list(_telemetry(config, sensor_names))
    for each in telemetry:
        names = Counter(field.name for field in (*_HEADER, *each.fields))
        if (clash := names.most_common(1)[0])[1] > 1:
            raise InputError(f"two parameters would both be {clash[0]}: rename a sensor")
    return Dictionary(_HEADER, telemetry, list(_commands(config, sensor_names)))


def _field(name: str, kind: str, bits: int, choices: Mapping[str, int] | None = None) -> Field:
    unit = next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), "")
    return Field(name, kind, bits, unit, choices)


def _words(*enums: Iterable[IntEnum]) -> dict[str, int]:
    return {each.name.lower(): each.value for enum in enums for each in enum}


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: number for number, name in enumerate(names)}


_HEADER = [
    *(Field(name, "u", bits) for name, bits in [("VERSION", 3), ("TYPE", 1), ("SEC_HDR_FLG", 1)]),
    *(Field(name, "u", bits) for name, bits in [("PKT_APID", 11), ("SEQ_FLGS", 2)]),
    *(Field(name, "u", bits) for name, bits in [("SRC_SEQ_CTR", 14), ("PKT_LEN", 16)]),
    *(Field(name, "u", bits) for name, bits in [("signed", 8), ("session", 64), ("counter", 64)]),
]
_CYCLE = [
    *(_field("step", "u", 64), _field("cycle_flags", "u", 8)),
    *(_field("jitter_s", "f", 32), _field("cycle_time_s", "f", 32)),
    *(_field("overruns", "u", 32), _field("first_event", "u", 32)),
]


def _telemetry(config: Config, sensor_names: list[str]) -> Iterator[Telemetry]:
    stamp, crc = _field("unix_ms", "i", 64), _field("crc", "u", 32)
    accepted, rows = _field("accepted", "u", 8, _FLAGS), new_telemetry(config, 1)
    namer = _Namer(config, sensor_names)
    short, long = (
        [*_CYCLE, *namer.fields(CommandsCodec(config, Commands(), rows, is_long).dtype)]
        for is_long in (False, True)
    )
    samples = namer.fields(ReadingsCodec(config, Readings()).dtype)
    event = [
        *(_field("event_number", "u", 32), _field("event_time_s", "f", 64)),
        _field("event", "u", 8, _words(Code, Notice)),
        _field("event_subject", "u", 8),
        _field("event_reason", "u", 8, _words(Reason)),
    ]
    reply = [
        _field("reply_sequence_count", "u", 16),
        _field("reply_opcode", "u", 8),
        accepted,
        _field("reply_reason", "S", 8 * REASON_BYTES),
    ]
    yield Telemetry(Kind.TELEMETRY, "A step's commands, estimates and health", [stamp, *long, crc])
    yield Telemetry(Kind.SAMPLES, "That step's readings, as given", [stamp, *samples, crc])
    yield Telemetry(Kind.EVENT, "A decision of the flight code", [stamp, *event, crc])
    yield Telemetry(Kind.REPLY, "The bridge's answer to a telecommand", [stamp, *reply, crc])
    yield Telemetry(Kind.COMMANDS, "To a harness. Events and the CRC follow", short, True)
    yield Telemetry(Kind.LONG_COMMANDS, "The same, with FDIR's diagnosis", long, True)
    verdict = [_field("verdict_number", "u", 64), accepted]
    yield Telemetry(Kind.VERDICT, "On the link. The reason and the CRC follow", verdict, True)


class _Namer:
    """Names the fields of a packet after the rows of the spacecraft's tables."""

    def __init__(self, config: Config, sensor_names: list[str]) -> None:
        sensors = [name.replace("-", "_") for name in sensor_names]
        wheels = [f"wheel{i}" for i in range(config.wheel_count)]
        first, self._units = config.layout.first_reported, {}
        states = [f"cal_state{i}" for i in range(config.layout.reported)]
        for each in estimates(config, sensors):
            unit = SI_UNITS.get(each.unit, each.unit)
            states[each.state - first] = name = f"cal_{each._replace(unit=unit).name}"
            self._units[name] = _CALIBRATION_UNITS.get(unit, unit)
        for i, name in enumerate(sensors):
            self._units[f"{name}_value"] = _READING_UNITS.get(config.sensors[i].kind, "")
        self._rows = {
            "torques": [f"{name}_torque_n_m" for name in wheels],
            "dipoles": [f"torquer{i}_dipole_a_m2" for i in range(config.torquer_count)],
            "speeds": [f"{name}_speed_rad_s" for name in wheels],
            **{"sensors": sensors, "wheels": wheels, "friction": wheels, "states": states},
            "suspects": suspect_names(config, sensors),
        }
        self._choices = {"mode": _words(Mode), "target": _numbered(pointing_names(config))}

    def fields(self, packet: np.dtype[Any]) -> Iterator[Field]:
        for part in packet.names or ():
            row = packet[part].base
            for owner in self._rows[part] if packet[part].shape else [""]:
                for name in row.names or [""]:
                    yield from self._parts(part, owner, name, row[name] if name else row)

    def _parts(self, part: str, owner: str, name: str, dtype: np.dtype[Any]) -> Iterator[Field]:
        """A vector's parts end in x, y and z. A reading's are numbered, as kinds differ."""
        whole = "_".join(filter(None, [owner, "" if (part, name) == ("states", "value") else name]))
        field = _field(whole, dtype.base.kind, 8 * dtype.base.itemsize)
        if field.bits == 8:
            field = field._replace(choices=self._choices.get(whole, _FLAGS))
        field = field._replace(unit=self._units.get(whole, field.unit))
        if not dtype.shape:
            yield field
            return
        for axis in "0123" if name == "value" else "wxyz"[-math.prod(dtype.shape) :]:
            yield field._replace(name=f"{whole}_{axis}")


def _commands(config: Config, sensor_names: list[str]) -> Iterator[Command]:
    auto = {"auto": AUTOMATIC}
    mode = _field("mode", "u", 8, _words(Mode) | auto)
    target = _field("target", "u", 8, _numbered(pointing_names(config)) | auto)
    attitude = [Field(f"attitude_{each}", "f", 64, default=float(each == "w")) for each in "wxyz"]
    sensor = _field("sensor", "u", 8, _numbered(sensor_names))
    device = _field("device", "u", 8, _numbered(device_names(config, sensor_names)))
    first, second = (_field(f"line{i}", "S", 8 * _TLE_LINE_BYTES) for i in (1, 2))
    settings = _field("settings", "S", 8 * _SETTINGS_BYTES)
    yield Command(Opcode.SET_MODE, "Hold a mode, until auto", [mode])
    yield Command(Opcode.SET_TARGET, "Hold a target; inertial at an attitude", [target, *attitude])
    yield Command(Opcode.ENABLE_SENSOR, "Use a sensor again", [b"\0", sensor])
    yield Command(Opcode.DISABLE_SENSOR, "Stop using a sensor", [b"\0", sensor])
    yield Command(Opcode.UPLOAD_TLE, "Replace the orbit", [first, b"\n", second])
    yield Command(Opcode.UPLOAD_PARAMETERS, "One KEY=VALUE a line", [settings])
    yield Command(Opcode.SET_TIME, "UTC, in POSIX seconds", [_field("unix_s", "f", 64)])
    yield Command(Opcode.READMIT, "Put a device back in use", [b"\0", device])
