"""Real-time requests that are refused, and the watchdog."""

import errno
import os
import resource
import socket

import pytest

from adcs.executive.system import RealTime, Watchdog, request_real_time


def test_each_refusal_comes_with_its_cure(monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EPERM, os.strerror(errno.EPERM))

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (8 << 20, 8 << 20))
    cpu, priority, memory = request_real_time(RealTime(priority=80, cpu=1000, lock_memory=True))
    assert "CPUs are 0 to" in cpu
    assert "not permitted. Allow it with LimitRTPRIO=80" in priority
    assert "8 MiB. Allow it with LimitMEMLOCK" in memory


def test_the_watchdog_is_fed_no_more_often_than_it_needs(tmp_path, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "s"))
    monkeypatch.setenv("WATCHDOG_USEC", "3600000000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "s"))
        systemd.setblocking(False)
        watchdog = Watchdog()
        watchdog.feed()
        watchdog.feed()
        assert systemd.recv(99) == b"WATCHDOG=1"
        with pytest.raises(BlockingIOError):
            systemd.recv(99)
