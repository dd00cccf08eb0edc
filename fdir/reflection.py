"""Ask of a sun reading whether it could be a reflection, and what the Sun would then be."""

import math

from adcs.compiled import Table, kernel
from adcs.compiled.records import copy_record
from adcs.config import Config
from adcs.estimation.ekf import ATTITUDE, spread
from adcs.estimation.observation import Observation, compare
from adcs.maths.quaternion import rotate_back
from adcs.maths.vector import dot, scale
from adcs.state import FlightState
from fdir.mirrors import faces, mirror_image, reflecting_panel
from fdir.settings import Assessment, Settings
from fdir.tilt import (
    Tilt,
    correlated_readings,
    image_per_tilt,
    learn_tilt,
    tilt_doubt,
    tilted_normal,
)


@kernel
def assess_reflection(
    settings: Settings,
    tilts: Table[Tilt],
    config: Config,
    state: FlightState,
    index: int,
    found: Assessment,
    trial: Observation,
) -> None:
    """Mirror the reading in each panel that it looks toward, and keep the best fit."""
    seen, aperture, mirrors = state.observations[index], settings.apertures[index], settings.mirrors
    sun_body = rotate_back(state.filter.attitude, seen.reference)
    cos_half_angle = math.cos(config.sensors[index].half_angle_rad)
    found.reflection_expected = reflecting_panel(mirrors, aperture, cos_half_angle, sun_body) >= 0
    for i in range(mirrors.count):
        panel = mirrors.panels[i]
        toward = -dot(seen.measured, panel.normal)
        if toward <= 0.0 or not faces(aperture, panel):
            continue
        copy_record(trial, seen)
        normal = tilted_normal(panel, tilts[i])
        per_tilt = image_per_tilt(panel, normal, seen.measured)
        trial.measured = mirror_image(seen.measured, normal)
        trial.doubt = scale(tilt_doubt(tilts[i], 1.0), per_tilt)
        compare(config, state.filter, trial)
        if trial.test_ratio < found.unfolded_ratio:
            found.panel, found.unfolded, found.per_tilt = i, trial.measured, per_tilt
            found.unfolded_ratio, found.toward_panel = trial.test_ratio, toward


@kernel
def unfold(config: Config, state: FlightState, index: int, found: Assessment, tilt: Tilt) -> None:
    """Put the mirrored reading in the observation's place, and learn from how well it fits."""
    seen, period_s = state.observations[index], config.sensors[index].period_s
    seen.measured = found.unfolded
    seen.doubt = scale(tilt_doubt(tilt, correlated_readings(period_s)), found.per_tilt)
    compare(config, state.filter, seen)
    learn_tilt(tilt, seen, found.per_tilt, spread(state.filter, ATTITUDE) ** 2 / 3.0, period_s)


@kernel
def is_reflection(seen: Observation, found: Assessment) -> bool:
    """Mirrored back, the reading passes the gate, and fits better than it does as it stands."""
    return found.unfolded_ratio <= 1.0 and found.unfolded_ratio < seen.test_ratio
