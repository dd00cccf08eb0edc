"""Try a calibration as it will be used, and refuse one that fails."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from adcs.errors import InputError
from adcs_tools.logs.cleaning import thinning
from adcs_tools.logs.cleaning.instruments import instruments
from adcs_tools.logs.cleaning.spacecraft import Designer
from adcs_tools.logs.reading.opening import OpenLog
from adcs_tools.replay.flight_log import LogReplay
from adcs_tools.report.log_verdict import MOST_INCONSISTENT

_MOST_STRENGTH_ERROR = 0.03
_MOST_TURN_DEG = 30.0  # much more, and another order of the axes is nearer
_REPLAYED_ROWS = 24_000


def try_calibration(opened: OpenLog, sensors: dict[str, Any]) -> list[str]:
    """The warnings, for a log opened with its new map. Adds to each magnetometer's figures."""
    try:
        _check_turns(sensors)
        return [*_check_flight_keys(opened, sensors), *_check_replay(opened)]
    except _Failure as failure:
        raise InputError(f"{opened.log.name} cannot fix a calibration: {failure}") from None


class _Failure(Exception):
    """Its message is the cause and the cure."""


def _check_turns(sensors: dict[str, Any]) -> None:
    for name, found in sensors.items():
        if (turn_deg := np.linalg.norm(found["misalignment_deg"])) > _MOST_TURN_DEG:
            raise _Failure(
                f"it would turn {name} by {turn_deg:.0f}° against the others, which is no "
                "misalignment. Check each sensor's columns, signs and mounting"
            )


def _check_flight_keys(opened: OpenLog, sensors: dict[str, Any]) -> Iterator[str]:
    """Flight code gets none of what varies, and must still find the field's strength."""
    for each in instruments(Designer(opened).scenario({}), opened.log):
        if each.kind != "magnetometer":
            continue
        times_s = opened.log.times_s[each.has_reading] - opened.track.start_s
        true_t = np.linalg.norm(opened.track.surroundings(times_s).field_t, axis=1)
        ratios = np.hypot.reduce(each.corrected()[each.has_reading], axis=1) / true_t
        low, ratio, high = np.quantile(ratios, (0.25, 0.5, 0.75))
        sensors[each.name]["flight_strength_ratio"] = ratio
        if abs(ratio - 1.0) <= _MOST_STRENGTH_ERROR:
            continue
        said = f"the keys for flight code give {each.name} {ratio:.3g} times the field's strength"
        if not low < 1.0 < high:
            raise _Failure(
                f"{said}. Its scale changes too much in this log: take a part of it, with "
                "time.earliest and time.latest"
            )
        yield f"{said}, with quartiles of {low:.3g} and {high:.3g}"


def _check_replay(opened: OpenLog) -> Iterator[str]:
    rows = thinning.stretches(len(opened.log.times_s), _REPLAYED_ROWS)
    replay = LogReplay(dataclasses.replace(opened, log=opened.log.at(rows)), {})
    for chunk in replay.chunks():
        replay.add(chunk)
    summary = replay.summary()
    for finding in summary["diagnosis"]:
        if finding["cause"] != "clipping" and finding["table"] != "onboard":
            raise _Failure(
                f"with the best that was found, a check still fails: {finding['message']}"
            )
    if (share := summary["inconsistent"]["readings"]) > MOST_INCONSISTENT:
        raise _Failure(
            f"replayed with the best that was found, {share:.0%} of its rows do not fit their "
            "readings. Replay it to see which, and leave them out with time.earliest or time.latest"
        )
    if summary["verdict"] == "red":
        yield "a replay with the new map is still red: see why before you upload these keys"
