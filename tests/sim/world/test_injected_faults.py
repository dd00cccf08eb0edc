import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcs.errors import InputError
from adcs.models.window import Place, look_up
from adcs.signals import Commands, Readings
from sim import load_scenario, simulate
from sim.closed_loop import ClosedLoop
from sim.simulator import Simulator
from sim.world.plant import drive_plant, read_plant

STEPS = 30


def open_loop(*faults):
    """Under a steady command: the magnetometer, wheel 0's tachometer, and that wheel's speed."""
    simulator = Simulator(load_scenario("cubesat", {"faults": faults}))
    plant, readings, commands, rows = simulator.stretch(STEPS), Readings(), Commands(), []
    commands.wheel_torques_n_m[0] = 2e-5
    for row in range(STEPS):
        read_plant(plant, row, readings)
        rows.append([*1e9 * readings.sensors[1].value[:3], readings.wheel_speeds_rad_s[0]])
        drive_plant(plant, commands)
    return np.array(rows)[:, :3], np.array(rows)[:, 3], plant.wheel_speeds_rad_s[:, 0]


def magnetometer(**keys):
    return open_loop({"target": "magnetometer", **keys})[0]


def test_swapped_outputs_are_the_named_axes():
    x, y, z = open_loop()[0].T
    assert_allclose(magnetometer(kind="swapped", axes=["y", "z", "-x"]).T, [y, z, -x])


def test_a_scale_fault_multiplies_every_axis_or_one():
    healthy = open_loop()[0]
    assert_allclose(magnetometer(kind="scale", factor=1.5), 1.5 * healthy)
    assert_allclose(magnetometer(kind="scale", factor=0.5, axis="y"), [1, 0.5, 1] * healthy)


def test_a_ramp_grows_to_its_size_and_a_drifts_rate_does():
    healthy, keys = open_loop()[0], {"axis": "x", "size_nt": 100, "start_s": 5, "ramp_s": 10}
    grown = np.clip(10 * (np.arange(STEPS) - 5), 0, 100)
    assert_allclose((magnetometer(kind="bias", **keys) - healthy)[:, 0], grown, atol=1e-6)
    drifted = np.cumsum(grown) - grown / 2
    assert_allclose((magnetometer(kind="drift", **keys) - healthy)[:, 0], drifted, atol=1e-6)


def test_a_wheel_mounted_backwards_reads_as_commanded_and_turns_the_other_way():
    _, healthy_reading, healthy_speed = open_loop()
    _, reading, speed = open_loop({"target": "wheel0", "kind": "sign-flip"})
    assert healthy_speed[-1] > 10
    assert_allclose(speed, -healthy_speed, atol=0.01)
    assert_allclose(reading, healthy_reading, atol=0.4)


def believed_lead_m(fault, duration_s):
    changes = {"faults": [fault], "duration_s": duration_s, "knowledge.along_track_error_m": 0}
    loop = ClosedLoop(load_scenario("cubesat", changes))
    list(loop.chunks())
    believed, true = Place(), loop.simulator.truth.place
    look_up(loop.state.window, loop.state.flight.time_s, believed)  # with no lead that was learned
    return (
        (believed.position_m - true.position_m)
        @ true.velocity_m_s
        / np.linalg.norm(true.velocity_m_s)
    )


@pytest.mark.parametrize(
    ("keys", "lead_m"),
    [({"target": "orbit", "size_m": -5e4}, -5e4), ({"target": "clock", "size_s": 10}, 76_100)],
)
def test_a_wrong_upload_moves_the_belief_for_its_time_and_not_the_spacecraft(keys, lead_m):
    fault = {"kind": "bias", "start_s": 100, "duration_s": 300, **keys}
    leads = [believed_lead_m(fault, last_s + 1) for last_s in (99, 100, 399, 400)]
    assert leads == pytest.approx([0, lead_m, lead_m, 0], rel=0.01, abs=1)
    assert believed_lead_m(fault | {"ramp_s": 200}, 201) == pytest.approx(lead_m / 2, rel=0.01)
    healthy, misled = (
        simulate(load_scenario("cubesat", {"faults": faults, "duration_s": 200})).telemetry
        for faults in ([], [fault])
    )
    assert np.array_equal(healthy["x_m"], misled["x_m"])
    assert np.array_equal(healthy["true_qw"][:101], misled["true_qw"][:101])


@pytest.mark.parametrize(
    ("target", "kind", "keys", "message"),
    [
        ("gyro", "swapped", {}, "axes: is missing"),
        ("gyro", "swapped", {"axes": ["x", "x", "z"]}, "x, y and z once each"),
        ("tachometer0", "swapped", {"axes": ["y", "x", "z"]}, "tachometer0 can have"),
        ("gyro", "scale", {}, "factor: is missing"),
        ("gyro", "bias", {"factor": 2}, "for scale faults only"),
        ("gyro", "dropout", {"ramp_s": 5}, "no size to grow to"),
        ("gyro", "bias", {"size_m": 5}, "for a fault of the orbit"),
        ("clock", "bias", {}, "size_s: is missing"),
        ("orbit", "drift", {"size_m": 5}, "orbit can have: bias"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused_by_name(target, kind, keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario("cubesat", {"faults": [{"target": target, "kind": kind, **keys}]})
