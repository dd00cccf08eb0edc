"""The C header for one spacecraft."""

import re
from collections.abc import Iterator
from importlib import resources
from string import Template
from typing import Any

import numpy as np

from adcs.compiled.objects import Processor
from adcs.config import Config, SensorKind
from adcs.estimation.layout import estimates
from adcs.events import Code, Event, Reason
from adcs.flight.orders import ORDERS, Order
from adcs.flight.telemetry import SI_UNITS, SensorRow, StateRow, SuspectRow, WheelRow
from adcs.models.navigator import Orbit
from adcs.signals import Commands, Reading, Readings
from adcs.standalone.functions import Report, Status
from adcs.standalone.memory import Chart
from adcs.state import Mode
from adcs.suspects import suspect_names
from adcs_tools.export.declarations import Member, assertions, enum, identifiers, members_of, struct
from sim.scenario.schema import Scenario

_Struct = tuple[str, list[Member], int, str]

_MEASURES = {
    SensorKind.GYRO: ("rate_rad_s", 3, ""),
    SensorKind.MAGNETOMETER: ("field_t", 3, ""),
    SensorKind.NADIR: ("direction", 3, "a unit vector to the Earth's centre"),
    SensorKind.SUN: ("direction", 3, "a unit vector to the Sun"),
    SensorKind.STAR_TRACKER: ("attitude", 4, "from the tracker's axes to GCRS"),
    SensorKind.PHOTODIODE: ("light_suns", 1, "1 facing the full Sun"),
}
STATUS_NOTES = {
    "NOT_INITIALISED": "call adcs_init or adcs_restore first",
    "BAD_TIME": "a stamp out of sequence, or a date that the orbit cannot have",
    "BAD_ARGUMENT": "no such choice, or a number out of range",
    "REFUSED": "no torquers to detumble by, or the last sensor",
    "DEEP_SPACE": "a period of 225 minutes or more",
    "DECAYED": "the elements give no orbit at the present time",
    "OTHER_BUILD": "a block of another build, or a checkpoint of another craft",
    "DAMAGED": "the checkpoint or the block fails its CRC-32",
    "FAILED": "a plug-in raised an error: stop, and restore",
}
_RECORDS: dict[str, tuple[Any, str, dict[str, str]]] = {
    "adcs_commands": (
        Commands,
        "Hold these until the next step.",
        {
            "wheel_torques_n_m": "of each motor on its wheel, about the wheel's axis",
            "dipoles_a_m2": "along each torquer's axis",
        },
    ),
    "adcs_sensor_telemetry": (
        SensorRow,
        "",
        {
            "value": "as read",
            "residual": "the innovation",
            "test_ratio": "above 1, the reading is outside the gate",
            "flagged": "this reading is judged faulty",
            "isolated": "the sensor is out of use",
            "fused": "the filter took this reading",
        },
    ),
    "adcs_wheel_telemetry": (
        WheelRow,
        "",
        {"speed_rad_s": "as read", "friction_n_m": "dry, as learned"},
    ),
    "adcs_diagnosis": (
        SuspectRow,
        "",
        {"log_odds": "that the suspect is faulty", "fault": "its estimated size, in SI units"},
    ),
    "adcs_estimate": (StateRow, "In the unit that ends its name in enum adcs_calibration.", {}),
    "adcs_event": (
        Event,
        "A decision of the step.",
        {
            "time_s": "flight time",
            "code": "enum adcs_event_code",
            "subject": "the sensor, wheel, torquer, mode or target meant",
            "reason": "enum adcs_reason",
        },
    ),
    "adcs_telemetry": (
        Report,
        "Vectors are in body axes.",
        {
            "unix_s": "UTC of the readings",
            "time_s": "flight time: your clock, carried on across restarts",
            "mode": "enum adcs_mode",
            "target": "enum adcs_target",
            "attitude": "estimated, from body axes to GCRS",
            "reference": "the attitude that is wanted",
            "sensors": "by enum adcs_sensor",
            "calibration": "by enum adcs_calibration, if the craft has tolerances",
            "orbit_age_s": "since the elements' epoch",
            "along_track_m": "by which the craft is found to be ahead of them",
            "suspects": "by enum adcs_suspect",
            "events": "the first event_count are this step's",
        },
    ),
    "adcs_order": (
        Order,
        "A telecommand. It stands until another replaces it.",
        {
            "opcode": "enum adcs_opcode",
            "subject": "a sensor or a suspect; or a mode, a target or ADCS_AUTOMATIC",
            "attitude": "for ADCS_TARGET_INERTIAL: body axes to GCRS",
        },
    ),
    "adcs_orbit": (
        Orbit,
        "SGP4's mean elements, as a TLE or an OMM gives them.",
        {"ut1_less_utc_s": "0 if not known: an error of under 0.004 deg"},
    ),
}
_MARKER = """
/* The library needs a double-precision FPU. It refers to this symbol, so that a build for any other
 * fails to link, where it would otherwise fault in flight. */
#if defined(__ARM_FP) && (__ARM_FP & 8)
extern const char {0};
__attribute__((weak)) const char {0} = 1;
#endif
"""
_LOG_NAMES = {"count": "event_count", "time_s": "events_time_s"}


def write_header(scenario: Scenario, config: Config, chart: Chart, processor: Processor) -> str:
    structs = [*_readings(scenario, config), *_records()]
    template = resources.files(__package__).joinpath("example/adcs_flight.h.in").read_text()
    return Template(template).substitute(
        name=re.sub(r"[^\w .-]", "_", scenario.name, flags=re.ASCII),
        build=f"{chart.build:014x}",
        period_s=repr(config.period_s),
        epoch=f"{scenario.orbit.epoch:%Y-%m-%d %H:%M:%S}",
        epoch_unix_s=repr(scenario.orbit.epoch.timestamp()),
        sensors=config.sensor_count,
        wheels=config.wheel_count,
        torquers=config.torquer_count,
        words=chart.state[1],
        essential_bytes=8 * chart.essentials[1],
        block_words=chart.block[1] - chart.block[0],
        marker=_MARKER.format(processor.marker) if processor.marker else "",
        status=enum("adcs_status", "ADCS_", Status.__members__, STATUS_NOTES),
        choices="\n\n".join(_choices(scenario, config)),
        structs="\n\n".join(struct(name, members, remark) for name, members, _, remark in structs),
        codes="\n\n".join(_codes(scenario, config)),
        assertions="\n".join(assertions(*each[:3]) for each in structs),
    )


def _choices(scenario: Scenario, config: Config) -> Iterator[str]:
    for name, names in (
        ("sensor", scenario.sensor_names),
        ("target", scenario.pointing_names),
        ("suspect", suspect_names(config, scenario.sensor_names)),
    ):
        numbers = {word: i for i, word in enumerate(identifiers(names))}
        yield enum(f"adcs_{name}", f"ADCS_{name.upper()}_", numbers)
    for name, table, count in (
        ("wheel", config.wheels, config.wheel_count),
        ("torquer", config.torquers, config.torquer_count),
    ):
        axes = {
            f"{name}{i}": "body axis " + ", ".join(f"{x:.4g}" for x in axis)
            for i, axis in enumerate(table.array["axis"][:count])
        }
        if axes:
            yield enum(f"adcs_{name}", "ADCS_", {word: i for i, word in enumerate(axes)}, axes)
    yield enum("adcs_mode", "ADCS_MODE_", Mode.__members__)
    yield enum("adcs_opcode", "ADCS_", {each.name: each for each in ORDERS})


def _codes(scenario: Scenario, config: Config) -> Iterator[str]:
    yield enum("adcs_event_code", "ADCS_EVENT_", Code.__members__)
    yield enum("adcs_reason", "ADCS_REASON_", Reason.__members__)
    first = config.layout.first_reported
    states = {
        each._replace(unit=SI_UNITS.get(each.unit, each.unit)).name: each.state - first
        for each in sorted(estimates(config, identifiers(scenario.sensor_names)))
    }
    if states:
        yield enum("adcs_calibration", "ADCS_CAL_", states)


def _readings(scenario: Scenario, config: Config) -> Iterator[_Struct]:
    """Every sensor has one record, which each kind reads by its own names."""
    notes = {"valid": "false if there is no new reading", "label": "leave false"}
    value, *flags = members_of(Reading.dtype, {}, notes)
    size, kinds = Reading.dtype.itemsize, [each.kind for each in _sensors(config)]
    for kind in dict.fromkeys(kinds):
        name, count, note = _MEASURES[kind]
        members = [Member("double", name, value.offset, (count,) if count > 1 else (), note)]
        if spare := value.shape[0] - count:
            members.append(Member("double", "unused", 8 * count, (spare,), "leave zero"))
        yield _reading(kind), [*members, *flags], size, ""
    named = enumerate(zip(kinds, identifiers(scenario.sensor_names), strict=True))
    sensors = [Member(_reading(kind), name, i * size) for i, (kind, name) in named]
    yield "adcs_sensors", sensors, len(sensors) * size, "Each reads in its own axes."

    notes = {"time_s": "your clock", "wheel_speeds_rad_s": "NAN if missing"}
    members = members_of(Readings.dtype, {Reading.dtype: "adcs_sensors"}, notes)
    members = [each._replace(shape=()) if each.name == "sensors" else each for each in members]
    yield "adcs_readings", members, Readings.dtype.itemsize, ""


def _sensors(config: Config) -> list[Any]:
    return [config.sensors[i] for i in range(config.sensor_count)]


def _reading(kind: SensorKind) -> str:
    return f"adcs_{kind.name.lower()}_reading"


def _records() -> Iterator[_Struct]:
    names: dict[np.dtype[Any], str] = {}
    fields: Any = Report.dtype.fields
    log_offset = fields["log"][1]
    for name, (record, remark, notes) in _RECORDS.items():
        members = [
            each._replace(name=_LOG_NAMES[each.name], note="")
            if record is Report and each.offset >= log_offset and each.name in _LOG_NAMES
            else each
            for each in members_of(record.dtype, names, notes)
        ]
        yield name, members, record.dtype.itemsize, remark
        names[record.dtype] = name
