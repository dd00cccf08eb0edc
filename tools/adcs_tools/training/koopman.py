"""Train a Koopman model from a scenario, or from a recorded run without being told the inertia.

A run visits too few attitudes and rates to fix the lifted dynamics, but all that is particular to
a spacecraft is how it answers torque. So that is regressed on the record, and the model is then
fitted over the whole range of a body that answers in the same way.
"""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs.config import Config
from adcs.control.mpc.design import Craft
from adcs.errors import InputError
from adcs.koopman import KoopmanModel
from adcs_tools import terminal
from sim.onboard.config import flight_config
from sim.onboard.mpc import koopman
from sim.results import folder as stored
from sim.results.thinning import refuse_thinned
from sim.scenario.loading import load_scenario
from sim.scenario.schema import Scenario

_MOST_ROWS = 500_000  # later ones are not read
_HELD_OUT_EVERY = 4
_LEAST_WINDOWS = 8
# Standard errors of the inertia's worst-known part, as a share of its least moment.
_WARNED_DOUBT, _MOST_DOUBT = 0.03, 0.15
_BETTER_RUN = "record slews about several axes, such as two orbits of Sun and nadir pointing"
_ROWS, _COLUMNS = np.triu_indices(3)


class Windows(NamedTuple):
    """Stretches of consecutive steps: states (n, steps + 1, 7) and the wheels' momentum."""

    states: Floats
    momenta: Floats

    def where(self, chosen: np.typing.NDArray[np.bool_]) -> "Windows":
        return Windows(self.states[chosen], self.momenta[chosen])


def train_from_scenario(scenario: Scenario, seed: int) -> KoopmanModel:
    model = koopman.train(Craft.of(flight_config(scenario)), seed)
    return dataclasses.replace(model, record={**model.record, "source": scenario.name})


def error_table(model: KoopmanModel) -> tuple[list[str], list[list[Any]]]:
    header = ["Steps ahead", "Median °", "Worst °", "Median °/s", "Worst °/s"]
    errors = model.record["held_out"]
    return header, [[name.removeprefix("after_"), *each.values()] for name, each in errors.items()]


def train_from_run(folder: Path, estimated: bool, seed: int) -> KoopmanModel:
    """The run's scenario gives the wheels, the period and the slew limit, and nothing else."""
    refuse_thinned(folder, stored.read_summary(folder), "identification")
    scenario = load_scenario(folder / stored.SCENARIO)
    config = flight_config(scenario)
    craft = Craft.of(config)
    windows, source = _read_windows(folder, config, scenario.wheel_names, estimated)
    held_out = np.arange(len(windows.states)) % _HELD_OUT_EVERY == _HELD_OUT_EVERY - 1
    inertia = _identify_inertia(folder, windows.where(~held_out))
    model = koopman.train(dataclasses.replace(craft, inertia=inertia), seed)

    speeds = np.linalg.norm(windows.states[..., 4:], axis=-1).max(axis=1)
    states, momenta = windows.where(held_out & (speeds <= model.record["max_rate_rad_s"]))
    if len(states) == 0:
        raise InputError(f"{folder}: the body never turns slowly enough; record a longer run")
    gyroscopic = np.cross(states[..., 4:], states[..., 4:] @ inertia + momenta)
    torques = -np.diff(momenta, axis=1) / craft.period_s
    torques -= 0.5 * (gyroscopic[:, 1:] + gyroscopic[:, :-1])
    states[..., :4] *= np.where(states[:, :1, :1] < 0.0, -1.0, 1.0)
    record = {
        **model.record,
        "source": f"{source} states of a run of {scenario.name}",
        "inertia_kg_m2": inertia.tolist(),
        "held_out": koopman.held_out_errors(model, states, torques),
    }
    return dataclasses.replace(model, record=record)


def _read_windows(
    folder: Path, config: Config, wheel_names: list[str], estimated: bool
) -> tuple[Windows, str]:
    pieces, prefix, rows = [], "est", 0
    for columns in stored.read_telemetry(folder):
        prefix = "est" if estimated or "true_qw" not in columns else "true"
        names = ["t_s", *(f"{prefix}_q{part}" for part in "wxyz")]
        names += [f"{prefix}_w{axis}_rad_s" for axis in "xyz"]
        names += [f"{wheel}_speed_rad_s" for wheel in wheel_names]
        if missing := [name for name in names if name not in columns]:
            raise InputError(f"{folder / stored.TELEMETRY} lacks the column {missing[0]}")
        pieces.append(np.column_stack([columns[name] for name in names]))
        rows += len(pieces[-1])
        if rows >= _MOST_ROWS:
            break

    steps = koopman.HELD_OUT_STEPS
    table = np.vstack(pieces or [np.empty((0, 8 + len(wheel_names)))])
    cut = table[np.arange(0, rows - steps, steps)[:, None] + np.arange(steps + 1)]
    regular = np.isclose(np.diff(cut[..., 0]), config.period_s, rtol=0.01).all(axis=1)
    cut = cut[regular & np.isfinite(cut).all(axis=(1, 2))]
    if len(cut) < _LEAST_WINDOWS:
        raise InputError(
            f"{folder}: too few regular steps with wheel speeds; "
            f"record at least {_LEAST_WINDOWS * steps + 1}"
        )
    wheels = config.wheels.array[: config.wheel_count]
    momenta = cut[..., 8:] * wheels["inertia_kg_m2"] @ wheels["axis"]
    return Windows(cut[..., 1:8], momenta), "true" if prefix == "true" else "estimated"


def _identify_inertia(folder: Path, windows: Windows) -> Floats:
    """Least squares on the conservation of R (J ω + h) across each window, which is linear in J.

    Single steps would not do: feedback answers the tachometers' noise, and biases such a fit.
    """
    states, momenta = windows.states[:, [0, -1]], windows.momenta[:, [0, -1]]
    axes = Rotation.from_quat(states[..., [1, 2, 3, 0]].reshape(-1, 4)).as_matrix()
    axes = axes.reshape(-1, 2, 3, 3)
    basis = np.zeros((6, 3, 3))
    basis[range(6), _ROWS, _COLUMNS] = basis[range(6), _COLUMNS, _ROWS] = 1.0
    body = np.einsum("nsij,ejk,nsk->nsie", axes, basis, states[..., 4:], optimize=True)
    wheels = np.einsum("nsij,nsj->nsi", axes, momenta)
    regressors, target = np.diff(body, axis=1).reshape(-1, 6), -np.diff(wheels, axis=1).ravel()

    elements, _, rank, singular = np.linalg.lstsq(regressors, target)
    inertia = np.tensordot(elements, basis, 1)
    least = np.linalg.eigvalsh(inertia)[0]
    scatter = np.std(target - regressors @ elements)
    doubt = scatter / singular[-1] / least if rank == 6 and least > 0.0 else np.inf
    if doubt > _MOST_DOUBT:
        raise InputError(
            f"{folder}: the run does not show how the body answers torque about every axis; "
            + _BETTER_RUN
        )
    if doubt > _WARNED_DOUBT:
        terminal.warn(
            f"{folder} fixes the inertia to about {doubt:.0%} (1σ) at best; {_BETTER_RUN}"
        )
    return inertia
