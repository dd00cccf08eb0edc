"""`adcs fly`, `adcs hil` and `adcs command` as real processes, on real sockets and terminals."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from adcs.executive.checkpoint import read_checkpoint
from sim import load_run, simulate
from wires import free_udp_url

EXAMPLE = Path(__file__).parents[3] / "tools" / "pi" / "example_driver.py"
LAWS = ["quaternion-feedback", "linear-mpc"]


@pytest.fixture
def start(tmp_path):
    """Starts `adcs` in the background, and kills whatever is left when the test ends."""
    with contextlib.ExitStack() as cleanup:

        def start(*arguments, python=(), **variables):
            process = subprocess.Popen(
                [sys.executable, *python, "-m", "adcs_tools", *map(str, arguments)],
                stdout=subprocess.PIPE,
                stderr=cleanup.enter_context((tmp_path / f"{arguments[0]}.log").open("w")),
                text=True,
                env=os.environ | {"XDG_STATE_HOME": str(tmp_path)} | variables,
            )
            cleanup.enter_context(process)
            cleanup.callback(process.kill)
            return process

        yield start


def hil(start, folder, *arguments):
    return start("hil", "--out", folder, "--no-report", "--json", "--wait", 600, *arguments)


def summary_of(process, status=0):
    output = process.communicate(timeout=900)[0]
    assert process.returncode == status
    return json.loads(output)


def wait_until(condition):
    give_up = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.02)


def checkpoint_step(path):
    checkpoint = read_checkpoint(path)
    return checkpoint.next_step if checkpoint else 0


def assert_same_as_simulate(folder):
    run = load_run(folder)
    expected = simulate(run.scenario)
    for name, values in expected.telemetry.items():
        assert_array_equal(run.telemetry[name], values, name)
    executives = ("cold_start", "warm_restart")
    assert [event for event in run.events if event["event"] not in executives] == expected.events


@pytest.mark.parametrize("law", LAWS)
def test_an_orbit_over_a_pseudo_terminal_is_the_simulators_bit_for_bit(start, tmp_path, law):
    summary = summary_of(hil(start, tmp_path / "run", "--lockstep", "--set", f"control.law={law}"))
    assert summary["simulated_s"] > 5600
    assert_same_as_simulate(tmp_path / "run")


@pytest.mark.parametrize("law", LAWS)
def test_so_is_one_over_udp_with_a_key_and_spoilt_frames(start, tmp_path, law):
    (tmp_path / "key").write_text("an ample key for a test\n")
    both = ("--link", free_udp_url(), "--key-file", tmp_path / "key", "--set", f"control.law={law}")
    start("fly", *both, python=("-X", "importtime"))
    faults = ("--loss", 0.005, "--corruption", 0.02, "--duplication", 0.02, "--delay", 0.005)
    summary = summary_of(hil(start, tmp_path / "run", "--lockstep", "--seed", 9, *both, *faults))
    assert_same_as_simulate(tmp_path / "run")
    assert min(summary["link"]["injected"].values()) > 20
    assert min(summary["link"][end]["corrupt"] for end in ("harness", "flight")) > 50
    log = (tmp_path / "fly.log").read_text()
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "numba" in imported
    assert not imported & {"sklearn", "pyarrow", "plotly", "jax"}


def test_a_process_killed_in_mid_orbit_resumes_from_its_checkpoint(start, tmp_path):
    url = free_udp_url()
    flight = start("fly", "--link", url)
    harness = hil(start, tmp_path / "run", "--link", url, "--lockstep")
    wait_until(lambda: any(checkpoint_step(p) > 1000 for p in tmp_path.glob("*/*.checkpoint")))
    flight.kill()
    flight.wait()
    start("fly", "--link", url)
    summary = summary_of(harness)
    assert (summary["link"]["rejoined"], summary["events"]["warm_restart"]) == (1, 1)
    assert summary["timing"]["flight"]["cycles"] < summary["steps"] - 1000
    assert_same_as_simulate(tmp_path / "run")


def test_a_run_by_the_clock_takes_telecommands_and_ctrl_c_leaves_its_statistics(start, tmp_path):
    link, checkpoint = ("--link", free_udp_url()), tmp_path / "checkpoint"
    start("fly", *link, "--checkpoint", checkpoint)
    harness = hil(start, tmp_path / "run", *link, "--speed", 20, "--send", "1 target nadir")
    wait_until(lambda: checkpoint_step(checkpoint) > 10)
    assert "holding safe mode" in start("command", *link, "mode", "safe").communicate()[0]
    assert start("command", *link, "target", "inertial", 0, -2, 0, 0).wait() == 2
    assert "length is 2" in (tmp_path / "command.log").read_text()
    harness.send_signal(signal.SIGINT)
    summary = summary_of(harness, status=1)
    assert summary["telecommands"][0]["accepted"]
    assert summary["mode_fractions"]["safe"] > 0
    for loop in ("flight", "empty_loop"):
        timing = summary["timing"][loop]
        assert timing["cycles"] > 10
        assert 0 < timing["jitter_us"]["p50"] <= timing["jitter_us"]["p99_9"]
    assert len(load_run(tmp_path / "run").telemetry["jitter_s"]) == summary["steps"]


def test_the_example_driver_flies_under_a_watchdog_and_stops_on_sigterm(start, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "s"))
        systemd.settimeout(600)
        flight = start(
            *("fly", "--driver", f"{EXAMPLE}:BenchDriver", "--from-epoch", "--json"),
            *("--set", "rate_hz=20"),
            NOTIFY_SOCKET=str(tmp_path / "s"),
            WATCHDOG_USEC="1000000",
        )
        assert [systemd.recv(99) for _ in range(5)] == [b"READY=1"] + 4 * [b"WATCHDOG=1"]
        flight.terminate()
        assert summary_of(flight)["timing"]["cycles"] > 1
    log = (tmp_path / "fly.log").read_text()
    assert "filter aligned" in log
    assert "driver failed" not in log


def test_an_end_that_hears_nothing_gives_up_and_says_what_to_check(start, tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"udp://127.0.0.1:{deaf.getsockname()[1]}"
        assert start("command", "--link", url, "--wait", 0.3, "mode", "safe").wait() == 1
    assert "same address, baud and key" in (tmp_path / "command.log").read_text()
