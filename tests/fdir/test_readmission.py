"""Every device has a way back: by evidence once it works again, or by telecommand."""

import pytest

from bench_top import happened
from sim import load_scenario, simulate
from virtual_bench import VirtualBench

AT_REST = {"seed": 72_000, "mission.eclipse": "sun"}
DEVICES = [
    ("magnetometer", "dropout", "sensor_isolated", "sensor_readmitted"),
    ("wheel1", "stuck", "wheel_failed", "wheel_retried"),
    ("tachometer2", "dropout", "tachometer_failed", "tachometer_readmitted"),
    ("torquer0", "dead", "torquer_failed", "torquer_readmitted"),
]


def fault_on(device, kind, **more):
    return AT_REST | {"faults": [{"target": device, "kind": kind, "start_s": 20, **more}]}


@pytest.mark.parametrize(("device", "kind", "out", "back"), DEVICES)
def test_a_device_that_works_again_is_taken_back(device, kind, out, back):
    changes = fault_on(device, kind, duration_s=900) | {"duration_s": 5000}
    run = simulate(load_scenario("cubesat", changes))
    own = [e for e in run.events if e["subject"] == device and e["event"] in (out, back)]
    assert [event["event"] for event in own] == [out, back]
    assert own[1]["t_s"] >= 920


@pytest.mark.parametrize(("device", "kind", "out", "back"), DEVICES)
def test_a_telecommand_readmits_a_device_and_one_still_faulty_is_found_again(
    device, kind, out, back, monkeypatch, tmp_path
):
    changes = fault_on(device, kind) | {"duration_s": 1500, "fdir.self_test_s": 300}
    changes["wheels.initial_speed_rad_s"] = [200, -100, 50, 150]
    bench = VirtualBench(monkeypatch, tmp_path, load_scenario("cubesat", changes), period_s=0.0)
    verb = "enable" if device == "magnetometer" else "readmit"
    _, events = bench.fly({700: lambda: bench.command(verb, device)})
    assert happened(events, back) == [(device, "commanded")]
    own = [e for e in events if e["subject"] == device and e["event"] in (out, back)]
    assert [event["event"] for event in own] == [out, back, out]
    assert own[1]["t_s"] == 700
