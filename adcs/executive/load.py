"""What a flight process is loaded with, and how two machines tell that they hold the same."""

import dataclasses
import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from adcs.compiled.plain import fields_of
from adcs.errors import InputError
from adcs.flight.narration import pointing_names
from adcs.flight.orders import Opcode
from adcs.flight.step import Parameters, State
from adcs.link.messages import Digests
from adcs.link.telecommands import Telecommand
from adcs.models.ephemeris import Ephemeris

_COMPARED_BITS = 24


class Uploads(NamedTuple):
    """What telecommands have changed since the start: KEY=VALUE settings, and the orbit."""

    settings: tuple[str, ...] = ()
    tle: str | None = None

    def after(self, command: Telecommand) -> "Uploads":
        """These and one more."""
        if command.opcode == Opcode.UPLOAD_TLE:
            return self._replace(tle=command.text())
        lines = [*self.settings, *filter(str.strip, command.text().splitlines())]
        newest = {line.partition("=")[0].strip(): line for line in lines}
        return self._replace(settings=tuple(newest.values()))


class Load(NamedTuple):
    parameters: Parameters
    ephemeris: Ephemeris
    sensor_names: tuple[str, ...]
    rate_hz: float
    release: str = ""  # a digest of the source that made it

    def digests(self) -> Digests:
        """Take these before flying: a control law may keep scratch space among its parameters."""
        orbit = self.ephemeris
        epoch, *elements = dataclasses.astuple(orbit.elements)
        microseconds = [round(1e6 * when.timestamp()) for when in (epoch, orbit.start)]
        numbers = (*microseconds, *elements, orbit.field_degree, orbit.density_factor)
        return Digests(*map(rounded_digest, (*self.parameters, numbers)))


Loader = Callable[[Uploads], Load]
"""Builds and validates a load, or raises InputError."""


def check_hardware(new: Load, old: Load) -> None:
    """Refuse an upload that is for another spacecraft."""
    if _hardware(new) != _hardware(old):
        raise InputError("the rate, the epoch and the sets of devices and pointings cannot change")


def _hardware(load: Load) -> object:
    config = load.parameters.config
    kinds = config.sensors.array["kind"][: config.sensor_count].tolist()
    devices = load.sensor_names, kinds, config.wheel_count, config.torquer_count
    return devices, pointing_names(config), config.period_s, load.ephemeris.start


def layout_of(parameters: Parameters, state: State) -> str:
    """Equal layouts share compiled code, and can take each other's state."""
    reported = parameters.config.layout.reported
    return f"{numba.typeof(parameters)} {numba.typeof(state)} {_shapes(state)} {reported}"


def code_of(parameters: Parameters, state: State) -> str:
    """What no upload may change: the layout, but for the sizes in the supervisor's memory."""
    return f"{numba.typeof(state)} {layout_of(parameters, state._replace(supervisor=None))}"


def resized(memory: Any, new: Any) -> Any:
    """A supervisor's memory, with each part that has changed its size taken from a new one."""
    if not isinstance(memory, tuple):
        return memory if _shapes(memory) == _shapes(new) else new
    pairs = zip(memory, new, strict=True)
    parts = [old if _shapes(old) == _shapes(part) else part for old, part in pairs]
    return getattr(memory, "_make", tuple)(parts)


def _shapes(data: Any) -> list[tuple[int, ...]]:
    return [field.shape for field in fields_of(data)]


def rounded_digest(data: Any) -> bytes:
    """A digest of floats that are rounded to about seven digits of their field's largest.

    Sines, square roots and inverses differ in their last bits from one processor to another.
    """
    digest = hashlib.sha256(type(data).__name__.encode())
    for field in fields_of(data):
        if field.dtype.kind == "f":
            largest = np.max(np.abs(field), where=np.isfinite(field), initial=0.0)
            exponent = np.frexp(1.001 * largest)[1]  # 1 and 1 − ε must not part
            steps = np.round(np.ldexp(field, _COMPARED_BITS - exponent))
            field = np.ldexp(steps, exponent - _COMPARED_BITS) + 0.0  # −0 becomes 0
        digest.update(field.tobytes())
    return digest.digest()[:8]
