"""A library rebuilds a state that is out of bounds, so no sound flight may ever be."""

import pytest

from adcs.compiled.layout import Layout, leaves_of
from adcs.standalone.integrity import are_in_bounds
from adcs_tools.export.bounds import bounds_of, index_ranges
from sim import load_scenario
from sim.closed_loop import ClosedLoop


def fault(target, kind):
    return {"target": target, "kind": kind, "start_s": 200}


def stays_in_bounds(scenario, every):
    loop = ClosedLoop(scenario)
    data = loop.parameters, loop.state.flight, loop.state.supervisor
    ranges = index_ranges(loop.parameters.config, loop.state.supervisor)
    bounds = bounds_of(Layout(data), leaves_of(data), ranges, 0)
    return all(are_in_bounds(Layout(data).words(), bounds) for _ in loop.chunks(every))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("as-built", {"faults": [fault("wheel3", "stuck"), fault("torquer2", "dead")]}),
        ("cubesat", {"faults": [fault("magnetometer", "bias")], "fdir.recovery": "backtrack"}),
        ("reflection", {"fdir.recovery": "unfold"}),
        ("photodiodes", {"faults": [fault("gyro", "stuck")]}),
        ("coils", {}),
    ],
)
def test_a_flight_with_faults_stays_in_bounds(name, changes):
    assert stays_in_bounds(load_scenario(name, {"duration_s": 600, **changes}), every=23)
