"""One hardware-in-the-loop run, from opening the link to the last file of its folder."""

import contextlib
import dataclasses
import math
import sys
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from adcs.errors import InputError
from adcs.executive.loop import WALL_PERIODS_S
from adcs.executive.system import tame_the_interpreter
from adcs.link.endpoints import Wire
from adcs.link.packets import read_key
from adcs.link.serial_lines import PseudoTerminal
from adcs.link.sessions import Caller, LinkError
from adcs.link.wires import open_wire
from adcs_tools import terminal
from adcs_tools.hil.budget import check_line, has_room_for_diagnosis
from adcs_tools.hil.child import Child
from adcs_tools.hil.display import live_status
from adcs_tools.hil.faults import FaultyWire, LinkFaults
from adcs_tools.hil.phrases import Timed, check_script
from adcs_tools.hil.remote import RemoteFlight
from adcs_tools.hil.rig import Rig, Stretch
from adcs_tools.hil.station import Station
from sim.results.claim import claimed
from sim.results.metrics import Metrics
from sim.results.writer import RunWriter
from sim.scenario.schema import Scenario

_SILENCE_S = 1.0


class Setup(NamedTuple):
    """How a run is linked. With no `url`, the harness starts a flight process under `python`."""

    url: str | None = None
    key_file: Path | None = None
    lockstep: bool = False
    speed: float = 1.0
    faults: LinkFaults = LinkFaults()
    script: Sequence[Timed] = ()
    patience_s: float = 120.0
    python: Path | None = None


def run_hil(scenario: Scenario, setup: Setup, folder: Path) -> dict[str, Any]:
    """Write all but the report. After Ctrl-C or a failure, the folder holds the run so far."""
    period_s = 0.0 if setup.lockstep else _wall_period_s(scenario, setup.speed)
    check_script(scenario, setup.script)
    key = read_key(setup.key_file)
    with contextlib.ExitStack() as cleanup:
        wire: Wire
        if setup.url is None:
            wire = own_line = PseudoTerminal()
            url = own_line.url
        else:
            check_line(setup.url, key, scenario, period_s)
            wire, url = open_wire(setup.url, has_key=bool(key), listen=False), setup.url
        cleanup.callback(wire.close)
        cleanup.enter_context(claimed(folder))
        child = None if setup.url else Child(scenario, url, setup.key_file, setup.python)
        if child:
            cleanup.callback(child.close)
        for warning in scenario.warnings:
            terminal.warn(warning)
        with terminal.progress("Preparing the simulator", 1):
            diagnosed = has_room_for_diagnosis(url, key, scenario, period_s)
            rig = Rig(scenario, period_s, setup.script, diagnosed)

        faulty = FaultyWire(wire, setup.faults, scenario.seed)
        caller = Caller(wire if setup.faults == LinkFaults() else faulty, key)
        silence_s = _SILENCE_S + 2.0 * (period_s + setup.faults.delay_ms / 1e3)
        station = Station(caller, url, silence_s, silence_s + setup.patience_s)
        flight = rig.connect(station)
        print(f"Waiting for the flight process on {url}...", file=sys.stderr, flush=True)
        if child:
            station.on_silence = child.keep_alive
            if setup.faults == LinkFaults():
                station.patience_s = math.inf  # it is alive, so it is compiling
        tame_the_interpreter()
        flight.join()
        station.patience_s = silence_s + setup.patience_s
        return _record(rig, flight, faulty, folder)


def _wall_period_s(scenario: Scenario, speed: float) -> float:
    slowest, fastest = (1.0 / (period_s * scenario.rate_hz) for period_s in WALL_PERIODS_S[::-1])
    if not slowest <= speed <= fastest:
        raise InputError(
            f"--speed must be from {slowest:.2g} to {fastest:g} at {scenario.rate_hz:g} Hz; "
            "--lockstep runs as fast as it can"
        )
    return max(1.0 / (scenario.rate_hz * speed), WALL_PERIODS_S[0])


def _record(rig: Rig, flight: RemoteFlight, faulty: FaultyWire, folder: Path) -> dict[str, Any]:
    metrics, report = Metrics(rig.scenario), None

    def store(stretch: Stretch) -> None:
        writer.write(rig.as_chunk(stretch))

    def summary() -> dict[str, Any]:
        return metrics.summary() | _statistics(rig, flight, faulty, report or {})

    # Columns and files are made on another thread, so that no step waits for them.
    with (
        terminal.deferred_interrupt() as interrupted,
        RunWriter(folder, rig.scenario, summary, metrics.add) as writer,
        ThreadPoolExecutor(1) as scribe,
        live_status(rig, flight.station.caller.counts),
    ):
        flight.station.interrupted = interrupted.is_set
        stored: Future[None] | None = None
        for stretch in rig.stretches(flight, interrupted.is_set):
            if stored:
                stored.result()
            if rig.steps == rig.scenario.steps or interrupted.is_set():
                report = flight.finish()
                stretch.events.extend(flight.events)
            stored = scribe.submit(store, stretch)
        if stored:
            stored.result()
        if rig.unheard == rig.steps > 0:
            raise LinkError(
                "no step's commands came in time, so nothing was flown. Use a faster link, a "
                "lower --speed, or --lockstep"
            )
    return summary()


def _statistics(
    rig: Rig, flight: RemoteFlight, faulty: FaultyWire, report: dict[str, Any]
) -> dict[str, Any]:
    """What the flight process reports is of its last start, and None if it did not answer."""
    return {
        "timing": {
            "lockstep": not flight.period_s,
            "period_s": flight.period_s or None,
            "flight": report.get("timing"),
            "empty_loop": report.get("empty_loop"),
        },
        "link": {
            "harness": dataclasses.asdict(flight.station.caller.counts),
            "flight": report.get("link"),
            "injected": dict(faulty.injected),
            "unheard": rig.unheard,
            **flight.counts,
        },
        "flight_process": {name: report[name] for name in ("machine", "memory_mb")}
        if report
        else None,
        "telecommands": rig.verdicts,
    }
