"""Write a run's attitude as a CCSDS Attitude Ephemeris Message (504.0-B-1, keyword form)."""

import itertools
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs.files import replacing
from adcs_tools.report.stored_run import StoredRun
from sim.results.folder import read_telemetry

STEMS = {"estimated": "est", "true": "true", "commanded": "ref", "smoothed": "smoothed"}
_KNOWN_RAD = math.radians(20.0)  # of σ, as in flight code


class _Rows(NamedTuple):
    segment: int
    epochs: NDArray[np.str_]
    attitudes: Floats


class Written(NamedTuple):
    rows: int
    segments: int


def write_aem(run: StoredRun, path: Path, attitude: str, object_id: str) -> Written:
    """The telemetry is read twice, since a segment's header says when it ends."""
    held = [name for name, stem in STEMS.items() if f"{stem}_qw" in run.columns]
    held = [name for name in held if not (run.is_log and name == "commanded")]
    if attitude not in held:
        raise InputError(
            f"{run.folder} has no {attitude} attitude. It has: {', '.join(held) or 'none'}"
        )
    spans: dict[int, tuple[str, str]] = {}
    count = 0
    for segment, epochs, _ in _stretches(run, STEMS[attitude]):
        spans[segment] = spans.get(segment, epochs)[0], epochs[-1]
        count += len(epochs)
    if not spans:
        raise InputError(f"{run.folder}: the {attitude} attitude is not known at any step")

    with replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        file.write(
            "CCSDS_AEM_VERS = 1.0\n"
            f"COMMENT The {attitude} attitude, timed by the on-board clock\n"
            f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}\n"
            "ORIGINATOR = ADCS-RUNTIME\n"
        )
        stretches = _stretches(run, STEMS[attitude])
        for segment, pieces in itertools.groupby(stretches, lambda rows: rows.segment):
            file.write(_metadata(run.scenario.name, object_id, *spans[segment]) + "\nDATA_START\n")
            for _, epochs, attitudes in pieces:
                for epoch, (w, x, y, z) in zip(epochs.tolist(), attitudes.tolist(), strict=True):
                    file.write(f"{epoch} {x:.12f} {y:.12f} {z:.12f} {w:.12f}\n")
            file.write("DATA_STOP\n")
    return Written(count, len(spans))


def _metadata(name: str, object_id: str, start: str, stop: str) -> str:
    keys = {
        "OBJECT_NAME": name,
        "OBJECT_ID": object_id,
        "CENTER_NAME": "EARTH",
        "REF_FRAME_A": "EME2000",  # 0.02″ from GCRS. GMAT refuses ICRF
        "REF_FRAME_B": "SC_BODY_1",
        "ATTITUDE_DIR": "A2B",
        "TIME_SYSTEM": "UTC",
        "START_TIME": start,
        "STOP_TIME": stop,
        "ATTITUDE_TYPE": "QUATERNION",
        "QUATERNION_TYPE": "LAST",
        "INTERPOLATION_METHOD": "LINEAR",
        "INTERPOLATION_DEGREE": "1",
    }
    plain = {key: re.sub(r"[^\w .:+-]", "_", text, flags=re.ASCII) for key, text in keys.items()}
    lines = "".join(f"{key} = {text.strip()[:200] or 'UNKNOWN'}\n" for key, text in plain.items())
    return f"\nMETA_START\n{lines}META_STOP\n"


def _stretches(run: StoredRun, stem: str) -> Iterator[_Rows]:
    """The known attitudes, with continuous signs.

    Readers interpolate within a segment, so a new one begins after an unknown attitude, at a log's
    gap, and where the commanded attitude jumps to another target.
    """
    parts = [f"{stem}_q{part}" for part in "wxyz"]
    sigmas = [name for axis in "xyz" if (name := f"{stem}_sigma_{axis}_rad") in run.columns]
    more = {"restarted", "target"} & run.columns
    start = np.datetime64(run.scenario.orbit.epoch.replace(tzinfo=None), "us")
    segment, target, last = 0, None, np.array([1.0, 0.0, 0.0, 0.0])
    for group in read_telemetry(run.folder, ["t_s", *parts, *sigmas, *more]):
        attitudes = np.column_stack([group[name] for name in parts])
        known = np.abs(np.linalg.norm(attitudes, axis=1) - 1.0) < 1e-3
        known &= sum((group[name] ** 2 for name in sigmas), 0.0) < _KNOWN_RAD**2
        breaks = ~known | group.get("restarted", False)
        if stem == "ref":
            breaks |= group["target"] != np.append(str(target), group["target"][:-1])
            target = group["target"][-1]
        segments = segment + np.cumsum(breaks)
        segment, segments, attitudes = segments[-1], segments[known], attitudes[known]
        if not known.any():
            continue
        flips = np.sum(attitudes * np.vstack([last, attitudes[:-1]]), axis=1) < 0.0
        attitudes *= np.cumprod(np.where(flips, -1.0, 1.0))[:, None]
        last = attitudes[-1]
        elapsed = np.rint(1e6 * group["t_s"][known]).astype("timedelta64[us]")
        epochs = np.datetime_as_string(start + elapsed)
        edges = [0, *(1 + np.flatnonzero(np.diff(segments))), len(segments)]
        for first, end in itertools.pairwise(edges):
            yield _Rows(int(segments[first]), epochs[first:end], attitudes[first:end])
