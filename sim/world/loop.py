"""The compiled closed loop."""

from adcs.compiled import Table, kernel
from adcs.events import MAX_EVENTS, Event
from adcs.flight.step import Parameters, State, step
from adcs.flight.telemetry import Telemetry, record_events, record_step
from adcs.signals import Commands, Readings
from sim.world.plant import Plant, drive_plant, read_plant


@kernel
def fly(
    plant: Plant,
    parameters: Parameters,
    state: State,
    signals: tuple[Readings, Commands],
    telemetry: Telemetry,
    events: Table[Event],
    first_row: int,
) -> tuple[int, int]:
    """Fly until the rows or the events are full. Returns the next row and the number of events."""
    readings, commands = signals
    log, row, event_count = state.flight.log, first_row, 0
    while row < len(plant.rows) and event_count + MAX_EVENTS <= len(events):
        read_plant(plant, row, readings)
        step(parameters, state, readings, commands)
        record_step(parameters.config, state.flight, readings, telemetry, row)
        event_count = record_events(log, events, event_count)
        drive_plant(plant, commands)
        row += 1
    return row, event_count
