"""The true side of a run, served in stretches of steps to whatever flies it."""

import math
from collections.abc import Iterator

import numpy as np

from adcs.compiled import Table
from adcs.estimation.ekf import Guess
from adcs.flight.guidance import guide
from adcs.maths.quaternion import IDENTITY, Quat, from_rotation_vector, multiply, quat
from adcs.maths.vector import vec3
from adcs.models.window import KNOT_SPACING_S, WINDOW_S, Window, earth_axes, illumination, look_up
from adcs.state import FlightState
from sim.onboard.config import flight_config
from sim.randomness import NoiseTable, random_axis, stream
from sim.scenario.schema import Scenario
from sim.world.building import true_world
from sim.world.plant import Plant, TruthRow
from sim.world.surroundings import true_ephemeris
from sim.world.truth import FLICKERS, Moment, Truth
from sim.wrong_uploads import upload_times_s

MAX_STRETCH = 8192
_LEAST_DOUBT_DEG, _LEAST_DOUBT_DEG_S = 1.0, 0.01


class Simulator:
    """`guess` is the estimate, with the scenario's errors, that flight code may start from."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.ephemeris = true_ephemeris(scenario)
        self.ephemeris.check(scenario.steps / scenario.rate_hz)
        self.window = Window()
        self.ephemeris.cover(self.window, 0.0)
        self._noise = NoiseTable(scenario.seed)
        self.world = true_world(scenario, self._noise)
        kinds = [scenario.sensors[name].kind for name in scenario.sensor_names]
        self._drifting_sensors = kinds.count("gyro") + kinds.count("magnetometer")
        self.truth = self._initial_truth()
        self.guess = self._guess() if scenario.knowledge.attitude_known else Guess()

    @property
    def time_s(self) -> float:
        """The time of the next readings."""
        return self.truth.steps / self.scenario.rate_hz

    def stretches(self, longest: int = MAX_STRETCH) -> Iterator[Plant]:
        """Plants to fly through, row by row, until the scenario ends. One window serves each."""
        rate_hz, steps = self.scenario.rate_hz, self.scenario.steps
        uploads_s = upload_times_s(self.scenario)
        while self.truth.steps < steps:
            self.ephemeris.cover(self.window, self.time_s)
            ahead = np.arange(self.truth.steps, min(self.truth.steps + longest, steps))
            window_end_s = self.window.start_s + WINDOW_S
            end_s = min([window_end_s, *(each for each in uploads_s if each > self.time_s)])
            rows = int(np.searchsorted(ahead / rate_hz, end_s))
            if ahead[rows - 1] / rate_hz > self.window.end_s:
                self.ephemeris.check(window_end_s, spacing_s=KNOT_SPACING_S)
            yield self.stretch(rows)

    def stretch(self, rows: int) -> Plant:
        """A plant for the next so many steps, which the present window must serve."""
        faulty, noise = np.zeros((rows, self.world.sensor_count), bool), self._noise.draw(rows)
        log = Table(TruthRow, 0).unfilled(rows)
        biases = np.zeros((rows, self._drifting_sensors, 3))
        speeds = np.zeros((rows, self.world.wheel_count))
        return Plant(self.world, self.truth, self.window, noise, log, faulty, biases, speeds)

    def _initial_truth(self) -> Truth:
        scenario, truth = self.scenario, Truth()
        look_up(self.window, 0.0, truth.place)
        config = flight_config(scenario)
        state = FlightState(place=truth.place, earth_axes=earth_axes(self.window, 0.0))
        state.sunlight, state.filter.attitude = illumination(truth.place), IDENTITY
        guide(config, state)
        commanded = quat(state.reference.attitude)
        truth.attitude = self._turned(commanded, scenario.initial.error_deg, "initial attitude")
        truth.rate_rad_s = vec3(np.radians(scenario.initial.rate_deg_s))
        for i, speed in enumerate(scenario.wheels.each("initial_speed_rad_s")):
            truth.wheels[i].speed_rad_s = speed
        for i, name in enumerate(scenario.sensor_names):
            spec, true, now = scenario.sensors[name], self.world.sensors[i], truth.sensors[i]
            dice = stream(scenario.seed, f"bias {name}")
            sigma = spec.si("bias") if spec.kind == "gyro" else true.wander_sigma
            now.bias = now.walked = vec3(dice.normal(0, sigma, 3))
            for k in range(FLICKERS):
                now.flickers[k] = vec3(dice.normal(0, true.flickers[k].sigma, 3))
        truth.warmth = state.sunlight
        truth.past[0] = Moment(attitude=truth.attitude, rate_rad_s=truth.rate_rad_s)
        return truth

    def _guess(self) -> Guess:
        knowledge, truth = self.scenario.knowledge, self.truth
        rate_error = math.radians(knowledge.rate_error_deg_s)
        return Guess(
            self._turned(quat(truth.attitude), knowledge.attitude_error_deg, "first attitude"),
            math.radians(max(knowledge.attitude_error_deg, _LEAST_DOUBT_DEG)),
            vec3(truth.rate_rad_s + rate_error * random_axis(self.scenario.seed, "first rate")),
            max(rate_error, math.radians(_LEAST_DOUBT_DEG_S)),
        )

    def _turned(self, attitude: Quat, angle_deg: float, source: str) -> Quat:
        turn = math.radians(angle_deg) * random_axis(self.scenario.seed, source)
        return multiply(attitude, from_rotation_vector(vec3(turn)))
