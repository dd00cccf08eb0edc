"""Rewind the filter, and run it again without one sensor's readings.

A covariance is too large to keep for every step. So the filter is saved now and then, and what
drove it is kept for every step since the oldest copy.
"""

from typing import NamedTuple

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import copy_record
from adcs.config import Config
from adcs.estimation.observation import fuse
from adcs.estimation.prediction import predict
from adcs.estimation.reset import count_corrections
from adcs.estimation.wheels import fuse_tachometers
from adcs.filter_state import Filter, Motion, Observation, copy_filter
from adcs.state import FlightState

COPIES = 3
_LEAST_STEPS = 60  # so that an upload can lengthen the reach


class Cursor(Record):
    count: int  # of the steps remembered since the history was last cleared
    reach: int  # how many steps back a reading can be withdrawn
    corrections: int  # of the filter, which no rewind may cross


class History(NamedTuple):
    """Rings of the latest steps."""

    cursor: Cursor
    priors: Table[Filter]  # after the prediction and before the fusion
    motions: Table[Motion]  # what led to each step
    observations: Table[Observation]  # [step, sensor]


def new_history(least_steps: int, sensors: int) -> History:
    """With no steps to keep, it takes no room."""
    steps = COPIES * -(-max(least_steps, _LEAST_STEPS) // (COPIES - 1)) if least_steps else 0
    priors = Table(Filter, COPIES if steps else 0)
    observations = Table(Observation, (steps, sensors))
    return History(Cursor(), priors, Table(Motion, steps), observations)


@kernel
def forget_if_corrected(history: History, state: FlightState) -> None:
    if count_corrections(state) != history.cursor.corrections:
        history.cursor.count, history.cursor.corrections = 0, count_corrections(state)


@kernel
def remember(history: History, config: Config, state: FlightState) -> None:
    """Keep this step, once it is settled which observations will be fused."""
    step = history.cursor.count
    slot = step % len(history.motions)
    _save(history, step, state.filter)
    copy_record(history.motions[slot], state.motion)
    for i in range(config.sensor_count):
        copy_record(history.observations[slot, i], state.observations[i])
    history.cursor.count += 1


@kernel
def strike_out(history: History, sensor: int) -> bool:
    """Withdraw a sensor's remembered readings. Returns whether any of them had been fused."""
    cursor, any_fused = history.cursor, False
    for step in range(max(cursor.count - cursor.reach, 0), cursor.count):
        observation = history.observations[step % len(history.motions), sensor]
        any_fused |= observation.fused
        observation.fused = False
    return any_fused


@kernel
def refilter(history: History, config: Config, state: FlightState) -> None:
    """Bring the last copy from before the reach up to this step. At most one ring of work."""
    ekf, cursor, ring = state.filter, history.cursor, len(history.motions)
    spacing = ring // COPIES
    first = max(cursor.count - cursor.reach, 0) // spacing
    copy_filter(ekf, history.priors[first % COPIES])
    for step in range(first * spacing, cursor.count):
        _save(history, step, ekf)
        fuse_tachometers(config, ekf, history.motions[step % ring], True)
        for i in range(config.sensor_count):
            if history.observations[step % ring, i].fused:
                fuse(config, ekf, history.observations[step % ring, i])
        is_last = step == cursor.count - 1
        motion = state.motion if is_last else history.motions[(step + 1) % ring]
        predict(config, ekf, motion)
        fuse_tachometers(config, ekf, motion, False)


@kernel
def _save(history: History, step: int, ekf: Filter) -> None:
    spacing = len(history.motions) // COPIES
    if step % spacing == 0:
        copy_filter(history.priors[step // spacing % COPIES], ekf)
