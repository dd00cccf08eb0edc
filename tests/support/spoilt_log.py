"""Made-up logs with one or two of the faults that real ones have, all drawn from a seed."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from command_line import adcs
from made_up_log import FIELD, GYRO, START_S, SUN, TIME, TRACKER, Tumble
from sim import load_run

_TABLES = {"b": FIELD, "w": GYRO, "s": SUN, "q": TRACKER}
_SUITES = ("bws", "bws", "bws", "bws", "wq", "wq", "bw", "bs", "q", "bwsq")
_COUNTER = '[time]\ncolumn = "t"\nformat = "elapsed"\nunit = "us"\nepoch = {}\n'
_WIRINGS = [
    np.diag(signs) @ np.eye(3)[list(order)]
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
][1:]


def _between(dice, low, high):
    return float(np.exp(dice.uniform(np.log(low), np.log(high))))


def _late(values, dice):
    return np.arange(len(values)) > dice.uniform(0.2, 0.8) * len(values)


def _miswired(values, dice):
    return values @ _WIRINGS[dice.integers(len(_WIRINGS))].T


def _scaled(values, dice):
    return values * np.exp(dice.choice([-1, 1]) * _between(dice, 0.05, 5.0))


def _clipped(values, dice):
    limit = dice.uniform(0.5, 0.95) * np.abs(values).max()
    return np.clip(values, -limit, limit)


def _stepped(times_s, dice):
    return times_s + _late(times_s, dice) * dice.choice([-1, 1]) * _between(dice, 2.0, 200.0)


def _drifting(times_s, dice):
    return times_s + (times_s - times_s[0]) * dice.choice([-1, 1]) * _between(dice, 1e-4, 3e-3)


def _jumping(attitudes, dice):
    turn = Rotation.random(rng=dice).apply([_between(dice, 0.05, 3.0), 0, 0])
    frames = Rotation.from_rotvec(np.outer(_late(attitudes, dice), turn))
    return frames * attitudes if dice.integers(2) else attitudes * frames


# Each fault, with the reading that it spoils and those that must be logged for anything to show it.
FAULTS = {
    "none": ("t", "", lambda values, _: values),
    "field axes": ("b", "b", _miswired),
    "gyro axes": ("w", "w", _miswired),
    "sun axes": ("s", "s", _miswired),
    "field scale": ("b", "b", _scaled),
    "gyro scale": ("w", "w", _scaled),
    "field offset": ("b", "b", lambda b, dice: b + dice.normal(0, _between(dice, 1e3, 2e4), 3)),
    "field clipped": ("b", "b", _clipped),
    "gyro clipped": ("w", "w", _clipped),
    "field wrapped": ("b", "b", lambda b, _: (np.rint(b) + 2**15) % 2**16 - 2**15),
    "clock step": ("t", "", _stepped),
    "clock drift": ("t", "", _drifting),
    "counter wrapped": ("t", "", lambda values, _: values),
    "frame jump": ("q", "wq", _jumping),
}


class Outcome(NamedTuple):
    """`beyond` is the share of rows with an axis over 3σ out, for each attitude."""

    verdict: str
    beyond: dict[str, float]
    summary: dict


class SpoiltLog:
    def __init__(self, folder, seed, rows=None):
        dice = np.random.default_rng(seed)
        self.step_s = round(_between(dice, 0.1, 10.0), 1)
        self.speed_deg_s = _between(dice, 0.1, 30.0)
        self.suite = _SUITES[dice.integers(len(_SUITES))]
        drawn_rows = round(_between(dice, 400, 2000))
        rate_deg_s = Rotation.random(rng=dice).apply([self.speed_deg_s, 0, 0])
        self.tumble = Tumble(folder, rate_deg_s, rows or drawn_rows, self.step_s, seed)
        possible = [name for name, (_, needs, _) in FAULTS.items() if {*needs} <= {*self.suite}]
        self.faults = sorted(
            dice.choice(possible, dice.integers(1, 3), replace=False).tolist(), key=[*FAULTS].index
        )
        read = self.tumble.noisy()
        for reading, _, spoil in map(FAULTS.get, self.faults):
            read[reading] = spoil(read[reading], dice)
        self._stamps_s, time = read["t"], TIME
        if "counter wrapped" in self.faults:
            before_s = round(2**32 / 1e6 - dice.uniform(0.2, 0.8) * min(np.ptp(read["t"]), 4000))
            read["t"] = np.rint(1e6 * (read["t"] - START_S + before_s)) % 2**32
            time = _COUNTER.format(f"{np.datetime64(int(START_S) - before_s, 's')}Z")
        self.arguments = self.tumble.save(time + "".join(map(_TABLES.get, self.suite)), read)

    def __repr__(self):
        motion = f"{len(self._stamps_s)} rows, {self.step_s} s, {self.speed_deg_s:.2g}°/s"
        return f"{self.suite}: {' and '.join(self.faults)}; {motion}"

    def replay(self, *arguments):
        out = self.tumble.folder / "out"
        outcome = adcs("replay", *self.arguments, *arguments, "--out", out, "--no-report")
        if outcome.status == 2:
            return Outcome("refused", {}, {"error": outcome.err})
        assert outcome.status == 0, outcome.err
        run, beyond = load_run(out), {}
        rows = np.abs(np.subtract.outer(run.telemetry["unix_s"], self._stamps_s)).argmin(axis=1)
        for stem in (each for each in ("est", "smoothed") if f"{each}_qw" in run.telemetry):
            sigmas = np.column_stack([run.telemetry[f"{stem}_sigma_{axis}_rad"] for axis in "xyz"])
            errors = self.tumble.errors_rad(run.telemetry, stem, rows)
            beyond[stem] = float(np.mean(np.any(np.abs(errors) > 3 * sigmas, axis=1)))
        return Outcome(run.summary["verdict"], beyond, run.summary)
