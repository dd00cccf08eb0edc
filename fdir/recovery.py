"""What is done about a reading that is not trusted."""

from adcs.compiled import Table, kernel
from adcs.config import Config
from adcs.estimation.observation import is_direction
from adcs.estimation.reset import is_confirmed
from adcs.events import Code, Reason, report
from adcs.maths.vector import norm
from adcs.state import FlightState
from fdir.backtrack import History, forget_if_corrected, refilter, remember, strike_out
from fdir.constants import MEMORY_S
from fdir.health import Conduct
from fdir.reflection import unfold
from fdir.settings import Assessment, Recovery


@kernel
def withhold(
    recovery: int,
    config: Config,
    state: FlightState,
    i: int,
    found: Assessment,
    conduct: Conduct,
) -> None:
    """Keep a flagged or isolated sensor's reading from the filter, or give it a stand-in."""
    status, observation = state.sensors[i], state.observations[i]
    if recovery == Recovery.UNFOLD and status.explained and status.flagged:
        status.explained, observation.admissible = False, True
        unfold(config, state, i, found)
        if not conduct.unfolding:
            conduct.unfolding = True
            report(state.log, Code.SENSOR_UNFOLDED, i, Reason.REFLECTION)
        return
    # An expectation is worth nothing as a stand-in until the other sensors have confirmed it.
    if recovery == Recovery.REPLACE and is_confirmed(state):
        observation.replaced = observation.fused
        if status.may_be_image:
            state.health.propped_until_s = state.time_s + 2.0 * MEMORY_S
    else:
        observation.fused = False


@kernel
def keep_best_two(config: Config, state: FlightState) -> None:
    """Of the direction sensors still to be fused, keep the two nearest the estimate."""
    for _ in range(config.sensor_count):
        count, worst, worst_miss = 0, 0, -1.0
        for i in range(config.sensor_count):
            observation = state.observations[i]
            if observation.fused and is_direction(observation.kind):
                count += 1
                if norm(observation.residual) > worst_miss:
                    worst, worst_miss = i, norm(observation.residual)
        if count <= 2:
            return
        state.observations[worst].fused = False


@kernel
def backtrack(
    recovery: int,
    history: History,
    config: Config,
    state: FlightState,
    conducts: Table[Conduct],
    may_rewind: bool,
) -> None:
    """`backtrack` rewinds at any flag, and `backtrack-ignore` only once a sensor is isolated."""
    forget_if_corrected(history, state)
    changed = False
    for i in range(config.sensor_count if may_rewind else 0):
        status = state.sensors[i]
        due = status.flagged if recovery == Recovery.BACKTRACK else conducts[i].newly_isolated
        # Losing a gyro's past at each outlier would cost more than it saves.
        due &= i >= config.gyro_count or status.isolated
        if due and strike_out(history, i):
            changed = True
            report(state.log, Code.SENSOR_BACKTRACKED, i, status.reason)
    if changed:
        refilter(history, config, state)
        state.health.corrections += 1
        history.cursor.corrections += 1
    remember(history, config, state)
