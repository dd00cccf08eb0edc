"""Fly the simulator's own closed loop, and keep what the library must make of the same readings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adcs.compiled import Table
from adcs.compiled.entry import entry_point
from adcs.compiled.records import memory_of
from adcs.config import Config, SensorKind
from adcs.estimation.orbit import lead_s
from adcs.events import Event
from adcs.flight.step import Parameters, new_state
from adcs.flight.telemetry import EVENT_ROOM, new_telemetry
from adcs.models.navigator import field_model, navigate, new_navigator
from adcs.signals import Commands, Readings
from sim.onboard.config import flight_ephemeris
from sim.scenario.schema import Scenario
from sim.simulator import Simulator
from sim.world.loop import fly

TOLERANCE = 1e-6  # of an actuator's limit: a thirtieth of one count of a 16-bit driver
_DECISIONS = ("mode", "target", "flagged", "isolated", "failed_wheels", "events")


class Step(NamedTuple):
    readings: bytes  # an `adcs_readings`
    expected: str  # a line under `heading`


def with_a_fault(scenario: Scenario, config: Config) -> Scenario:
    """The scenario with a fault: its own, or a bias of one sensor for a tenth of the flight."""
    if scenario.faults:
        return scenario
    first = config.gyro_count if config.gyro_count < config.sensor_count else 0
    duration_s = scenario.steps / scenario.rate_hz
    kind = "stuck" if config.sensors[first].kind == SensorKind.PHOTODIODE else "bias"
    fault = {"target": scenario.sensor_names[first], "kind": kind}
    times = {"start_s": 0.5 * duration_s, "duration_s": 0.1 * duration_s}
    return scenario.changed({"faults": [fault | times]})


def heading(config: Config) -> str:
    wheels = [f"wheel{i}_torque_n_m" for i in range(config.wheel_count)]
    torquers = [f"torquer{i}_dipole_a_m2" for i in range(config.torquer_count)]
    return ",".join([*_DECISIONS, *wheels, *torquers]) + "\n"


def limits(config: Config) -> list[float]:
    """The limit of each command, in the order of `heading`."""
    wheels = config.wheels.array["max_torque_n_m"][: config.wheel_count]
    torquers = config.torquers.array["max_dipole_a_m2"][: config.torquer_count]
    return [*wheels.tolist(), *torquers.tolist()]


def recorded_steps(scenario: Scenario, parameters: Parameters) -> Iterator[Step]:
    """A flight's steps. As in the library, it starts with no attitude and fills its ephemeris."""
    config, simulator, state = parameters.config, Simulator(scenario), new_state(parameters)
    ephemeris, telemetry = flight_ephemeris(scenario), new_telemetry(config, 1)
    navigator, field = new_navigator(ephemeris), field_model(ephemeris)
    readings, commands, events = Readings(), Commands(), Table(Event, EVENT_ROOM)
    arguments = parameters, state, (readings, commands), telemetry, events, 0
    fly_one = entry_point(fly, simulator.stretch(0), *arguments)
    read = (
        memory_of(readings)["time_s"],
        readings.sensors.array[: config.sensor_count].view(np.uint8),
        readings.wheel_speeds_rad_s[: max(config.wheel_count, 1)],
    )
    torques = commands.wheel_torques_n_m[: config.wheel_count]
    dipoles = commands.dipoles_a_m2[: config.torquer_count]
    row, sensors, wheels = (table.array for table in telemetry[:3])
    flags = sensors["flagged"][0], sensors["isolated"][0], wheels["failed"][0]
    for plant in simulator.stretches(1):
        ahead_s = simulator.time_s + lead_s(config, state.flight.filter)
        navigate(navigator, field, state.window, ahead_s)
        _, event_count = fly_one(plant, *arguments)
        masks = [sum(bit << i for i, bit in enumerate(each.tolist())) for each in flags]
        decided = int(row["mode"][0]), int(row["target"][0]), *masks, event_count
        line = ",".join(map(repr, [*decided, *torques.tolist(), *dipoles.tolist()]))
        yield Step(b"".join(part.tobytes() for part in read), line + "\n")
