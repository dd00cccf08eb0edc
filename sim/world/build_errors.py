"""Draw each build error from the seed. Flight code is told its tolerance, and never the draw."""

import math
from typing import Any, NamedTuple

import numpy as np

from adcs.compiled.records import Floats
from sim import design
from sim.randomness import stream
from sim.scenario.schema import Scenario


def draw(scenario: Scenario, name: str, tolerance: float, shape: Any = 3) -> Floats:
    if not tolerance:
        return np.zeros(shape)
    sigma = scenario.knowledge.tolerance_factor * tolerance
    return stream(scenario.seed, f"build error: {name}").normal(0.0, sigma, shape)


class SensorErrors(NamedTuple):
    """A sensor's errors beyond its known calibration, in its own axes and SI units."""

    alignment: Floats  # the rotation vector from its designed axes to its true ones
    scale: Floats
    bias: Floats  # the part that stays
    torquer_field: Floats  # the matrix that takes the commanded dipole, in body axes, to a field


def sensor_errors(scenario: Scenario, name: str) -> SensorErrors:
    spec = scenario.sensors[name]
    shares = np.reshape([torquer.share for torquer in design.torquers(scenario)], (-1, 3))
    per_dipole_t = 1e-9 * getattr(spec, "torquer_field_nt_per_a_m2", 0.0)
    fields = draw(scenario, f"torquers' field at {name}", per_dipole_t, (len(shares), 3))
    return SensorErrors(
        draw(scenario, f"alignment of {name}", math.radians(spec.alignment_deg)),
        draw(scenario, f"scale of {name}", getattr(spec, "scale_error", 0.0)),
        draw(scenario, f"bias of {name}", spec.si("bias") if spec.kind != "gyro" else 0.0),
        fields.T @ shares,
    )
