"""The supervisor: assess, detect, weigh the evidence, recover."""

from typing import Annotated, Any, NamedTuple

from adcs.compiled import Record, Table, implements, kernel
from adcs.config import MAX_SENSORS, Config, SensorKind
from adcs.estimation.ekf import ATTITUDE, SETTLED, total_sigma
from adcs.estimation.reset import is_confirmed
from adcs.events import Reason
from adcs.filter_state import Observation
from adcs.ports import memory_for, supervise
from adcs.signals import Readings
from adcs.state import FlightState, Mode
from fdir.backtrack import History, clear_history, has_restarted, new_history, remember
from fdir.cross_checks import cross_check
from fdir.detectors import detect
from fdir.filter_monitor import is_observable, weigh_filter
from fdir.inquiry import hold_inquiry, open_inquiry
from fdir.recovery import backtrack, keep_best_two, withhold
from fdir.reflection import assess_reflection, is_reflection
from fdir.self_test import run_self_test
from fdir.sensor_monitor import learn_new_bias, weigh_sensor
from fdir.settings import NO_MIRROR, NOBODY, Assessment, Case, Recovery, Settings
from fdir.torquer_monitor import watch_torquers
from fdir.wheel_monitor import watch_tachometer, watch_wheel

_UNSURE_RAD = 0.02
_INQUIRY_STEPS = 60  # how far back an inquiry can begin, at least


class Notes(Record):
    trial: Observation
    case: Case
    found: Annotated[Table[Assessment], MAX_SENSORS]


class SupervisorMemory(NamedTuple):
    notes: Notes
    history: History
    detector: Any


class Supervisor(NamedTuple):
    settings: Settings
    detector: Any

    def new_memory(self, config: Config) -> SupervisorMemory:
        history = new_history(
            max(self.settings.backtrack_steps, _INQUIRY_STEPS), config.sensor_count
        )
        return SupervisorMemory(Notes(), history, memory_for(self.detector, config))


@implements(supervise, Supervisor)
@kernel
def supervise_with_evidence(
    supervisor: Supervisor,
    memory: SupervisorMemory,
    config: Config,
    state: FlightState,
    readings: Readings,
) -> None:
    settings, notes, case = supervisor.settings, memory.notes, memory.notes.case
    # An upload may change the settings between any two steps.
    case.passive, memory.history.cursor.reach = settings.passive, settings.backtrack_steps
    case.judging = settings.recovery != Recovery.NONE and not settings.passive
    case.inquiry.open &= case.judging
    _assess(settings, notes, config, state, readings)
    detect(supervisor.detector, memory.detector, config, state, notes.found)
    for i in range(config.wheel_count):
        watch_tachometer(case, config, state, readings, i)
        watch_wheel(case, config, state, i)
    alarm = _weigh_sensors(settings, notes, config, state)
    if settings.inquires:
        cross_check(case, config, state)
    watch_torquers(case, config, state)
    run_self_test(settings, case, config, state)
    if case.judging:
        _recover(settings, notes, memory.history, config, state, alarm)
    weigh_filter(case, config, state)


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


@kernel
def _weigh_sensors(settings: Settings, notes: Notes, config: Config, state: FlightState) -> int:
    """Returns a sensor that calls for an inquiry, if there is one."""
    case, alarm = notes.case, NOBODY
    case.observable = is_observable(config, state)
    for i in range(config.sensor_count):
        status, found, standing = state.sensors[i], notes.found[i], case.sensors[i]
        reflected = status.usable and is_reflection(state.observations[i], found)
        if status.usable and found.faulty:
            status.flagged = True
            status.reason = Reason.REFLECTION if reflected else Reason.DETECTOR
        status.explained = reflected and case.judging and (status.flagged or status.isolated)
        if weigh_sensor(settings, case, config, state, i) and alarm == NOBODY:
            alarm = i
        standing.reflecting |= status.explained and status.isolated
        standing.reflecting &= not status.usable or found.toward_panel > 0.0
        status.convicted = case.judging and (standing.guilty or standing.reflecting)
        doubted = case.judging and is_confirmed(state) and (status.flagged or status.isolated)
        status.distrusted = status.convicted or doubted
        state.observations[i].admissible = status.informative and not (
            status.convicted or status.explained
        )
    return alarm


@kernel
def _is_finding_attitude(state: FlightState) -> bool:
    """Then the filter's own errors are not linear, and any rival may fit better by chance."""
    unsure = (
        state.modes.mode == Mode.ACQUISITION and total_sigma(state.filter, ATTITUDE) > _UNSURE_RAD
    )
    return unsure or state.filter.unsettled > SETTLED


@kernel
def _recover(
    settings: Settings,
    notes: Notes,
    history: History,
    config: Config,
    state: FlightState,
    alarm: int,
) -> None:
    case = notes.case
    if has_restarted(history, state):
        case.inquiry.open = False
    if (
        alarm != NOBODY
        and settings.inquires
        and not case.inquiry.open
        and history.cursor.count > 10
        and not _is_finding_attitude(state)
    ):
        open_inquiry(case, history, config, state, alarm)
    if case.inquiry.open:
        hold_inquiry(case, history, config, state)
    for i in range(config.sensor_count):
        status, standing = state.sensors[i], case.sensors[i]
        if status.usable and (status.flagged or status.isolated):
            withhold(settings.recovery, config, state, i, notes.found[i], standing)
        if config.sensors[i].states.bias and learn_new_bias(case, config, state, i):
            case.inquiry.open = False
            clear_history(history)
    if settings.recovery == Recovery.BEST_TWO:
        keep_best_two(config, state)
    elif (
        Recovery.BACKTRACK <= settings.recovery <= Recovery.BACKTRACK_IGNORE
        and not case.inquiry.open
    ):
        backtrack(settings.recovery, history, config, state, case.sensors)
    remember(history, config, state, not case.inquiry.open)
