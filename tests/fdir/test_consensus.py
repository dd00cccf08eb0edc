"""Devices that are miswired from launch are found, corrected and flown."""

import numpy as np
import pytest

from adcs.maths.wirings import WIRINGS, combined_wiring, wiring_matrix
from bench_top import happened
from flight_cases import blamed
from sim import simulate
from unseen import elsewhere

FRESH = {"orbit.elements_epoch": None}


def test_the_wirings_are_the_signed_permutations_and_combine_as_matrices_do():
    matrices = np.array([wiring_matrix(wiring) for wiring in range(WIRINGS)])
    assert len(np.unique(matrices, axis=0)) == 48
    assert (matrices @ matrices.mT == np.eye(3)).all()
    for second, first in ((0, 0), (5, 17), (47, 26), (26, 47)):
        product = matrices[second] @ matrices[first]
        assert np.array_equal(matrices[combined_wiring(second, first)], product)


def assert_flies_its_mission(run, device):
    assert run.summary["rewired"] == [device]
    assert run.telemetry["mode"][-1] == "nominal"
    assert np.median(run.telemetry["pointing_error_deg"][-1000:]) < 3
    assert not any(run.telemetry[f"{name}_isolated"][-1] for name in run.scenario.sensor_names)
    assert run.summary["verdict"] != "green"


@pytest.mark.parametrize("name", ["photodiodes", "imager"])
@pytest.mark.parametrize("sensor", ["gyro", "magnetometer"])
def test_swapped_axes_are_put_right(name, sensor):
    fault = {"target": sensor, "kind": "swapped", "axes": ["y", "x", "-z"]}
    run = simulate(elsewhere(name, 74_001, FRESH | {"orbits": 1.5, "faults": [fault]}))
    assert (sensor, "rewired") in happened(run.events, "sensor_recalibrated")
    assert_flies_its_mission(run, sensor)


@pytest.mark.parametrize("name", ["photodiodes", "imager"])
def test_a_wheel_that_is_mounted_backwards_is_driven_the_other_way(name):
    fault = {"target": "wheel1", "kind": "sign-flip"}
    run = simulate(elsewhere(name, 74_001, FRESH | {"orbits": 1, "faults": [fault]}))
    assert happened(run.events, "wheel_degraded") == [("wheel1", "rewired")]
    assert blamed(run) == ["wheel1"]
    assert run.summary["peak_rate_deg_s"] < 6
    assert_flies_its_mission(run, "wheel1")
