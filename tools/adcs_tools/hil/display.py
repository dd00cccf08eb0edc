"""The harness's status while it runs, and its statistics afterwards."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.table import Table

from adcs.executive.journal import narrate
from adcs.link.sessions import LinkCounts
from adcs.maths.quaternion import Quat
from adcs.printable import printable
from adcs_tools import terminal
from adcs_tools.hil.rig import Rig

_REFRESH_HZ = 2


@contextlib.contextmanager
def live_status(rig: Rig, counts: LinkCounts) -> Iterator[None]:
    """Redrawn by a thread of its own, and only on a terminal."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        yield
        return
    with Live(
        console=console,
        get_renderable=lambda: status(rig, counts),
        refresh_per_second=_REFRESH_HZ,
        transient=True,
        redirect_stdout=False,
    ):
        yield


def status(rig: Rig, counts: LinkCounts) -> Table:
    table, scenario = Table.grid(padding=(0, 2)), rig.scenario
    done_s, total_s = rig.steps / scenario.rate_hz, scenario.steps / scenario.rate_hz
    table.add_row(printable(scenario.name), f"{done_s:,.1f} of {total_s:,.0f} s")
    if rig.latest:
        plant, telemetry, row = rig.latest
        flight, true = telemetry.flight[row], plant.rows[row].attitude
        flagged = np.compress(telemetry.sensors.array["flagged"][row], scenario.sensor_names)
        target = scenario.pointing_names[flight.target]
        table.add_row("Mode", f"{flight.mode.name.lower()}, target {target}")
        estimation, pointing = _angle_deg(flight.attitude, true), _angle_deg(flight.reference, true)
        table.add_row("Error", f"estimation {estimation:.2f}°, pointing {pointing:.2f}°")
        table.add_row("Flagged", ", ".join(flagged) or "none")
    if cycle := rig.latest_cycle:
        times = f"{1e6 * cycle.cycle_time_s:.0f} µs, jitter {1e6 * cycle.jitter_s:.0f} µs"
        table.add_row("Cycle", f"{times}, {cycle.overruns} overruns")
    table.add_row("Link", f"{_describe_counts(vars(counts))}; {rig.unheard:,} steps unheard")
    if rig.latest_event:
        event = narrate(rig.latest_event, scenario.sensor_names, scenario.pointing_names)
        table.add_row("Last event", "{t_s:.1f} s: {message}".format(**event))
    return table


def _angle_deg(a: Quat, b: Quat) -> float:
    """The angle between attitudes, in NumPy: a kernel's first call would compile it in mid-run."""
    near, far = sorted([math.hypot(*np.subtract(a, b)), math.hypot(*np.add(a, b))])
    return math.degrees(4.0 * math.atan2(near, far))


def print_statistics(summary: dict[str, Any]) -> None:
    link = summary["link"]
    rows = [("At the harness", _describe_counts(link["harness"]))]
    if link["flight"]:
        rows.append(("At the flight process", _describe_counts(link["flight"])))
    rows.append(
        ("Steps", "{unheard:,} unheard, {resent:,} resent, {rejoined} rejoins".format(**link))
    )
    rows += verdict_rows(summary)
    if summary["flight_process"]:
        rows += _describe_process(summary["flight_process"], summary["timing"])
    terminal.print_table(("", ""), rows)


def verdict_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for verdict in summary["telecommands"]:
        word = "obeyed" if verdict["accepted"] else "NOT obeyed"
        yield verdict["telecommand"], f"{word}: {verdict['reason']}"


def _describe_counts(counts: dict[str, int]) -> str:
    shown = (name for name in counts if name != "bytes_sent" and (counts[name] or name == "lost"))
    return ", ".join(f"{counts[name]:,} {name}" for name in shown)


def _describe_process(process: dict[str, Any], timing: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def percentiles(values: dict[str, float]) -> str:
        return "{p50:,.0f} / {p99:,.0f} / {p99_9:,.0f} / {max:,.0f} µs".format(**values)

    yield "", "median / 99% / 99.9% / worst"
    yield "Cycle time", percentiles(timing["flight"]["cycle_time_us"])
    for label, name in [("Jitter", "flight"), ("Jitter of an empty loop", "empty_loop")]:
        if timing[name] and not timing["lockstep"]:
            overruns = "{overruns:,} overruns in {cycles:,} cycles".format(**timing[name])
            yield label, f"{percentiles(timing[name]['jitter_us'])}, {overruns}"
    if process["memory_mb"]["peak"]:
        yield (
            "Flight process",
            f"{process['machine']}, {process['memory_mb']['peak']:.0f} MB at most",
        )
