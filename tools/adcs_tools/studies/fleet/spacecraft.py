"""A whole spacecraft: its body, orbit and mission, and the hardware that suits them."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np

from adcs.models.constants import EARTH_MU
from adcs_tools.studies.fleet.actuators import EQUATOR_M, budget_of, draw_torquers, draw_wheels
from adcs_tools.studies.fleet.dice import Dice, Table, rounded
from adcs_tools.studies.fleet.imperfections import imperfections
from adcs_tools.studies.fleet.sensors import draw_sensors
from sim.scenario.layers import flatten


def craft(seed: int) -> Table:
    """Keys for `load_scenario("as-built").changed`. They replace all of its hardware.

    No key of the estimator, the controller, FDIR or the modes is set.
    """
    table = _design(seed)
    replaced = dict.fromkeys(("spacecraft", "wheels", "torquers", "sensors"))
    return replaced | flatten(table) | rounded(imperfections(seed, table))


def _design(seed: int) -> Table:
    body, orbit, actuators, sensors, task = (Dice(f"{seed} {part}") for part in range(5))
    mass_kg = body.log(1, 500)
    few = {"none": 12 * (mass_kg < 15), "pitch": 8 * (mass_kg < 100), "two": 4}
    layout = actuators.pick(
        few | {"three": 35, "skew": 12, "pyramid": 33, "six": 3 * (mass_kg > 50)}
    )
    rate_hz = task.pick({0.5: 12, 1: 35, 2: 23, 4: 10, 5: 10, 10: 10})
    tip_off_deg_s = task.uniform(0.05, 1) * min(10, 10 * (30 / mass_kg) ** 0.43)

    table: Table = {
        "name": f"craft-{seed}",
        "seed": seed,
        "orbits": 4 if layout in few else 3,
        "rate_hz": rate_hz,
        "initial": {
            "error_deg": task.uniform(0, 180),
            "rate_deg_s": tip_off_deg_s * task.direction(),
        },
        **_body(body, mass_kg, layout),
        **_orbit(orbit, magnetic=layout in few),
        **_mission(task, mass_kg, layout),
    }
    budget = budget_of(table)
    table["wheels"] = draw_wheels(actuators, budget, layout, table["mission"]["max_slew_deg_s"])
    table["torquers"] = draw_torquers(actuators, budget, table, tip_off_deg_s)
    table["sensors"] = draw_sensors(sensors, mass_kg, table)
    table["knowledge"] = _knowledge(task, "tracker" in table["sensors"])
    return rounded(table)


def _body(dice: Dice, mass_kg: float, layout: str) -> Table:
    density_kg_m3 = min(1300, 1300 * (mass_kg / 4) ** -0.27) * dice.uniform(0.8, 1.15)
    sides = np.array([dice.log(1, 3.4 if 2 < mass_kg < 30 else 1.8) for _ in range(3)])
    if layout == "none":  # it spins about Z, which must be its major axis
        sides = np.sort(sides)[::-1] * (1, 1, 0.85)
    sides *= (mass_kg / density_kg_m3 / sides.prod()) ** (1 / 3)
    moments = (
        mass_kg * sides**2 / 12 * dice.uniform(0.8, 1.1) * [dice.uniform(0.93, 1.07) for _ in sides]
    )
    panels = []
    if layout not in ("none", "pitch") and dice.chance(0.3):  # two wings, facing the Sun
        length_m = sides[0] * dice.uniform(1, 2)
        moments[0] += (
            2 * 2.5 * length_m * sides[1] * ((sides[0] + length_m) ** 2 / 4 + length_m**2 / 12)
        )
        panels = [
            {
                "hinge_m": [sign * sides[0] / 2, 0, -sides[2] / 2],
                "outward": [sign, 0, 0],
                "normal": [0, 0, -1],
                "length_m": length_m,
                "width_m": sides[1],
            }
            for sign in (1, -1)
        ]
    skew = np.cross(np.eye(3), math.radians(dice.uniform(0.5, 6)) * dice.direction())
    turn = np.linalg.solve(np.eye(3) - skew / 2, np.eye(3) + skew / 2)
    inertia = turn @ np.diag(moments.sum() - moments) @ turn.T
    spacecraft = {
        "inertia_kg_m2": (inertia + inertia.T) / 2,
        "size_m": sides,
        "centre_of_pressure_m": sides * dice.uniform(0.01, 0.06) * dice.direction(),
        "residual_dipole_a_m2": mass_kg * dice.log(5e-4, 3.5e-3) * dice.direction(),
    }
    return {"spacecraft": spacecraft, "panels": panels, "reflection": {"enabled": False}}


def _orbit(dice: Dice, magnetic: bool) -> Table:
    """A spacecraft that points with its torquers needs thin air, and a field that turns."""
    perigee_km = dice.log(480, 900) if magnetic else dice.log(350, 1200)
    apogee_km = (
        dice.uniform(perigee_km, 1200) if dice.chance(0.2) else perigee_km + dice.uniform(0, 20)
    )
    axis_m = EQUATOR_M + 500 * (perigee_km + apogee_km)
    synchronous_deg = math.degrees(math.acos(-((axis_m / 12_352e3) ** 3.5)))
    any_deg = dice.uniform(45, 110) if magnetic else dice.uniform(0, 145)
    orbit = {
        "epoch": datetime(2020, 1, 1, tzinfo=UTC) + timedelta(hours=dice.randrange(87_000)),
        "mean_motion_rev_day": math.sqrt(EARTH_MU / axis_m**3) * 86400 / math.tau,
        "eccentricity": 500 * (apogee_km - perigee_km) / axis_m,
        "inclination_deg": dice.pick({synchronous_deg: 35, 51.6: 15, any_deg: 50}),
        **{f"{name}_deg": dice.uniform(0, 360) for name in ("raan", "perigee", "mean_anomaly")},
    }
    weather = {"solar_flux_sfu": dice.uniform(70, 230), "geomagnetic_ap": dice.log(3, 50)}
    return {"orbit": orbit, "environment": weather}


def _mission(dice: Dice, mass_kg: float, layout: str) -> Table:
    tasks = {
        "none": {("sun", "sun"): 1},
        "pitch": {("nadir", "nadir"): 1},
        "two": {("sun", "sun"): 1, ("nadir", "nadir"): 1},
    }
    agile = {
        ("sun", "nadir"): 35,
        ("nadir", "nadir"): 35,
        ("sun", "sun"): 18,
        ("inertial", "inertial"): 12,
    }
    sunlit, eclipse = dice.pick(tasks.get(layout, agile))
    mission: Table = {
        "sunlit": sunlit,
        "eclipse": eclipse,
        "max_slew_deg_s": dice.log(0.7, 3) if mass_kg < 50 else dice.log(0.4, 1.5),
        "dumping": dice.pick({"always": 3, "eclipse": 1}),
    }
    if layout in tasks or not dice.chance(0.2):
        return {"mission": mission}
    station: Table = {
        "axis": [0, 0, 1],
        "at": "ground",
        "second_axis": [0, -1, 0],
        "second_at": "orbit-normal",
    }
    station |= {
        "latitude_deg": dice.choice((78.2, 67.9, 37.9, -25.9)),
        "longitude_deg": dice.uniform(-180, 180),
    }
    mission["schedule"] = [{"pointing": "station", "above_elevation_deg": 10}]
    mission["max_slew_deg_s"] = max(mission["max_slew_deg_s"], 1.5)
    return {"mission": mission, "pointing": {"station": station}}


def _knowledge(dice: Dice, fine: bool) -> Table:
    gnss = dice.chance(0.85 if fine else 0.3)
    return {
        "inertia_error": [dice.uniform(-0.05, 0.05) for _ in range(3)],
        "density_factor": dice.log(0.5, 2),
        "friction_factor": dice.uniform(0.7, 1.3),
        "along_track_error_m": dice.log(10, 100) if gnss else dice.log(1000, 8000),
        "clock_error_s": 0.001 if gnss else dice.log(0.1, 1),
    }
