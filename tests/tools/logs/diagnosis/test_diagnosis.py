"""Each mistake is named, and the lines that are offered cure it."""

import json
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from adcs_tools.logs.cleaning.instruments import instruments
from adcs_tools.logs.cleaning.spacecraft import Designer
from adcs_tools.logs.diagnosis.findings import diagnose
from adcs_tools.logs.reading.opening import OrbitChoice, open_log
from command_line import adcs
from made_up_log import FIELD, GYRO, ONBOARD, START_S, SUN, TIME, TRACKER, Tumble
from sim import load_run

CASES = Path(__file__).parent / "cases"
MAP = TIME + FIELD + GYRO + SUN


@pytest.fixture(scope="module")
def tumble(tmp_path_factory):
    return Tumble(tmp_path_factory.mktemp("tumble"), rate_deg_s=(2, -0.7, 1.5), rows=600, step_s=8)


def findings(log, _, map_path, __, orbit):
    opened = open_log([log], map_path, OrbitChoice(orbit))
    return diagnose(opened, instruments(Designer(opened).scenario({}), opened.log)).findings


def assert_is_cured(arguments, *causes):
    found, text = findings(*arguments), arguments[2].read_text()
    assert sorted(finding.cause for finding in found) == sorted(causes)
    for finding in found:
        for line in finding.lines:
            assert line in finding.message
            before, heading, after = text.partition(f"[{finding.table}]\n")
            after = re.sub(rf"\A((?:\w.*\n)*?){line.split()[0]} = .*\n", r"\1", after)
            text = f"{before}{heading}{line}\n{after}"
    arguments[2].write_text(text)
    assert findings(*arguments) == []
    return found


def test_a_sound_log_has_no_finding(tumble):
    assert findings(*tumble.write(MAP + TRACKER + ONBOARD)) == []


@pytest.mark.parametrize(("right", "wrong"), [("nT", "uT"), ("nT", "mG"), ("deg/s", "rad/s")])
def test_another_unit(tumble, right, wrong):
    (found,) = assert_is_cured(tumble.write(MAP.replace(f'"{right}"', f'"{wrong}"')), "unit")
    assert found.lines == (f'unit = "{right}"',)


@settings(max_examples=4)
@given(
    st.sampled_from("bws"), st.permutations(range(3)), st.tuples(*[st.sampled_from([1, -1])] * 3)
)
def test_swapped_or_flipped_axes_are_laid_at_the_right_sensor(tumble, sensor, order, signs):
    wrong = {sensor: tumble.true[sensor][:, order] * signs}
    causes = ["axes"] * (order != [0, 1, 2] or signs != (1, 1, 1))
    found = assert_is_cured(tumble.write(MAP, **wrong), *causes)
    name = {"b": "magnetometer", "w": "gyro", "s": "sun"}[sensor]
    assert [finding.table for finding in found] == [f"sensors.{name}"] * len(causes)


def test_two_mistakes_at_once(tumble):
    arguments = tumble.write(MAP.replace("nT", "G"), w=tumble.true["w"][:, ::-1])
    assert_is_cured(arguments, "unit", "axes")


def test_an_offset(tumble):
    (found,) = findings(*tumble.write(MAP, b=tumble.true["b"] + [60e3, -20e3, 15e3]))
    np.testing.assert_allclose(json.loads(found.lines[0].split("=")[1]), [60e3, -20e3, 15e3], 0.01)


@pytest.mark.parametrize("wrong_s", [-7200, 400])
def test_a_wrong_clock(tumble, wrong_s):
    (found,) = assert_is_cured(tumble.write(MAP, t=START_S + tumble.times_s + wrong_s), "clock")
    assert float(found.lines[0].split("=")[1]) == pytest.approx(-wrong_s, abs=6)


@pytest.mark.parametrize(("sensor", "factor"), [("b", 0.2), ("w", 1 / 131)])
def test_raw_counts(tumble, sensor, factor):
    (found,) = findings(*tumble.write(MAP, **{sensor: tumble.true[sensor] / factor}))
    assert found.cause == "scale"
    assert float(found.lines[0].split("=")[1]) == pytest.approx(factor, rel=0.02)


def test_swapped_axes_behind_an_offset_are_not_laid_at_the_healthy_sensors(tumble):
    wrong = tumble.true["b"][:, [1, 0, 2]] * [1, 1, -1] + [9000, -14_000, 6000]
    (found,) = assert_is_cured(tumble.write(MAP, b=wrong), "axes")
    assert found.table == "sensors.magnetometer"


@pytest.mark.parametrize("step_s", [40, -36, -80])
def test_a_step_of_the_clock_is_named_and_a_gap_is_not(tumble, step_s):
    late = np.arange(len(tumble.times_s)) >= 300
    found = findings(*tumble.write(MAP, t=START_S + tumble.times_s + step_s * late))
    assert (found[0].cause, "line 302" in found[0].message) == ("step", True)
    log, *rest = tumble.write(MAP)
    rows = log.read_text().splitlines(keepends=True)
    log.write_text("".join(rows[:300] + rows[300 + abs(step_s) // 8 :]))
    assert findings(log, *rest) == []


@pytest.mark.parametrize("sensors", [FIELD + SUN, TRACKER, FIELD + GYRO])
@pytest.mark.parametrize("step_s", [6.0, -20.25])
def test_a_step_is_named_in_slow_motion_and_with_no_gyro(tmp_path, sensors, step_s):
    slow = Tumble(tmp_path, (0.3, 0.2, -0.2), rows=400, step_s=0.5)
    late = np.arange(400) >= 200
    found = findings(*slow.write(TIME + sensors, t=START_S + slow.times_s + step_s * late))
    assert (found[0].cause, "line 202" in found[0].message) == ("step", True)
    log, *rest = slow.write(TIME + sensors)
    rows = log.read_text().splitlines(keepends=True)
    log.write_text("".join(rows[:200] + rows[200 + round(2 * abs(step_s)) :]))
    assert findings(log, *rest) == []


@pytest.mark.parametrize(("sensors", "gyro_scale"), [(GYRO, 1.0), (GYRO, 1.06), ("", 1.0)])
def test_a_jump_of_a_quaternions_frame_is_named_and_a_wild_row_is_not(
    tmp_path, sensors, gyro_scale
):
    """With a gyro, the jump is less than a tenth of one step's turn."""
    tumble, rows = Tumble(tmp_path, (1, 2, 20), rows=100, step_s=2), np.arange(100)
    across = tumble.attitudes[50].apply([0.06 if sensors else 0.4, 0, 0])
    for turned, causes in ((rows >= 50, ["jump"]), (rows == 50, []), (rows == 99, [])):
        jumped = Rotation.from_rotvec(np.outer(turned, across)) * tumble.attitudes
        spoilt = {"q": jumped, "w": gyro_scale * tumble.true["w"]}
        found = findings(*tumble.write(TIME + sensors + TRACKER, **spoilt))
        assert [each.cause for each in found] == causes


def test_a_sensor_that_pauses_while_the_gyro_reads_on_is_no_step_of_the_clock(tmp_path):
    """The body turns away and back, so the Sun is found where it was lost."""
    tumble = Tumble(tmp_path, (0, 0, 3), rows=300, step_s=1)
    sign = np.where((tumble.times_s >= 150) & (tumble.times_s < 190), -1.0, 1.0)
    angles_deg = 3.0 * np.cumsum(sign)
    turned = tumble.attitudes[0] * Rotation.from_rotvec(
        np.outer(angles_deg, [0, 0, 1]), degrees=True
    )
    sun = turned.inv().apply(tumble.around.sun)
    sun[130:210] = np.nan
    assert findings(*tumble.write(TIME + GYRO + SUN, s=sun, w=np.outer(sign, [0, 0, 3]))) == []


def test_a_clipped_gyro_is_named(tumble):
    log, *rest = tumble.write(MAP)
    table = pyarrow.csv.read_csv(log)
    pinned = pa.array(np.minimum(table["wx"], 1.5))
    pyarrow.csv.write_csv(table.set_column(table.column_names.index("wx"), "wx", pinned), log)
    assert ("clipping", "sensors.gyro") in [(f.cause, f.table) for f in findings(log, *rest)]


def test_a_quaternion_in_teme(tumble):
    from skyfield.api import load
    from skyfield.sgp4lib import TEME

    to_teme = Rotation.from_matrix(
        TEME.rotation_at(load.timescale(builtin=True).utc(2026, 1, 15, 7))
    )
    map_text = TIME + GYRO + TRACKER.replace("body-to-inertial", "body-to-teme")
    log, _, map_path, *_ = tumble.write(map_text, q=to_teme * tumble.attitudes)
    read = open_log([log], map_path, OrbitChoice()).log.channels["sensors.tracker"]
    errors = Rotation.from_quat(read, scalar_first=True) * tumble.attitudes.inv()
    assert errors.mean().magnitude() < 0.05 * to_teme.magnitude()


def test_a_stale_orbit(tumble, tmp_path):
    *arguments, _ = tumble.write(MAP)
    # The same orbit 12 days before, but minutes out along its track.
    (tmp_path / "old.json").write_text(
        '{"EPOCH": "2026-01-03T06:00:00", "MEAN_MOTION": 15.2, "ECCENTRICITY": 0.001, "BSTAR": 0, '
        '"INCLINATION": 97.4, "RA_OF_ASC_NODE": 193.2, '
        '"ARG_OF_PERICENTER": 82, "MEAN_ANOMALY": 195}'
    )
    (found,) = findings(*arguments, tmp_path / "old.json")
    assert (found.cause, "12 days" in found.message) == ("orbit", True)


@pytest.mark.parametrize(
    ("right", "wrong"), [("body-to-inertial", "inertial-to-body"), ("-first", "-last")]
)
def test_the_other_convention(tumble, right, wrong):
    assert_is_cured(tumble.write(TIME + GYRO + TRACKER.replace(right, wrong)), "convention")


def test_a_quaternion_in_the_orbit_frame(tumble):
    position, velocity = tumble.around.position_m, tumble.around.velocity_m_s
    frames = [
        Rotation.align_vectors([-r, np.cross(v, r)], [[0, 0, 1], [0, 1, 0]], [np.inf, 1])[0]
        for r, v in zip(position, velocity, strict=True)
    ]
    relative = Rotation.concatenate(frames).inv() * tumble.attitudes
    (found,) = assert_is_cured(tumble.write(MAP + ONBOARD, q=relative), "convention")
    assert found.lines == ('rotates = "body-to-orbit"',)


def test_a_quaternion_relative_to_the_earth_needs_no_orbit(tumble):
    from skyfield.api import load
    from skyfield.framelib import itrs

    times = load.timescale(builtin=True).utc(2026, 1, 15, 6, 10, tumble.times_s)
    to_earth = Rotation.from_matrix(itrs.rotation_at(times).transpose(2, 0, 1))
    map_text = TIME + GYRO + TRACKER.replace("body-to-inertial", "earth-to-body")
    log, _, map_path, *_ = tumble.write(map_text, q=(to_earth * tumble.attitudes).inv())
    read = open_log([log], map_path, OrbitChoice()).log.channels["sensors.tracker"]
    errors = Rotation.from_quat(read, scalar_first=True).inv() * tumble.attitudes
    assert np.median(errors.magnitude()) < 0.002  # the made-up noise


def test_a_disagreement_with_no_simple_cause_is_not_given_one(tumble):
    crooked = Rotation.from_rotvec([0.3, 0.3, 0.2]).apply(tumble.true["b"])
    assert [each.cause for each in findings(*tumble.write(MAP, b=crooked))] == ["unknown"]


def replay(out, *arguments):
    outcome = adcs("replay", *arguments, "--out", out)
    assert outcome.status == 0, outcome.err
    return load_run(out).summary, " ".join(outcome.out.split())


def test_a_diagnosis_reaches_the_terminal_and_the_report(tumble, tmp_path):
    arguments = tumble.write(TIME + GYRO + TRACKER, q=tumble.attitudes.inv())
    summary, printed = replay(tmp_path, *arguments[:3])
    assert summary["verdict"] == "red"
    assert 'rotates = "inertial-to-body"' in printed
    assert "inertial-to-body" in (tmp_path / "report.html").read_text("utf-8")


def test_what_nothing_could_check_is_not_green(tumble, tmp_path):
    summary, printed = replay(tmp_path, *tumble.write(TIME + TRACKER), "--no-report")
    assert (summary["verdict"], "Nothing could check" in printed) == ("amber", True)


def test_times_without_seconds_are_not_green(tumble, tmp_path):
    arguments = tumble.write(MAP, t=START_S + tumble.times_s // 60 * 60)
    summary, printed = replay(tmp_path, *arguments, "--no-report")
    assert (summary["verdict"], "times lack seconds" in printed) == ("red", True)


def test_a_sensor_that_cannot_be_read_is_not_green(tumble, tmp_path):
    arguments = tumble.write(MAP, wy=["?"] * len(tumble.times_s))
    summary, _ = replay(tmp_path, *arguments, "--no-report")
    assert summary["verdict"] != "green"


def test_a_spike_in_a_wheel_speed_is_blamed_on_that_wheel_alone(tmp_path):
    summary, _ = replay(tmp_path, CASES / "tacho_spike.csv", "--map", CASES / "tacho.toml")
    assert [(each["subject"], each["first_at"]) for each in summary["log"]["set_aside"]] == [
        ("wheel2", "line 62")
    ]
    assert [sensor["flagged"] for sensor in summary["sensors"].values()] == [0, 0]


def test_a_small_error_of_scale_in_a_short_log_is_not_laid_at_the_clock(tmp_path):
    short = Tumble(tmp_path, (9, -4, 11), rows=900, step_s=0.4)
    (found,) = findings(*short.write(MAP, b=1.12 * short.true["b"]))
    assert found.cause == "gain"
    assert float(found.lines[0].split("=")[1]) == pytest.approx(1 / 1.12, rel=0.01)
