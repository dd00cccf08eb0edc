"""The slow errors of real hardware and of the real field, for a spacecraft already drawn."""

import math

from adcs_tools.studies.fleet.dice import Dice, Table


def imperfections(seed: int, design: Table) -> Table:
    """Dotted keys. Each part has its own dice, so the design is the same without them."""
    keys = {"environment.field_error_nt": Dice(f"{seed} field").log(30, 150)}
    if design["wheels"]["axes"]:
        dice = Dice(f"{seed} wheels")
        keys["wheels.lag_s"] = dice.log(0.01, 0.3)
        keys["wheels.speed_quantum_rpm"] = dice.log(0.1, 2)
    for name, sensor in design["sensors"].items():
        dice, at = Dice(f"{seed} {name}"), f"sensors.{name}"
        if sensor["kind"] == "gyro":
            # From MEMS to fibre, instability in °/h is some 2 to 20 times random walk in °/√h.
            walk_deg_sqrt_h = 60 * sensor["noise_deg_s"] * math.sqrt(sensor["period_s"])
            keys[f"{at}.bias_instability_deg_h"] = walk_deg_sqrt_h * dice.log(2, 20)
            keys[f"{at}.thermal_bias_deg_s"] = sensor["bias_deg_s"] * dice.log(0.02, 0.2)
        elif sensor["kind"] == "magnetometer":
            keys[f"{at}.thermal_bias_nt"] = sensor["bias_nt"] * dice.log(0.03, 0.3)
    return keys
