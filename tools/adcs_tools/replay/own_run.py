"""Replay one of our own runs, and say whether the estimates come out the same."""

import time
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from adcs.compiled import Table
from adcs.errors import InputError
from adcs.flight.step import new_state
from adcs_tools.logs.reading.channels import angles_between
from adcs_tools.replay.loop import Recording, new_recording
from adcs_tools.replay.player import Player
from sim.onboard.parameters import flight_parameters
from sim.results import folder as stored
from sim.results.columns import Chunk, Columns, error_columns, flight_columns, reading_columns
from sim.results.metrics import Metrics, strict
from sim.results.thinning import refuse_thinned
from sim.scenario.loading import load_scenario
from sim.simulator import Simulator
from sim.world.plant import TruthRow
from sim.wrong_uploads import believed_ephemeris, upload_times_s

# The rest of a scenario shaped the readings, which are now fixed.
_CHANGEABLE = ("name", "fdir", "estimator", "knowledge", "control", "modes")


class RunReplay:
    """Feeds a run's readings to fresh flight code. Its truth is used for scoring alone."""

    def __init__(self, folder: Path, changes: Mapping[str, Any]) -> None:
        if "log" in stored.read_summary(folder):
            raise InputError(f"{folder} is itself the replay of a log: replay that log instead")
        for key in changes:
            if key.partition(".")[0] not in _CHANGEABLE:
                raise InputError(
                    f"--set {key}: a replay can change only flight software "
                    f"({', '.join(_CHANGEABLE[1:])}). For the rest, use adcs simulate"
                )
        refuse_thinned(folder, stored.read_summary(folder), "a replay")
        flown = load_scenario(folder / stored.SCENARIO)
        self.scenario = scenario = flown.changed(changes) if changes else flown
        self.warnings = scenario.warnings
        _, self.steps = stored.describe_telemetry(folder)
        if not self.steps:
            raise InputError(f"{folder} holds no steps: its run was stopped before the first")
        self._folder = folder
        self._labels = "label" if flown.fdir.detector == "oracle" else "faulty"
        parameters, ephemeris_at = (
            flight_parameters(scenario),
            partial(believed_ephemeris, scenario),
        )
        state = new_state(parameters, Simulator(scenario).guess)
        self._player = Player(
            parameters, state, scenario.sensor_names, ephemeris_at, upload_times_s(scenario)
        )
        self._metrics = Metrics(scenario)
        self._first_difference_s: float | None = None
        self._largest_difference_deg = 0.0

    def chunks(self) -> Iterator[Chunk]:
        self._player.compile()
        for recorded in stored.read_telemetry(self._folder):
            try:
                yield self._replay(recorded)
            except KeyError as error:
                raise InputError(
                    f"{self._folder / stored.TELEMETRY} has no column {error}, so it does not "
                    f"belong with the {stored.SCENARIO} beside it"
                ) from error

    def add(self, chunk: Chunk) -> None:
        self._metrics.add(chunk)

    def summary(self) -> dict[str, Any]:
        summary, identical = self._metrics.summary(), self._first_difference_s is None
        outcome = "The replay reproduces every recorded estimate bit for bit."
        if not identical:
            outcome = (
                f"The replay's estimates leave the recorded ones at {self._first_difference_s:g} "
                f"s, by at most {self._largest_difference_deg:.3g}°. Its commands moved nothing: "
                "pointing is the recorded run's."
            )
        replay = {
            "identical": identical,
            "first_difference_s": self._first_difference_s,
            "largest_difference_deg": self._largest_difference_deg,
            "outcome": outcome,
        }
        return summary | {"complete": summary["steps"] == self.steps, "replay": strict(replay)}

    def _replay(self, recorded: Columns) -> Chunk:
        started = time.perf_counter()
        telemetry, events = self._player.play(self._recording(recorded))
        columns = flight_columns(self._player.config, self.scenario.sensor_names, telemetry)
        self._compare(recorded, columns)
        true = Table(TruthRow, len(recorded["t_s"]))
        true.array["attitude"] = _stacked(recorded, "true_q{}", "wxyz")
        columns |= error_columns(true, telemetry)
        # What moved the spacecraft stays as it was flown, so that this replay can be replayed.
        flown = ("pointing_error_deg", *_actuation(self.scenario.wheel_names))
        columns |= {name: recorded[name] for name in flown}
        return Chunk(recorded | columns, events, time.perf_counter() - started)

    def _recording(self, recorded: Columns) -> Recording:
        config = self._player.config
        recording = new_recording(config, len(recorded["t_s"]))
        recording.moments.array["time_s"] = recorded["t_s"]
        recording.moments.array["dipole_a_m2"] = _stacked(recorded, "dipole_{}_a_m2", "xyz")
        for i, name in enumerate(self.scenario.sensor_names):
            readings = recording.sensors.array[:, i]
            for part, column in enumerate(reading_columns(name, config.sensors[i].kind)):
                readings["value"][:, part] = recorded[column]
            readings["valid"] = recorded[f"{name}_valid"]
            if self.scenario.fdir.detector == "oracle":
                readings["label"] = recorded[f"{name}_{self._labels}"]
        for i, name in enumerate(self.scenario.wheel_names):
            recording.wheel_speeds_rad_s[:, i] = recorded[f"{name}_speed_rad_s"]
            recording.wheel_torques_n_m[:, i] = recorded[f"{name}_command_n_m"]
        return recording

    def _compare(self, recorded: Columns, replayed: Columns) -> None:
        names = [name for name in replayed if name.startswith("est_") and name in recorded]
        then, now = (np.array([each[name] for name in names]) for each in (recorded, replayed))
        differs = np.any(then.view(np.uint64) != now.view(np.uint64), axis=0)
        if not differs.any():
            return
        if self._first_difference_s is None:
            self._first_difference_s = float(recorded["t_s"][differs.argmax()])
        angles = angles_between(*(_stacked(c, "est_q{}", "wxyz") for c in (recorded, replayed)))
        self._largest_difference_deg = np.max(
            np.degrees(angles), initial=self._largest_difference_deg
        )


def _stacked(columns: Columns, pattern: str, parts: str) -> Any:
    return np.column_stack([columns[pattern.format(part)] for part in parts])


def _actuation(wheels: list[str]) -> list[str]:
    return [f"dipole_{axis}_a_m2" for axis in "xyz"] + [f"{name}_command_n_m" for name in wheels]
