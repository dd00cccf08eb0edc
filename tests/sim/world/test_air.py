import numpy as np
import pytest

from adcs.models.window import KNOTS
from msis import sample
from sim import load_scenario
from sim.simulator import Simulator


@pytest.mark.parametrize(("ap_span", "bound"), [((0, 100), 0.3), ((100, 400), 0.5)])
def test_density_is_near_nrlmsise_00_from_300_to_600_km(ap_span, bound):
    air, given, density = sample(77, 5000, 300, 600, ap_span)
    assert np.abs(air.density(*given) / density - 1).max() < bound


def test_the_true_air_follows_the_sun_only_when_it_is_given_a_flux():
    def densities(flux):
        scenario = load_scenario("cubesat", {"environment.solar_flux_sfu": flux})
        knots = Simulator(scenario).window.knots.array[:KNOTS]
        by_day = np.sum(knots["position_m"] * knots["to_sun_m"], axis=1) > 0
        return np.array([knots["air_density_kg_m3"][side].mean() for side in (by_day, ~by_day)])

    plain, quiet, active = map(densities, (None, 70, 250))
    assert np.all((3 * quiet < plain) & (plain < active / 2))
    assert active[0] / active[1] > 1.3 * plain[0] / plain[1]
