"""The faults that an FMEA tries on each kind of device, by name.

A stored FMEA keeps these names, so add to them and change the meaning of none.
"""

from typing import Any

from sim.scenario import circumstances
from sim.scenario.circumstances import SINGLE_AXIS, UPLOADS
from sim.scenario.schema import Scenario

Keys = dict[str, Any]

_SIZED: dict[str, Keys] = {
    "bias-large": {"kind": "bias", "size_sigma": 200},
    "bias-subtle": {"kind": "bias", "size_sigma": 3},
    "drift-subtle": {"kind": "drift", "size_sigma": 0.01},
    "scale": {"kind": "scale", "factor": 1.5},
    "scale-subtle": {"kind": "scale", "factor": 1.05},
}
_MISWIRED: dict[str, Keys] = {
    "swapped": {"kind": "swapped", "axes": ["y", "x", "z"]},  # a mirror image
    "swapped-turned": {"kind": "swapped", "axes": ["y", "x", "-z"]},  # and a rotation
}
_UPLOADED: dict[str, dict[str, Keys]] = {
    "orbit": {"bias": {"size_m": 500e3}, "bias-subtle": {"size_m": 30e3}},
    "clock": {"bias": {"size_s": 60}, "bias-subtle": {"size_s": 4}},
}
_WEAR, _WEAR_SHARE, _WEAR_S = "high-friction-subtle", 0.02, 1000  # of the motor's top torque
_OF_ONE_AXIS = ("dropout", "stuck", "sign-flip", "scale", "bias-large", "bias-subtle")
_EVERY_AXIS = ("gyro", "magnetometer")  # any other sensor is alike about its boresight


def fault_kinds(device: str) -> tuple[str, ...]:
    """The names of the trials for a kind of device."""
    if device in UPLOADS:
        return tuple(_UPLOADED[device])
    names = list(circumstances.fault_kinds(device))
    if device == "wheel":
        names.append(_WEAR)
    if "scale" in names:
        names += _SIZED
    if device not in SINGLE_AXIS:
        axes = "xyz" if device in _EVERY_AXIS else "x"
        names += [*_MISWIRED, *(f"{name}-{axis}" for name in _OF_ONE_AXIS for axis in axes)]
    return tuple(dict.fromkeys(names))


def split_axis(name: str) -> tuple[str, str | None]:
    """A trial's name without its axis, and that axis if it strikes only one."""
    stem, _, last = name.rpartition("-")
    return (stem, last) if last in ("x", "y", "z") else (name, None)


def trial_fault(scenario: Scenario, target: str, name: str) -> Keys:
    """The keys of a trial's fault, but for its start."""
    device, (stem, axis) = scenario.fault_targets[target], split_axis(name)
    keys = (_SIZED | _MISWIRED).get(stem, {"kind": stem})
    if device in UPLOADS:
        keys = {"kind": "bias", **_UPLOADED[device][stem]}
    elif stem == _WEAR:
        top_n_m = scenario.wheels.each("max_torque_n_m")[scenario.wheel_names.index(target)]
        keys = {"kind": "high-friction", "friction_n_m": _WEAR_SHARE * top_n_m, "ramp_s": _WEAR_S}
    return {"target": target, **keys} | ({"axis": axis} if axis else {})


def off_kind(device: str) -> str | None:
    """The fault that is the same as switching a device off. The orbit and the clock have none."""
    return next((k for k in ("dropout", "dead") if k in circumstances.fault_kinds(device)), None)
