"""Plug-ins that take values from outside their own source."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from adcs.errors import InputError
from adcs_tools.campaign import worker
from adcs_tools.campaign.plan import load_plan
from adcs_tools.campaign.store import open_journal
from sim import load_scenario, simulate
from sim.onboard.parameters import flight_parameters
from sim.onboard.plug_ins import import_file

LAW = """
import os
from pathlib import Path
from typing import NamedTuple
import numpy as np
from adcs.compiled import implements, kernel
from adcs.ports import command_torque

GAINS = np.loadtxt(Path(__file__).with_name("gains.csv"))
SCALE = float(os.environ.get("SCALE", 1))

class PD(NamedTuple):
    unused: float = 0.0

@kernel
def gain():
    return SCALE * GAINS[1]

@implements(command_torque, PD)
@kernel
def torque(law, memory, config, state, demand):
    return gain(), 0.0, 0.0
"""
# As the flight step does, this reaches the plug-in only through the class of an argument.
STEP = """
import sys
from pathlib import Path
from adcs.compiled import kernel
from adcs.compiled.entry import entry_point
from adcs.ports import command_torque
from sim.onboard.plug_ins import import_file

@kernel
def step(law):
    return command_torque(law, 0, 0, 0, 0)[0]

laws = [import_file("law", Path(path)).PD() for path in sys.argv[1:]]
torques = [entry_point(step, law)(law) for law in laws]
print(*torques, sum(step.stats.cache_hits.values()))
"""


def write_plug_in(folder, gain):
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(LAW)
    (folder / "gains.csv").write_text(f"0.1 {gain}")
    return folder / "mine.py"


def test_compiled_code_follows_a_plug_ins_values_and_not_its_place(tmp_path):
    def run(*paths, **variables):
        environment = os.environ | {"ADCS_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, tmp_path / "step.py", *paths]
        return subprocess.check_output(command, env=environment, text=True).split()

    (tmp_path / "step.py").write_text(STEP)
    assert run(write_plug_in(tmp_path / "a", 2)) == ["2.0", "0"]
    assert run(write_plug_in(tmp_path / "a", 3)) == ["3.0", "0"]
    assert run(tmp_path / "a/mine.py", SCALE="10") == ["30.0", "0"]
    assert run(tmp_path / "a/mine.py", write_plug_in(tmp_path / "b", 2)) == ["3.0", "2.0", "2"]


def test_a_plug_in_is_loaded_again_only_when_its_data_changes(tmp_path):
    first = import_file("law", write_plug_in(tmp_path, 2))
    assert import_file("law", tmp_path / "mine.py") is first
    assert import_file("law", write_plug_in(tmp_path, 3)).GAINS[1] == 3


@pytest.fixture
def campaign(tmp_path):
    write_plug_in(tmp_path / "user", 2)
    (tmp_path / "user/c.toml").write_text('[set]\ncontrol.law = "mine.py:PD"')
    return tmp_path / "user/c.toml"


def test_a_worker_gets_a_plug_ins_data_and_loads_it_once(campaign, monkeypatch):
    table, laws = load_plan(campaign).table({}), []
    job = worker.Job(table, worker.attachments(table))
    shutil.rmtree(campaign.parent)

    def note_the_law(scenario):
        laws.append(type(flight_parameters(scenario).law))
        raise InputError("not flown")

    monkeypatch.setattr(worker, "summarise", note_the_law)
    assert [worker.fly_run(job) for _ in range(2)] == [{"error": "not flown"}] * 2
    assert laws[0] is laws[1]


def test_a_campaign_does_not_resume_with_other_gains(campaign, tmp_path):
    with open_journal(tmp_path / "out", load_plan(campaign)):
        write_plug_in(campaign.parent, 3)
    with (
        pytest.raises(InputError, match="different campaign"),
        open_journal(tmp_path / "out", load_plan(campaign)),
    ):
        pass


def test_the_released_guides_plug_ins_still_fly():
    guide = import_file("guide", Path(__file__).parents[2] / "fixtures/plug_ins/guide_69784a7.py")
    fault = {"target": "magnetometer", "kind": "bias", "start_s": 300, "duration_s": 100}
    changes = {"duration_s": 500, "initial.error_deg": 20, "faults": [fault]}
    run = simulate(load_scenario("cubesat", changes), law=guide.PD(), detector=guide.TwiceOver())
    assert run.summary["detection"]["sensors"]["magnetometer"]["recall"] > 0.95
    assert run.summary["final_pointing_error_deg"] < 1.0
