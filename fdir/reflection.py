"""Ask of a sun reading whether it could be a reflection, and what the Sun would then be."""

from adcs.compiled import kernel
from adcs.compiled.records import copy_record
from adcs.config import Config
from adcs.estimation.observation import compare
from adcs.filter_state import Observation
from adcs.maths.quaternion import rotate_back
from adcs.maths.trigonometry import cos_sin
from adcs.maths.vector import dot
from adcs.state import FlightState
from fdir.mirrors import faces, reflecting_panel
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
    """Try the reading as an image in each panel that it looks toward, and keep the best fit."""
    observation, aperture, mirrors = (
        state.observations[index],
        settings.apertures[index],
        settings.mirrors,
    )
    sun_body = rotate_back(state.filter.attitude, observation.reference)
    cos_half_angle = cos_sin(config.sensors[index].half_angle_rad)[0]
    found.reflection_expected = reflecting_panel(mirrors, aperture, cos_half_angle, sun_body) >= 0
    for i in range(mirrors.count):
        panel = mirrors.panels[i]
        toward = -dot(observation.measured, panel.normal)
        if toward <= 0.0 or not faces(aperture, panel):
            continue
        copy_record(trial, observation)
        trial.mirrored, trial.panel = True, i
        compare(config, state.filter, trial)
        if trial.test_ratio < found.unfolded_ratio:
            found.panel, found.unfolded_ratio, found.toward_panel = i, trial.test_ratio, toward


@kernel
def unfold(config: Config, state: FlightState, index: int, found: Assessment) -> None:
    """Have the reading fused as the image that it is. The filter learns the panel's tilt."""
    observation = state.observations[index]
    observation.mirrored, observation.panel = True, found.panel
    compare(config, state.filter, observation)


@kernel
def is_reflection(observation: Observation, found: Assessment) -> bool:
    """Mirrored back, the reading passes the gate, and fits better than it does as it stands."""
    return found.unfolded_ratio <= 1.0 and found.unfolded_ratio < observation.test_ratio
