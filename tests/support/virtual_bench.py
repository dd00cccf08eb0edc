"""The real harness and the real executive, joined in memory and run on a clock of their own.

Time passes only while an end waits on its wire, so a run by the clock is exact and repeatable.
"""

import functools
import math
import time

import numpy as np

from adcs.executive import loop
from adcs.executive.computer import Checkpoints, Computer
from adcs.link.sessions import Caller, Listener
from adcs_tools.hil.faults import FaultyWire, LinkFaults
from adcs_tools.hil.loading import flight_load
from adcs_tools.hil.phrases import parse_telecommand
from adcs_tools.hil.rig import Rig
from adcs_tools.hil.station import Station
from wires import joined_wires


class VirtualBench:
    def __init__(self, monkeypatch, folder, scenario, faults=LinkFaults(), period_s=1.0):  # noqa: B008
        self.scenario, self.checkpoint = scenario, folder / "checkpoint"
        self.now, self._horizon = 1000.0, math.inf
        monkeypatch.setattr(time, "monotonic", lambda: self.now)
        monkeypatch.setattr(loop, "EmptyLoop", lambda _: None)
        self.ground_wire, self.flight_wire = joined_wires(is_stream=True)
        self._take, self.ground_wire.read = self.ground_wire.read, self._ground_waits
        self._give, self.flight_wire.read = self.flight_wire.read, self._flight_waits
        self.start_process()
        self.wire = FaultyWire(self.ground_wire, faults, seed=1)
        self.station = Station(Caller(self.wire, None), "memory", 3.0, math.inf)
        self.rig = Rig(scenario, period_s, [])
        self.flight = self.rig.connect(self.station)

    def start_process(self, scenario=None):
        loader = functools.partial(flight_load, scenario or self.scenario)
        self.computer = Computer(loader, Checkpoints(self.checkpoint))
        self.listener = Listener(self.flight_wire, None)
        self.flight_wire.inbox.clear()
        self.executive = loop.Executive(self.computer, self.listener)

    def kill_process(self):
        self.computer.save_and_wait()
        self.executive = None

    def command(self, *words):
        return self.send(parse_telecommand(words))

    def send(self, telecommand):
        verdicts = []
        self.station.queue(telecommand, verdicts.append)
        self.station.deliver()
        self.computer.journal.flush()
        return verdicts[0]

    def fly(self, actions=None):
        """Run to the end, calling `actions[step]` before each such step."""

        def before_step():
            (actions or {}).get(self.rig.steps, lambda: None)()
            return False

        self.flight.join()
        chunks = list(map(self.rig.as_chunk, self.rig.stretches(self.flight, before_step)))
        self.computer.journal.flush()  # while pytest still captures it
        names = chunks[0].columns
        columns = {name: np.concatenate([c.columns[name] for c in chunks]) for name in names}
        return columns, [event for chunk in chunks for event in chunk.events]

    def _ground_waits(self, timeout_s):
        self._horizon = self.now + timeout_s
        while self.executive and not self.ground_wire.inbox:
            self.executive.turn()
            if self.now >= self._horizon:
                break
        if not self.ground_wire.inbox:
            self.now = max(self.now, self._horizon)
        return self._take(0.0)

    def _flight_waits(self, timeout_s):
        # An upload is checked on a real thread, which this clock would otherwise race.
        if upload := self.executive and self.executive._orders._upload:
            upload[2].exception()
        if not self.flight_wire.inbox:
            self.now = min(self.now + timeout_s, max(self._horizon, self.now)) + 1e-7
        return self._give(0.0)
