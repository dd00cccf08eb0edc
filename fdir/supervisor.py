"""The supervisor: assess, detect, keep score, recover."""

from typing import Annotated, Any, NamedTuple

from adcs.compiled import Record, Table, implements, kernel
from adcs.config import MAX_SENSORS, MAX_WHEELS, Config, SensorKind
from adcs.estimation.health import CONFIRMED_AFTER_S
from adcs.estimation.observation import Observation
from adcs.events import Reason
from adcs.ports import memory_for, supervise
from adcs.signals import Readings
from adcs.state import FlightState
from fdir.backtrack import History, forget_if_restarted, new_history, remember
from fdir.detectors import detect
from fdir.persistence import Standing, keep_score, recalibrate_gyro
from fdir.recovery import backtrack, keep_best_two, withhold
from fdir.reflection import assess_reflection, is_reflection
from fdir.settings import NO_MIRROR, Assessment, Recovery, Settings
from fdir.wheel_monitor import WheelStanding, watch_wheel


class Notes(Record):
    trial: Observation
    found: Annotated[Table[Assessment], MAX_SENSORS]
    sensors: Annotated[Table[Standing], MAX_SENSORS]
    wheels: Annotated[Table[WheelStanding], MAX_WHEELS]


class SupervisorMemory(NamedTuple):
    notes: Notes
    history: History
    detector: Any


class Supervisor(NamedTuple):
    settings: Settings
    detector: Any

    def new_memory(self, config: Config) -> SupervisorMemory:
        rewinds = self.settings.recovery in (Recovery.BACKTRACK, Recovery.BACKTRACK_IGNORE)
        history = new_history(self.settings.backtrack_steps if rewinds else 0, config.sensor_count)
        return SupervisorMemory(Notes(), history, memory_for(self.detector, config))


@implements(supervise, Supervisor)
@kernel
def _supervise(
    supervisor: Supervisor,
    memory: SupervisorMemory,
    config: Config,
    state: FlightState,
    readings: Readings,
) -> None:
    settings, notes = supervisor.settings, memory.notes
    _assess(settings, notes, config, state, readings)
    detect(supervisor.detector, memory.detector, config, state, notes.found)
    _judge(settings, notes, config, state)
    if settings.recovery != Recovery.NONE and not settings.passive:
        _recover(settings, notes, memory.history, config, state)


@kernel
def _assess(
    settings: Settings, notes: Notes, config: Config, state: FlightState, readings: Readings
) -> None:
    for i in range(config.sensor_count):
        found = notes.found[i]
        found.label = readings.sensors[i].label
        found.faulty = found.reflection_expected = False
        found.toward_panel, found.unfolded_ratio = 0.0, NO_MIRROR
        if state.sensors[i].usable and config.sensors[i].kind == SensorKind.SUN:
            assess_reflection(settings, config, state, i, found, notes.trial)


@kernel
def _judge(settings: Settings, notes: Notes, config: Config, state: FlightState) -> None:
    for i in range(config.sensor_count):
        status, found = state.sensors[i], notes.found[i]
        reflected = status.usable and is_reflection(state.observations[i], found)
        if status.usable and found.faulty:
            status.flagged = True
            status.reason = Reason.REFLECTION if reflected else Reason.DETECTOR
        keep_score(settings, state, i, notes.sensors[i], reflected)
        if not status.isolated or (status.usable and found.toward_panel == 0.0):
            status.convicted = False
        sure = state.health.agreement_s > CONFIRMED_AFTER_S and not settings.passive
        status.distrusted = sure and (status.flagged or status.isolated)
    for i in range(config.wheel_count):
        watch_wheel(config, state, i, notes.wheels[i], settings.passive)


@kernel
def _recover(
    settings: Settings, notes: Notes, history: History, config: Config, state: FlightState
) -> None:
    for i in range(config.sensor_count):
        status = state.sensors[i]
        if status.usable and (status.flagged or status.isolated):
            withhold(settings.recovery, config, state, i, notes.found[i], notes.sensors[i])
    for i in range(config.gyro_count):
        if recalibrate_gyro(config, state, i, notes.sensors[i]):
            history.cursor.count = 0
    if settings.recovery == Recovery.BEST_TWO:
        keep_best_two(config, state)
    if len(history.priors) > 0:
        forget_if_restarted(history, state)
        backtrack(settings.recovery, history, config, state, notes.sensors)
        remember(history, config, state)
