"""How a flight ended: whether it was tumbling or lost, and which sensors it had lost for good."""

import math
from typing import Any

import numpy as np

from sim.design import steps_between_samples
from sim.results.columns import Columns
from sim.scenario.abilities import sun_spin_deg_s, used_pointings
from sim.scenario.agility import detumble_above_deg_s
from sim.scenario.schema import Scenario

_LAST_S = 60.0
_BROKEN_S = 30.0  # out of use for so long, a sensor whose fault lasts is not coming back
_LOCKED_OUT_S = 600.0  # nor is a healthy one whose good readings are refused for so long


class Ending:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._mode, self._rate_deg_s, self._errors_deg = "", math.nan, np.zeros(0)
        # Both count from the last reading of each sensor that was accepted.
        self._steps_out = dict.fromkeys(scenario.sensor_names, 0)
        self._good_refused = dict.fromkeys(scenario.sensor_names, 0)
        self._time_s = 0.0

    def add(self, columns: Columns) -> None:
        self._time_s, self._mode = columns["t_s"][-1], str(columns["mode"][-1])
        rate_rad_s = math.hypot(*(columns[f"true_w{axis}_rad_s"][-1] for axis in "xyz"))
        self._rate_deg_s = math.degrees(rate_rad_s)
        errors_deg = np.append(self._errors_deg, columns["estimation_error_deg"])
        self._errors_deg = errors_deg[-round(_LAST_S * self._scenario.rate_hz) :]
        for name in self._steps_out:
            valid, faulty = columns[f"{name}_valid"], columns[f"{name}_faulty"]
            out = columns[f"{name}_flagged"] | columns[f"{name}_isolated"] | (faulty & ~valid)
            if len(accepted := np.flatnonzero(valid & ~out)):
                self._steps_out[name] = self._good_refused[name] = 0
                out[: accepted[-1]] = False
            self._steps_out[name] += int(np.count_nonzero(out))
            self._good_refused[name] += int(np.count_nonzero(out & valid & ~faulty))

    def figures(self) -> dict[str, Any]:
        errors_deg = self._errors_deg
        return {
            "final_estimation_error_deg": np.median(errors_deg) if len(errors_deg) else math.nan,
            "final_rate_deg_s": self._rate_deg_s,
            "ended_tumbling": self._mode == "detumble" or self._rate_deg_s > self._tumble_deg_s(),
            "lost_sensors": [name for name in self._steps_out if self._is_lost(name)],
        }

    def _tumble_deg_s(self) -> float:
        """Flight code's own bound, set against the true rate, which it may not know."""
        spins_deg_s = [abs(each.spin_deg_s) for each in used_pointings(self._scenario).values()]
        if self._mode == "safe":
            spins_deg_s.append(sun_spin_deg_s(self._scenario))
        return detumble_above_deg_s(self._scenario) + max(spins_deg_s)

    def _is_lost(self, name: str) -> bool:
        """One that is isolated with nothing to see, or only reflections, is not lost."""
        scenario = self._scenario
        if any(f.target == name and f.start_s <= self._time_s < f.end_s for f in scenario.faults):
            return self._steps_out[name] > _BROKEN_S * scenario.rate_hz
        steps = self._good_refused[name] * steps_between_samples(scenario, scenario.sensors[name])
        return steps > _LOCKED_OUT_S * scenario.rate_hz
