"""The map: a TOML file that says what the columns of a log hold."""

import typing
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from adcs.errors import InputError
from adcs_tools.logs.reading.units import UNITS, conversion, spelt_in
from sim.readers.text import read_toml
from sim.readers.times import DateOrder, parse_time
from sim.scenario.hardware import SENSOR_KINDS, AnySensor
from sim.scenario.layers import validate
from sim.scenario.section import (
    Axis,
    NotNegative,
    Number,
    Positive,
    Quaternion,
    Section,
    Switch,
    Triple,
    Whole,
    key,
    refuse,
    suggestion,
)

FORMAT_VERSION = 1
TIME_FORMATS = ("date", "unix", "gps", "elapsed", "julian", "modified-julian", "excel")

_HARDWARE_KEYS = {
    name for kind in typing.get_args(typing.get_args(AnySensor)[0]) for name in kind.model_fields
}


def _instant(value: Any) -> datetime:
    return parse_time(value.isoformat() if isinstance(value, date) else str(value))


def _as_names(value: Any) -> Any:
    """One name or several. A log with no header has numbers for names."""
    names = [value] if type(value) in (str, int) else value
    return [str(n) if type(n) is int else n for n in names] if isinstance(names, list) else names


Rotates = Literal[
    "body-to-inertial",
    "inertial-to-body",
    "body-to-orbit",
    "orbit-to-body",
    "body-to-earth",
    "earth-to-body",
    "body-to-teme",
    "teme-to-body",
]
_Time = Annotated[datetime, BeforeValidator(_instant)]
_Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]


class Clock(Section):
    column: _Names = key(..., "One, or a date's and a time's", min_length=1, max_length=6)
    format: str = key("date", f"{', '.join(TIME_FORMATS)}, or a strptime pattern")
    unit: Literal["s", "ms", "us", "ns", "min", "h", "day"] = key("s", "Of a count")
    epoch: _Time | None = key(None, "Where an elapsed count starts")
    date_order: DateOrder | None = key(None, "For dates such as 01/02/2026")
    offset_s: Number = key(0.0, "Added to every time, to give UTC")
    drift_ppm: Number = key(0.0, "Times gain this much more from drift_from on", ge=-1e5, le=1e5)
    drift_from: _Time | None = key(None, "The time, with offset_s, at which that gain is nothing")
    jitter_s: NotNegative | None = key(None, "1σ error of one row's time", le=10)
    earliest: _Time | None = key(None, "An earlier time is a wrong clock")
    latest: _Time | None = key(None, "And so is a later one")
    max_gap_s: Positive | None = key(None, "After a longer gap the flight code starts afresh")

    @field_validator("format")
    @classmethod
    def _exist(cls, value: str) -> str:
        value = "date" if value.lower() in ("iso", "iso8601", "iso 8601") else value
        if value not in TIME_FORMATS and "%" not in value:
            raise ValueError(f"there is no {value!r}. {suggestion(value, TIME_FORMATS)}")
        return value

    @model_validator(mode="after")
    def _hang_together(self) -> Self:
        if (self.format == "elapsed") != (self.epoch is not None):
            raise refuse("epoch", 'goes with format = "elapsed": give both or neither')
        if bool(self.drift_ppm) != (self.drift_from is not None):
            raise refuse("drift_from", "goes with drift_ppm: give both or neither")
        if self.is_count and len(self.column) > 1:
            raise refuse("column", f"a {self.format} time takes one column")
        if "unit" in self.model_fields_set and self.format not in ("unix", "gps", "elapsed"):
            raise refuse("unit", "is for the formats unix, gps and elapsed only")
        if self.date_order and self.format != "date":
            raise refuse("date_order", 'is for format = "date" only')
        return self

    @property
    def is_count(self) -> bool:
        return self.format in TIME_FORMATS[1:]


class Long(Section):
    """For a log of one value a row. A channel's `columns` are then names in `name_column`."""

    name_column: str = key(..., "Says what each row's value is")
    value_column: str = key(..., "Holds the value")
    unit_column: str | None = key(None, "Holds its unit")


class Source(NamedTuple):
    """A column, and the pattern of the files that it is read from."""

    name: str
    file: str | None


class Channel(Section):
    """Some columns that are read together: (value − offset) × scale, in `unit`."""

    columns: _Names = key(..., "In the order of the axes, or of the wheels", min_length=1)
    file: str | tuple[str, ...] | None = key(None, "A pattern for its files, or one a column")
    unit: str | None = key(None, "Of the values")
    scale: Number | tuple[Number, ...] = key(1.0, "One factor, or one a column")
    offset: Number | tuple[Number, ...] = key(0.0, "One value, or one a column")
    missing: tuple[Number, ...] = key((), "Values that mean no reading, such as -999")
    zeros_are_missing: Switch | None = key(None, "By default, where zeros cannot be a reading")
    valid_column: str | None = key(None, "Where this is 0 or false there is no reading")
    held: Switch = key(False, "True if the log repeats a reading until the next one")

    @model_validator(mode="after")
    def _give_one_value_each(self) -> Self:
        for name in ("scale", "offset", "file"):
            value = getattr(self, name)
            if isinstance(value, tuple) and len(value) != len(self.columns):
                raise refuse(name, "give one value, or one for each column")
        if len(set(self.sources)) < len(self.columns):
            raise refuse("columns", "names a column twice")
        return self

    @property
    def sources(self) -> list[Source]:
        files = self.file if isinstance(self.file, tuple) else (self.file,) * len(self.columns)
        return list(map(Source, self.columns, files))

    @property
    def other_sources(self) -> list[Source]:
        return [self.source(self.valid_column)] if self.valid_column else []

    def source(self, name: str) -> Source:
        """Where to read a column that goes with the channel, such as its temperature."""
        return Source(name, self.sources[0].file)

    @property
    def unit_of_cells(self) -> str | None:
        """With a scale, `unit` is that of the scaled values, and says nothing of the cells."""
        return self.unit if np.all(np.abs(self.scale) == 1.0) else None

    def factor(self, quantity: str) -> float:
        """The unit in SI. Raises ValueError for a unit that does not measure `quantity`."""
        if name := spelt_in(UNITS[quantity], self.unit or ""):
            return UNITS[quantity][name]
        problem = "is missing" if self.unit is None else f"cannot be {self.unit!r}"
        raise ValueError(f"{problem}. Choose from: {', '.join(UNITS[quantity])}")


class AttitudeChannel(Channel):
    """Logs differ in both conventions, and a wrong guess would look like a result."""

    order: Literal["scalar-first", "scalar-last"] | None = key(None, "Of a quaternion's parts")
    rotates: Rotates | None = key(None, "Vectors")

    @property
    def frame(self) -> str:
        """What the attitude is relative to: inertial, orbit, earth or teme."""
        return (self.rotates or "inertial").removeprefix("body-to-").removesuffix("-to-body")

    @property
    def is_inverse(self) -> bool:
        return (self.rotates or "").endswith("-to-body")


class Varying(Section):
    """The part of a calibration that changes. Offsets are in nT or °/s and the sensor's axes."""

    unix_s: tuple[Number, ...] = key((), "The times of drift's rows, in UTC")
    drift: tuple[Triple, ...] = key((), "Joined by straight lines, and fading beyond them")
    scale_drift: tuple[Annotated[Number, Field(gt=-1)], ...] = key(
        (), "Of all axes alike, at the same times"
    )
    reference_temperature: Number = key(0.0, "In the unit of temperature_column")
    per_degree: Triple | None = key(None, "Above that")
    scale_per_degree: Number = key(0.0, "Relative")
    in_eclipse: Triple | None = key(None, "Added while the solar cells carry no current")
    per_a_m2: tuple[Triple, Triple, Triple] | None = key(None, "Times the dipole in body axes")

    @model_validator(mode="after")
    def _give_each_time_a_row(self) -> Self:
        if len(self.unix_s) != len(self.drift) or np.any(np.diff(self.unix_s) < 0.0):
            raise refuse("unix_s", "give one time for each row of drift, in order")
        if self.scale_drift and len(self.scale_drift) != len(self.unix_s):
            raise refuse("scale_drift", "give one value for each of unix_s")
        return self


class SensorChannel(AttitudeChannel):
    """Any other key is one of a scenario's sensor, such as boresight or noise_nt."""

    model_config = ConfigDict(extra="allow")

    kind: str | None = key(None, "By default its name, or that of the scenario's sensor")
    temperature_column: str | None = key(None, "The sensor's temperature, in any one unit")
    angle_from: Literal["boresight", "face"] | None = key(
        None, "For a photodiode that is logged as the Sun's angle"
    )
    varying: Varying | None = None

    @property
    def other_sources(self) -> list[Source]:
        names = (self.valid_column, self.temperature_column)
        return [self.source(name) for name in names if name]

    @model_validator(mode="before")
    @classmethod
    def _know_every_key(cls, data: Any) -> Any:
        known = [*cls.model_fields, *sorted(_HARDWARE_KEYS)]
        for name in data if isinstance(data, dict) else ():
            if name not in known:
                raise refuse(name, f"no such key. {suggestion(name, known)}")
        return data

    @field_validator("kind")
    @classmethod
    def _exist(cls, value: str) -> str:
        if value not in SENSOR_KINDS:
            raise ValueError(f"there is no {value!r}. {suggestion(value, SENSOR_KINDS)}")
        return value


class HeldAttitude(Section):
    """What the spacecraft was pointing at through the whole log."""

    held: Literal["nadir", "inertial"] = key(..., "The frame in which it kept still")
    down: Axis = key((0.0, 0.0, 1.0), "At nadir, the body axis that faces the Earth")
    ahead: Axis = key((1.0, 0.0, 0.0), "And the one toward its velocity")
    quaternion: Quaternion | None = key(None, "If inertial: from the body to GCRS, scalar first")
    sigma_deg: Positive = key(1.0, "How well it was held, 1σ an axis", le=15)

    @model_validator(mode="after")
    def _hang_together(self) -> Self:
        if (self.held == "inertial") != (self.quaternion is not None):
            raise refuse("quaternion", 'goes with held = "inertial": give both or neither')
        for name in ("down", "ahead"):
            if self.quaternion and name in self.model_fields_set:
                raise refuse(name, 'is for held = "nadir" only')
        lengths = np.linalg.norm(self.down) * np.linalg.norm(self.ahead)
        if abs(np.dot(self.down, self.ahead)) > 0.02 * lengths:
            raise refuse("ahead", "must be at right angles to down")
        return self


class LogMap(Section):
    format_version: Whole = key(FORMAT_VERSION, "Of this file's layout", ge=1)
    scenario: str | None = key(None, "The spacecraft: a built-in name or a file")
    orbit: str | None = key(None, "A TLE or an OMM; --orbit takes its place")
    satellite: str | int | None = key(None, "Which object of that file")
    decimal_mark: Literal[".", ","] | None = key(None, "By default judged from the numbers")
    sheet: str | None = key(None, "Of a workbook; by default the first with the map's columns")
    common_alignment_deg: NotNegative = key(0.0, "1σ of a turn that all the sensors share", le=90)
    time: Clock = key(..., "")
    long: Long | None = None
    sensors: dict[str, SensorChannel] = key(..., "", min_length=1)
    wheel_speeds: Channel | None = None
    wheel_torques: Channel | None = None
    dipoles: Channel | None = None
    onboard: AttitudeChannel | None = key(None, "The spacecraft's own estimate, to compare with")
    attitude: HeldAttitude | None = None

    @field_validator("sensors")
    @classmethod
    def _be_usable_as_keys(cls, sensors: dict[str, SensorChannel]) -> dict[str, SensorChannel]:
        for name in sensors:
            if "." in name:
                raise ValueError(f"{name!r} has a point in its name: use letters, digits, - or _")
        return sensors

    @model_validator(mode="after")
    def _know_the_actuators(self) -> Self:
        for name in self.actuators:
            if self.scenario is None:
                raise refuse(name, 'needs scenario = "FILE", which gives their axes and sizes')
        return self

    @model_validator(mode="after")
    def _have_each_cause(self) -> Self:
        for name, sensor in self.sensors.items():
            if (varying := sensor.varying) is None:
                continue
            if (varying.per_degree or varying.scale_per_degree) and not sensor.temperature_column:
                raise refuse(f"sensors.{name}.varying", "goes by degrees: give temperature_column")
            if varying.per_a_m2 and not self.dipoles:
                raise refuse(f"sensors.{name}.varying.per_a_m2", "has no effect without [dipoles]")
        return self

    @model_validator(mode="after")
    def _tell_channels_apart(self) -> Self:
        readers: dict[tuple[Source, ...], SensorChannel] = {}
        for name, sensor in self.sensors.items():
            first = readers.setdefault(tuple(sensor.sources), sensor)
            if first.unit != sensor.unit and not conversion(first.unit or "", sensor.unit or ""):
                cure = 'If each has a file of its own, give each file = "PATTERN"'
                raise refuse(f"sensors.{name}.columns", f"another sensor has them too. {cure}")
        return self

    @property
    def actuators(self) -> dict[str, Channel]:
        names = ("wheel_speeds", "wheel_torques", "dipoles")
        return {name: channel for name in names if (channel := getattr(self, name))}


def load_map(path: Path) -> LogMap:
    return checked_map(read_toml(path), path)


def checked_map(table: dict[str, Any], path: Path) -> LogMap:
    version = table.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path}: map format {version} needs a newer adcs-runtime")
    try:
        return validate(LogMap, table, str(path))
    except InputError as error:
        cure = "Give it, or start from a scenario that has it (see adcs init)"
        hint = "Without --map, adcs replay prints a map to start from"
        raise InputError(str(error).replace(cure, hint)) from None
