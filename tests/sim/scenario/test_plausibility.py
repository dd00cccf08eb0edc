import pytest

from sim import load_scenario
from sim.scenario.loading import BUILT_IN


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_scenario_brings_no_warning(name):
    assert load_scenario(name).warnings == []


@pytest.mark.parametrize(
    ("base", "name", "value"),
    [
        ("cubesat", "spacecraft.inertia_kg_m2", [42e6, 40e6, 6.7e6]),  # g mm²
        ("cubesat", "spacecraft.inertia_kg_m2", [42, 40, 6.7]),  # g m²
        ("cubesat", "spacecraft.size_m", [100, 100, 340]),
        ("cubesat", "spacecraft.size_m", [10, 10, 34]),
        ("cubesat", "spacecraft.centre_of_pressure_m", [2, -3, 10]),
        ("cubesat", "wheels.offset_m", 30),
        ("cubesat", "sensors.sun_plus_x.position_m", [50, 0, 0]),
        ("reflection", "panels.0.hinge_m", [150, 0, 200]),
        ("reflection", "panels.0.length_m", 300),
    ],
)
def test_a_value_in_the_wrong_unit_brings_a_warning_that_names_it(base, name, value):
    (warning,) = load_scenario(base, {name: value}).warnings
    assert name in warning


def test_a_fault_after_the_last_step_brings_a_warning():
    faults = [{"target": "wheel2", "kind": "dead", "start_s": at} for at in (1499, 1500)]
    (warning,) = load_scenario("cubesat", {"duration_s": 1500, "faults": faults}).warnings
    assert warning.startswith("faults.1 (wheel2 dead) never happens")
