"""Rewind the filter, and run it again without one sensor's readings."""

from typing import NamedTuple

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import copy_record
from adcs.config import Config
from adcs.estimation.ekf import Filter
from adcs.estimation.observation import Observation, fuse
from adcs.estimation.prediction import Motion, predict
from adcs.state import FlightState


class Cursor(Record):
    next: int
    count: int
    restarts: int  # the filter's resets and alignments, which no rewind may cross


class History(NamedTuple):
    """A ring of the latest steps."""

    cursor: Cursor
    priors: Table[Filter]  # after the prediction and before the fusion
    motions: Table[Motion]  # what led to each prior
    observations: Table[Observation]  # [step, sensor]


def new_history(steps: int, sensors: int) -> History:
    observations = Table(Observation, (steps, sensors))
    return History(Cursor(), Table(Filter, steps), Table(Motion, steps), observations)


@kernel
def forget_if_restarted(history: History, state: FlightState) -> None:
    restarts = state.health.resets + state.health.alignments
    if restarts != history.cursor.restarts:
        history.cursor.count, history.cursor.restarts = 0, restarts


@kernel
def remember(history: History, config: Config, state: FlightState) -> None:
    """Keep this step, once it is settled which observations will be fused."""
    cursor = history.cursor
    copy_record(history.priors[cursor.next], state.filter)
    copy_record(history.motions[cursor.next], state.motion)
    for i in range(config.sensor_count):
        copy_record(history.observations[cursor.next, i], state.observations[i])
    cursor.next = (cursor.next + 1) % len(history.priors)
    cursor.count = min(cursor.count + 1, len(history.priors))


@kernel
def strike_out(history: History, sensor: int) -> bool:
    """Withdraw a sensor's remembered readings. Returns whether any of them had been fused."""
    any_fused = False
    for age in range(history.cursor.count, 0, -1):
        seen = history.observations[_slot(history, age), sensor]
        any_fused |= seen.fused
        seen.fused = False
    return any_fused


@kernel
def refilter(history: History, config: Config, state: FlightState) -> None:
    """Bring the oldest remembered prior up to this step's. At most one ring of work."""
    ekf, count = state.filter, history.cursor.count
    copy_record(ekf, history.priors[_slot(history, count)])
    for age in range(count, 0, -1):
        slot = _slot(history, age)
        copy_record(history.priors[slot], ekf)
        for i in range(config.sensor_count):
            if history.observations[slot, i].fused:
                fuse(ekf, history.observations[slot, i])
        predict(config, ekf, history.motions[_slot(history, age - 1)] if age > 1 else state.motion)


@kernel
def _slot(history: History, age: int) -> int:
    return (history.cursor.next - age) % len(history.priors)
