"""Logs of a made-up tumble, by sensors whose errors are chosen. It shares no code with the fit."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from adcs_tools.logs.reading.track import Track
from sim.readers.orbits import read_orbit

TLE = """\
1 70009U 25001A   26015.25000000  .00000000  00000+0  10000-3 0  9998
2 70009  97.4000 205.0000 0010000  40.0000 320.0000 15.20000000  1004
"""
START_S = datetime(2026, 1, 15, 6, 10, tzinfo=UTC).timestamp()
TIME = '[time]\ncolumn = "t"\nformat = "unix"\n'
FIELD = '[sensors.magnetometer]\ncolumns = ["bx", "by", "bz"]\nunit = "nT"\nnoise_nt = 300\n'
GYRO = '[sensors.gyro]\ncolumns = ["wx", "wy", "wz"]\nunit = "deg/s"\nnoise_deg_s = 0.05\n'
SUN = '[sensors.sun]\ncolumns = ["sx", "sy", "sz"]\nnoise_rad = 0.01\n'
QUATERNION = (
    'columns = ["qw", "qx", "qy", "qz"]\norder = "scalar-first"\nrotates = "body-to-inertial"\n'
)
TRACKER = f'[sensors.tracker]\nkind = "star-tracker"\nnoise_arcsec = 200\n{QUATERNION}'
ONBOARD = f"[onboard]\n{QUATERNION}"


class Tumble:
    """`true` has each sensor's exact readings in body axes, in the units of the maps above."""

    def __init__(self, folder, rate_deg_s=(1, -2, 1.5), rows=1200, step_s=5.0, seed=0):
        self.folder, self._seed = Path(folder), seed
        self.orbit = self.folder / "orbit.tle"
        self.orbit.write_text(TLE)
        self.times_s = step_s * np.arange(rows)
        start = [*Rotation.random(rng=seed).as_quat(), *np.radians(rate_deg_s)]
        span_s = (0.0, self.times_s[-1])
        states = solve_ivp(_euler, span_s, start, "DOP853", self.times_s, rtol=1e-8, atol=1e-9).y.T
        self.attitudes = Rotation.from_quat(states[:, :4])
        self.track = Track([read_orbit(self.orbit).elements], START_S)
        self.around = around = self.track.surroundings(self.times_s)
        sun = self.attitudes.inv().apply(around.sun)
        self.true = {
            "b": 1e9 * self.attitudes.inv().apply(around.field_t),
            "w": np.degrees(states[:, 4:]),
            "s": np.where(around.sunlight[:, None] == 1.0, sun, np.nan),
        }

    def write(self, map_text, **changed):
        """The arguments of `adcs`. `changed` replaces b, w, s, q or t, or adds a column."""
        return self.save(map_text, self.noisy(**changed))

    def noisy(self, **changed):
        values = self.true | {"q": self.attitudes, "t": START_S + self.times_s} | changed
        noise = np.random.default_rng(self._seed).normal  # the same in every write
        shape = (len(self.times_s), 3)
        for name, sigma in (("b", 300.0), ("w", 0.05), ("s", 0.01)):
            values[name] = values[name] + noise(0.0, sigma, shape)
        return values | {"q": values["q"] * Rotation.from_rotvec(noise(0.0, 1e-3, shape))}

    def save(self, map_text, read):
        """`write`, for readings that have their noise already."""
        parts = {name: ("xyz", read[name]) for name in "bws"} | {"q": ("xyzw", read["q"].as_quat())}
        columns = {
            name + letter: values[:, i]
            for name, (letters, values) in parts.items()
            for i, letter in enumerate(letters)
        }
        columns |= {name: values for name, values in read.items() if name not in parts}
        pyarrow.csv.write_csv(pa.table(columns), self.folder / "log.csv")
        (self.folder / "map.toml").write_text(map_text)
        return self.folder / "log.csv", "--map", self.folder / "map.toml", "--orbit", self.orbit

    def errors_rad(self, telemetry, stem, rows=slice(None)):
        """[row, body axis] of the attitude in the columns `stem`_qw and so on."""
        found = Rotation.from_quat(np.column_stack([telemetry[f"{stem}_q{p}"] for p in "xyzw"]))
        return (found.inv() * self.attitudes[rows]).as_rotvec()


def _euler(_, state):
    (x, y, z, w), (p, q, r) = state[:4], state[4:]
    turning = [w * p + y * r - z * q, w * q + z * p - x * r, w * r + x * q - y * p]
    turning.append(-x * p - y * q - z * r)
    # Principal moments of 4, 5 and 3.
    return [*(0.5 * each for each in turning), 2 * q * r / 4, -r * p / 5, -p * q / 3]
