import os

import numpy as np
import pytest

from adcs_tools.hil import run
from adcs_tools.hil.budget import cycle_bytes, has_room_for_diagnosis
from adcs_tools.hil.remote import RemoteFlight
from adcs_tools.hil.rig import Rig
from command_line import adcs
from sim import load_run, load_scenario
from virtual_bench import VirtualBench
from wires import free_udp_url


def test_a_line_too_slow_for_its_packets_is_refused_before_the_run(tmp_path):
    near, far = os.openpty()
    with os.fdopen(near, "rb"), os.fdopen(far, "rb"):
        link = f"serial://{os.ttyname(far)}?baud=9600"
        options = ("--link", link, "--speed", 10, "--wait", 0, "--out", tmp_path / "a")
        status, _, err = adcs("hil", *options)
    assert status == 2
    assert "baud, and the line has 9,600" in err
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize(("key", "signatures"), [(None, 0), (b"k" * 16, 32)])
def test_a_cycles_size_is_that_of_the_manual(key, signatures):
    scenario = load_scenario("cubesat")
    sensors, wheels, torquers = 9, 4, 3
    payloads = 13 + 34 * sensors + 8 * wheels + 211 + 43 * sensors + 17 * wheels + 8 * torquers
    envelopes = 2 * (23 + 4 + 3)
    assert cycle_bytes(scenario, key) == payloads + envelopes + signatures
    diagnosis = 40 + 8 * sensors + 24 * wheels + 8 * torquers
    assert cycle_bytes(scenario, key, True) == cycle_bytes(scenario, key) + diagnosis


@pytest.mark.parametrize(("baud", "has_room"), [(19200, False), (38400, True)])
def test_the_diagnosis_is_asked_for_only_on_a_line_with_room_for_it(baud, has_room):
    url = f"serial:///dev/ttyS0?baud={baud}"
    assert has_room_for_diagnosis(url, None, load_scenario("cubesat"), 1.0) == has_room


def test_without_the_diagnosis_its_columns_are_unknown(monkeypatch, tmp_path):
    bench = VirtualBench(monkeypatch, tmp_path, load_scenario("cubesat", {"duration_s": 20}))
    bench.rig = Rig(bench.scenario, 1.0, [], diagnosed=False)
    bench.flight = bench.rig.connect(bench.station)
    columns, _ = bench.fly()
    assert columns["link_heard"].all()
    for name in ("gyro_log_odds", "orbit_fault", "wheel0_friction_n_m", "orbit_age_s"):
        assert np.isnan(columns[name]).all()


def test_a_run_in_which_no_step_was_heard_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "tame_the_interpreter", lambda: None)
    for method in ("join", "exchange", "finish"):
        monkeypatch.setattr(RemoteFlight, method, lambda *_: None)
    status, _, err = adcs("hil", "--link", free_udp_url(), "--duration", 5, "--out", tmp_path)
    assert status == 1
    assert "no step's commands came in time" in err
    assert not load_run(tmp_path).summary["complete"]
