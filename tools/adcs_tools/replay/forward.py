"""Run the flight step over a log's rows, from the best of several starts."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.estimation.ekf import UNKNOWN_RATE_RAD_S, Guess
from adcs.flight.step import State, new_state
from adcs.flight.telemetry import Telemetry
from adcs.maths.vector import Vec3
from adcs.models.ephemeris import Ephemeris
from adcs_tools.logs.cleaning import stamps
from adcs_tools.logs.cleaning.instruments import Instrument, leading_gyro
from adcs_tools.logs.cleaning.motion import first_rate
from adcs_tools.logs.cleaning.wheels import wheel_speeds
from adcs_tools.logs.reading.channels import DIRECTIONS
from adcs_tools.logs.reading.opening import OpenLog
from adcs_tools.replay.loop import Recording, new_recording
from adcs_tools.replay.player import Player
from sim.onboard.parameters import flight_parameters
from sim.scenario.schema import Scenario

_LEARNABLE_TURN_RAD, _FIRST_ROWS = 0.1, 30
_STARTS = 8
_START_SIGMA_RAD = 0.3  # with which neighbouring starts just overlap
_FIXED_RAD, _FIXED_WITHIN_ROWS = 0.5, 10
_TRIAL_S, _TRIAL_ROWS = 4000.0, 20_000
_DISTINCT_RAD = 0.5
_CAUTION = 8.0  # residuals are not white, so their χ² overstates the evidence


class Played(NamedTuple):
    recording: Recording
    telemetry: Telemetry
    events: list[dict[str, Any]]

    @property
    def attitudes(self) -> Rotation:
        return Rotation.from_quat(self.telemetry.flight.array["attitude"], scalar_first=True)


class Forward:
    """`play` takes the rows in order. Flight code starts afresh after each gap.

    Where it starts on one direction, the turn about that is unknown, and a filter that guesses it
    wrong may never recover. So several turns are tried, and the one that fits best is kept.
    `rivalry_rad` [row, body axis] is how far from it the others lie, weighted by their likelihood,
    and `ambiguity_rad` [row] what is left of that when the trial ends.

    `outcomes` counts the different attitudes that the starts led to. A `rank` of 1 takes the
    second best of them, and so on.
    """

    def __init__(
        self, opened: OpenLog, scenario: Scenario, sensors: list[Instrument], rank: int = 0
    ) -> None:
        self._rank, self.outcomes = rank, 1
        self._opened, self._scenario, log = opened, scenario, opened.log
        self._parameters, self._sensors = flight_parameters(scenario), sensors
        self.config, self._times_s = self._parameters.config, log.times_s - opened.track.start_s
        self._gyro = leading_gyro(sensors)
        self._speeds = wheel_speeds(scenario, log, self._gyro)
        self._slips = self._find_slips()
        self.rivalry_rad = np.zeros((len(log.times_s), 3), np.float32)
        self.ambiguity_rad = np.zeros(len(log.times_s), np.float32)
        # With no gyro the rate is learned from row to row, which a faster turn would defeat.
        learnable_rad_s = min(UNKNOWN_RATE_RAD_S, _LEARNABLE_TURN_RAD / log.spacing_s)
        self._unknown = Guess() if self._gyro else Guess(rate_sigma_rad_s=learnable_rad_s)
        self._player = self._new_player(self._unknown)
        firsts = [0, *np.flatnonzero(log.after_gap).tolist()]
        self._ends = dict(zip(firsts, [*firsts[1:], len(log.times_s)], strict=True))
        self._starts: dict[int, Guess] = {}

    def compile(self) -> None:
        self._player.compile()

    def play(self, rows: slice) -> Played:
        for first in (each for each in self._ends if rows.start <= each < rows.stop):
            end = self._ends[first]
            self._starts |= {first: self._cold_start(first, end)} | self._best_start(first, end)
        due = [row for row in self._starts if row < rows.stop]
        states = {row - rows.start: self._new_state(self._starts.pop(row)) for row in due}
        recording = self._recording(rows)
        return Played(recording, *self._player.play(recording, states))

    def _find_slips(self) -> stamps.Slips:
        log, jitter_s = self._opened.log, self._scenario.estimator.time_jitter_s
        found = stamps.Slips(np.zeros(len(log.times_s)), np.full(len(log.times_s), jitter_s))
        for first in range(0, len(log.times_s), _TRIAL_ROWS):
            rows = slice(max(first - 1, 0), first + _TRIAL_ROWS)
            part = stamps.slips(log.times_s[rows], [e.at(rows) for e in self._sensors], jitter_s)
            found.lengths_s[rows][1:], found.jitters_s[rows][1:] = (each[1:] for each in part)
        reason = "the spin shows its time to be over half a second out, which was allowed for"
        log.tally.mend("rows", reason, log.places[np.abs(found.lengths_s) > 0.5])
        return found

    def _cold_start(self, first: int, end: int) -> Guess:
        if self._gyro:
            return self._unknown
        rows = slice(first, min(first + _FIRST_ROWS, end))
        x, y, z = first_rate(self._times_s[rows], [each.at(rows) for each in self._sensors])
        return self._unknown._replace(rate_rad_s=Vec3(x, y, z))

    def _best_start(self, first: int, end: int) -> dict[int, Guess]:
        last = int(np.searchsorted(self._times_s, self._times_s[first] + _TRIAL_S))
        end = min(end, last, first + _TRIAL_ROWS)
        observed = [
            (first + int(each.at(slice(first, end)).has_reading.argmax()), each.kind)
            for each in self._sensors
            if each.kind in DIRECTIONS and each.at(slice(first, end)).has_reading.any()
        ]
        if not observed or self._gyro is None:
            return {}
        row, kind = min(observed)
        glance = self._trial(self._unknown, slice(row, min(row + _FIXED_WITHIN_ROWS, end)))
        sigmas = np.linalg.norm(glance.telemetry.flight.array["attitude_sigma_rad"], axis=1)
        if sigmas.min() < _FIXED_RAD:
            return {}

        axis = self._opened.track.surroundings(self._times_s[row : row + 1]).reference_for(kind)[0]
        angles = np.linspace(0.0, 2.0 * np.pi, _STARTS, endpoint=False)
        turns = Rotation.from_rotvec(np.outer(angles, axis / np.linalg.norm(axis)))
        starts = (turns * glance.attitudes[0]).as_quat(scalar_first=True)
        guesses = [Guess(tuple(each), _START_SIGMA_RAD) for each in starts]
        trials = (self._trial(guess, slice(row, end)) for guess in guesses)
        deviances, paths = zip(
            *((self._deviance(each), each.attitudes) for each in trials), strict=True
        )
        distinct: list[int] = []
        for i in np.argsort(deviances).tolist():
            if all(
                np.median((paths[i].inv() * paths[j]).magnitude()) > _DISTINCT_RAD for j in distinct
            ):
                distinct.append(i)
        best, self.outcomes = distinct[0], max(self.outcomes, len(distinct))
        weights = np.exp(-0.5 * (np.array(deviances) - deviances[best]) / _CAUTION)
        squares = [(paths[best].inv() * path).as_rotvec() ** 2 for path in paths]
        rivalry = np.sqrt(np.average(squares, axis=0, weights=weights))
        self.rivalry_rad[row:end] = rivalry
        self.ambiguity_rad[row : self._ends[first]] = np.linalg.norm(rivalry[-1]) / np.sqrt(3.0)
        self.rivalry_rad[end : self._ends[first]] = self.ambiguity_rad[row]
        return {row: guesses[distinct[min(self._rank, len(distinct) - 1)]]}

    def _trial(self, guess: Guess, rows: slice) -> Played:
        recording = self._recording(rows)
        return Played(recording, *self._new_player(guess).play(recording))

    def _deviance(self, played: Played) -> float:
        """−2 log likelihood of the innovations, Σ (χ² + log det S). No χ² exceeds the gate's.

        An isolated sensor counts for that much: a filter that has dropped its gyro fits anything.
        By χ² alone, the start that leaves the filter least sure would win.
        """
        sensors, scenario = played.telemetry.sensors.array, self._scenario
        ratios = np.where(sensors["isolated"] & sensors["valid"], 1.0, sensors["test_ratio"])
        kinds = [scenario.sensors[name].kind for name in scenario.sensor_names]
        parts = [1 if kind == "photodiode" else 3 for kind in kinds]
        variances = sensors["residual_variance"]
        log_determinants = np.log(np.where(variances > 0.0, variances, 1.0)) @ parts
        chi_square = scenario.fdir.gate_sigma**2 * np.fmin(ratios, 1.0).sum()
        return float(chi_square + log_determinants.sum())

    def _new_state(self, guess: Guess) -> State:
        state = new_state(self._parameters, guess)
        for i, name in enumerate(self._scenario.sensor_names):
            state.flight.sensors[i].disabled = name not in self._opened.map.sensors
        return state

    def _new_player(self, guess: Guess) -> Player:
        names = self._scenario.sensor_names
        return Player(self._parameters, self._new_state(guess), names, self._ephemeris_at)

    def _ephemeris_at(self, time_s: float) -> Ephemeris:
        knowledge, track = self._scenario.knowledge, self._opened.track
        elements = track.elements_at(time_s)
        return Ephemeris(elements, track.start, knowledge.field_degree, knowledge.density_factor)

    def _recording(self, rows: slice) -> Recording:
        channels = self._opened.log.channels
        recording = new_recording(self.config, len(self._times_s[rows]))
        recording.moments.array["time_s"] = self._times_s[rows]
        recording.moments.array["slip_s"] = self._slips.lengths_s[rows]
        recording.moments.array["jitter_s"] = self._slips.jitters_s[rows]
        recording.wheel_speeds_rad_s[:] = self._speeds[rows]
        for i, name in enumerate(self._scenario.sensor_names):
            if (values := channels.get(f"sensors.{name}")) is not None:
                readings, valid = recording.sensors.array[:, i], ~np.isnan(values[rows, 0])
                readings["value"][valid, : values.shape[1]] = values[rows][valid]
                readings["valid"] = valid
        if "wheel_torques" in channels:
            recording.wheel_torques_n_m[:] = channels["wheel_torques"][rows]
        if (dipoles := self._opened.dipoles_a_m2(rows)) is not None:
            recording.moments.array["dipole_a_m2"] = dipoles
        return recording
