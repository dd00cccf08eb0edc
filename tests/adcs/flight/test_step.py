import math
from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core.runtime import _nrt_python, rtsys

from adcs.flight.step import step
from adcs.maths.quaternion import from_rotation_vector, multiply, quat
from bench_top import BenchTop, happened
from sim.scenario.software import RECOVERIES

numbers = st.one_of(st.floats(), st.floats(-1, 1), st.floats(-5e-5, 5e-5), st.just(math.nan))
values = st.tuples(numbers, numbers, numbers, numbers)


class Garbage(NamedTuple):
    sensors: list
    wheels: list
    repeats: int


garbage = st.builds(
    Garbage,
    st.lists(st.tuples(st.integers(0, 8), values, st.booleans()), max_size=9),
    st.lists(st.tuples(st.integers(0, 3), numbers | st.floats(-900, 900)), max_size=4),
    st.integers(1, 8),
)


@settings(max_examples=30)
@given(
    st.sampled_from(["cubesat", "reflection", "slew"]),
    st.sampled_from(["none", "gate"]),
    st.sampled_from(RECOVERIES[1:2] + RECOVERIES[3:]),
    st.lists(garbage, min_size=1, max_size=8),
)
def test_any_readings_give_bounded_commands_and_good_ones_bring_the_estimate_back(
    name, detector, recovery, bursts
):
    changes = {"fdir.detector": detector, "fdir.recovery": recovery, "reflection.enabled": False}
    top = BenchTop(name, changes | {"orbit.mean_anomaly_deg": 220})
    wheels, torquers = top.scenario.wheels, top.scenario.torquers
    top.fly(20)
    for burst in bursts:

        def spoil(readings, burst=burst):
            for index, value, valid in burst.sensors:
                readings.sensors[index].value, readings.sensors[index].valid = value, valid
            for index, speed in burst.wheels:
                readings.wheel_speeds_rad_s[index] = speed

        for _ in range(burst.repeats):
            top.fly(1, spoil)
            assert np.all(np.abs(top.commands.wheel_torques_n_m) <= wheels.max_torque_n_m)
            assert np.all(np.abs(top.commands.dipoles_a_m2) <= torquers.max_dipole_a_m2)
            assert abs(np.linalg.norm(top.flight.filter.attitude) - 1) < 1e-9
    top.fly(500)
    assert top.error_deg < 3


@pytest.mark.parametrize("time_s", [math.nan, math.inf, -5.0, 1e15])
def test_a_wild_clock_leaves_the_commands_finite(time_s):
    top = BenchTop("cubesat")
    top.fly(20)
    top.fly(1, lambda readings: setattr(readings, "time_s", time_s))
    assert np.isfinite(top.commands.wheel_torques_n_m).all()
    assert np.isfinite(top.flight.filter.attitude).all()


@pytest.mark.parametrize("name", ["cubesat", "reflection", "slew"])
def test_a_filter_that_is_wrong_is_reset_rather_than_locking_the_sensors_out(name):
    top = BenchTop(name, {"orbit.mean_anomaly_deg": 220, "fdir.recovery": "ignore"})
    top.fly(200)
    ekf = top.flight.filter
    ekf.attitude = multiply(quat(ekf.attitude), from_rotation_vector((0.6, -0.5, 0.4)))
    top.flight.health.alignments += 1
    top.fly(400)
    assert happened(top.events, "filter_reset")
    assert top.error_deg < 3
    assert not top.flight.sensors[top.scenario.sensor_names.index("magnetometer")].isolated


def test_the_step_allocates_nothing():
    @numba.njit
    def wasteful():
        return np.zeros(3).sum()

    def allocations(work):
        before = rtsys.get_allocation_stats().alloc
        work()
        return rtsys.get_allocation_stats().alloc - before

    top = BenchTop("reflection")
    top.fly(1)
    _nrt_python.memsys_enable_stats()
    try:
        assert allocations(wasteful) == 1
        assert allocations(lambda: top.fly(100)) == 0
    finally:
        _nrt_python.memsys_disable_stats()
    for compiled in step.overloads.values():
        module = compiled.library._get_module_for_linking()
        called = [function.name for function in module.functions if function.is_declaration]
        assert "atan2" in called
        assert not [name for name in called if "alloc" in name.lower()]
