"""The executive on a user's driver, and its slow work, in virtual time."""

import functools
import math
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from adcs.errors import InputError
from adcs.events import Code
from adcs.executive import Sample, checkpoint, computer
from adcs.executive.checkpoint import DamagedError, read_checkpoint, write_checkpoint
from adcs.executive.computer import Checkpoints, Computer
from adcs.executive.journal import Notice
from adcs.executive.load import Uploads
from adcs.executive.loop import Executive
from adcs.models.window import WINDOW_S
from adcs_tools.hil.loading import flight_load
from sim import load_scenario
from sim.onboard.plug_ins import import_file

ROOT = Path(__file__).parents[3]
FIXTURE = ROOT / "tests" / "fixtures" / "v1.checkpoint"


class Clock:
    def __init__(self, monkeypatch):
        self.now = 0.0
        monkeypatch.setattr(time, "monotonic", lambda: self.now)
        monkeypatch.setattr(time, "time", lambda: 1.8e9 + self.now)
        monkeypatch.setattr(time, "sleep", self.sleep)

    def sleep(self, duration_s):
        self.now += duration_s + 1e-7


class Recorder:
    def __init__(self, read):
        self.read, self.written = read, []

    def write(self, wheel_torques_n_m, dipoles_a_m2):
        self.written.append([*wheel_torques_n_m, *dipoles_a_m2])


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


def make_computer(folder, scenario):
    return Computer(functools.partial(flight_load, scenario), Checkpoints(folder / "checkpoint"))


def fly(flight, driver, until_s):
    executive = Executive(flight, None)
    executive.attach(driver, from_epoch=True)
    while flight.time_s < until_s:
        executive.turn()
    executive.shut_down()
    flight.journal.flush()
    return executive.report()["timing"]


def codes(flight):
    return [event.code for event in flight.journal.unheard()[1]]


def test_the_example_driver_closes_the_loop_and_resumes(clock, tmp_path):
    scenario = load_scenario("slew")
    example = import_file("example", ROOT / "tools" / "pi" / "example_driver.py")
    driver = example.BenchDriver(scenario)
    first = make_computer(tmp_path, scenario)
    fly(first, driver, until_s=20)
    first.save_and_wait()
    clock.sleep(5.0)
    second = make_computer(tmp_path, scenario)
    assert fly(second, driver, until_s=300)["cycles"] == pytest.approx(275, abs=1)
    assert codes(second)[0] == Notice.WARM_RESTART
    true, wanted = driver.devices._simulator.truth.attitude, second.state.flight.reference.attitude
    assert abs(np.dot(true, wanted)) > math.cos(math.radians(1.0) / 2)


def test_the_last_command_is_zero_even_when_the_loop_dies(clock, tmp_path, monkeypatch):
    def read(time_s):
        if time_s == 5.0:
            raise SystemExit
        return Sample({"gyro": (0.01, 1e-6 * time_s, 0.0)}, (0.0, 0.0, 0.0))

    monkeypatch.setattr("adcs.executive.loop.tame_the_interpreter", lambda: None)
    driver = Recorder(read)
    flight = make_computer(tmp_path, load_scenario("slew"))
    executive = Executive(flight, None)
    executive.attach(driver, from_epoch=True)
    with pytest.raises(SystemExit):
        executive.fly()
    flight.journal.flush()
    assert any(driver.written[-2])
    assert not any(driver.written[-1])


@pytest.mark.parametrize(
    "read",
    [
        lambda _: 1 / 0,
        lambda _: None,
        lambda _: Sample({"compass": (1, 0, 0)}),
        lambda _: Sample({"nadir": (1, 0)}),
        lambda _: Sample({}, (1.0,)),
    ],
)
def test_a_failing_driver_is_one_event_and_then_coasting(clock, tmp_path, read):
    flight, driver = make_computer(tmp_path, load_scenario()), Recorder(read)
    fly(flight, driver, until_s=8)
    assert codes(flight).count(Notice.DRIVER_FAILED) == 1
    assert Code.COASTING in codes(flight)
    assert np.isfinite(driver.written).all()


def test_a_slow_cycle_is_an_overrun_and_the_next_is_on_the_grid(clock, tmp_path):
    seen = []

    def read(time_s):
        seen.append(time_s)
        clock.sleep(2.5 if time_s == 3.0 else 0.0)
        return Sample({})

    flight = make_computer(tmp_path, load_scenario())
    timing = fly(flight, Recorder(read), until_s=8)
    assert seen[-5:] == [2.0, 3.0, 5.0, 6.0, 7.0]
    assert (timing["overruns"], timing["skipped"]) == (1, 1)
    assert timing["jitter_us"]["max"] == pytest.approx(0.5e6, rel=0.01)
    assert Notice.OVERRUN in codes(flight)


def test_no_cycle_waits_for_a_stuck_disk_or_ephemeris(tmp_path, monkeypatch):
    flight, release = make_computer(tmp_path, load_scenario()), threading.Event()
    flight.aim(0)
    window_of, threads = computer.window_of, set()

    def stuck(work, *arguments):
        threads.add(threading.current_thread())
        release.wait(60)
        return work(*arguments)

    monkeypatch.setattr(computer, "window_of", functools.partial(stuck, window_of))
    monkeypatch.setattr(computer, "write_checkpoint", functools.partial(stuck, write_checkpoint))
    far = round(5 * WINDOW_S)
    for step in range(far, far + 30):
        flight.cycle(step, may_wait=False)
        flight.save_if_due()
    assert flight.state.flight.ephemeris_expired
    release.set()
    flight.cycle(far + 30, may_wait=True)
    flight.save_and_wait()
    assert not flight.state.flight.ephemeris_expired
    assert len(threads - {threading.current_thread()}) == 2 == len(threads)


def test_last_bits_do_not_change_a_digest_but_a_part_in_a_million_does():
    load = flight_load(load_scenario("cubesat"), Uploads())
    config, before = load.parameters.config, load.digests()
    for values in (config.body.inverse_inertia, config.sensors.array["mounting"]):
        values[...] = np.nextafter(values, -np.inf)
    assert load.digests() == before
    config.body.inertia[0, 0] *= 1.000001
    assert load.digests().spacecraft_and_tuning != before.spacecraft_and_tuning


def test_a_checkpoint_of_the_first_format_opens():
    stored = read_checkpoint(FIXTURE)
    assert (stored.next_step, stored.state) == (42, b"state\n\0")
    assert stored.uploads == Uploads(("modes.coast_s=5",), None)


def test_any_cut_or_changed_byte_of_a_checkpoint_is_noticed(tmp_path):
    content, path = FIXTURE.read_bytes(), tmp_path / "checkpoint"
    for i in range(len(content)):
        for spoilt in (content[:i], content[:i] + bytes([content[i] ^ 1]) + content[i + 1 :]):
            path.write_bytes(spoilt)
            with pytest.raises(DamagedError):
                read_checkpoint(path)


def test_a_newer_checkpoint_is_refused_and_left_alone(tmp_path, monkeypatch):
    stored = read_checkpoint(FIXTURE)
    with monkeypatch.context() as newer:
        newer.setattr(checkpoint, "FORMAT_VERSION", checkpoint.FORMAT_VERSION + 1)
        write_checkpoint(tmp_path / "checkpoint", stored)
    with pytest.raises(InputError, match="needs a newer adcs-runtime"):
        make_computer(tmp_path, load_scenario())
    assert (tmp_path / "checkpoint").exists()
