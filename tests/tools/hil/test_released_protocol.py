"""A ground program written from `docs/link.md` of release 59b4aae, with nothing of `adcs.link`.

Only its spacecraft is ours: the readings of a simulated run, whose commands it must get back.
"""

import re
import socket
import struct
import subprocess
import sys
import zlib

import pytest

from sim import load_scenario, simulate
from wires import free_udp_url

HELLO, START, READINGS, TELECOMMAND, STOP = range(0x10, 0x15)
SUN_SENSORS = [f"sun_{side}_{axis}" for axis in "xyz" for side in ("plus", "minus")]
SENSORS = {"gyro": "_rad_s", "magnetometer": "_tesla", "nadir": ""} | dict.fromkeys(SUN_SENSORS, "")
S, W, T = len(SENSORS), 4, 3


class Ground:
    def __init__(self, line):
        self.line, self.session, self.counter, self.counts = line, 0, 0, {}

    def ask(self, apid, payload=b""):
        self.counter, count = self.counter + 1, self.counts.get(apid, 0)
        self.counts[apid] = count + 1
        head = 0x1800 | apid, 0xC000 | count, 23 + len(payload) + 4 - 7
        packet = struct.pack(">HHHBQQ", *head, 0, self.session, self.counter) + payload
        self.line.send(packet + struct.pack(">I", zlib.crc32(packet)))
        answer = self.line.recv(4096)
        kind, _, length, signed, session, _ = struct.unpack_from(">HHHBQQ", answer)
        assert (kind, length, signed) == (0x0800 | apid + 0x10, len(answer) - 7, 0)
        assert answer[-4:] == struct.pack(">I", zlib.crc32(answer[:-4]))
        if apid == HELLO:
            self.session, self.counter = session, 0
        return answer[23:-4]


@pytest.fixture
def flight_process(tmp_path):
    """A line to `adcs fly cubesat`, and the digests that it printed."""
    url = free_udp_url()
    words = "fly", "cubesat", "--link", url, "--checkpoint", tmp_path / "checkpoint"
    command = [sys.executable, "-m", "adcs_tools", *words]
    with (
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process,
        socket.socket(type=socket.SOCK_DGRAM) as line,
    ):
        try:
            digests = next(each for each in process.stderr if each.startswith("Digests:"))
            line.settimeout(120)
            line.connect(("127.0.0.1", int(re.search(r":(\d+)", url)[1])))
            yield line, bytes.fromhex(digests.split()[1])
        finally:
            process.kill()


def readings(log, step, events_heard):
    payload = struct.pack(">QIB", step, events_heard, 0)
    for name, unit in SENSORS.items():
        vector = [log[f"{name}_{axis}{unit}"][step] for axis in "xyz"]
        payload += struct.pack(">4dBB", *vector, 0.0, bool(log[f"{name}_valid"][step]), 0)
    return payload + struct.pack(f">{W}d", *(log[f"wheel{i}_speed_rad_s"][step] for i in range(W)))


def test_it_flies_a_released_scenario(flight_process):
    run = simulate(load_scenario("cubesat", {"duration_s": 300}))
    (line, digests), log, events = flight_process, run.telemetry, []
    ground, hello = Ground(line), struct.pack(">HQ", 1, 0xFEED)
    assert ground.ask(HELLO, hello) == hello
    start = struct.pack(">QQId5d4d", 77, 0, 0, 0.0, 1, 0, 0, 0, 2, 0, 0, 0, 0.15) + digests
    assert struct.unpack(">BQ", ground.ask(START, start)) == (1, 0)

    fixed = 211 + 43 * S + 17 * W + 8 * T
    for step in range(300):
        answer = ground.ask(READINGS, readings(log, step, len(events)))
        fields = struct.unpack_from(f">QBffII{W}d{T}dBB4d", answer)
        assert (fields[0], fields[1], fields[5]) == (step, 1, len(events))
        torques = [log[f"wheel{i}_command_n_m"][step] for i in range(W)]
        dipoles = [log[f"dipole_{axis}_a_m2"][step] for axis in "xyz"]
        mode = ["acquisition", "nominal", "detumble", "safe"].index(log["mode"][step])
        target = ["sun", "nadir", "inertial"].index(log["target"][step])
        attitude = [log[f"est_q{part}"][step] for part in "wxyz"]
        assert list(fields[6:]) == [*torques, *dipoles, mode, target, *attitude]
        sensors = struct.iter_unpack(">5d3B", answer[fixed - 9 * W - 43 * S : fixed - 9 * W])
        assert [each[-1] for each in sensors] == [log[f"{name}_fused"][step] for name in SENSORS]
        events += struct.iter_unpack(">d3B", answer[fixed:])
    assert events[0][1] == 128  # a cold start
    assert [event[0] for event in events[1:]] == [event["t_s"] for event in run.events]

    assert struct.unpack_from(">QB", ground.ask(TELECOMMAND, struct.pack(">QBB", 5, 1, 3))) == (
        5,
        1,
    )
    assert b'"timing"' in ground.ask(STOP)
