"""Sensors, with the figures of data sheets."""

import math
from typing import Any

from adcs_tools.studies.fleet.dice import XYZ, Dice, Table

_FACES = {
    f"{side}_{name}": [sign * part for part in axis]
    for name, axis in zip("xyz", XYZ, strict=True)
    for side, sign in (("plus", 1), ("minus", -1))
}
# Angle random walk in °/√h, bias at switch-on in °/s, alignment in ° and scale error.
_GYROS = {
    "mems": ((0.3, 1.0), (0.05, 0.3), (0.3, 1.0), (0.005, 0.02)),
    "tactical": ((0.08, 0.3), (0.003, 0.05), (0.05, 0.3), (5e-4, 5e-3)),
    "fibre": ((0.003, 0.05), (1e-4, 1e-3), (0.02, 0.1), (1e-4, 5e-4)),
}


def draw_sensors(dice: Dice, mass_kg: float, table: Table) -> Table:
    step_s, agile = 1 / table["rate_hz"], len(table["wheels"]["axes"]) > 2
    fine = agile and mass_kg > 3 and dice.chance(0.4 if mass_kg < 30 else 0.75)
    sensors: Table = {}

    def fit(
        name: str, places: dict[str, Any], period_s: float, latency_s: float, **keys: Any
    ) -> None:
        timing = {"period_s": max(period_s, step_s), "latency_s": dice.uniform(0.1, 1) * latency_s}
        for place, boresight in places.items():
            sensors[f"{name}_{place}".rstrip("_")] = {**keys, **timing, "boresight": boresight}

    def copies(twin: float, first: Any = (0, 0, 1), second: Any = (0, 0, 1)) -> dict[str, Any]:
        return {"": first, "b": second} if dice.chance(twin) else {"": first}

    if dice.chance(0.82):
        grade = dice.pick({"mems": 1 if fine else 5, "tactical": 2, "fibre": 4 * (mass_kg > 40)})
        walk, bias, alignment, scale = (dice.log(*limits) for limits in _GYROS[grade])
        noise = walk / 60 / math.sqrt(step_s)
        fit(
            "gyro",
            copies(0.2),
            step_s,
            0.1,
            kind="gyro",
            noise_deg_s=noise,
            quantum_deg_s=noise * dice.log(0.05, 0.8),
            bias_deg_s=bias,
            bias_walk_deg_s=walk * dice.log(2e-5, 2e-4),
            alignment_deg=alignment,
            scale_error=scale,
        )

    noise = dice.log(10, 100) if mass_kg > 30 else dice.log(30, 500)
    bias = dice.log(150, 1500)
    fit(
        "magnetometer",
        copies(0.25),
        dice.choice((0, 0, 0.5, 1)),
        0.2,
        kind="magnetometer",
        noise_nt=noise,
        quantum_nt=noise * dice.log(0.05, 0.8),
        bias_nt=bias,
        bias_drift_nt=bias * dice.uniform(0.05, 0.3),
        alignment_deg=dice.log(0.2, 1.5),
        scale_error=dice.log(0.003, 0.03),
        torquer_field_nt_per_a_m2=dice.log(100, 3000) / table["torquers"]["max_dipole_a_m2"],
    )

    light = dice.pick({"sun": 45, "diodes": 30, "both": 25})
    if light != "diodes":
        faces = _FACES if light == "sun" else {"minus_z": _FACES["minus_z"]}
        noise = math.radians(dice.log(0.02, 0.5))
        fit(
            "sun",
            faces,
            dice.choice((0, 0, 0.5, 1)),
            0.2,
            kind="sun",
            noise_rad=noise,
            quantum_rad=noise * dice.log(0.05, 0.8),
            field_of_view_deg=dice.uniform(110, 140),
            alignment_deg=dice.log(0.05, 0.7),
        )
    if light != "sun":
        fit(
            "diode",
            _FACES,
            dice.choice((0, 0, 0.5, 1)),
            0.1,
            kind="photodiode",
            noise_suns=dice.log(0.002, 0.02),
            quantum_suns=0.0005,
            alignment_deg=dice.log(0.5, 2),
            scale_error=dice.log(0.01, 0.05),
        )
    if table["mission"]["eclipse"] == "nadir" and dice.chance(0.15 if fine else 0.5):
        fit(
            "nadir",
            copies(0.1),
            dice.choice((0, 1, 2)),
            0.5,
            kind="nadir",
            noise_rad=math.radians(dice.log(0.05, 0.7)),
            field_of_view_deg=dice.uniform(90, 180),
            alignment_deg=dice.log(0.1, 1),
        )
    if fine:
        noise = dice.log(2, 30)
        fit(
            "tracker",
            copies(0.45, (0, 0.82, -0.57), (0, -0.82, -0.57)),
            dice.choice((0.2, 0.25, 0.5, 1)),
            0.4,
            kind="star-tracker",
            noise_arcsec=noise,
            roll_noise_arcsec=noise * dice.uniform(5, 9),
            sun_keep_out_deg=dice.uniform(28, 45),
            earth_keep_out_deg=dice.uniform(18, 30),
            max_rate_deg_s=dice.log(0.7, 3),
            alignment_deg=dice.log(0.005, 0.05),
        )
    return sensors
