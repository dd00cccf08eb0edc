"""Replay a user's flight log, for which there is no truth."""

import dataclasses
import itertools
import math
import time
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs.events import Reason
from adcs_tools.logs.cleaning import stamps
from adcs_tools.logs.cleaning.instruments import Instrument, instruments, leading_gyro
from adcs_tools.logs.cleaning.spacecraft import Designer
from adcs_tools.logs.cleaning.varying import steadied
from adcs_tools.logs.diagnosis.findings import diagnose
from adcs_tools.logs.reading.channels import ATTITUDE, angles_between
from adcs_tools.logs.reading.opening import OpenLog
from adcs_tools.replay.consistency import checked
from adcs_tools.replay.forward import Forward, Played
from adcs_tools.replay.scores import LogScores
from adcs_tools.replay.smoother import Smoother
from sim.results.columns import Chunk, Columns, flight_columns
from sim.scenario.layers import overlay, validate
from sim.scenario.plausibility import STALE_AFTER
from sim.scenario.schema import Scenario

_CHUNK_ROWS = 8192
_MARGIN_ROWS = 768  # that the smoother sees either side of a chunk
_ORBITAL_SPEED_M_S = 7500.0
_FIELD_TURN_RAD = 0.002  # half of IGRF's usual error, 150 nT in 40 µT: the rest averages out
_REASON_NAMES = np.array(["" if each == Reason.NONE else each.name.lower() for each in Reason])
# The others are about commands, which moved nothing.
_EVENTS_KEPT = ("filter_", "sensor_", "wheel_failed", "tachometer_", "ephemeris_")


class LogReplay:
    def __init__(self, opened: OpenLog, changes: Mapping[str, Any], smooth: bool = True) -> None:
        designer = Designer(opened)
        self.scenario = scenario = designer.scenario(changes)
        self._opened = opened = steadied(opened, scenario)
        self._log, self.steps = opened.log, len(opened.log.times_s)
        # The rest are about a made-up spacecraft, or elements that the log may not use.
        own = [text for text in opened.base.warnings if "stale" not in text] if opened.base else []
        others = [text for text in scenario.warnings if text in own or "IGRF" in text]
        self.warnings = [*_staleness(opened.orbit_age), *others, *designer.assumptions]
        self._sensors = sensors = instruments(scenario, opened.log)
        self._common_rad = math.hypot(
            math.radians(opened.map.common_alignment_deg), _field_turn_rad(sensors)
        )
        self._forward, self._smoother = Forward(opened, scenario, sensors), None
        self._has_gyro = leading_gyro(sensors) is not None
        kinds = [each.kind for each in sensors if each.kind != "gyro"]
        # A lone quaternion or direction fits any attitude, and so has nothing to check.
        if smooth and kinds and (self._has_gyro or len(kinds) > 1 or "magnetometer" in kinds):
            known = scenario.knowledge
            clock_s = math.hypot(
                known.clock_error_s, known.along_track_error_m / _ORBITAL_SPEED_M_S
            )
            self._smoother = Smoother(opened, sensors, scenario.estimator.time_jitter_s, clock_s)
        mapped = [name for name in scenario.sensor_names if name in opened.map.sensors]
        diagnosis = diagnose(opened, sensors)
        self._scores = LogScores(scenario, mapped, opened.log, self.warnings, diagnosis)

    def chunks(self) -> Iterator[Chunk]:
        """The filter runs one chunk ahead, so that the smoother can see past a chunk's end."""
        firsts, before = range(0, self.steps, _CHUNK_ROWS), None
        filtered = itertools.chain(map(self._filtered, firsts), [None])
        for first, (chunk, after) in zip(firsts, itertools.pairwise(filtered), strict=True):
            assert chunk is not None
            started = time.perf_counter()
            columns = chunk.columns | self._smoothed(first, before, chunk, after)
            sensors = [each.at(slice(first, first + _CHUNK_ROWS)) for each in self._sensors]
            columns |= checked(
                columns, sensors, self._opened.track, self.scenario.estimator.time_jitter_s
            )
            wall_s = chunk.wall_s + time.perf_counter() - started
            yield Chunk(columns, chunk.events, wall_s)
            before = chunk

    def add(self, chunk: Chunk) -> None:
        self._scores.add(chunk)

    def summary(self) -> dict[str, Any]:
        return self._scores.summary(self._smoother.exceeded if self._smoother else [])

    def _filtered(self, first: int) -> Chunk:
        if not first:
            self._forward.compile()
        started, rows = time.perf_counter(), slice(first, min(first + _CHUNK_ROWS, self.steps))
        played = self._forward.play(rows)
        columns = flight_columns(self._forward.config, self.scenario.sensor_names, played.telemetry)
        flight = played.telemetry.flight.array
        sigmas = np.hypot(flight["attitude_sigma_rad"], self._forward.rivalry_rad[rows])
        columns |= self._attitude_columns("est", flight["attitude"], sigmas, rows)
        kept = [event for event in played.events if event["event"].startswith(_EVENTS_KEPT)]
        return Chunk(columns | self._log_columns(played, rows), kept, time.perf_counter() - started)

    def _smoothed(
        self, first: int, before: Chunk | None, chunk: Chunk, after: Chunk | None
    ) -> Columns:
        if self._smoother is None:
            return {}
        parts = (
            (before, slice(-_MARGIN_ROWS, None)),
            (chunk, slice(None)),
            (after, slice(_MARGIN_ROWS)),
        )

        def joined(name: str) -> Any:
            return np.concatenate([each.columns[name][part] for each, part in parts if each])

        filtered = np.column_stack([joined(f"est_q{part}") for part in "wxyz"])
        flagged = {each.name: joined(f"{each.name}_flagged") for each in self._sensors}
        margin, count = _MARGIN_ROWS if before else 0, len(chunk.columns["t_s"])
        rows, own = (
            slice(first - margin, first - margin + len(filtered)),
            slice(margin, margin + count),
        )
        start = Rotation.from_quat(filtered, scalar_first=True)
        gyro = leading_gyro(self._sensors)
        if gyro and joined(f"{gyro.name}_isolated").any():
            start = self._flown_without_fdir(rows)
        smoothed, sigmas, moves, was_misled = self._smoother.smooth(rows, start, flagged)
        columns: Columns = {"inconsistent_tolerances": was_misled[own]}
        if not self._has_gyro:  # then the fit is no better than the filter, and only checks it
            for i, name in enumerate(f"est_sigma_{axis}_rad" for axis in "xyz"):
                columns[name] = np.hypot(chunk.columns[name], moves[own, i])
            return columns
        attitudes = smoothed.as_quat(scalar_first=True)
        attitudes *= np.where(np.sum(attitudes * filtered, axis=1) < 0.0, -1.0, 1.0)[:, None]
        sigmas = np.hypot(sigmas, self._forward.ambiguity_rad[rows, None])
        # Dynamics may know the rate better than a gyro, but the filter trusts every tolerance.
        if not self.scenario.estimator.gyro_driven and not self._smoother.exceeded:
            bounds = np.column_stack([joined(f"est_sigma_{axis}_rad") for axis in "xyz"])
            bounds = np.sqrt(np.maximum(bounds**2 - self._common_rad**2, 0.0))
            is_surer = np.sum(bounds**2, axis=1) < np.sum(sigmas**2, axis=1)
            attitudes[is_surer], sigmas[is_surer] = filtered[is_surer], bounds[is_surer]
        return columns | self._attitude_columns(
            "smoothed", attitudes[own], sigmas[own], slice(first, first + count)
        )

    def _flown_without_fdir(self, rows: slice) -> Rotation:
        """A filter that dropped its gyro may be whole turns out, and no fit would unwind them."""
        log = self._log.at(np.arange(rows.start, rows.stop))
        jitter_s = max(
            self.scenario.estimator.time_jitter_s, stamps.scale_as_jitter_s(log.spacing_s)
        )
        changes = {"fdir.detector": "none", "estimator.time_jitter_s": jitter_s}
        scenario = validate(Scenario, overlay(self.scenario.as_table(), changes), log.name)
        sensors = [each.at(rows) for each in self._sensors]
        forward = Forward(dataclasses.replace(self._opened, log=log), scenario, sensors)
        return forward.play(slice(0, len(log.times_s))).attitudes

    def _attitude_columns(
        self, stem: str, attitudes: Floats, sigmas: Floats, rows: slice
    ) -> Columns:
        sigmas = np.hypot(sigmas, self._common_rad)
        columns: Columns = {f"{stem}_q{part}": attitudes[:, i] for i, part in enumerate("wxyz")}
        columns |= {f"{stem}_sigma_{axis}_rad": sigmas[:, i] for i, axis in enumerate("xyz")}
        if (onboard := self._log.channels.get("onboard")) is not None:
            name = f"{stem}_onboard_difference_deg".removeprefix("est_")
            columns[name] = np.degrees(angles_between(onboard[rows], attitudes))
        return columns

    def _log_columns(self, played: Played, rows: slice) -> Columns:
        moments, times_s = played.recording.moments.array, self._log.times_s[rows]
        steps_s = np.diff(times_s, prepend=self._log.times_s[max(rows.start - 1, 0)])
        columns: Columns = {"unix_s": times_s, "restarted": steps_s > self._log.max_gap_s}
        if self._opened.orbit_age is not None:
            columns["model_sunlit"] = moments["sunlight"] > 0.5
        for i, name in enumerate(self.scenario.sensor_names):
            columns[f"{name}_reason"] = _REASON_NAMES[played.recording.reasons[:, i]]
        for each in (each for each in self._sensors if each.kind == "magnetometer"):
            strengths_t = np.hypot.reduce(each.at(rows).corrected(), axis=1)
            columns[f"{each.name}_strength_ratio"] = strengths_t / moments["field_strength_t"]
        if (onboard := self._log.channels.get("onboard")) is not None:
            columns |= {f"onboard_q{part}": onboard[rows, i] for i, part in enumerate("wxyz")}
        return columns


def _field_turn_rad(sensors: list[Instrument]) -> float:
    """Where the attitude rests on the field, a lasting turn of IGRF's leaves no residual."""
    kinds = {each.kind for each in sensors}
    is_fixed_without = ATTITUDE in kinds or {"sun", "nadir"} <= kinds
    return _FIELD_TURN_RAD if "magnetometer" in kinds and not is_fixed_without else 0.0


def _staleness(age: timedelta | None) -> list[str]:
    if age is None or age <= STALE_AFTER:
        return []
    return [
        f"the orbit's elements are stale: parts of the log are {age.days} days from their "
        "epoch. Give --orbit a file with several sets, and the nearest is used"
    ]
