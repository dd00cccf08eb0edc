"""Fly `FlightSoftware` inside Basilisk, once on sun sensors and once on photodiodes."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from plant import BasiliskPlant
from scipy.spatial.transform import Rotation

from adcs_tools import terminal
from adcs_tools.studies.elsewhere import elsewhere
from sim import FlightSoftware, Scenario, load_scenario

HEADINGS = ("", "mean °", "worst run's mean °", "worst °", "flagged %", "in 3σ %", "resets")


def fly(scenario: Scenario) -> tuple[float, ...]:
    """Mean and worst error, the parts flagged and within 3σ, and resets, after the first orbit."""
    plant, flight = BasiliskPlant(scenario), FlightSoftware(scenario)
    answers, true_mrps, readings = [], [], 0
    for step in range(1, scenario.steps):
        time_s = step / scenario.rate_hz
        sample = plant.advance(time_s)
        answer = flight.step(time_s, sample)
        plant.command(answer.wheel_torques_n_m, answer.dipoles_a_m2)
        if time_s > scenario.orbit.elements.period_s:
            answers.append(answer)
            true_mrps.append(plant.attitude_mrp)
            readings += len(sample.sensors)

    estimates = Rotation.from_quat(np.roll([answer.attitude for answer in answers], -1, axis=1))
    errors_rad = (estimates.inv() * Rotation.from_mrp(true_mrps)).as_rotvec()
    errors_deg = np.degrees(np.linalg.norm(errors_rad, axis=1))
    inside = np.abs(errors_rad) <= 3 * np.array([answer.attitude_sigma_rad for answer in answers])
    flagged = sum(len(answer.flagged) for answer in answers) / readings
    resets = sum(event["event"] == "filter_reset" for each in answers for event in each.events)
    return errors_deg.mean(), errors_deg.max(), flagged, inside.mean(axis=0).min(), resets


def with_photodiodes(scenario: Scenario) -> Scenario:
    cells = load_scenario("photodiodes").as_table()["sensors"]
    suns = [name for name, sensor in scenario.sensors.items() if sensor.kind == "sun"]
    changes: dict[str, Any] = {f"sensors.{name}.enabled": False for name in suns}
    added = {f"sensors.{name}": cell for name, cell in cells.items() if name.startswith("diode")}
    return scenario.changed(changes | added)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default=Path(__file__).with_name("six-u.toml"))
    parser.add_argument("--seeds", type=int, default=20, help="each on its own date and plane")
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    base, rows = load_scenario(given.scenario), []
    for name, scenario in {"sun sensors": base, "photodiodes": with_photodiodes(base)}.items():
        seeds, flights = range(given.first_seed, given.first_seed + given.seeds), []
        with terminal.progress(f"Flying on {name}", len(seeds)) as advance:
            for seed in seeds:
                flights.append(fly(elsewhere(scenario, seed)))
                advance(1)
        mean, worst, flagged, inside, resets = np.transpose(flights)
        figures = mean.mean(), mean.max(), worst.max(), 100 * flagged.mean(), 100 * inside.mean()
        rows.append([name, *figures, int(resets.sum())])
    terminal.print_table(HEADINGS, rows)


if __name__ == "__main__":
    main()
