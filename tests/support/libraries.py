"""Export as-built, and fly its library under a task of the test's own."""

import contextlib
import json
from typing import NamedTuple

import numpy as np

from adcs_tools.pil.loop import LibraryLoop
from adcs_tools.pil.program import Processor
from adcs_tools.pil.upsets import ends_pointing
from command_line import adcs
from sim import load_scenario

SCHEDULE = 'mission.schedule=[{pointing = "inertial", start_s = 400, duration_s = 60}]'


def export(folder, target, *options):
    outcome = adcs("export", "as-built", "--target", target, "--out", folder, "--json", *options)
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


class Flight(NamedTuple):
    columns: dict
    events: list
    refused_steps: int
    ends_pointing: bool

    def times(self, event):
        return [each["t_s"] for each in self.events if each["event"] == event]

    def reasons(self, event):
        return [each["reason"] for each in self.events if each["event"] == event]

    @property
    def fastest_deg_s(self):
        rates = [self.columns[f"true_w{axis}_rad_s"] for axis in "xyz"]
        return np.degrees(np.linalg.norm(rates, axis=0).max())

    @property
    def condemned(self):
        verdicts = "sensor_isolated", "wheel_failed", "tachometer_failed", "torquer_failed"
        return {each["subject"] for each in self.events if each["event"] in verdicts}


class Bench:
    def __init__(self, folder, program):
        self.folder, self.program = folder, program
        self.scenario = load_scenario(folder / "scenario.toml", {"faults": []})
        self.epoch_unix_s = self.scenario.orbit.epoch.timestamp()

    def started(self):
        library = Processor(self.program)
        library.init()
        return contextlib.closing(library)

    def fly(self, duration_s, task, **changes):
        """`task(time_s, readings, library)` is called before each step."""
        scenario = self.scenario.changed({"duration_s": duration_s, **changes})
        with self.started() as library:
            loop = LibraryLoop(scenario, library)
            loop.task = lambda time_s, readings: task(time_s, readings, library) and None
            chunks = list(loop.chunks())
        names = chunks[0].columns
        columns = {name: np.concatenate([c.columns[name] for c in chunks]) for name in names}
        events = [event for chunk in chunks for event in chunk.events]
        return Flight(columns, events, loop.refused_steps, ends_pointing(chunks, scenario.rate_hz))
