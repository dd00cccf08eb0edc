"""What a flight must not lose, as plain values by name, so that any release can take it up.

Later releases read these names from checkpoints: add to them, and change none.
"""

import math
from typing import Any

import numpy as np

from adcs.compiled.records import Floats, memory_of
from adcs.config import Config
from adcs.estimation import ekf
from adcs.estimation.layout import Estimate, learned
from adcs.estimation.tachometers import recall_speeds
from adcs.executive.load import Load
from adcs.filter_state import Filter
from adcs.maths.quaternion import quat
from adcs.maths.vector import vec3
from adcs.models.window import Place, Window, look_up
from adcs.standalone.essentials import LEAST_SIGMA_RAD, LEAST_SIGMA_RAD_S
from adcs.state import FlightState, Mode

Essentials = dict[str, Any]

_SAME_ORBIT_M = 100e3
_REMOUNTED = 0.7  # a change of a direction cosine that no calibration would make


def essentials_of(load: Load, flight: FlightState) -> Essentials:
    config, estimate = load.parameters.config, flight.filter
    covariance, found = _covariance(estimate), learned(config, load.sensor_names)
    sigmas = np.sqrt(np.abs(covariance.diagonal()))
    states, per_si = _places(found)
    is_known = estimate.aligned and estimate.unsettled <= ekf.SETTLED
    wheels = flight.wheels.array[: config.wheel_count]
    return {
        "time_s": flight.time_s,
        "position_m": list(flight.place.position_m),
        "sensors": sensor_kinds(load),
        "attitude": list(estimate.attitude),
        "attitude_sigma_rad": sigmas[ekf.ATTITUDE : ekf.RATE].max() if is_known else None,
        "rate_rad_s": list(estimate.rate_rad_s),
        "rate_sigma_rad_s": sigmas[ekf.RATE : ekf.TORQUE].max(),
        "calibration": {each.name: each.per_si * estimate.values[each.state] for each in found},
        "calibration_covariance": (covariance[np.ix_(states, states)] * per_si).tolist(),
        "known_calibration": known_calibration(load),
        "mode": flight.modes.mode.name.lower(),
        "wheel_speeds_rad_s": wheels["speed_rad_s"].tolist(),
        **_standing_of(load, flight),
    }


def sensor_kinds(load: Load) -> dict[str, str]:
    sensors = load.parameters.config.sensors
    return {name: sensors[i].kind.name.lower() for i, name in enumerate(load.sensor_names)}


def has_hardware_of(kept: Essentials, load: Load) -> bool:
    same_wheels = len(kept["wheel_speeds_rad_s"]) == load.parameters.config.wheel_count
    return same_wheels and kept["sensors"] == sensor_kinds(load)


def is_on_orbit_of(kept: Essentials, load: Load) -> bool:
    window, place = Window(), Place()
    load.ephemeris.cover(window, kept["time_s"])
    look_up(window, kept["time_s"], place)
    return math.dist(place.position_m, kept["position_m"]) < _SAME_ORBIT_M


def resume(kept: Essentials, load: Load, flight: FlightState) -> None:
    """Make a new state go on from where the old one was."""
    config = load.parameters.config
    _restart(kept, load, flight)
    flight.steps, flight.modes.mode = 1, Mode[kept["mode"].upper()]
    flight.time_s = flight.modes.entered_s = kept["time_s"]
    speeds, wheels = kept["wheel_speeds_rad_s"], config.wheels.array[: config.wheel_count]
    flight.demand.wheel_momentum_n_m_s = (wheels["inertia_kg_m2"] * speeds) @ wheels["axis"]
    carry_over(kept, load, flight)


def _restart(kept: Essentials, load: Load, flight: FlightState) -> None:
    guess = ekf.Guess(
        quat(np.array(kept["attitude"])),
        max(kept["attitude_sigma_rad"] or ekf.UNKNOWN_ATTITUDE_RAD, LEAST_SIGMA_RAD),
        vec3(np.array(kept["rate_rad_s"])),
        max(kept["rate_sigma_rad_s"], LEAST_SIGMA_RAD_S),
    )
    config = load.parameters.config
    ekf.restart(config, flight.filter, guess, False)
    flight.wheels.array["speed_rad_s"][: config.wheel_count] = kept["wheel_speeds_rad_s"]
    recall_speeds(config, flight)
    flight.elements_s = -math.inf  # as with new elements, whose age sets the lead's σ


def carry_over(kept: Essentials, load: Load, flight: FlightState) -> None:
    """Give a new state what holds at any time: the calibration and the standing orders."""
    names, estimate = list(kept["calibration"]), flight.filter
    changed = _changed_owners(kept["known_calibration"], known_calibration(load))
    found = learned(load.parameters.config, load.sensor_names)
    found = [each for each in found if each.name in names and each.owner not in changed]
    rows, (states, per_si) = [names.index(each.name) for each in found], _places(found)
    if rows:
        covariance = np.array(kept["calibration_covariance"])[np.ix_(rows, rows)]
        _covariance(estimate)[np.ix_(states, states)] = covariance / per_si
        estimate.values[states] = [kept["calibration"][each.name] / each.per_si for each in found]
    _restore_standing(kept, load, flight)


def refit(old: Load, new: Load, flight: FlightState) -> None:
    """What was learned on top of one known calibration or mounting is wrong on top of another."""
    config = new.parameters.config
    _forget_rewiring(old.parameters.config, config, flight)
    if filter_states(old) != filter_states(new):  # then each state finds its new place by name
        kept = essentials_of(old, flight)
        _restart(kept, new, flight)
        carry_over(kept, new, flight)
        flight.health.alignments += 1
        return
    changed = _changed_owners(known_calibration(old), known_calibration(new))
    for each in learned(config, new.sensor_names):
        if each.owner in changed:
            ekf.forget(config, flight.filter, each.state, each.state + 1)
    flight.health.alignments += bool(changed)  # so that no rewind brings it back


def _forget_rewiring(old: Config, new: Config, flight: FlightState) -> None:
    """An upload that turns a device right round takes the place of the correction on board."""
    for i in range(new.sensor_count):
        before, after = (np.matmul(c.sensors[i].axes, c.sensors[i].correction) for c in (old, new))
        if np.abs(after - before).max() > _REMOUNTED:
            flight.sensors[i].wiring = 0
    for i in range(new.wheel_count):
        wheel = flight.wheels[i]
        if wheel.reversed and np.dot(old.wheels[i].axis, new.wheels[i].axis) < 0.0:
            wheel.reversed = wheel.started = False
            wheel.speed_rad_s, wheel.command_n_m = -wheel.speed_rad_s, -wheel.command_n_m
            wheel.motor_n_m = -wheel.motor_n_m
    for i in range(new.torquer_count):
        if np.dot(old.torquers[i].axis, new.torquers[i].axis) < 0.0:
            flight.torquers[i].reversed = False


def filter_states(load: Load) -> object:
    layout, sensors = memory_of(load.parameters.config.layout), load.parameters.config.sensors
    own = [layout[name].item() for name in layout.dtype.names or () if name != "states"]
    return own, sensors.array["states"].tolist()


def _standing_of(load: Load, flight: FlightState) -> Essentials:
    """This and `_restore_standing` are all here that know the orders and the devices' status."""
    orders, wheels = memory_of(flight.orders), range(load.parameters.config.wheel_count)
    sensors, torquers = list(enumerate(load.sensor_names)), load.parameters.config.torquer_count
    return {
        "orders": {name: orders[name].tolist() for name in orders.dtype.names or ()},
        "disabled_sensors": [name for i, name in sensors if flight.sensors[i].disabled],
        "failed_wheels": [
            i for i in wheels if flight.wheels[i].failed and not flight.wheels[i].blind
        ],
        "wirings": {
            name: flight.sensors[i].wiring for i, name in sensors if flight.sensors[i].wiring
        },
        "reversed_wheels": [i for i in wheels if flight.wheels[i].reversed],
        "torquers": flight.torquers.array[["failed", "reversed"]][:torquers].tolist(),
    }


def _restore_standing(kept: Essentials, load: Load, flight: FlightState) -> None:
    orders = memory_of(flight.orders)
    for name in kept["orders"].keys() & set(orders.dtype.names or ()):
        orders[name] = kept["orders"][name]
    for name in kept["disabled_sensors"]:
        flight.sensors[load.sensor_names.index(name)].disabled = True
    for i in kept["failed_wheels"]:
        flight.wheels[i].failed = flight.wheels[i].erratic = True
    for name, wiring in kept.get("wirings", {}).items():
        flight.sensors[load.sensor_names.index(name)].wiring = wiring
    for i in kept.get("reversed_wheels", ()):
        flight.wheels[i].reversed = True
    for i, status in enumerate(kept.get("torquers", ())):
        flight.torquers[i].failed, flight.torquers[i].reversed = status


def known_calibration(load: Load) -> dict[str, list[float]]:
    """The calibration that flight code is told, by owner, as `learned` names them."""
    config = load.parameters.config
    known = {"spacecraft": list(config.residual_dipole_a_m2)}
    for name, sensor in zip(load.sensor_names, config.sensors.array, strict=False):
        known[name] = [x for part in ("axes", "offset", "correction") for x in sensor[part].flat]
    return known


def _changed_owners(old: dict[str, list[float]], new: dict[str, list[float]]) -> set[str]:
    return {name for name in old if not np.allclose(old[name], new[name], 1e-9, 1e-14)}


def _covariance(estimate: Filter) -> Floats:
    """A view of the filter's own."""
    count, width = estimate.count, estimate.width
    return estimate.rows[: count * width].reshape(count, width)[:, :count]


def _places(found: list[Estimate]) -> tuple[list[int], Floats]:
    """Their states, and what turns their covariance into the units of their names."""
    per_si = [each.per_si for each in found]
    return [each.state for each in found], np.outer(per_si, per_si)
