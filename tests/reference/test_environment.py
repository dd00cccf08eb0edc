"""The closed loop's interpolated ephemeris, against skyfield and ppigrf."""

import numpy as np
import pytest

from adcs.models.window import Place, illumination, look_up
from reference_cases import cases, vectors
from sim import load_scenario
from sim.simulator import Simulator

BORDERLINE_M = 1000.0


@pytest.mark.parametrize(("case", "table"), cases("tle"))
def test_orbit_sun_eclipse_and_field_match(case, table, tmp_path):
    (tmp_path / "orbit.tle").write_text("\n".join(case["tle"]))
    simulator = Simulator(load_scenario("reflection", {"orbit.file": tmp_path / "orbit.tle"}))
    places = [Place() for _ in table]
    for time_s, place in zip(table["seconds_since_epoch"], places, strict=True):
        simulator.ephemeris.cover(simulator.window, time_s)
        assert look_up(simulator.window, float(time_s), place)

    def worst_miss(field, factor, *columns):
        ours = factor * np.array([getattr(place, field) for place in places])
        return np.linalg.norm(ours - vectors(table, *columns), axis=1).max()

    assert worst_miss("position_m", 1, "x_m", "y_m", "z_m") < 10
    assert worst_miss("velocity_m_s", 1, "vx_m_s", "vy_m_s", "vz_m_s") < 0.02
    assert worst_miss("field_t", 1e9, "bx_nT", "by_nT", "bz_nT") < 5
    per_metre = np.array([[1 / np.linalg.norm(place.to_sun_m)] for place in places])
    assert np.degrees(worst_miss("to_sun_m", per_metre, "sun_x", "sun_y", "sun_z")) < 0.01
    sunlit = np.array([illumination(place) > 0.5 for place in places])
    clear = np.abs(table["shadow_margin_m"]) > BORDERLINE_M
    assert np.array_equal(sunlit[clear], table["is_sunlit"][clear].astype(bool))
