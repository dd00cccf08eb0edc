"""Tell one of our runs from a user's log, replay it to a folder, and sum it up."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from adcs.errors import InputError
from adcs_tools.logs.reading.opening import OrbitChoice, open_log
from adcs_tools.logs.reading.starter import starter_map
from adcs_tools.recording import Task, record_chunks, summary_rows
from adcs_tools.replay.flight_log import LogReplay
from adcs_tools.replay.own_run import RunReplay
from adcs_tools.report.tables import flag_reasons
from adcs_tools.report.verdict import judge
from sim.readers.batches import is_parquet
from sim.readers.orbits import read_orbit
from sim.results.folder import SCENARIO, SUMMARY, TELEMETRY
from sim.results.verdict import counted

_ANGLES = {
    "Smoothed σ": "smoothed_sigma_deg",
    "From on-board": "onboard_difference_deg",
    "Smoothed, from it": "smoothed_onboard_difference_deg",
}


def open_replay(
    logs: Sequence[Path],
    map_path: Path | None,
    orbit: OrbitChoice,
    changes: Mapping[str, Any],
    smooth: bool,
) -> RunReplay | LogReplay:
    if map_path is not None:
        return LogReplay(open_log(logs, map_path, orbit), changes, smooth)
    log = logs[0]
    is_ours = log.name == TELEMETRY and is_parquet(log) and (log.parent / SCENARIO).exists()
    is_run = is_ours or any((log / name).exists() for name in (SCENARIO, SUMMARY, TELEMETRY))
    if len(logs) > 1 or not is_run:
        raise InputError(
            f"{log} is not in a run's folder, so it needs --map FILE to say what its columns "
            f"hold. Save this draft, fill in each ?, and check the rest:\n\n{starter_map(logs)}"
        )
    replay = RunReplay(log.parent if is_ours else log, changes)
    flown = replay.scenario.orbit.elements
    if orbit.file and read_orbit(orbit.file, orbit.satellite).elements != flown:
        raise InputError(f"{log} was flown on another orbit than {orbit.file}: leave out --orbit")
    return replay


def record_replay(replay: RunReplay | LogReplay, folder: Path) -> dict[str, Any]:
    task = Task(f"Replaying {replay.scenario.name}", replay.steps, replay.warnings)
    return record_chunks(replay.scenario, replay.chunks(), folder, replay, task)


def terminal_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "replay" in summary:
        yield from summary_rows(summary)
        yield "Replay", summary["replay"]["outcome"]
        return
    log = summary["log"]
    yield log["file"], f"{log['rows_used']:,} of {log['rows']:,} rows used"
    yield "Span", f"{log['start'][:19]} to {log['end'][:19]} UTC"
    yield "Gaps", f"{log['gaps']:,} of over {log['max_gap_s']:g} s"
    for action, key in (("Set aside", "set_aside"), ("Mended", "mended")):
        for each in log[key]:
            yield action, f"{_how_many(each['count'], each['subject'])}: {each['reason']}"
    for name, sensor in summary["sensors"].items():
        reasons = f" ({flag_reasons(sensor)})" if sensor["flagged"] else ""
        yield name, f"{sensor['flagged']:,} of {sensor['readings']:,} readings flagged{reasons}"
    yield "Filter's σ", f"{summary['attitude_sigma_deg'] or float('nan'):.3g}° median"
    for label, key in _ANGLES.items():
        if summary[key] is not None:
            yield label, f"{summary[key]:.3g}° median"
    events = sum(summary["events"].values())
    yield "Events", f"{events:,}, {summary['filter_resets']:,} filter resets"
    yield "Verdict", f"{summary['verdict']}: {judge(summary).headline}"
    for finding in summary["diagnosis"]:
        yield "Diagnosis", finding["message"]


def _how_many(count: int, subject: str) -> str:
    if subject == "rows":
        return counted(count, "row")
    return f"{count:,} of {subject.removeprefix('sensors.')}"
