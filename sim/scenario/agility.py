"""How fast a spacecraft can turn and stop: the rates, gains and times that its hardware allows.

A key that is set always wins. Ample hardware gets the usual figures, and the rest get less.
"""

import math
from typing import NamedTuple

import numpy as np

from adcs.compiled.records import Floats
from sim.scenario.outline import Outline

_USUAL_SLEW_DEG_S, _USUAL_TUMBLE_DEG_S, _USUAL_CALM_DEG_S = 2.0, 5.0, 1.5
_USUAL_SETTLING_S, _USUAL_TIMEOUT_S = 300.0, 1800.0
_SLEW_SHARE = 0.4  # of the wheels' momentum. The rest is for the tumble that a slew may start from
_TUMBLE_MARGIN = 1.5  # a tumble is at least so many times a slew, and the rate where it ends
_FIELD_TURNS = 3.0  # in an orbit, at its fastest: a magnetometer cannot tell a slower tumble
_TORQUER_YIELD = 0.4  # of their torque, on average: none acts along the field
_TIME_CONSTANTS = 7.0  # take an error down a thousandfold


class LoopGains(NamedTuple):
    attitude_per_s: float
    rate_per_s: float


def wheel_rate_deg_s(scenario: Outline) -> float:
    """The body rate about the worst axis whose momentum fills a wheel. Infinite under two axes."""
    wheels = scenario.wheels
    idle_n_m_s = np.multiply(wheels.idle_speed_rad_s, wheels.each("inertia_kg_m2"))
    return math.degrees(_worst_axis(scenario, wheels.each("max_momentum_n_m_s") - idle_n_m_s))


def wheel_acceleration_rad_s2(scenario: Outline) -> float:
    """The body's acceleration, about the worst axis, that takes all of a motor's torque."""
    return _worst_axis(scenario, np.array(scenario.wheels.each("max_torque_n_m")))


def _worst_axis(scenario: Outline, limits: Floats) -> float:
    if scenario.wheels.rank < 2:  # then the torquers turn it, and a lone wheel only stiffens it
        return math.inf
    axes = np.array(scenario.wheels.axes)
    shares = np.linalg.pinv(axes.T / np.linalg.norm(axes, axis=1), rcond=1e-3)
    return float(
        np.min(limits / np.linalg.norm(shares @ scenario.spacecraft.inertia_kg_m2, axis=1))
    )


def slew_deg_s(scenario: Outline) -> float:
    allowed_deg_s = _SLEW_SHARE * wheel_rate_deg_s(scenario)
    return scenario.mission.max_slew_deg_s or min(_USUAL_SLEW_DEG_S, allowed_deg_s)


def detumble_above_deg_s(scenario: Outline) -> float:
    """The rate that the wheels could not take up and still slew."""
    slew, modes = slew_deg_s(scenario), scenario.modes
    calm_deg_s = modes.detumble_below_deg_s or _slowest_tumble_deg_s(scenario)
    allowed_deg_s = max(wheel_rate_deg_s(scenario) - slew, _TUMBLE_MARGIN * calm_deg_s)
    derived_deg_s = max(min(_USUAL_TUMBLE_DEG_S, allowed_deg_s), _TUMBLE_MARGIN * slew)
    return modes.detumble_above_deg_s or derived_deg_s


def detumble_below_deg_s(scenario: Outline) -> float:
    """The rate that takes half of the momentum which a slew leaves free."""
    free_deg_s = wheel_rate_deg_s(scenario) - slew_deg_s(scenario)
    free_deg_s = max(free_deg_s, _SLEW_SHARE * wheel_rate_deg_s(scenario))
    allowed_deg_s = max(0.5 * free_deg_s, _slowest_tumble_deg_s(scenario))
    most_deg_s = min(_USUAL_CALM_DEG_S, detumble_above_deg_s(scenario) / _TUMBLE_MARGIN)
    return scenario.modes.detumble_below_deg_s or min(allowed_deg_s, most_deg_s)


def _slowest_tumble_deg_s(scenario: Outline) -> float:
    return _FIELD_TURNS * 360.0 / scenario.orbit.elements.period_s


def loop_delay_s(scenario: Outline) -> float:
    """From an error to its torque: half a step of holding the command, and the motor's lag.

    The filter carries late readings forward by the dynamics. One that has none adds the gyro's.
    """
    delay_s = 0.5 / scenario.rate_hz + max(scenario.wheels.each("lag_s"), default=0.0)
    if scenario.estimator.gyro_driven:
        delay_s += scenario.sensors[scenario.sensor_names[0]].latency_s
    return delay_s


def loop_gains(scenario: Outline) -> LoopGains:
    """A rate loop that the delay leaves critically damped, and an attitude loop half as fast."""
    control, rate_per_s = scenario.control, 0.25 / loop_delay_s(scenario)
    return LoopGains(
        control.attitude_gain_per_s or min(0.5 * rate_per_s, 1.0),
        control.rate_gain_per_s or min(rate_per_s, 3.0),
    )


def slew_s(scenario: Outline) -> float:
    """Ample time for half a turn about the worst axis, or twice that round a keep-out cone."""
    rate_rad_s = math.radians(min(slew_deg_s(scenario), 0.7 * wheel_rate_deg_s(scenario)))
    half_turn_s = math.pi / rate_rad_s + 2.0 * math.sqrt(
        math.pi / wheel_acceleration_rad_s2(scenario)
    )
    closing_s = max(_TIME_CONSTANTS / min(loop_gains(scenario)), 30.0)
    return closing_s + half_turn_s * (2.5 if scenario.mission.keep_out else 1.25)


def settling_s(scenario: Outline) -> float:
    """The time from a change of target until its error counts."""
    return max(_USUAL_SETTLING_S, slew_s(scenario))


def field_t(scenario: Outline) -> float:
    """The usual strength of the field on the orbit."""
    return 3e-5 * (6.9e6 / scenario.orbit.elements.semi_major_axis_m) ** 3


def torquer_torque_n_m(scenario: Outline) -> float:
    """The torque of the weakest torquer across the usual field."""
    return min(scenario.torquers.each("max_dipole_a_m2"), default=0.0) * field_t(scenario)


def unloading_s(scenario: Outline, momentum_n_m_s: float) -> float:
    """How long the torquers take over so much momentum, in any direction."""
    torque_n_m = _TORQUER_YIELD * torquer_torque_n_m(scenario)
    return momentum_n_m_s / torque_n_m if torque_n_m else math.inf


def acquisition_timeout_s(scenario: Outline) -> float:
    """Time for three slews. Flight code allows four times this on fewer than three wheels.

    That must be time for the torquers to stop the fastest rate that is no tumble, twice over.
    """
    needed_s = 3.0 * slew_s(scenario)
    if scenario.wheels.rank < 3 and scenario.torquers.axes:
        heaviest = np.linalg.eigvalsh(scenario.spacecraft.inertia_kg_m2)[-1]
        momentum_n_m_s = heaviest * math.radians(detumble_above_deg_s(scenario))
        needed_s = max(needed_s, 0.5 * unloading_s(scenario, momentum_n_m_s))
    return scenario.modes.acquisition_timeout_s or max(_USUAL_TIMEOUT_S, needed_s)
