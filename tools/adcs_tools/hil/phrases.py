"""Telecommands as people type them."""

import math
import secrets
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from adcs.config import Target
from adcs.errors import InputError
from adcs.flight.orders import Opcode
from adcs.link.packets import MAX_PAYLOAD_BYTES
from adcs.link.telecommands import AUTOMATIC, TARGET, TIME, Telecommand
from adcs.state import Mode
from sim.readers.text import excerpt, read_text
from sim.readers.times import parse_time
from sim.scenario.schema import Scenario

_MODES = {mode.name.lower(): int(mode) for mode in Mode} | {"auto": AUTOMATIC}
_TARGETS = {"sun": int(Target.SUN), "nadir": int(Target.NADIR), "auto": AUTOMATIC}
FORMS = (
    f"mode {'|'.join(_MODES)}; target {'|'.join(_TARGETS)}|POINTING; target inertial W X Y Z; "
    "enable SENSOR; disable SENSOR; readmit DEVICE; tle FILE; set KEY=VALUE...; time now|UTC"
)


class Timed(NamedTuple):
    time_s: float
    phrase: str
    command: Telecommand


def parse_telecommand(words: Sequence[str]) -> Telecommand:
    match words:
        case ["mode", mode] if mode in _MODES:
            opcode, argument = Opcode.SET_MODE, bytes([_MODES[mode]])
        case ["target", target] if target in _TARGETS:
            opcode, argument = Opcode.SET_TARGET, TARGET.pack(_TARGETS[target], 1, 0, 0, 0)
        case ["target", "inertial", *numbers] if len(numbers) == 4:
            opcode, argument = (
                Opcode.SET_TARGET,
                TARGET.pack(Target.INERTIAL, *map(_number, numbers)),
            )
        case ["target", name] if name != "inertial":
            opcode, argument = Opcode.SET_TARGET, TARGET.pack(AUTOMATIC, 1, 0, 0, 0) + name.encode()
        case ["enable", sensor]:
            opcode, argument = Opcode.ENABLE_SENSOR, sensor.encode()
        case ["disable", sensor]:
            opcode, argument = Opcode.DISABLE_SENSOR, sensor.encode()
        case ["readmit", device]:
            opcode, argument = Opcode.READMIT, device.encode()
        case ["tle", path]:
            opcode, argument = Opcode.UPLOAD_TLE, read_text(Path(path)).encode()
        case ["set", *settings] if settings and all("=" in setting for setting in settings):
            opcode, argument = Opcode.UPLOAD_PARAMETERS, "\n".join(settings).encode()
        case ["time", *when] if when:
            unix_s = time.time() if when == ["now"] else parse_time(" ".join(when)).timestamp()
            opcode, argument = Opcode.SET_TIME, TIME.pack(unix_s)
        case _:
            raise InputError(f"{excerpt(' '.join(words))} is not a telecommand; write: {FORMS}")
    command = Telecommand(secrets.randbits(64), opcode, argument)
    if len(command.encode()) > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"`{words[0]}` is over a packet's {MAX_PAYLOAD_BYTES} bytes; "
            "send one satellite's elements, or fewer settings at a time"
        )
    return command


def parse_timed(text: str) -> Timed:
    """Such as `600 mode safe`. A file name or a setting may hold spaces."""
    when, verb, rest = [*text.split(maxsplit=2), "", "", ""][:3]
    try:
        time_s = _number(when.rstrip(":"))
        words = [verb, rest.strip()] if verb in ("tle", "set") else [verb, *rest.split()]
        return Timed(time_s, f"{verb} {rest.strip()}", parse_telecommand(words))
    except InputError as error:
        raise InputError(
            f'--send {excerpt(text)}: {error}. For example: --send "600 mode safe"'
        ) from None


def check_script(scenario: Scenario, script: Sequence[Timed]) -> None:
    last_s = (scenario.steps - 1) / scenario.rate_hz
    for timed in script:
        if not 0.0 <= timed.time_s <= last_s:
            raise InputError(f"--send {timed.phrase}: the time must be from 0 to {last_s:g} s")


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{excerpt(text)} is not a number")
    return number
