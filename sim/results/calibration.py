"""The true value of each thing that the filter calibrates, to set beside its estimate."""

import math

import numpy as np

from adcs.config import Config
from adcs.estimation.layout import estimates
from sim.results.columns import Columns
from sim.scenario.schema import Scenario
from sim.world.build_errors import sensor_errors
from sim.world.plant import Plant
from sim.world.truth import World


class TrueCalibration:
    def __init__(self, scenario: Scenario, world: World, config: Config) -> None:
        self._names = scenario.sensor_names
        self._found = estimates(config, self._names)
        torquers = world.torquers.array[: world.torquer_count]
        known_dipole = scenario.estimator.residual_dipole_a_m2
        tilt_rad = math.radians(scenario.reflection.hinge_error_deg)
        self._steady = {
            ("spacecraft", "dipole"): np.subtract(world.residual_dipole_a_m2, known_dipole),
            ("spacecraft", "torquer_gain"): np.sum(
                (torquers["dipole"] - torquers["design"]["axis"]) * torquers["design"]["share"], 0
            ),
            ("spacecraft", "panel_tilt"): np.full(len(scenario.panels), -tilt_rad),
        }
        for name in self._names:
            errors = sensor_errors(scenario, name)
            self._steady |= {(name, each): value for each, value in errors._asdict().items()}
            self._steady[name, "torquer"] = errors.torquer_field.T.ravel()
            self._steady[name, "gain"] = errors.scale[2:]

    def columns(self, plant: Plant) -> Columns:
        columns = {}
        for each in self._found:
            value = self._steady[each.owner, each.quantity][each.place]
            if each.quantity == "bias":
                value = value + plant.biases[:, self._names.index(each.owner), each.place]
            columns[f"cal_{each.name}_true"] = np.full(
                len(plant.rows), each.per_si * value, np.float32
            )
        return columns
