"""The ground commands, in a process from which what Windows lacks is hidden."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from wires import free_udp_url

SCRIPT = """
import json, os, signal, sys
import subprocess, multiprocessing.popen_spawn_posix, asyncio  # these have Windows halves
for name in ("fcntl", "termios", "tty", "pty", "resource"):
    sys.modules[name] = None
for name in ("fork", "openpty", "sched_getaffinity", "sched_setaffinity", "setsid"):
    vars(os).pop(name, None)
del signal.SIGHUP
from command_line import adcs
print(json.dumps({name: adcs(*words) for name, words in json.loads(sys.argv[1]).items()}))
"""


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("windows")
    (folder / "c.toml").write_text("runs = 2\nduration_s = 20")
    commands = {
        "simulate": ["simulate", "--duration", 20, "--out", "a"],
        "report": ["report", "a"],
        "replay": ["replay", "a", "--out", "b"],
        "campaign": ["campaign", "c.toml", "--workers", 1, "--out", "c"],
        "command": ["command", "--link", free_udp_url(), "--wait", 0.01, "mode", "safe"],
        "serial": ["command", "--link", str(folder / "tty"), "mode", "safe"],
        "fly": ["fly", "--link", free_udp_url()],
        "hil": ["hil"],
        "bench": ["bench"],
    }
    support = f"import sys; sys.path.append({str(Path(__file__).parents[1] / 'support')!r})"
    command = [sys.executable, "-c", support + SCRIPT, json.dumps(commands)]
    return json.loads(subprocess.check_output(command, cwd=folder))


@pytest.mark.parametrize("name", ["simulate", "report", "replay", "campaign"])
def test_a_ground_command_works(outcomes, name):
    status, out, _ = outcomes[name]
    assert status == 0
    assert "Report: " in out


def test_a_telecommand_is_sent_over_udp(outcomes):
    assert "no answer on udp://" in outcomes["command"][2]


@pytest.mark.parametrize("name", ["fly", "hil", "bench", "serial"])
def test_what_needs_posix_is_refused_plainly(outcomes, name):
    status, _, err = outcomes[name]
    assert status == 2
    assert "needs Linux or macOS" in err
