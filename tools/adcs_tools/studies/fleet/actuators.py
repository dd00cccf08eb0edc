"""Wheels and torquers, sized by the usual rules, with margin."""

import math
from typing import NamedTuple

import numpy as np

from adcs.models.constants import EARTH_MU
from adcs_tools.studies.fleet.dice import XYZ, Dice, Table

EQUATOR_M = 6378137.0  # WGS 84's, from which heights are taken
_HEIGHTS_KM = (350, 400, 500, 600, 700, 800, 1000, 1200)
_AIR_KG_M3 = (9.5e-12, 3.7e-12, 7e-13, 1.5e-13, 3.6e-14, 1.2e-14, 3e-15, 1.4e-15)
_WHEEL_AXES = {
    "none": [],
    "pitch": [[0, 1, 0]],
    "two": XYZ[:2],
    "three": XYZ,
    "skew": [*XYZ, [1, 1, 1]],
    "pyramid": [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]],
    "six": [
        [round(math.cos(k * math.pi / 3), 3), round(math.sin(k * math.pi / 3), 3), 0.7]
        for k in range(6)
    ],
}


class Budget(NamedTuple):
    """What the actuators are sized against."""

    orbit_rad_s: float
    field_t: float  # the weakest, on the equator at apogee
    disturbance_n_m: float  # every worst case, added
    inertia_kg_m2: float  # the greatest


def budget_of(table: Table) -> Budget:
    orbit, body = table["orbit"], table["spacecraft"]
    rate_rad_s = orbit["mean_motion_rev_day"] * math.tau / 86400
    axis_m = (EARTH_MU / rate_rad_s**2) ** (1 / 3)
    low_m, high_m = axis_m * (1 - orbit["eccentricity"]), axis_m * (1 + orbit["eccentricity"])
    air_kg_m3 = math.exp(np.interp((low_m - EQUATOR_M) / 1e3, _HEIGHTS_KM, np.log(_AIR_KG_M3)))
    air_kg_m3 *= max(1.0, (table["environment"]["solar_flux_sfu"] / 130) ** 3)
    sides, middle = body["size_m"], body["centre_of_pressure_m"]
    moment_m3 = np.linalg.norm(sides.prod() / sides) * np.linalg.norm(middle)
    for panel in table["panels"]:
        moment_m3 += panel["length_m"] * panel["width_m"] * (sides[2] / 4 + np.linalg.norm(middle))
    least, _, greatest = np.linalg.eigvalsh(body["inertia_kg_m2"])
    disturbance_n_m = (
        1.5 * rate_rad_s**2 * (greatest - least)
        + (1.1 * air_kg_m3 * EARTH_MU / low_m + 6e-6) * moment_m3
        + np.linalg.norm(body["residual_dipole_a_m2"]) * 6e-5 * (EQUATOR_M / low_m) ** 3
    )
    return Budget(rate_rad_s, 3e-5 * (EQUATOR_M / high_m) ** 3, disturbance_n_m, greatest)


def draw_wheels(dice: Dice, budget: Budget, layout: str, slew_deg_s: float) -> Table:
    """Each holds a slew and a quarter orbit of the worst disturbance, twice over or more."""
    if layout == "none":
        return {"axes": []}
    stored_n_m_s = budget.disturbance_n_m * math.pi / 2 / budget.orbit_rad_s
    momentum = dice.uniform(2, 4) * (stored_n_m_s + budget.inertia_kg_m2 * math.radians(slew_deg_s))
    if layout == "pitch":  # its bias, at half speed, holds that disturbance to about 0.15 rad
        momentum = dice.uniform(1, 1.5) * 2 * budget.disturbance_n_m / budget.orbit_rad_s / 0.15
    momentum = max(momentum, 0.0015)
    torque, top_rad_s = momentum / (dice.log(8, 40) * momentum**0.15), dice.uniform(450, 850)
    return {
        "axes": _WHEEL_AXES[layout],
        "max_momentum_n_m_s": momentum,
        "max_torque_n_m": torque,
        "inertia_kg_m2": momentum / top_rad_s,
        "coulomb_friction_n_m": torque * dice.log(0.002, 0.03),
        "viscous_friction_n_m_s": torque * dice.log(0.005, 0.05) / top_rad_s,
        "speed_noise_rad_s": dice.log(0.02, 0.3),
        "static_imbalance_kg_m": 5e-7 * momentum**0.8 * dice.log(0.5, 3),
        "dynamic_imbalance_kg_m2": 5e-8 * momentum**1.1 * dice.log(0.5, 3),
        "offset_m": 0.1 * budget.inertia_kg_m2**0.2,
        "idle_speed_rad_s": 0.15 * top_rad_s * (layout in ("pyramid", "six") and dice.chance(0.4)),
        "alignment_deg": dice.log(0.1, 1),
        "torque_error": dice.log(0.01, 0.06),
    }


def draw_torquers(dice: Dice, budget: Budget, table: Table, tip_off_deg_s: float) -> Table:
    """They beat the worst disturbance three times over, and stop the tumble within an orbit."""
    momentum = budget.inertia_kg_m2 * math.radians(max(tip_off_deg_s, 2))
    if len(table["wheels"]["axes"]) == 1:
        momentum += table["wheels"]["max_momentum_n_m_s"] / 2
    torque_n_m = max(3 * budget.disturbance_n_m, momentum * budget.orbit_rad_s / math.tau / 0.4)
    return {
        "axes": XYZ,
        "max_dipole_a_m2": max(dice.uniform(1, 2) * torque_n_m / budget.field_t, 0.05),
        "alignment_deg": dice.log(0.2, 1.5),
        "dipole_error": dice.log(0.02, 0.1),
    }
