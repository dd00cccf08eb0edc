"""What the packets of a run hold. Everything is big-endian, with no padding."""

import struct
from collections.abc import Sequence
from enum import IntEnum, IntFlag
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from adcs.config import Config
from adcs.estimation.ekf import Guess
from adcs.flight.telemetry import Telemetry
from adcs.link.packets import CorruptError, Kind
from adcs.maths.vector import Vec3
from adcs.signals import Commands, Readings

EVENTS_A_PACKET = 16


def unpack(layout: struct.Struct, payload: bytes) -> tuple[Any, ...]:
    if len(payload) != layout.size:
        raise CorruptError
    return layout.unpack(payload)


class Digests(NamedTuple):
    """Eight bytes for each thing that both ends must hold alike."""

    spacecraft_and_tuning: bytes
    control_law: bytes
    fault_detection: bytes
    orbit: bytes


_START = struct.Struct(">QQId4dd3dd8s8s8s8s")


class Start(NamedTuple):
    """Begin a run, or rejoin the one with this number."""

    run: int
    step: int
    events_heard: int
    wall_period_s: float  # zero for lockstep
    guess: Guess  # for a cold start
    digests: Digests

    def encode(self) -> bytes:
        attitude, attitude_sigma, rate, rate_sigma = self.guess
        return _START.pack(*self[:4], *attitude, attitude_sigma, *rate, rate_sigma, *self.digests)

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        run, step, heard, period_s, *rest = unpack(_START, payload)
        w, x, y, z, attitude_sigma, rate_x, rate_y, rate_z, rate_sigma, *digests = rest
        guess = Guess((w, x, y, z), attitude_sigma, Vec3(rate_x, rate_y, rate_z), rate_sigma)
        return cls(run, step, heard, period_s, guess, Digests(*digests))


class Outcome(IntEnum):
    REFUSED = 0
    COLD_START = 1
    RESUMED = 2  # from a checkpoint
    CONTINUED = 3  # the process never stopped


_STARTED = struct.Struct(">BQ")


class Started(NamedTuple):
    outcome: Outcome
    next_step: int  # the first that its state has not seen
    reason: str = ""

    def encode(self) -> bytes:
        return _STARTED.pack(self.outcome, self.next_step) + self.reason.encode()

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        outcome, next_step = unpack(_STARTED, payload[: _STARTED.size])
        if outcome > max(Outcome):
            raise CorruptError
        return cls(Outcome(outcome), next_step, payload[_STARTED.size :].decode(errors="replace"))


READINGS_HEAD = struct.Struct(">QIB")  # step, events heard, and the age of the commands in force
HOLD_STEPS = 3
"""Commands older than this are not held: the actuators go to zero, as their own timeouts would."""


class ReadingsCodec:
    """Moves one `Readings` record to and from the wire."""

    def __init__(self, config: Config, readings: Readings) -> None:
        self._sensors = readings.sensors.array[: config.sensor_count]
        self._speeds = readings.wheel_speeds_rad_s[: config.wheel_count]
        sensor = [("value", ">f8", 4), ("valid", "u1"), ("label", "u1")]
        self._wire = np.zeros(
            (), [("sensors", sensor, (config.sensor_count,)), ("speeds", ">f8", self._speeds.shape)]
        )
        self.dtype = self._wire.dtype

    def encode(self) -> bytes:
        self._wire["sensors"], self._wire["speeds"] = self._sensors, self._speeds
        return self._wire.tobytes()

    def check(self, body: bytes) -> None:
        if len(body) != self._wire.itemsize:
            raise CorruptError

    def decode(self, body: bytes) -> None:
        wire = np.frombuffer(body, self._wire.dtype)[0]
        self._sensors[:], self._speeds[:] = wire["sensors"], wire["speeds"]


class WireEvent(NamedTuple):
    """`code` is an `events.Code`, or from 128 up one of the executive's notices."""

    time_s: float
    code: int
    subject: int
    reason: int


class Flags(IntFlag):
    HAD_READINGS = 1
    SHUTTING_DOWN = 2


class Cycle(NamedTuple):
    """The head of a COMMANDS packet."""

    step: int
    flags: int
    jitter_s: float
    cycle_time_s: float
    overruns: int
    first_event: int  # the number of the first event in this packet


_CYCLE = struct.Struct(">QBffII")
_EVENT = struct.Struct(">dBBB")
_FLIGHT_ROW: list[Any] = [
    ("mode", "u1"),
    ("target", "u1"),
    ("attitude", ">f8", 4),
    ("attitude_sigma_rad", ">f8", 3),
    ("rate_rad_s", ">f8", 3),
    ("disturbance_n_m", ">f8", 3),
    ("reference", ">f8", 4),
    ("torque_n_m", ">f8", 3),
    ("dipole_a_m2", ">f8", 3),
]
_SENSOR_ROW: list[Any] = [
    ("residual", ">f8", 3),
    ("residual_variance", ">f8"),
    ("test_ratio", ">f8"),
    ("flagged", "u1"),
    ("isolated", "u1"),
    ("fused", "u1"),
]
_WHEEL_ROW: list[Any] = [("command_n_m", ">f8"), ("failed", "u1")]
_STATE_ROW: list[Any] = [("value", ">f4"), ("variance", ">f4")]
_ORBIT_ROW: list[Any] = [("orbit_age_s", ">f8"), ("along_track_m", ">f8")]
_FRICTION_ROW: list[Any] = [("friction_n_m", ">f8")]
_SUSPECT_ROW: list[Any] = [("log_odds", ">f4"), ("fault", ">f4")]


class CommandsCodec:
    """Moves commands and a row of telemetry to and from the wire. Readings are not sent back."""

    def __init__(
        self, config: Config, commands: Commands, telemetry: Telemetry, is_long: bool = False
    ) -> None:
        self.kind = Kind.LONG_COMMANDS if is_long else Kind.COMMANDS
        self.asked_by = Kind.LONG_READINGS if is_long else Kind.READINGS
        parts: dict[str, tuple[NDArray[Any], list[Any]]] = {
            "flight": (telemetry.flight.array, _FLIGHT_ROW),
            "sensors": (telemetry.sensors.array, _SENSOR_ROW),
            "wheels": (telemetry.wheels.array, _WHEEL_ROW),
            "states": (telemetry.states.array, _STATE_ROW),
        }
        if is_long:
            parts["orbit"] = telemetry.flight.array, _ORBIT_ROW
            parts["friction"] = telemetry.wheels.array, _FRICTION_ROW
            parts["suspects"] = telemetry.suspects.array, _SUSPECT_ROW
        self._wire = np.zeros(
            (),
            [
                ("torques", ">f8", (config.wheel_count,)),
                ("dipoles", ">f8", (config.torquer_count,)),
                *((name, row, table.shape[1:]) for name, (table, row) in parts.items()),
            ],
        )
        self.dtype = self._wire.dtype
        self._bytes = self._wire.reshape(1).view(np.uint8).data
        self._commands = [
            (self._wire["torques"], commands.wheel_torques_n_m[: config.wheel_count]),
            (self._wire["dipoles"], commands.dipoles_a_m2[: config.torquer_count]),
        ]
        self._tables: list[tuple[NDArray[Any], NDArray[Any]]] = [
            (self._wire[name], table[[field[0] for field in row]])
            for name, (table, row) in parts.items()
        ]

    def encode(self, cycle: Cycle, events: Sequence[WireEvent]) -> bytes:
        """The telemetry is taken from its first row."""
        for wire, values in self._commands:
            wire[...] = values
        for wire, table in self._tables:
            wire[...] = table[0]
        return b"".join([_CYCLE.pack(*cycle), self._bytes, *(_EVENT.pack(*e) for e in events)])

    def decode(self, payload: bytes) -> tuple[Cycle, list[WireEvent]]:
        """Hold the rest of the packet for `take_commands` and `take_telemetry`."""
        end = _CYCLE.size + len(self._bytes)
        if len(payload) < end or (len(payload) - end) % _EVENT.size:
            raise CorruptError
        self._bytes[:] = payload[_CYCLE.size : end]
        events = [WireEvent(*fields) for fields in _EVENT.iter_unpack(payload[end:])]
        return Cycle(*_CYCLE.unpack_from(payload)), events

    def take_commands(self) -> None:
        for wire, values in self._commands:
            values[...] = wire

    def take_telemetry(self, row: int) -> None:
        for wire, table in self._tables:
            table[row] = wire
