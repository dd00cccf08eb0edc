"""An MPC law from a scenario: find its model, check that it fits, and design the law."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.linalg

from adcs.config import Config
from adcs.control.mpc import network_file
from adcs.control.mpc.design import (
    MODELS,
    RATE_MARGIN,
    Craft,
    Wishes,
    design_law,
    learned_inertia,
    move_periods,
)
from adcs.control.mpc.law import Model, MpcLaw
from adcs.control.mpc.network import Network
from adcs.errors import InputError
from adcs.koopman import KoopmanModel
from sim.onboard.mpc import koopman
from sim.scenario.schema import Scenario

_INERTIA_FACTOR = 2.0  # beyond this, a Koopman model is taken to be another spacecraft's
_NETWORK_SLACK = 0.02  # beyond its training range, as a share of the inertia or the torque


def mpc_law(scenario: Scenario, config: Config) -> MpcLaw:
    name, path = scenario.control.law, scenario.control.model
    craft, wishes = Craft.of(config), wishes_of(scenario, config)
    far, _ = MODELS[name]
    model: KoopmanModel | Network | None = None
    if far == Model.KOOPMAN:
        model = _koopman_model(path, craft, wishes)
    elif far == Model.NETWORK:
        model = _network(path, craft)
    try:
        return design_law(name, craft, wishes, model)
    except (ValueError, ArithmeticError) as error:  # from the Riccati equation
        raise InputError(
            f"control.law: no {name} can be designed for these gains and this model ({error}); "
            "set control.attitude_gain_per_s and control.rate_gain_per_s nearer their defaults, "
            "or train control.model again"
        ) from error


def wishes_of(scenario: Scenario, config: Config) -> Wishes:
    mpc = scenario.mpc
    return Wishes(
        attitude_gain_per_s=config.gains.attitude_per_s,
        rate_gain_per_s=config.gains.rate_per_s,
        moves=mpc.moves,
        horizon_s=mpc.horizon_s,
        torque_change_weight=mpc.torque_change_weight,
        braking_fraction=mpc.braking_fraction,
        max_iterations=mpc.max_iterations,
        handover_rad=math.radians(mpc.handover_deg),
        handback_rad=math.radians(mpc.handback_deg),
        rate_only=mpc.objective == "rate",
    )


def _koopman_model(path: Path | None, craft: Craft, wishes: Wishes) -> KoopmanModel:
    model = koopman.train_or_recall(craft) if path is None else KoopmanModel.load(path)
    if misfit := _koopman_misfit(model, craft):
        raise _refusal(f"control.model: {path}", misfit, "koopman")

    top_rate = model.record["max_rate_rad_s"]
    flown = replace(craft, inertia=learned_inertia(model, craft.period_s))
    horizon_s = craft.period_s * sum(move_periods(flown.slowed_to(top_rate / RATE_MARGIN), wishes))
    if horizon_s * top_rate > koopman.MAX_TURN_RAD:
        raise InputError(
            f"mpc.horizon_s: the Koopman model cannot see {horizon_s:.3g} s ahead at this slew "
            f"rate; set it to {0.9 * koopman.MAX_TURN_RAD / top_rate:.3g} or less, or train for a "
            "lower mission.max_slew_deg_s"
        )
    return model


def _koopman_misfit(model: KoopmanModel, craft: Craft) -> str:
    for name in ("period_s", "max_rate_rad_s"):
        value = model.record.get(name)
        if not (isinstance(value, int | float) and 0.0 < value < math.inf):
            return f"its record gives no {name}"
    if not math.isclose(model.record["period_s"], craft.period_s):
        return f"it steps at {1 / model.record['period_s']:g} Hz, not {1 / craft.period_s:g}"
    ratios = scipy.linalg.eigvalsh(learned_inertia(model, craft.period_s), craft.inertia)
    if not 1.0 / _INERTIA_FACTOR <= ratios[0] <= ratios[-1] <= _INERTIA_FACTOR:
        return f"it has learned {ratios[0]:.2g} to {ratios[-1]:.2g} times this inertia"
    return ""


def _network(path: Path | None, craft: Craft) -> Network:
    trained = network_file.load_network(path or network_file.SHIPPED)
    source = f"control.model: {path}" if path else "control.law: the network for microsat-slew"
    least, greatest = trained.inertia_range
    slack = _NETWORK_SLACK * np.sqrt(np.outer(np.diag(craft.inertia), np.diag(craft.inertia)))
    if np.any(craft.inertia < least - slack) or np.any(craft.inertia > greatest + slack):
        spans = ", ".join(f"{least[i, i]:.3g} to {greatest[i, i]:.3g}" for i in range(3))
        raise _refusal(source, f"it knows other inertias (moments of {spans} kg m²)", "pinn")
    if craft.torque_n_m > (1.0 + 10 * _NETWORK_SLACK) * trained.torque_n_m:
        raise _refusal(source, f"it knows torques up to {trained.torque_n_m:.3g} N m", "pinn")
    return trained.network


def _refusal(source: str, misfit: str, kind: str) -> InputError:
    return InputError(
        f"{source} does not fit this spacecraft: {misfit}. Make one with: adcs train {kind} "
        "SCENARIO --out FILE, and use it with --set control.model=FILE"
    )
