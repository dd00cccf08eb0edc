"""Replay a user's flight log, for which there is no truth."""

import time
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from adcs.compiled.records import Floats
from adcs.config import SensorKind
from adcs.estimation.ekf import UNKNOWN_RATE_RAD_S, Guess
from adcs.events import Reason
from adcs.flight.step import new_state
from adcs.models.ephemeris import Ephemeris
from adcs_tools.replay.channels import angles_between
from adcs_tools.replay.diagnosis.findings import diagnose
from adcs_tools.replay.instruments import instruments, leading_gyro
from adcs_tools.replay.loop import Recording, new_recording
from adcs_tools.replay.opening import OpenLog
from adcs_tools.replay.player import Player
from adcs_tools.replay.scores import LogScores
from adcs_tools.replay.spacecraft import Designer
from adcs_tools.replay.wheels import wheel_speeds
from sim.onboard.parameters import flight_parameters
from sim.results.columns import Chunk, Columns, flight_columns
from sim.scenario.plausibility import STALE_AFTER

_CHUNK_ROWS = 8192
_LEARNABLE_TURN_RAD = 0.3
_REASON_NAMES = np.array(["" if each == Reason.NONE else each.name.lower() for each in Reason])
# The others are about commands, which moved nothing.
_EVENTS_KEPT = ("filter_", "sensor_", "wheel_failed", "ephemeris_")


class LogReplay:
    def __init__(self, opened: OpenLog, changes: Mapping[str, Any]) -> None:
        log_map, log = opened.map, opened.log
        self._opened, self._log = opened, log
        self._times_s = log.times_s - log.times_s[0]
        self.steps = len(log.times_s)

        designer = Designer(opened)
        self.scenario = scenario = designer.scenario(changes)
        others = [text for text in scenario.warnings if "stale" not in text]
        self.warnings = [*_staleness(opened.orbit_age), *others, *designer.assumptions]
        sensors = instruments(scenario, log)
        self._speeds = wheel_speeds(scenario, log, leading_gyro(sensors))
        parameters = flight_parameters(scenario)
        state = new_state(parameters, self._guess())
        for i, name in enumerate(scenario.sensor_names):
            state.flight.sensors[i].disabled = name not in log_map.sensors
        self._player = Player(parameters, state, scenario.sensor_names, self._ephemeris_at)
        mapped = [name for name in scenario.sensor_names if name in log_map.sensors]
        self._scores = LogScores(scenario, mapped, log, self.warnings, diagnose(opened, sensors))

    def chunks(self) -> Iterator[Chunk]:
        self._player.compile()
        after_gap, speeds = self._log.after_gap, self._speeds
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

    def _ephemeris_at(self, time_s: float) -> Ephemeris:
        knowledge, start = self.scenario.knowledge, self.scenario.orbit.epoch
        elements = self._opened.track.elements_at(time_s)
        return Ephemeris(elements, start, knowledge.field_degree, knowledge.density_factor)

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
        columns: Columns = {"unix_s": self._log.times_s[rows]}
        if self._opened.orbit_age is not None:
            columns["model_sunlit"] = moments["sunlight"] > 0.5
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


def _staleness(age: timedelta | None) -> list[str]:
    if age is None or age <= STALE_AFTER:
        return []
    return [
        f"the orbit's elements are stale: parts of the log are {age.days} days from their "
        "epoch. Give --orbit a file with several sets, and the nearest is used"
    ]
