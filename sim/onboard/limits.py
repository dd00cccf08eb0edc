"""The gains and the modes' limits, from the hardware."""

import math

from adcs.config import Gains, ModeLimits
from sim.scenario import agility
from sim.scenario.abilities import used_pointings, usual_error_deg
from sim.scenario.schema import Scenario

# Times the orbit's rate. A higher gain is quicker from a gentle tumble, but from a fast one it
# lines the spin up with the field, where the torquers cannot reach it.
_DETUMBLE_GAIN, _DETUMBLE_GAIN_WITH_WHEELS = 2.5, 5.0


def gains(scenario: Scenario) -> Gains:
    loop = agility.loop_gains(scenario)
    orbit_rad_s = math.tau / scenario.orbit.elements.period_s
    detumble_gain = _DETUMBLE_GAIN_WITH_WHEELS if scenario.wheels.axes else _DETUMBLE_GAIN
    dipole_a_m2 = min(scenario.torquers.each("max_dipole_a_m2"), default=0.0)
    return Gains(
        orbit_rad_s=orbit_rad_s,
        dipole_a_m2=dipole_a_m2,
        magnetic_torque_n_m=agility.torquer_torque_n_m(scenario),
        detumble_per_s=detumble_gain * orbit_rad_s,
        attitude_per_s=loop.attitude_per_s,
        rate_per_s=loop.rate_per_s,
        braking_fraction=scenario.control.braking_fraction,
    )


def mode_limits(scenario: Scenario) -> ModeLimits:
    modes = scenario.modes
    spins_deg_s = [abs(each.spin_deg_s) for each in used_pointings(scenario).values()]
    return ModeLimits(
        spin_rad_s=math.radians(max(spins_deg_s)),
        on_target_rad=math.radians(modes.on_target_deg or max(5.0, usual_error_deg(scenario))),
        slew_s=agility.slew_s(scenario),
        detumble_above_rad_s=math.radians(agility.detumble_above_deg_s(scenario)),
        detumble_below_rad_s=math.radians(agility.detumble_below_deg_s(scenario)),
        coast_s=modes.coast_s,
        acquisition_timeout_s=agility.acquisition_timeout_s(scenario),
        retry_after_s=modes.retry_after_s,
        max_retries=modes.max_retries,
    )
