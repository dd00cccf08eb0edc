"""Find the checks that fail, and the simplest changes to the map that make them pass."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs_tools.logs.cleaning import thinning
from adcs_tools.logs.cleaning.held import held_instruments
from adcs_tools.logs.cleaning.instruments import Instrument
from adcs_tools.logs.cleaning.turning import LEAST_READINGS, turns
from adcs_tools.logs.diagnosis.checks import Check, Evidence, Pace, run_checks
from adcs_tools.logs.diagnosis.cures import ONBOARD, Cure, cures
from adcs_tools.logs.diagnosis.jumps import frame_jumps
from adcs_tools.logs.diagnosis.lateness import lateness
from adcs_tools.logs.diagnosis.steps import clock_steps
from adcs_tools.logs.reading.channels import ATTITUDE, CLIPPED, DIRECTIONS
from adcs_tools.logs.reading.log import BACKWARDS, Log
from adcs_tools.logs.reading.merging import SAME_TIME
from adcs_tools.logs.reading.opening import OpenLog

_ROWS = 1000
_STEP_RAD, _LONGEST_STEP_S = 0.3, 10.0
_MOST_CURES = 3
_GOOD_ENOUGH = 0.15  # a score below this is no better
_CURED, _CURED_BY = 2.0, 2.5  # a score that is nearly tolerable, and so many times better
_AS_LIKELY = 0.25
_OFTEN = 0.25
_CLASHES_A_STEP = 2


@dataclasses.dataclass(frozen=True)
class Finding:
    """`cause` is unit, scale, gain, offset, axes, convention, clock, step or drift of the clock,
    orbit, times, jump, clipping or unknown.

    `lines` would cure it, under `table` in the map. If `rival` names another table, a cure there
    fits as well, and the log cannot say which is right.
    """

    cause: str
    message: str
    table: str = ""
    lines: tuple[str, ...] = ()
    rival: str = ""


class Diagnosis(NamedTuple):
    """What is wrong, and the checks that could be made."""

    findings: list[Finding]
    checks: list[Check]


def diagnose(opened: OpenLog, instruments: Sequence[Instrument]) -> Diagnosis:
    findings: list[Finding] = []
    with np.errstate(all="ignore"):
        stepped = _on_steps(opened.log, instruments)
        evidence = _gather(opened, instruments)
        first = checks = list(run_checks(evidence))
        for _ in range(_MOST_CURES):
            if not (best := _best_cures(opened, evidence, checks)):
                break
            evidence, before, checks = best[0].evidence, checks, list(run_checks(best[0].evidence))
            found = _finding(best, _cured(before, checks))
            # An offset that was fitted before another cure is now known better.
            if any(line.startswith("offset_nt") for line in found.lines):
                findings = [f for f in findings if (f.cause, f.table) != ("offset", found.table)]
            findings.append(found)
    if left := [each.what for each in checks if each.score > _CURED and ONBOARD not in each.names]:
        message = (
            f"{'; '.join(left)}. No single mistake in the map explains that. Check the mountings "
            "and the noise, or run adcs calibrate."
        )
        findings.append(Finding("unknown", message))
    with np.errstate(all="ignore"):
        findings = [*stepped, *findings] or [
            *_on_jumps(opened.log, instruments),
            *_on_lateness(opened, instruments),
        ]
    return Diagnosis([*_on_times(opened.log), *_on_clipping(opened.log), *findings], first)


def _on_times(log: Log) -> list[Finding]:
    clashes = sum(each.count for each in log.tally.set_aside if each.reason == SAME_TIME)
    if clashes < _OFTEN * log.rows_in_file:
        return []
    cause = "The times are too coarse to tell the rows apart. Export them with more digits"
    if not np.any(log.times_s % 60.0):
        cause = "The times lack seconds, as when a spreadsheet saves them. Export them with seconds"
    elif len(log.tally.place_names) > 1:
        cause = 'If each file holds another sensor, give each its own file = "PATTERN"'
    return [Finding("times", f"{clashes:,} rows have an earlier row's time. {cause}.")]


def _on_steps(log: Log, sensors: Sequence[Instrument]) -> list[Finding]:
    """A step back by whole rows leaves no jump to test, since its rows repeat earlier times."""
    cure = (
        "The log cannot say which side is right: take each alone, with time.earliest or "
        "time.latest and its own time.offset_s"
    )
    if step := min(clock_steps(log, sensors), default=None):
        where = log.tally.where(log.places[step.row : step.row + 1])
        said = f"The clock steps by {step.size_s:+,.0f} s at {where}, and the readings do not"
        return [Finding("step", f"{said}. {cure}.", "time")]
    clashes = sum(each.count for each in log.tally.set_aside if each.reason == SAME_TIME)
    back = next((each for each in log.tally.mended if each.reason == BACKWARDS), None)
    if back and clashes >= _CLASHES_A_STEP * back.count:
        said = f"The clock steps back at {back.first_at}, so {clashes:,} rows repeat earlier times"
        return [Finding("step", f"{said}. {cure}.", "time")]
    return []


def _on_jumps(log: Log, sensors: Sequence[Instrument]) -> list[Finding]:
    for name, rows in frame_jumps(log, sensors):
        message = (
            f"The quaternion of {name} jumps at {log.tally.where(log.places[rows])} and stays "
            "there, and nothing shows that the body turned. Its frame may change with the mode, or "
            "the clock may step: take each part alone, with time.earliest and time.latest."
        )
        return [Finding("jump", message, f"sensors.{name}")]
    return []


def _on_lateness(opened: OpenLog, sensors: Sequence[Instrument]) -> list[Finding]:
    times_s = opened.log.times_s - opened.track.start_s
    for each in (each for each in sensors if each.kind == "magnetometer"):
        if late := lateness(times_s, each, opened.track):
            first_s, last_s = map(round, late)
            message = (
                f"The strength of {each.name} fits times {first_s:+} s later at the start and "
                f"{last_s:+} s at the end. The clock or the orbit is out by that much: adcs "
                "calibrate fits its offset and drift."
            )
            return [Finding("drift", message, "time")]
    return []


def _on_clipping(log: Log) -> list[Finding]:
    return [
        Finding(
            "clipping",
            f"An axis of {each.subject.removeprefix('sensors.')} is clipped: it is pinned at one "
            f"value in {each.count:,} readings, first at {each.first_at}. Those were set aside.",
            each.subject,
        )
        for each in log.tally.set_aside
        if each.reason == CLIPPED
    ]


def _gather(opened: OpenLog, instruments: Sequence[Instrument]) -> Evidence:
    log, sensors = opened.log, [*instruments, *held_instruments(opened)]
    if "onboard" in log.channels:
        attitudes, as_given = log.channels["onboard"], (np.eye(4), np.zeros(4))
        sensors.append(
            Instrument(ONBOARD, ATTITUDE, attitudes, Rotation.identity(), *as_given, 0.003)
        )
    step_s = thinning.time_to_turn_s(sensors, _STEP_RAD, _LONGEST_STEP_S)
    rows = thinning.stretches(len(log.times_s), round(_ROWS * max(step_s / log.spacing_s, 1.0)))
    times_s, sensors = log.times_s[rows] - log.times_s[0], [each.at(rows) for each in sensors]
    step_s = min(step_s, max(times_s[-1] / 30.0, log.spacing_s))

    # Only the rows that the checks use are kept, since every cure makes a copy.
    chosen = {each.name: thinning.every(step_s, times_s, each.has_reading) for each in sensors}
    kept, paces = np.unique(np.concatenate(list(chosen.values()))), {}
    for gyro in (e for e in sensors if e.kind == "gyro" and e.has_reading.sum() >= LEAST_READINGS):
        read_s, rates = times_s[gyro.has_reading], gyro.readings[gyro.has_reading]
        for each in sensors:
            if each.kind in (*DIRECTIONS, ATTITUDE) and len(own := chosen[each.name]) > 1:
                between = turns(read_s, rates, times_s[own], gyro.noise, log.max_gap_s)
                paces[gyro.name, each.name] = Pace(np.searchsorted(kept, own), between)
    around = None if opened.orbit_age is None else opened.track.surroundings(times_s[kept])
    by_name = {each.name: each.at(kept) for each in sensors}
    return Evidence(times_s[kept], by_name, paces, np.arange(len(kept)), around)


def _best_cures(opened: OpenLog, evidence: Evidence, checks: list[Check]) -> list[Cure]:
    """The likeliest, and then those that are about as likely."""
    suspects = {name for check in checks if check.score > 1.0 for name in check.names}
    ranked = []
    for cure in cures(opened, evidence, suspects) if suspects else ():
        after = list(run_checks(cure.evidence))
        cost, cured = _cost(after) + cure.boldness, _cured(checks, after)
        # A sensor that mostly agrees with the others is not to blame for a few rows with one.
        own = [each for each in checks if cure.sensor in each.names and len(each.names) > 1]
        if cured and cost < _cost(checks) and _rows(cured) >= _OFTEN * _rows(own):
            ranked.append((cost, cure))
    ranked.sort(key=lambda each: each[0])
    return [cure for cost, cure in ranked if cost < ranked[0][0] + _AS_LIKELY]


def _rows(checks: list[Check]) -> int:
    return max((check.rows for check in checks), default=0)


def _cost(checks: list[Check]) -> float:
    return sum(math.log(max(check.score / _GOOD_ENOUGH, 1.0)) for check in checks)


def _cured(before: list[Check], after: list[Check]) -> list[Check]:
    scores = {check.names: check.score for check in after}
    failed = (check for check in before if check.score > 1.0)
    return [c for c in failed if scores.get(c.names, math.inf) < min(_CURED, c.score / _CURED_BY)]


def _finding(likely: list[Cure], cured: list[Check]) -> Finding:
    def advice(cure: Cure) -> str:
        return f"{cure.explanation}. Under [{cure.table}], put {' and '.join(cure.lines)}"

    best = likely[0]
    plainest = min(cured, key=lambda check: (ONBOARD in check.names, len(check.names)))
    message = f"{plainest.what}. {advice(best)}"
    if rival := next((each for each in likely if each.table != best.table), None):
        message += f". This fits as well: {advice(rival)}"
    elif len(likely) > 1:
        message += f". The log does not rule out {' and '.join(likely[1].lines)} in its place"
    return Finding(
        best.cause, f"{message}.", best.table, tuple(best.lines), rival.table if rival else ""
    )
