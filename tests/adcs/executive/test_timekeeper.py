"""A board with no clock battery, in virtual time."""

import functools
import math
import time
from datetime import timedelta

import pytest

from adcs.estimation.ekf import Guess
from adcs.executive import Sample
from adcs.executive.computer import Checkpoints, Computer
from adcs.executive.loop import Executive
from adcs.flight.orders import Opcode
from adcs.link.telecommands import TIME, Telecommand
from adcs.state import Mode
from adcs_tools.hil.loading import flight_load
from adcs_tools.hil.phrases import parse_telecommand
from sim import load_scenario

SCENARIO = load_scenario()
EPOCH_UNIX_S = SCENARIO.orbit.epoch.timestamp()


class Board:
    """It is its own driver. `clock_s` is the system's clock, counted from the epoch."""

    def __init__(self, monkeypatch, folder, capsys):
        self.uptime_s, self.clock_s, self.seen_s = 30.0, 50_000.5, []
        self.checkpoints, self._capsys = Checkpoints(folder / "checkpoint"), capsys
        monkeypatch.setattr(time, "monotonic", lambda: self.uptime_s)
        monkeypatch.setattr(time, "time", lambda: EPOCH_UNIX_S + self.clock_s)
        monkeypatch.setattr(time, "sleep", self.sleep)

    def sleep(self, duration_s):
        self.uptime_s += duration_s + 1e-6
        self.clock_s += duration_s + 1e-6

    def read(self, time_s):
        self.seen_s.append(time_s)
        return Sample({})

    def write(self, wheel_torques_n_m, dipoles_a_m2):
        pass

    def start(self, from_epoch=False):
        self.computer = Computer(functools.partial(flight_load, SCENARIO), self.checkpoints)
        self.executive = Executive(self.computer, None)
        self.executive.attach(self, from_epoch)

    def fly(self, cycles):
        """Returns what was logged."""
        until = len(self.seen_s) + cycles
        while len(self.seen_s) < until:
            self.executive.turn()
        self.computer.save_and_wait()
        self.computer.journal.flush()
        return self._capsys.readouterr().err

    def send(self, command):
        verdicts, orders = [], self.executive._orders
        command = parse_telecommand(command.split()) if isinstance(command, str) else command
        orders.receive(command, verdicts.append)
        while not verdicts:
            orders.finish_upload()
        return verdicts[0]

    def send_orders(self):
        for phrase in ("set modes.coast_s=77", "mode safe", "disable nadir"):
            assert self.send(phrase).accepted

    def holds_orders(self):
        flight, load = self.computer.state.flight, self.computer.load
        is_disabled = flight.sensors[load.sensor_names.index("nadir")].disabled
        is_held = flight.orders.hold_mode and flight.modes.mode == Mode.SAFE
        return is_disabled and is_held and load.parameters.config.modes.coast_s == 77


@pytest.fixture
def board(monkeypatch, tmp_path, capsys):
    return Board(monkeypatch, tmp_path, capsys)


def set_time(time_s):
    return Telecommand(1, Opcode.SET_TIME, TIME.pack(EPOCH_UNIX_S + time_s))


@pytest.mark.parametrize("boot_clock_s", [46_000.0, -EPOCH_UNIX_S])
def test_a_boot_behind_the_checkpoint_keeps_the_uploads_and_follows_the_correction(
    board, boot_clock_s
):
    board.start()
    board.send_orders()
    board.fly(3)
    board.uptime_s, board.clock_s = 20.0, boot_clock_s
    board.start()
    log = board.fly(2)
    assert "clock is behind the checkpoint" in log
    assert "no checkpoint" not in log
    assert board.seen_s == [50_001, 50_002, 50_003, 50_004, 50_005]
    assert board.holds_orders()

    board.clock_s = 60_000.5
    assert "clock was stepped" in board.fly(2)
    assert board.seen_s[-2:] == [60_001, 60_002]
    assert board.holds_orders()


def test_the_time_can_be_set_back_and_holds_until_a_reboot(board):
    board.start()
    board.send_orders()
    board.fly(2)
    assert board.send(f"time {SCENARIO.orbit.epoch + timedelta(seconds=3600.5)}").accepted
    board.fly(2)
    assert board.seen_s[-1] == board.computer.state.flight.time_s == 3602
    assert not board.computer.state.flight.ephemeris_expired
    assert board.holds_orders()

    board.sleep(10.5)
    board.start()
    board.fly(1)
    assert board.seen_s[-1] == 3613

    board.uptime_s, board.clock_s = 20.0, 70_000.5
    board.start()
    assert "correction is dropped" in board.fly(1)
    assert board.seen_s[-1] == 70_001


@pytest.mark.parametrize("step_s", [-1.0, 0.5])
def test_a_small_step_is_slewed_with_no_cycle_lost_and_the_state_kept(board, step_s):
    board.start()
    board.fly(2)
    board.clock_s += step_s
    assert board.fly(110).count("clock was stepped") == 1
    assert board.seen_s == list(range(50_001, 50_113))
    assert board.clock_s == pytest.approx(board.seen_s[-1], abs=1e-3)
    assert board.computer.state.flight.steps == 112


def test_from_the_epoch_a_step_moves_neither_flight_time_nor_the_next_restart(board):
    board.start(from_epoch=True)
    board.fly(2)
    board.clock_s += 9000.0
    assert "flight time is unchanged" in board.fly(2)
    board.sleep(4.5)
    board.start(from_epoch=True)
    board.fly(1)
    assert board.seen_s == [0, 1, 2, 3, 8]


@pytest.mark.parametrize("time_s", [math.nan, math.inf, -1e12, -8e8])
def test_an_absurd_time_is_refused(board, time_s):
    board.start()
    assert not board.send(set_time(time_s)).accepted
    board.fly(1)
    assert board.seen_s == [50_001]


def test_a_harness_that_is_behind_the_checkpoint_keeps_the_uploads_and_owns_the_time(board):
    board.start()
    board.send_orders()
    board.fly(3)
    board.computer = Computer(board.computer.loader, board.checkpoints)
    assert board.computer.begin(0, 100.0, Guess())
    board.computer.aim(100)
    board.computer.cycle(100, may_wait=True)
    assert board.computer.state.flight.time_s == 100.0
    assert board.holds_orders()
    board.executive = Executive(board.computer, None)
    assert "the harness sets the time" in board.send("time now").reason
    board.computer.journal.flush()
