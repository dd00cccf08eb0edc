"""Each telecommand takes effect or is refused with a reason, over a link that loses frames."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcs.errors import InputError
from adcs.flight.orders import Opcode
from adcs.link.telecommands import Telecommand
from adcs_tools.hil.faults import LinkFaults
from adcs_tools.hil.phrases import parse_timed
from sim import load_scenario
from virtual_bench import VirtualBench


def tle(mean_motion="15.50000000", bstar=" 10000-3"):
    lines = [
        f"1 99999U 26001A   26014.50000000  .00000000  00000-0 {bstar} 0  999",
        f"2 99999  51.6000 100.0000 0005000  90.0000 270.0000 {mean_motion}    1",
    ]
    digits = [sum(int(c) if c.isdigit() else c == "-" for c in line) % 10 for line in lines]
    return "".join(f"{line}{digit}\n" for line, digit in zip(lines, digits, strict=True))


@pytest.fixture
def bench(monkeypatch, tmp_path):
    scenario = load_scenario("reflection", {"duration_s": 200})
    return VirtualBench(monkeypatch, tmp_path, scenario, LinkFaults(loss=0.2), period_s=0.0)


def test_each_takes_effect_at_the_next_step_and_only_once(bench, tmp_path):
    (tmp_path / "new.tle").write_text(tle())
    script = {
        20: ("mode", "safe"),
        30: ("mode", "nominal"),
        40: ("target", "inertial", "0", "0.6", "0", "-0.8"),
        50: ("target", "auto"),
        60: ("disable", "magnetometer"),
        70: ("enable", "magnetometer"),
        80: ("set", "mission.eclipse=sun", "mission.sunlit=sun"),
        190: ("tle", str(tmp_path / "new.tle")),
    }
    columns, events = bench.fly({k: lambda k=k: bench.command(*script[k]) for k in script})
    assert [e["t_s"] for e in events if e["event"] == "telecommand_obeyed"] == list(script)
    assert np.flatnonzero(columns["mode"] == "safe").tolist() == list(range(20, 30))
    assert np.flatnonzero(columns["target"] == "inertial").tolist() == list(range(40, 50))
    assert_allclose(np.abs([columns[f"ref_q{c}"][45] for c in "wxyz"]), (0, 0.6, 0, 0.8))
    assert not columns["magnetometer_fused"][60:70].any()
    assert columns["magnetometer_fused"][70:80].any()
    assert columns["target"][79:81].tolist() == ["nadir", "sun"]
    place = bench.computer.state.flight.place
    normal = np.cross(place.position_m, place.velocity_m_s)
    assert np.degrees(np.arccos(normal[2] / np.linalg.norm(normal))) == pytest.approx(51.6, abs=0.3)


def test_a_named_target_is_held_and_a_schedule_is_replaced(monkeypatch, tmp_path):
    ram = {"axis": [1, 0, 0], "at": "velocity"}
    slot = {"pointing": "inertial", "start_s": 50}
    changes = {"duration_s": 100, "pointing.ram": ram, "mission.schedule": [slot]}
    scenario = load_scenario("reflection", changes)
    bench = VirtualBench(monkeypatch, tmp_path, scenario, LinkFaults(loss=0.2), period_s=0.0)
    phrases = [
        "10 target ram",
        "20 target auto",
        '30 set mission.schedule=[{pointing = "ram", start_s = 60, duration_s = 15}]',
        "35 set pointing.ram.at=field",
        "40 target rum",
        '41 set mission.schedule=[{pointing = "rum"}]',
        '42 set pointing.rum={axis = [0, 1, 0], at = "sun"}',
    ]
    verdicts = []
    columns, _ = bench.fly(
        {
            int(each.time_s): lambda each=each: verdicts.append(bench.send(each.command))
            for each in map(parse_timed, phrases)
        }
    )
    assert np.flatnonzero(columns["target"] == "ram").tolist() == [*range(10, 20), *range(60, 75)]
    assert "inertial" not in columns["target"]
    assert [verdict.accepted for verdict in verdicts] == [True] * 4 + [False] * 3
    assert "there are sun, nadir, inertial, ram" in verdicts[4].reason


def test_a_refusal_gives_its_reason_and_changes_nothing(bench, tmp_path):
    bench.flight.join()
    ran = tmp_path / "ran"
    (tmp_path / "law.py").write_text(f"open({str(ran)!r}, 'w')")
    before = bench.computer.load
    for number, (opcode, argument, reason) in enumerate(
        [
            (99, "", "no telecommand 99"),
            (Opcode.SET_MODE, "\x09", "no such mode"),
            (Opcode.SET_TARGET, "\x02" + "\0" * 32, "length is 0"),
            (Opcode.DISABLE_SENSOR, "compass", "there are magnetometer, nadir"),
            (Opcode.READMIT, "orbit", "wheel2, tachometer0"),
            (Opcode.UPLOAD_TLE, tle().replace("51.6", "51.7"), "checksum"),
            (Opcode.UPLOAD_TLE, tle("16.40000000", " 50000-1"), "orbit has decayed"),
            (Opcode.UPLOAD_TLE, "hello", "0 two-line element sets"),
            (Opcode.UPLOAD_PARAMETERS, "mission.max_slew_deg_s=-1", "mission.max_slew_deg_s"),
            (Opcode.UPLOAD_PARAMETERS, "mission.max_slew=1", "max_slew_deg_s"),
            (Opcode.UPLOAD_PARAMETERS, "rate_hz=2", "cannot be uploaded"),
            (Opcode.UPLOAD_PARAMETERS, "torquers.axes=[]", "devices"),
            (Opcode.UPLOAD_PARAMETERS, "sensors.nadir.alignment_deg=1", "restart with it"),
            (Opcode.UPLOAD_PARAMETERS, "knowledge.attitude_error_deg=1", "changes nothing"),
            (Opcode.UPLOAD_PARAMETERS, f'control={{law="{tmp_path}/law.py:A"}}', "cannot change"),
        ]
    ):
        verdict = bench.send(Telecommand(number, opcode, argument.encode()))
        assert not verdict.accepted
        assert reason in verdict.reason
    assert bench.computer.load is before
    assert not ran.exists()


def test_an_upload_that_makes_fdir_passive_keeps_it_from_acting(monkeypatch, tmp_path):
    fault = {"target": "wheel0", "kind": "stuck", "start_s": 22}
    changes = {"duration_s": 100, "faults": [fault], "mission.sunlit": "sun"}
    scenario = load_scenario("cubesat", changes)
    bench = VirtualBench(monkeypatch, tmp_path, scenario, LinkFaults(), period_s=0.0)
    columns, events = bench.fly(
        {
            10: lambda: bench.command("set", "fdir.passive=true"),
            20: lambda: bench.command("target", "inertial", "0", "0.6", "0", "-0.8"),
        }
    )
    assert "wheel_failed" in {event["event"] for event in events}
    assert not columns["wheel0_failed"].any()


def test_the_last_sensor_cannot_be_disabled(bench):
    bench.flight.join()
    verdicts = [bench.command("disable", name).accepted for name in bench.scenario.sensor_names]
    assert verdicts == [True, True, True, False]


def test_a_process_with_no_run_says_so(bench):
    assert bench.command("mode", "safe").reason == "no run is in progress"


@pytest.mark.parametrize(
    "text", ["", "mode safe", "5 mode", "5 mode fast", "5 set", "nan mode safe"]
)
def test_a_mistyped_telecommand_is_shown_the_form(text):
    with pytest.raises(InputError, match="600 mode safe"):
        parse_timed(text)
