"""Replay a user's flight log, for which there is no truth."""

import dataclasses
import time
from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from adcs.compiled.records import Floats
from adcs.config import SensorKind
from adcs.errors import InputError
from adcs.estimation.ekf import UNKNOWN_RATE_RAD_S, Guess
from adcs.events import Reason
from adcs.flight.step import new_state
from adcs.models.elements import Elements
from adcs.models.ephemeris import Ephemeris, window_index
from adcs.models.window import WINDOW_S
from adcs_tools.replay.channels import angles_between
from adcs_tools.replay.log import read_log
from adcs_tools.replay.log_map import LogMap, load_map
from adcs_tools.replay.loop import Recording, new_recording
from adcs_tools.replay.player import Player
from adcs_tools.replay.scores import LogScores
from adcs_tools.replay.spacecraft import Designer, mapped_channels
from sim.onboard.parameters import flight_parameters
from sim.readers.orbits import read_history
from sim.results.columns import Chunk, Columns, flight_columns
from sim.scenario.loading import BUILT_IN, load_scenario
from sim.scenario.plausibility import STALE_AFTER
from sim.scenario.schema import Scenario

_CHUNK_ROWS = 8192
_LEARNABLE_TURN_RAD = 0.3
_REASON_NAMES = np.array(["" if each == Reason.NONE else each.name.lower() for each in Reason])
# The others are about commands, which moved nothing.
_EVENTS_KEPT = ("filter_", "sensor_", "wheel_failed", "ephemeris_")


@dataclasses.dataclass(frozen=True)
class OrbitChoice:
    """From the command line. It takes the place of the map's."""

    file: Path | None = None
    satellite: str | None = None


class LogReplay:
    def __init__(
        self, path: Path, map_path: Path, orbit: OrbitChoice, changes: Mapping[str, Any]
    ) -> None:
        log_map = load_map(map_path)
        base = _base_scenario(map_path, log_map)
        channels = mapped_channels(map_path, log_map, base)
        self._sets = _element_sets(map_path, log_map, orbit, base)
        self._log = log = read_log(path, log_map, channels, [each.epoch for each in self._sets])
        self._set_times_s = np.array([each.epoch.timestamp() for each in self._sets])
        self._times_s = log.times_s - log.times_s[0]
        self.steps = len(log.times_s)

        designer = Designer(map_path, log_map, base, log)
        self.scenario = scenario = designer.scenario(self._elements_at(0.0), changes)
        others = [text for text in scenario.warnings if "stale" not in text]
        self.warnings = [*self._check_orbit(), *others, *designer.assumptions]
        parameters = flight_parameters(scenario)
        state = new_state(parameters, self._guess())
        for i, name in enumerate(scenario.sensor_names):
            state.flight.sensors[i].disabled = name not in log_map.sensors
        self._player = Player(parameters, state, scenario.sensor_names, self._ephemeris_at)
        mapped = [name for name in scenario.sensor_names if name in log_map.sensors]
        self._scores = LogScores(scenario, mapped, log, self.warnings)

    def chunks(self) -> Iterator[Chunk]:
        self._player.compile()
        after_gap, speeds = self._log.after_gap, self._wheel_speeds()
        for first in range(0, self.steps, _CHUNK_ROWS):
            started, rows = time.perf_counter(), slice(first, first + _CHUNK_ROWS)
            recording = self._recording(rows)
            recording.wheel_speeds_rad_s[:] = speeds[rows]
            restarts = np.flatnonzero(after_gap[rows]).tolist()
            telemetry, events = self._player.play(recording, restarts)
            columns = flight_columns(self._player.config, self.scenario.sensor_names, telemetry)
            columns |= self._log_columns(recording, rows, telemetry.flight.array["attitude"])
            columns["restarted"] = after_gap[rows]
            kept = [event for event in events if event["event"].startswith(_EVENTS_KEPT)]
            yield Chunk(columns, kept, time.perf_counter() - started)

    def add(self, chunk: Chunk) -> None:
        self._scores.add(chunk)

    def summary(self) -> dict[str, Any]:
        return self._scores.summary()

    def _guess(self) -> Guess:
        """With no gyro the rate is learned from row to row, which a faster turn would defeat."""
        sensors = self.scenario.sensors
        mapped = (name for name in sensors if f"sensors.{name}" in self._log.channels)
        if any(sensors[name].kind == "gyro" for name in mapped):
            return Guess()
        learnable_rad_s = _LEARNABLE_TURN_RAD / self._log.spacing_s
        return Guess(rate_sigma_rad_s=min(UNKNOWN_RATE_RAD_S, learnable_rad_s))

    def _elements_at(self, time_s: float) -> Elements:
        """The set nearest in time. It changes only between windows of the ephemeris."""
        middle_s = self._log.times_s[0] + (window_index(time_s) + 0.5) * WINDOW_S
        return self._sets[int(np.abs(self._set_times_s - middle_s).argmin())]

    def _ephemeris_at(self, time_s: float) -> Ephemeris:
        knowledge, start = self.scenario.knowledge, self.scenario.orbit.epoch
        elements = self._elements_at(time_s)
        return Ephemeris(elements, start, knowledge.field_degree, knowledge.density_factor)

    def _check_orbit(self) -> list[str]:
        """Refuse an orbit that fails while it is needed, and warn of stale elements."""
        start = self.scenario.orbit.epoch
        served: dict[Elements, tuple[float, float]] = {}
        for window_s in WINDOW_S * np.unique(self._times_s // WINDOW_S):
            elements = self._elements_at(window_s)
            first_s, _ = served.get(elements, (window_s, 0.0))
            served[elements] = first_s, min(window_s + WINDOW_S, self._times_s[-1])
        age = timedelta(0)
        for elements, span_s in served.items():
            first, last = (start + timedelta(seconds=each) for each in span_s)
            Ephemeris(elements, first).check(span_s[1] - span_s[0])
            age = max(age, abs(first - elements.epoch), abs(last - elements.epoch))
        stale = (
            f"the orbit's elements are stale: parts of the log are {age.days} days from their "
            "epoch. Give --orbit a file with several sets, and the nearest is used"
        )
        return [stale] if age > STALE_AFTER else []

    def _wheel_speeds(self) -> Floats:
        """Interpolated over empty cells, since a wheel's momentum never goes away."""
        speeds = np.full((self.steps, self._player.config.wheel_count), np.nan)
        logged = self._log.channels.get("wheel_speeds", speeds)
        for i, wheel in enumerate(logged.T):
            if (known := np.isfinite(wheel)).any():
                speeds[:, i] = np.interp(self._times_s, self._times_s[known], wheel[known])
        return speeds

    def _recording(self, rows: slice) -> Recording:
        config, channels = self._player.config, self._log.channels
        recording = new_recording(config, len(self._times_s[rows]))
        recording.moments.array["time_s"] = self._times_s[rows]
        for i, name in enumerate(self.scenario.sensor_names):
            if (values := channels.get(f"sensors.{name}")) is not None:
                readings, valid = recording.sensors.array[:, i], ~np.isnan(values[rows, 0])
                readings["value"][valid, : values.shape[1]] = values[rows][valid]
                readings["valid"] = valid
        if "wheel_torques" in channels:
            recording.wheel_torques_n_m[:] = channels["wheel_torques"][rows]
        if "dipoles" in channels:
            axes = config.torquers.array["axis"][: config.torquer_count]
            recording.moments.array["dipole_a_m2"] = np.nan_to_num(channels["dipoles"][rows]) @ axes
        return recording

    def _log_columns(self, recording: Recording, rows: slice, attitudes: Floats) -> Columns:
        moments = recording.moments.array
        columns = {"unix_s": self._log.times_s[rows], "model_sunlit": moments["sunlight"] > 0.5}
        for i, name in enumerate(self.scenario.sensor_names):
            columns[f"{name}_reason"] = _REASON_NAMES[recording.reasons[:, i]]
            if self._player.config.sensors[i].kind == SensorKind.MAGNETOMETER:
                readings = recording.sensors.array[:, i]
                ratio = np.hypot.reduce(readings["value"], axis=1) / moments["field_strength_t"]
                columns[f"{name}_strength_ratio"] = np.where(readings["valid"], ratio, np.nan)
        if (onboard := self._log.channels.get("onboard")) is not None:
            columns |= {f"onboard_q{part}": onboard[rows, i] for i, part in enumerate("wxyz")}
            columns["onboard_difference_deg"] = np.degrees(angles_between(onboard[rows], attitudes))
        return columns


def _base_scenario(map_path: Path, log_map: LogMap) -> Scenario | None:
    name = log_map.scenario
    if name is None:
        return None
    return load_scenario(name if name in BUILT_IN else map_path.parent / name)


def _element_sets(
    map_path: Path, log_map: LogMap, orbit: OrbitChoice, base: Scenario | None
) -> list[Elements]:
    file = orbit.file or (log_map.orbit and map_path.parent / log_map.orbit)
    if file:
        return [each.elements for each in read_history(file, orbit.satellite or log_map.satellite)]
    if base is None or orbit.satellite:
        raise InputError(
            "the Sun and the field cannot be modelled without an orbit: give --orbit a TLE or an "
            f'OMM from the time of the log, or put orbit = "FILE" in {map_path}'
        )
    return [base.orbit.elements]
