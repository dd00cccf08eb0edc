"""The numbers that trees split on, laid out as one vector a step.

    readings (3 a sensor) | innovation variances (3 a sensor) | wheel momentum | commands | cues

The first three parts are the paper's features. The cues are ours, and each sensor has its own.
"""

import math
from enum import IntEnum
from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import Floats
from adcs.config import MAX_SENSORS, Config, SensorKind
from adcs.estimation.ekf import ATTITUDE, total_sigma
from adcs.maths.quaternion import IDENTITY, nearest_sign, vector_part
from adcs.maths.vector import ZERO, Vec3, blend, norm
from adcs.state import FlightState
from fdir.innovation import INPUTS, Observer, observe_innovation
from fdir.settings import Assessment

_MEMORY = 0.2  # the weight of the latest reading in the moving means
_CLIP_RATIO = 4.0


class Cue(IntEnum):
    TEST_RATIO = 0
    MEAN_TEST_RATIO = 1
    MEAN_RESIDUAL_SIGMAS = 2
    RESIDUAL_IN_NOISE_SIGMAS = 3
    OTHERS_AGREEING = 4
    OTHERS_DISSENTING = 5
    ATTITUDE_SPREAD = 6
    REFLECTION_EXPECTED = 7
    TOWARD_PANEL = 8
    UNFOLDED_RATIO = 9
    UNFOLDED_ADVANTAGE = 10


CUES = len(Cue)


class FeatureMemory(Record):
    observer: Observer
    mean_ratios: Annotated[Floats, MAX_SENSORS]
    mean_residuals: Annotated[Table[Vec3], MAX_SENSORS]


@kernel
def paper_width(sensors: int) -> int:
    return 6 * sensors + 3


@kernel
def cue_start(sensors: int, index: int) -> int:
    """Where one sensor's cues begin. With `index` = `sensors`, the length of the whole vector."""
    return paper_width(sensors) + INPUTS + CUES * index


@kernel
def extract(
    dmdc: Floats,
    memory: FeatureMemory,
    config: Config,
    state: FlightState,
    found: Table[Assessment],
    features: Floats,
) -> None:
    count = config.sensor_count
    agreeing = dissenting = 0
    for i in range(count):
        _put(features, 3 * i, _signal(state, i))
        if state.sensors[i].usable and i >= config.gyro_count:
            agreeing += state.observations[i].test_ratio <= 1.0
            dissenting += state.observations[i].test_ratio > 1.0
    commands_start = paper_width(count)
    _put(features, commands_start - 3, state.demand.wheel_momentum_n_m_s)
    _put(features, commands_start, state.demand.previous_torque_n_m)
    _put(features, commands_start + 3, state.dipole_a_m2)
    observe_innovation(dmdc, memory.observer, features, features[commands_start:])
    for i in range(3 * count):
        features[3 * count + i] = memory.observer.variance[i]

    for i in range(count):
        if not state.sensors[i].usable:
            continue
        cues, ratio = features[cue_start(count, i) :], state.observations[i].test_ratio
        _own_cues(memory, state, i, found[i], cues)
        counted = i >= config.gyro_count
        cues[Cue.OTHERS_AGREEING.value] = agreeing - (counted and ratio <= 1.0)
        cues[Cue.OTHERS_DISSENTING.value] = dissenting - (counted and ratio > 1.0)


@kernel
def _own_cues(
    memory: FeatureMemory, state: FlightState, i: int, found: Assessment, cues: Floats
) -> None:
    observation = state.observations[i]
    ratio = observation.test_ratio
    if math.isfinite(ratio):
        # Clipped, so that the means recover soon after a gross fault ends.
        shrink = 1.0 / math.sqrt(observation.residual_variance * max(ratio / _CLIP_RATIO, 1.0))
        latest = shrink * observation.residual
        memory.mean_residuals[i] = blend(memory.mean_residuals[i], latest, _MEMORY)
        memory.mean_ratios[i] += _MEMORY * (min(ratio, _CLIP_RATIO) - memory.mean_ratios[i])
    cues[Cue.TEST_RATIO.value] = ratio
    cues[Cue.MEAN_TEST_RATIO.value] = memory.mean_ratios[i]
    cues[Cue.MEAN_RESIDUAL_SIGMAS.value] = norm(memory.mean_residuals[i])
    cues[Cue.RESIDUAL_IN_NOISE_SIGMAS.value] = norm(observation.residual) / math.sqrt(
        observation.variance
    )
    cues[Cue.ATTITUDE_SPREAD.value] = total_sigma(state.filter, ATTITUDE)
    cues[Cue.REFLECTION_EXPECTED.value] = found.reflection_expected
    cues[Cue.TOWARD_PANEL.value] = found.toward_panel
    cues[Cue.UNFOLDED_RATIO.value] = found.unfolded_ratio
    cues[Cue.UNFOLDED_ADVANTAGE.value] = ratio - found.unfolded_ratio


@kernel
def _signal(state: FlightState, i: int) -> Vec3:
    observation = state.observations[i]
    if not state.sensors[i].usable:
        return ZERO
    if observation.kind == SensorKind.STAR_TRACKER:
        return vector_part(nearest_sign(observation.measured_attitude, IDENTITY))
    return observation.measured


@kernel
def _put(features: Floats, start: int, values: Vec3) -> None:
    features[start], features[start + 1], features[start + 2] = values
