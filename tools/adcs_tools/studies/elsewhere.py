"""A scenario on another seed, date and orbit plane."""

from datetime import timedelta

from sim.randomness import stream
from sim.scenario.schema import Scenario


def elsewhere(base: Scenario, seed: int) -> Scenario:
    """Half keep their inclination. The others have any from 20° to 100°."""
    rng = stream(seed, "elsewhere")
    orbit = {
        "epoch": base.orbit.epoch + timedelta(days=rng.uniform(0, 365)),
        "elements_epoch": None,
        "raan_deg": rng.uniform(0, 360),
        "mean_anomaly_deg": rng.uniform(0, 360),
        "inclination_deg": rng.choice([base.orbit.inclination_deg, rng.uniform(20, 100)]),
    }
    return base.changed({"seed": seed, "orbit": orbit})
