"""Banks of hypotheses, one for each time at which a fault may have begun.

One bank opens at any surprising reading, and the others afresh at fixed intervals. A bank stays
open while it holds a suspect.
"""

import math
from typing import Annotated, NamedTuple

from adcs.compiled import Record, Table, kernel
from adcs.config import MAX_SENSORS, MAX_WHEELS, Config, SensorKind
from adcs.estimation.ekf import is_linear
from adcs.estimation.reset import count_corrections
from adcs.events import Reason
from adcs.filter_state import Update
from adcs.maths.vector import Vec3, norm
from adcs.state import FlightState
from adcs.suspects import Suspect, count_of, suspect_number
from fdir.constants import LEAD, MOMENT_S, PROBATION_S, SURPRISE
from fdir.fault_models import (
    Bank,
    list_suspect,
    room_in_a_bank,
)
from fdir.health import NOBODY
from fdir.settings import Recovery, Settings
from fdir.signatures import (
    MAX_SIZE,
    Hypothesis,
    Signatures,
    clear,
    new_signatures,
    reserve,
    sweep,
)

_SPANS_S = (MOMENT_S, 40.0, 200.0, 800.0)
_QUICK = 1  # this bank is for torques and their likes, which grow too fast for a rough onset
_BANKS = len(_SPANS_S)
_SOURCES = MAX_SENSORS + MAX_WHEELS


class Noise(Record):
    """How noisy a source's readings are, by the change from one to the next."""

    errors: Vec3
    excess: float  # the variance, over that which is stated


class Ranking(Record):
    """How the explanations stand."""

    corrections: int  # of the filter, as last counted. Any other voids the signatures
    leader: int  # the hypothesis that is flown, or `NOBODY`
    led_s: float  # for how long one has been
    rival_odds: float  # of the best other suspect
    withheld: int  # devices whose readings are outside the gate
    wild: int  # the last of them
    wild_is_plain: bool  # nothing else explains those readings nearly as well
    standing_until_s: float  # the ranking stands until that device is next read
    was_surprised: bool
    is_warm: bool
    update: Update
    banks: Annotated[Table[Bank], _BANKS]
    noises: Annotated[Table[Noise], _SOURCES]


class Test(NamedTuple):
    ranking: Ranking
    signatures: Signatures


def new_test(config: Config) -> Test:
    hypotheses, columns = room_in_a_bank(config)
    kinds = config.sensors.array["kind"][config.gyro_count : config.sensor_count]
    unlisted = MAX_SIZE * int((kinds != SensorKind.PHOTODIODE).sum())  # in the quick bank
    room = _BANKS * hypotheses, _BANKS * columns - unlisted
    signatures = new_signatures(config.layout.count, *room)
    return Test(Ranking(corrections=-1), signatures)


@kernel
def restart_test(test: Test, state: FlightState) -> None:
    """Drop every hypothesis. The estimate that is flown becomes that of the null filter."""
    ranking = test.ranking
    clear(test.signatures, state.filter.count)
    ranking.corrections, ranking.leader, ranking.led_s = count_corrections(state), NOBODY, 0.0
    ranking.standing_until_s, ranking.is_warm = -math.inf, False
    for b in range(_BANKS):
        ranking.banks[b].open = False


@kernel
def grown(test: Test, hypothesis: Hypothesis, time_s: float) -> float:
    """How far a ramp has grown, over its size."""
    bank = test.ranking.banks[hypothesis.bank]
    return (time_s - bank.onset_s) / bank.span_s


@kernel
def has_tired(test: Test, state: FlightState) -> bool:
    """Whether the leader has been flown for too long with no verdict."""
    ranking = test.ranking
    leader = test.signatures.hypotheses[ranking.leader]
    return state.time_s - ranking.banks[leader.bank].onset_s > PROBATION_S


@kernel
def keep_banks(test: Test, settings: Settings, config: Config, state: FlightState) -> None:
    """Close the banks that have nothing to show, open those that are due, and list new suspects."""
    ranking, signatures = test.ranking, test.signatures
    surprise = _greatest_surprise(config, state)
    is_fresh = surprise > SURPRISE and not ranking.was_surprised
    ranking.was_surprised = surprise > SURPRISE
    for b in range(_BANKS):
        bank, best = ranking.banks[b], -math.inf
        age_s = state.time_s - bank.onset_s
        if bank.open and (b == 0 or age_s > bank.span_s):
            for i in range(signatures.extent.hypotheses):
                if signatures.hypotheses[i].bank == b and not signatures.hypotheses[i].is_slight:
                    best = max(best, signatures.hypotheses[i].log_ratio)
            leads = ranking.leader != NOBODY and signatures.hypotheses[ranking.leader].bank == b
            overdue = max(age_s / bank.span_s - 1.0, 0.0)  # the older, the more it must show
            holds = best > min(2.0 * overdue, LEAD) and age_s < PROBATION_S
            if b == 0 and is_fresh:
                holds &= best > 0.5 * surprise
            elif b == 0:
                holds |= ranking.was_surprised or state.time_s < ranking.standing_until_s
            if not (holds or leads):
                _close_bank(test, b)
        if not bank.open and (b > 0 or ranking.was_surprised):
            _open_bank(test, settings, config, state, b)
        if bank.open:
            _list_suspects(test, settings, config, state, b)


@kernel
def _greatest_surprise(config: Config, state: FlightState) -> float:
    """The greatest χ² among the readings of trusted devices."""
    greatest = 0.0
    for i in range(config.sensor_count):
        if state.observations[i].admissible:
            greatest = max(greatest, state.observations[i].test_ratio * config.tuning.gate_sigma**2)
    for i in range(config.wheel_count):
        status = state.wheels[i]
        if not (status.blind or state.motion.wheels[i].erratic):
            residual = status.surprise_n_m_s / config.wheels[i].inertia_kg_m2
            greatest = max(greatest, residual**2 / status.residual_variance)
    return greatest


@kernel
def _open_bank(test: Test, settings: Settings, config: Config, state: FlightState, b: int) -> None:
    """The prior odds of a fault are the rate of false alarms that is allowed, over its onsets.

    A likelihood ratio passes 1/p with a chance of at most p when there is no fault, so this is all
    the threshold that there is: a hypothesis is flown when its odds pass one.
    """
    bank = test.ranking.banks[b]
    bank.open, bank.onset_s, bank.span_s = True, state.time_s - state.motion.dt_s, _SPANS_S[b]
    bank.reaches_back = b == _BANKS - 1
    onsets_s = bank.span_s if b > 0 else config.period_s
    suspects = suspect_number(config, Suspect.FILTER.value, 1)
    bank.log_prior = math.log(settings.false_alarms_per_s * onsets_s / (_BANKS * suspects))
    for i in range(suspects):
        bank.listed[i] = 0


@kernel
def _close_bank(test: Test, b: int) -> None:
    test.ranking.banks[b].open = False
    for i in range(test.signatures.extent.hypotheses):
        hypothesis = test.signatures.hypotheses[i]
        hypothesis.closed = hypothesis.bank == b
    _sweep(test)


@kernel
def dismiss(test: Test, config: Config, kind: int, index: int) -> None:
    """Drop the hypotheses on a device that is no longer used, unless one of them is flown."""
    for i in range(test.signatures.extent.hypotheses):
        hypothesis = test.signatures.hypotheses[i]
        is_own = hypothesis.kind == kind and hypothesis.index == index
        hypothesis.closed = is_own and i != test.ranking.leader
    _sweep(test)


@kernel
def _sweep(test: Test) -> None:
    ranking = test.ranking
    for i in range(ranking.leader):
        if test.signatures.hypotheses[i].closed:
            ranking.leader -= 1
    sweep(test.signatures)


@kernel
def _list_suspects(
    test: Test, settings: Settings, config: Config, state: FlightState, b: int
) -> None:
    """A sensor is listed when it is first read, since until then its signature is zero."""
    bank, number = test.ranking.banks[b], 0
    is_new = state.time_s - bank.onset_s < 1.5 * state.motion.dt_s
    if is_new and b != _QUICK:
        reserve(test.signatures, test.signatures.fused.shape[1] // (2 * _BANKS))
    for kind in range(Suspect.FILTER.value + 1 if is_new else 1):
        for i in range(count_of(config, kind)):
            is_gyro = kind == Suspect.SENSOR and i < config.gyro_count
            belongs = b != _QUICK or is_gyro or Suspect.WHEEL <= kind <= Suspect.OUTSIDE
            if belongs and not bank.listed[number] and _can_test(settings, config, state, kind, i):
                bank.listed[number] = 1
                list_suspect(test.signatures, config, state.filter, b, kind, i)
            number += 1


@kernel
def _can_test(settings: Settings, config: Config, state: FlightState, kind: int, i: int) -> bool:
    if kind == Suspect.SENSOR:
        in_use = not state.sensors[i].isolated or is_partly_used(settings, state, i)
        return settings.tests_sensors and state.observations[i].fused and in_use
    if kind == Suspect.ORBIT:
        return settings.tests_sensors and config.layout.orbit > 0
    if kind == Suspect.FILTER:
        return settings.tests_sensors and is_linear(state.filter)
    has_dynamics = config.layout.inertia > 0
    return has_dynamics and not (kind == Suspect.TACHOMETER and state.wheels[i].blind)


@kernel
def is_partly_used(settings: Settings, state: FlightState, i: int) -> bool:
    """Whether an isolated sensor is still fused: but for one axis, or as the Sun's image."""
    unfolds = settings.recovery == Recovery.UNFOLD and state.sensors[i].reason != Reason.SILENT
    return norm(state.sensors[i].dead_axis) > 0.0 or (unfolds and settings.mirrors.count > 0)
