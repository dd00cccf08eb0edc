import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from adcs_tools.studies.fleet import craft
from flight_cases import FLIGHTS, flight_case
from sim import load_scenario, simulate
from sim.run import summarise
from sim.scenario import agility
from sim.scenario.loading import BUILT_IN

AS_BUILT = load_scenario("as-built")
SMALL_WHEELS = "slew-and-tumble-ignore-wheel-capacity"


def test_the_wheels_rate_is_that_of_the_worst_axis_found_by_search():
    axes = np.array(AS_BUILT.wheels.axes) / np.sqrt(3)
    rates = Rotation.random(5000, random_state=0).apply([1, 0, 0])
    momenta = np.linalg.lstsq(axes.T, AS_BUILT.spacecraft.inertia_kg_m2 @ rates.T)[0]
    worst_deg_s = np.degrees(0.006 / np.abs(momenta).max())
    assert agility.wheel_rate_deg_s(AS_BUILT) == pytest.approx(worst_deg_s, rel=2e-3)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(-3.5, 1), st.floats(0, 5), st.floats(0.2, 100))
def test_derived_limits_fit_the_wheels_and_each_other(decades, lag_s, rate_hz):
    wheels = {"max_momentum_n_m_s": 10**decades, "lag_s": lag_s}
    scenario = AS_BUILT.changed({"wheels": wheels, "rate_hz": rate_hz})
    slew, above = agility.slew_deg_s(scenario), agility.detumble_above_deg_s(scenario)
    assert slew + above <= 1.000001 * agility.wheel_rate_deg_s(scenario)
    assert max(slew, agility.detumble_below_deg_s(scenario)) < above
    assert 180 / slew < agility.settling_s(scenario) < agility.acquisition_timeout_s(scenario)
    assert "unstable" not in " ".join(scenario.warnings)


def test_keys_that_are_set_win():
    modes = {"detumble_above_deg_s": 7, "detumble_below_deg_s": 3, "acquisition_timeout_s": 50}
    scenario = flight_case(SMALL_WHEELS, {"modes": modes, "mission.max_slew_deg_s": 4})
    assert {name: getattr(agility, name)(scenario) for name in modes} == modes
    assert agility.slew_deg_s(scenario) == 4


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        (SMALL_WHEELS, {"orbits": 1}),
        (
            SMALL_WHEELS,
            {"orbits": 1, "sensors.gyro.enabled": False, "knowledge.attitude_known": True},
        ),
        (SMALL_WHEELS, {"orbits": 0.5, "initial.rate_deg_s": [0, 0, 0]}),
        ("tip-off-under-detumble-threshold", {}),
        ("slow-slew-is-red", {"orbits": 1}),
    ],
)
def test_small_wheels_and_slow_slews_reach_their_targets_unsaturated(name, changes):
    summary = summarise(flight_case(name, changes))
    assert "wheels_saturated" not in summary["events"]
    assert not summary["mode_fractions"]["safe"]
    assert summary["sustained_pointing_error_deg"] < 3


def test_gains_allow_for_a_lag_and_those_that_do_not_are_warned_of():
    lagging = load_scenario("slew", {"wheels.lag_s": 4, "control": None, "fdir.passive": True})
    hasty = lagging.changed({"control": {"attitude_gain_per_s": 0.6, "rate_gain_per_s": 0.9}})
    derived, unstable = (simulate(each).summary for each in (lagging, hasty))
    assert (
        derived["max_settled_pointing_error_deg"] < 0.1 < 1 < unstable["final_pointing_error_deg"]
    )
    assert "unstable" not in " ".join(derived["warnings"])
    assert "unstable" in " ".join(unstable["warnings"])


def test_torquers_damp_a_booms_libration():
    log = simulate(flight_case("boom-tumbled-by-its-own-coils", {"orbits": 2})).telemetry
    assert log["boresight_error_deg"].max() < 10.5
    assert log["pointing_error_deg"][len(log["t_s"]) // 2 :].max() < 3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mission.max_slew_deg_s": 2}, "a long slew saturates them"),
        ({"torquers.axes": []}, "no torquers to detumble with"),
        ({"torquers.max_dipole_a_m2": 0.1}, "orbits to stop a tumble"),
        ({"spacecraft.residual_dipole_a_m2": [0, 3, 0]}, "and the torquers only"),
        ({"orbit.altitude_km": 200}, "more than a wheel holds"),
    ],
)
def test_a_badly_sized_spacecraft_is_warned_of_before_it_flies(changes, words):
    assert words in " ".join(flight_case(SMALL_WHEELS, changes).warnings)


def test_sound_designs_bring_no_warning():
    scenarios = [load_scenario(each) for each in (*BUILT_IN, *FLIGHTS.glob("*.toml"))]
    scenarios += [AS_BUILT.changed(craft(seed)) for seed in range(40)]
    warnings = {warning for each in scenarios for warning in each.warnings}
    assert [each for each in warnings if not each.startswith("with no gyro")] == []
    assert not any(each.warnings for each in scenarios[: len(BUILT_IN)])


def test_a_craft_with_only_the_field_in_eclipse_is_warned_of():
    [warning] = load_scenario("photodiodes", {"sensors.gyro.enabled": False}).warnings
    assert "may be lost in each eclipse" in warning
