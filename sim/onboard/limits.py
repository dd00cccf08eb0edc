"""The gains and the modes' limits, from the hardware."""

import math

import numpy as np

from adcs.config import Gains, ModeLimits
from sim.scenario.abilities import used_pointings, usual_error_deg
from sim.scenario.schema import Scenario

# Times the orbit's rate. A higher gain is quicker from a gentle tumble, but from a fast one it
# lines the spin up with the field, where the torquers cannot reach it.
_DETUMBLE_GAIN, _DETUMBLE_GAIN_WITH_WHEELS = 2.5, 5.0


def gains(scenario: Scenario) -> Gains:
    control = scenario.control
    orbit_rad_s = math.tau / scenario.orbit.elements.period_s
    detumble_gain = _DETUMBLE_GAIN_WITH_WHEELS if scenario.wheels.axes else _DETUMBLE_GAIN
    dipole_a_m2 = min(scenario.torquers.each("max_dipole_a_m2"), default=0.0)
    return Gains(
        orbit_rad_s=orbit_rad_s,
        dipole_a_m2=dipole_a_m2,
        magnetic_torque_n_m=dipole_a_m2
        * 3e-5
        * (6.9e6 / scenario.orbit.elements.semi_major_axis_m) ** 3,
        detumble_per_s=detumble_gain * orbit_rad_s,
        attitude_per_s=control.attitude_gain_per_s or min(scenario.rate_hz / 4, 1.0),
        rate_per_s=control.rate_gain_per_s or min(scenario.rate_hz / 2, 3.0),
        braking_fraction=control.braking_fraction,
    )


def _slew_s(scenario: Scenario) -> float:
    """Ample for half a turn on the weakest wheel, or twice that round a keep-out cone."""
    wheels, heaviest = scenario.wheels, np.linalg.eigvalsh(scenario.spacecraft.inertia_kg_m2)[-1]
    acceleration = min(wheels.each("max_torque_n_m"), default=1.0) / heaviest
    rate_rad_s = 0.7 * min(wheels.each("max_momentum_n_m_s"), default=1.0) / heaviest
    rate_rad_s = min(rate_rad_s, math.radians(scenario.mission.max_slew_deg_s))
    half_turn_s = math.pi / rate_rad_s + 2.0 * math.sqrt(math.pi / acceleration)
    return 30.0 + half_turn_s * (2.5 if scenario.mission.keep_out else 1.25)


def mode_limits(scenario: Scenario) -> ModeLimits:
    modes = scenario.modes
    above_deg_s = modes.detumble_above_deg_s or max(5.0, 1.5 * scenario.mission.max_slew_deg_s)
    spins_deg_s = [abs(each.spin_deg_s) for each in used_pointings(scenario).values()]
    return ModeLimits(
        spin_rad_s=math.radians(max(spins_deg_s)),
        on_target_rad=math.radians(modes.on_target_deg or max(5.0, usual_error_deg(scenario))),
        slew_s=_slew_s(scenario),
        detumble_above_rad_s=math.radians(above_deg_s),
        detumble_below_rad_s=math.radians(modes.detumble_below_deg_s),
        coast_s=modes.coast_s,
        acquisition_timeout_s=modes.acquisition_timeout_s,
        retry_after_s=modes.retry_after_s,
        max_retries=modes.max_retries,
    )
