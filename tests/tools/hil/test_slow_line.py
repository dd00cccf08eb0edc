import os

import pytest

from adcs_tools.hil import run
from adcs_tools.hil.remote import RemoteFlight
from command_line import adcs
from sim import load_run, load_scenario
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
    from adcs_tools.hil.budget import cycle_bytes

    scenario = load_scenario("cubesat")
    sensors, wheels, torquers = 9, 4, 3
    payloads = 13 + 34 * sensors + 8 * wheels + 211 + 43 * sensors + 17 * wheels + 8 * torquers
    envelopes = 2 * (23 + 4 + 3)
    assert cycle_bytes(scenario, key) == payloads + envelopes + signatures


def test_a_run_in_which_no_step_was_heard_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "tame_the_interpreter", lambda: None)
    for method in ("join", "exchange", "finish"):
        monkeypatch.setattr(RemoteFlight, method, lambda *_: None)
    status, _, err = adcs("hil", "--link", free_udp_url(), "--duration", 5, "--out", tmp_path)
    assert status == 1
    assert "no step's commands came in time" in err
    assert not load_run(tmp_path).summary["complete"]
