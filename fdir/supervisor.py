"""The supervisor: screen and detect, test, reach a consensus, respond, recover."""

from typing import Annotated, Any, NamedTuple

from adcs.compiled import Record, Table, implements, kernel
from adcs.config import MAX_SENSORS, Config, SensorKind
from adcs.estimation.reset import is_confirmed
from adcs.events import Reason
from adcs.filter_state import Observation
from adcs.maths.vector import norm
from adcs.ports import memory_for, supervise
from adcs.signals import Readings
from adcs.state import FlightState
from fdir.actuator_monitor import start_gently, watch_tachometer, watch_torquer, watch_wheel
from fdir.backtrack import History, new_history
from fdir.banks import Test, new_test
from fdir.consensus import cross_check
from fdir.detectors import detect
from fdir.evidence import follow_filter
from fdir.filter_monitor import is_observable, reset_if_upset, watch_filter
from fdir.health import Health
from fdir.likelihood import explains_outliers, is_settled, publish_odds, rank
from fdir.orders import obey_readmissions
from fdir.recovery import backtrack, keep_best_two, withhold
from fdir.reflection import assess_reflection, is_reflection
from fdir.self_test import run_self_test
from fdir.sensor_monitor import watch_sensor
from fdir.settings import NO_MIRROR, Assessment, Recovery, Settings, is_judging
from fdir.standings import Consensus, has_record, new_consensus
from fdir.verdicts import pass_verdict


class Notes(Record):
    trial: Observation
    health: Health
    found: Annotated[Table[Assessment], MAX_SENSORS]


class SupervisorMemory(NamedTuple):
    notes: Notes
    test: Test
    consensus: Consensus
    history: History
    detector: Any


class Supervisor(NamedTuple):
    settings: Settings
    detector: Any

    def new_memory(self, config: Config) -> SupervisorMemory:
        rewinds = self.settings.recovery in (Recovery.BACKTRACK, Recovery.BACKTRACK_IGNORE)
        history = new_history(self.settings.backtrack_steps if rewinds else 0, config.sensor_count)
        detector = memory_for(self.detector, config)
        return SupervisorMemory(Notes(), new_test(config), new_consensus(config), history, detector)


@implements(supervise, Supervisor)
@kernel
def supervise_with_evidence(
    supervisor: Supervisor,
    memory: SupervisorMemory,
    config: Config,
    state: FlightState,
    readings: Readings,
) -> None:
    settings, notes, health, test = (
        supervisor.settings,
        memory.notes,
        memory.notes.health,
        memory.test,
    )
    # An upload may change the settings between any two steps.
    health.passive, health.judging = settings.passive, is_judging(settings)
    follow_filter(test, settings, config, state)
    obey_readmissions(health, config, state)
    _assess(settings, notes, config, state, readings)
    detect(supervisor.detector, memory.detector, config, state, notes.found)
    _flag(notes, config, state)
    rank(test, settings, config, state)
    if not explains_outliers(test) and reset_if_upset(memory.consensus, health, config, state):
        return

    publish_odds(test, config, state)
    pass_verdict(test, settings, health, config, state)
    for i in range(config.sensor_count):
        contradicted = has_record(memory.consensus, config, i, state.time_s)
        watch_sensor(
            test, settings, health, config, state, i, contradicted and settings.tests_sensors
        )
    for i in range(config.wheel_count):
        watch_tachometer(test, settings, health, config, state, i)
        watch_wheel(health, config, state, i)
    for i in range(config.torquer_count):
        watch_torquer(health, config, state, i)
    cross_check(memory.consensus, settings, health, config, state)
    start_gently(settings, health, config, state)
    run_self_test(settings, health, config, state)
    if health.judging:
        _recover(settings, notes, memory.history, config, state, is_settled(test))
    watch_filter(memory.consensus, health, config, state, explains_outliers(test))


@kernel
def _assess(
    settings: Settings, notes: Notes, config: Config, state: FlightState, readings: Readings
) -> None:
    for i in range(config.sensor_count):
        found = notes.found[i]
        found.label = readings.sensors[i].label
        found.faulty = found.reflection_expected = False
        found.toward_panel, found.unfolded_ratio = 0.0, NO_MIRROR
        is_sun = state.sensors[i].usable and config.sensors[i].kind == SensorKind.SUN
        if is_sun and settings.mirrors.count > 0:
            assess_reflection(settings, config, state, i, found, notes.trial)
        state.sensors[i].may_be_image = found.unfolded_ratio < NO_MIRROR


@kernel
def _flag(notes: Notes, config: Config, state: FlightState) -> None:
    health = notes.health
    for i in range(config.sensor_count):
        status, found = state.sensors[i], notes.found[i]
        reflected = status.usable and is_reflection(state.observations[i], found)
        if status.usable and found.faulty and not state.observations[i].unreferenced:
            status.flagged = True
            status.reason = Reason.REFLECTION if reflected else Reason.DETECTOR
        status.explained = reflected and health.judging and (status.flagged or status.isolated)
        status.distrusted = health.judging and (
            status.isolated or (status.flagged and is_confirmed(state))
        )
        health.sensors[i].newly_isolated = False
    health.observable = is_observable(config, state)


@kernel
def _recover(
    settings: Settings,
    notes: Notes,
    history: History,
    config: Config,
    state: FlightState,
    may_rewind: bool,
) -> None:
    for i in range(config.sensor_count):
        status = state.sensors[i]
        is_out = status.isolated and norm(status.dead_axis) == 0.0
        if status.usable and (status.flagged or is_out):
            withhold(settings.recovery, config, state, i, notes.found[i], notes.health.sensors[i])
    if settings.recovery == Recovery.BEST_TWO:
        keep_best_two(config, state)
    elif (
        len(history.motions)
        and Recovery.BACKTRACK <= settings.recovery <= Recovery.BACKTRACK_IGNORE
    ):
        history.cursor.reach = settings.backtrack_steps
        backtrack(settings.recovery, history, config, state, notes.health.sensors, may_rewind)
