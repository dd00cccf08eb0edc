"""A fault for a spacecraft, from subtle to gross."""

from adcs_tools.studies.fleet.dice import Dice, Table, rounded
from sim.scenario.circumstances import SINGLE_AXIS, UPLOADS, fault_kinds
from sim.scenario.schema import Scenario

_SIZES_SIGMA = {"bias": (3, 300), "drift": (0.005, 1), "noise": (3, 100), "spike": (8, 300)}
_COMMONER = ("bias", "drift")  # twice as likely as any other kind
_UPLOAD_CHANCE, _ONE_AXIS_CHANCE, _RAMP_CHANCE, _FROM_LAUNCH_CHANCE = 0.06, 0.4, 0.25, 0.1


def fault(seed: int, scenario: Scenario) -> Table:
    """One lasting fault that leaves more than an orbit to be flown."""
    dice, targets = Dice(f"{seed} fault"), scenario.fault_targets
    device = dice.choice(sorted(set(scenario.devices.values())))
    if dice.chance(_UPLOAD_CHANCE):
        device = dice.choice(UPLOADS)
    kind = dice.pick({each: 1 + (each in _COMMONER) for each in fault_kinds(device)})
    latest_s = max(scenario.steps / scenario.rate_hz - 1.3 * scenario.orbit.elements.period_s, 0)
    is_miswired = kind == "swapped" or (device, kind) == ("wheel", "sign-flip")
    from_launch = is_miswired or dice.chance(_FROM_LAUNCH_CHANCE)
    drawn = {
        "target": dice.choice([name for name in targets if targets[name] == device]),
        "kind": kind,
        "start_s": 0 if from_launch else round(dice.uniform(0, latest_s)),
    }
    if size := _size(dice, scenario, device, kind):
        drawn |= size
        if kind != "drift" and dice.chance(_RAMP_CHANCE):
            drawn["ramp_s"] = dice.log(100, 3000)
    if kind == "swapped":
        drawn["axes"] = _miswiring(dice)
    elif device not in SINGLE_AXIS and dice.chance(_ONE_AXIS_CHANCE):
        drawn["axis"] = dice.choice("xyz")
    return rounded(drawn)


def _size(dice: Dice, scenario: Scenario, device: str, kind: str) -> Table:
    sign = dice.choice((-1, 1))
    if device == "orbit":
        return {"size_m": sign * dice.log(2e4, 2e6)}
    if device == "clock":
        return {"size_s": sign * dice.log(3, 300)}
    if kind == "scale":
        return {"factor": (1.0 + dice.log(0.03, 1)) ** sign}
    if kind == "high-friction":
        return {"friction_n_m": min(scenario.wheels.each("max_torque_n_m")) * dice.log(0.02, 0.8)}
    return {"size_sigma": dice.log(*_SIZES_SIGMA[kind])} if kind in _SIZES_SIGMA else {}


def _miswiring(dice: Dice) -> list[str]:
    """Any of the 47 wrong ways to wire three axes."""
    while True:
        axes = [dice.choice(("", "-")) + axis for axis in dice.sample("xyz", 3)]
        if axes != ["x", "y", "z"]:
            return axes
