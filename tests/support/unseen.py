"""Scenarios on seeds, dates and orbit planes that nothing was tuned on."""

from datetime import timedelta
from pathlib import Path

import numpy as np

from sim import load_scenario, simulate

CASES = Path(__file__).parents[1] / "fixtures" / "flights"


def elsewhere(name, seed, changes=None):
    base, rng = load_scenario(name, changes), np.random.default_rng(seed)
    orbit = {
        "epoch": base.orbit.epoch + timedelta(days=rng.uniform(0, 365)),
        "raan_deg": rng.uniform(0, 360),
        "mean_anomaly_deg": rng.uniform(0, 360),
    }
    return base.changed({"seed": seed, "orbit": orbit})


def false_alarm_rate(run, rows=slice(None)):
    log, flagged, healthy = run.telemetry, 0, 0
    for name in run.scenario.sensor_names:
        good = (log[f"{name}_valid"] & ~log[f"{name}_faulty"])[rows]
        flagged, healthy = flagged + log[f"{name}_flagged"][rows][good].sum(), healthy + good.sum()
    return flagged / healthy


def flown_case(name, changes=None):
    return simulate(load_scenario(CASES / f"{name}.toml", changes))


def tumbling(seed, rate_deg_s):
    axis = np.random.default_rng(seed).normal(size=3)
    return {"initial.rate_deg_s": rate_deg_s * axis / np.linalg.norm(axis)}
