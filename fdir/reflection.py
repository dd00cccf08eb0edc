"""Ask of a sun reading whether it could be a reflection, and what the Sun would then be."""

import math

from adcs.compiled import kernel
from adcs.compiled.records import copy_record
from adcs.config import Config
from adcs.estimation.observation import Observation, compare
from adcs.maths.quaternion import rotate_back
from adcs.maths.vector import Vec3, add_scaled, cross, dot, scale, unit
from adcs.state import FlightState
from fdir.mirrors import Rectangle, faces, mirror_image, reflecting_panel
from fdir.settings import Assessment, Settings


@kernel
def assess_reflection(
    settings: Settings,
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
        trial.measured = mirror_image(seen.measured, panel.normal)
        trial.doubt = scale(settings.hinge_doubt_rad, _per_hinge_angle(panel, seen.measured))
        compare(config, state.filter, trial)
        if trial.test_ratio < found.unfolded_ratio:
            found.unfolded, found.unfolded_doubt = trial.measured, trial.doubt
            found.unfolded_ratio, found.toward_panel = trial.test_ratio, toward


@kernel
def _per_hinge_angle(panel: Rectangle, direction: Vec3) -> Vec3:
    """How a direction's mirror image moves as the panel turns about its hinge."""
    normal = panel.normal
    lean = cross(unit(panel.half_v_m), normal)
    return scale(
        -2.0, add_scaled(scale(dot(direction, lean), normal), dot(direction, normal), lean)
    )


@kernel
def is_reflection(seen: Observation, found: Assessment) -> bool:
    """Mirrored back, the reading passes the gate, and fits better than it does as it stands."""
    return found.unfolded_ratio <= 1.0 and found.unfolded_ratio < seen.test_ratio
