"""A closed loop that a test takes one step at a time, to meddle with what the step reads."""

import numpy as np

from adcs.flight.narration import describe
from adcs.flight.step import step
from adcs.maths.quaternion import difference, quat, rotation_angle
from adcs.signals import Commands, Readings
from sim import load_scenario
from sim.closed_loop import ClosedLoop
from sim.onboard.config import flight_ephemeris
from sim.world.plant import drive_plant, read_plant


class BenchTop:
    def __init__(self, name, changes=None, steps=3000, **plug_ins):
        self.scenario = load_scenario(name, changes)
        self.loop = ClosedLoop(self.scenario, **plug_ins)
        self.config, self.flight = self.loop.parameters.config, self.loop.state.flight
        self.truth = self.loop.simulator.truth
        flight_ephemeris(self.scenario).cover(self.loop.state.window, 0.0)
        self.readings, self.commands, self.events = Readings(), Commands(), []
        self._plant = self.loop.simulator.stretch(steps)

    def fly(self, steps, meddle=None):
        log, names = self.flight.log, self.scenario.sensor_names
        for _ in range(steps):
            read_plant(self._plant, self.truth.steps, self.readings)
            if meddle:
                meddle(self.readings)
            step(self.loop.parameters, self.loop.state, self.readings, self.commands)
            self.events += [describe(log.events[i], names) for i in range(log.count)]
            self._true_attitude = quat(self.truth.attitude)
            drive_plant(self._plant, self.commands)

    @property
    def error_deg(self):
        miss = difference(quat(self.flight.filter.attitude), self._true_attitude)
        return np.degrees(rotation_angle(miss))


def happened(events, name):
    """The subject and the reason of each event of one kind."""
    return [(event["subject"], event["reason"]) for event in events if event["event"] == name]
