"""A design review's figures: how well each target was held, and how hard the hardware worked."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.design import steps_between_samples
from sim.results.columns import Columns
from sim.results.statistics import Distribution, Statistic, Sustained
from sim.scenario.agility import settling_s
from sim.scenario.schema import Scenario

SUSTAINED_S = 60.0
_ARRIVED_DEG, _AFTER_ARRIVAL_S = 1.0, 10.0
_MAX_PASSES = 1000


class Review:
    """Nothing counts until the first acquisition has ended, well or badly, nor while detumbling.

    A step is *settled* once any slew to its target has had time to end. It is *held* then too, or
    from 10 s after the slew first comes within 1°, so that a short pass has its figures.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, window = scenario, round(SUSTAINED_S * scenario.rate_hz)
        self._settled, self._knowledge, self._rate = Statistic(), Statistic(), Statistic()
        self._momentum, self._torque, self._intrusion = Statistic(), Statistic(), Statistic()
        self._boresight, self._roll = Distribution(), Distribution()
        self._pointing, self._estimation = Sustained(window), Sustained(window)
        self._by_target: dict[str, Distribution] = defaultdict(Distribution)
        self._steps_on: dict[str, int] = defaultdict(int)
        self._readings = dict.fromkeys(scenario.sensor_names, 0)
        self._passes: list[dict[str, Any]] = []
        self._leg: dict[str, Any] = {"target": None}
        self._acquired_s, self._tumbled_s, self._tumbling = math.inf, 0.0, False
        self._late_detumble_steps, self._settling_s = 0, settling_s(scenario)

    def add(self, columns: Columns) -> None:
        times_s, mode, error = columns["t_s"], columns["mode"], columns["pointing_error_deg"]
        tumbling = mode == "detumble"
        begun = times_s[(mode == "nominal") | (mode == "safe")]
        self._acquired_s = float(np.min(begun, initial=self._acquired_s))
        after = times_s >= self._acquired_s
        step_s = 1.0 / self._scenario.rate_hz
        self._tumbled_s = np.max(times_s[tumbling & ~after] + step_s, initial=self._tumbled_s)
        self._tumbling = bool(tumbling[-1])
        self._late_detumble_steps += int(np.count_nonzero(tumbling & after))

        # Runs of the first release have neither of these columns.
        boresight, roll = columns.get("boresight_error_deg", error), columns.get("roll_error_deg")
        counted, target = after & ~tumbling, columns["target"]
        settled, held = np.zeros_like(after), np.zeros_like(after)
        edges = [0, *(1 + np.flatnonzero(target[1:] != target[:-1])), len(target)]
        for rows in map(slice, edges, edges[1:]):
            leg = self._leg_of(str(target[rows.start]), times_s[rows], error[rows])
            settled[rows] = counted[rows] & (times_s[rows] >= leg["start_s"] + self._settling_s)
            held[rows] = settled[rows] | (counted[rows] & (times_s[rows] >= leg["held_from_s"]))
            self._steps_on[leg["target"]] += rows.stop - rows.start
            self._by_target[leg["target"]].add(boresight[rows][held[rows]])
            if "errors" in leg:
                leg["errors"].add(boresight[rows][held[rows]])

        self._settled.add(error[settled])
        self._boresight.add(boresight[held])
        if roll is not None:
            self._roll.add(roll[held & ~columns["roll_free"]])
        self._pointing.add(np.maximum(error, boresight)[held])
        self._knowledge.add(columns["estimation_error_deg"][counted])
        self._estimation.add(columns["estimation_error_deg"][counted])
        if "keep_out_margin_deg" in columns:
            self._intrusion.add(-columns["keep_out_margin_deg"][after])
        self._add_hardware(columns)

    def _leg_of(
        self, target: str, times_s: NDArray[Any], error_deg: NDArray[Any]
    ) -> dict[str, Any]:
        if target != self._leg["target"]:
            self._leg = {"target": target, "start_s": times_s[0], "held_from_s": math.inf}
            is_pass = getattr(self._scenario.pointing.get(target), "at", None) == "ground"
            if is_pass and len(self._passes) < _MAX_PASSES:
                self._leg["errors"] = Distribution()
                self._passes.append(self._leg)
        arrivals_s = times_s[error_deg < _ARRIVED_DEG] + _AFTER_ARRIVAL_S
        self._leg["held_from_s"] = np.min(arrivals_s, initial=self._leg["held_from_s"])
        self._leg["end_s"] = times_s[-1] + 1.0 / self._scenario.rate_hz
        return self._leg

    def _add_hardware(self, columns: Columns) -> None:
        scenario = self._scenario
        self._rate.add(np.sqrt(sum(columns[f"true_w{axis}_rad_s"] ** 2 for axis in "xyz")))
        for name, inertia in zip(
            scenario.wheel_names, scenario.wheels.each("inertia_kg_m2"), strict=True
        ):
            speeds = columns.get(f"{name}_true_speed_rad_s", columns[f"{name}_speed_rad_s"])
            self._momentum.add(inertia * np.abs(speeds))
            self._torque.add(np.abs(columns[f"{name}_command_n_m"]))
        for name in self._readings:
            self._readings[name] += int(np.count_nonzero(columns[f"{name}_valid"]))

    def figures(self) -> dict[str, Any]:
        scenario, steps = self._scenario, sum(self._steps_on.values())
        step_s = 1.0 / scenario.rate_hz
        never_stopped = self._tumbling and self._acquired_s == math.inf
        return {
            "settled_pointing_error_deg": self._settled.mean,
            "max_settled_pointing_error_deg": self._settled.greatest,
            "sustained_pointing_error_deg": self._pointing.greatest,
            "acquired_estimation_error_deg": self._knowledge.mean,
            "sustained_estimation_error_deg": self._estimation.greatest,
            "boresight_error_deg": self._boresight.figures(),
            "roll_error_deg": self._roll.figures(),
            "detumble_time_s": None if never_stopped else self._tumbled_s,
            "later_detumble_s": self._late_detumble_steps * step_s,
            "acquisition_time_s": self._acquired_s,
            "peak_rate_deg_s": math.degrees(self._rate.greatest),
            "peak_wheel_momentum_n_m_s": self._momentum.greatest,
            "peak_wheel_torque_n_m": self._torque.greatest,
            "keep_out_margin_deg": -self._intrusion.greatest,
            "availability": {
                name: min(count * self._steps_a_sample(name) / steps, 1.0) if steps else None
                for name, count in self._readings.items()
            },
            "targets": {
                name: {
                    "commanded_s": self._steps_on[name] * step_s,
                    "held_s": errors.count * step_s,
                    "boresight_error_deg": errors.figures(),
                }
                for name, errors in self._by_target.items()
            },
            "passes": [
                {name: leg[name] for name in ("target", "start_s", "end_s")}
                | {
                    "held_s": leg["errors"].count * step_s,
                    "boresight_error_deg": leg["errors"].figures(),
                }
                for leg in self._passes
            ],
        }

    def _steps_a_sample(self, name: str) -> float:
        return steps_between_samples(self._scenario, self._scenario.sensors[name])
