"""Attitude ephemeris messages as logs."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adcs.errors import InputError
from adcs_tools.logs.reading.opening import OrbitChoice, open_log
from adcs_tools.logs.reading.starter import starter_map
from command_line import adcs
from made_up_log import FIELD, GYRO, START_S, SUN, TIME, Tumble
from sim import load_run

KEYS = {
    "REF_FRAME_A": "EME2000",
    "REF_FRAME_B": "SC_BODY_1",
    "TIME_SYSTEM": "UTC",
    "ATTITUDE_TYPE": "QUATERNION",
}
# The body's X lies along the inertial Y.
YAWED, TURN = "0 0 0.70710678 0.70710678", Rotation.from_euler("z", 90, degrees=True)


def message(folder, numbers=YAWED, **changed):
    keys = "".join(f"{key} = {value}\n" for key, value in (KEYS | changed).items())
    rows = "".join(f"2026-015T06:10:0{second}.0 {numbers}\n" for second in range(3))
    segment = f"META_START\n{keys}META_STOP\n\nDATA_START\nCOMMENT made up\n{rows}DATA_STOP\n"
    (folder / "in.aem").write_text(f"CCSDS_AEM_VERS = 1.0\n{segment}")
    return folder / "in.aem"


def read(path, edit=lambda text: text):
    path.with_suffix(".toml").write_text(edit(starter_map([path])))
    log = open_log([path], path.with_suffix(".toml"), OrbitChoice()).log
    return log.times_s, Rotation.from_quat(log.channels["sensors.attitude"], scalar_first=True)


@pytest.mark.parametrize(
    ("numbers", "keys"),
    [
        (YAWED, {}),
        ("0.70710678 0 0 0.70710678", {"QUATERNION_TYPE": "FIRST"}),
        ("0 0 -0.70710678 0.70710678", {"ATTITUDE_DIR": "B2A"}),
        (YAWED, {"REF_FRAME_A": "SC_BODY_1", "REF_FRAME_B": "ICRF", "ATTITUDE_DIR": "B2A"}),
        (f"{YAWED} 0.1 0.2 0.3", {"ATTITUDE_TYPE": "QUATERNION/RATE"}),
        ("90 90 -90", {"ATTITUDE_TYPE": "EULER_ANGLE", "EULER_ROT_SEQ": "121"}),
    ],
)
def test_every_spelling_of_one_attitude(tmp_path, numbers, keys):
    times_s, attitudes = read(message(tmp_path, numbers, **keys))
    assert times_s.tolist() == [START_S, START_S + 1, START_S + 2]
    assert (attitudes * TURN.inv()).magnitude().max() < 1e-7


@pytest.mark.parametrize(("scale", "ahead_s"), [("TAI", 37), ("GPS", 18), ("TT", 69.184)])
def test_atomic_times_become_utc(tmp_path, scale, ahead_s):
    times_s, _ = read(message(tmp_path, TIME_SYSTEM=scale))
    assert times_s[0] == pytest.approx(START_S - ahead_s, abs=1e-5, rel=0)


@pytest.mark.parametrize(
    ("numbers", "keys", "cause"),
    [
        (YAWED, {"TIME_SYSTEM": "SCLK"}, "TIME_SYSTEM is SCLK"),
        (YAWED, {"REF_FRAME_A": "TOD"}, "from TOD to SC_BODY_1"),
        (YAWED, {"ATTITUDE_TYPE": "SPIN"}, "ATTITUDE_TYPE is SPIN"),
        ("0 0 1", {}, "line 11: .* is not a time and 4 numbers"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, numbers, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(message(tmp_path, numbers, **keys))


def test_a_map_may_not_contradict_the_message(tmp_path):
    path = message(tmp_path, REF_FRAME_A="TEME")
    with pytest.raises(InputError, match='rotates = "body-to-teme"'):
        read(path, lambda text: text.replace("teme", "inertial"))


def test_our_own_message_is_read_back_beside_a_log(tmp_path):
    log, _, map_path, *orbit = Tumble(tmp_path, rows=100, step_s=2).write(TIME + FIELD + GYRO + SUN)
    aem, options = tmp_path / "a.aem", ("--map", map_path, *orbit, "--no-report", "--out")
    assert adcs("replay", log, *options, tmp_path / "first").status == 0
    assert adcs("aem", tmp_path / "first", "--out", aem).status == 0
    onboard = starter_map([aem, log]).partition("[onboard]")[2]
    map_path.write_text(f"{map_path.read_text()}[onboard]{onboard}")
    assert adcs("replay", aem, log, *options, tmp_path / "again").status == 0
    assert np.max(load_run(tmp_path / "again").telemetry["onboard_difference_deg"]) < 1e-6
