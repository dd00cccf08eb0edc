"""Parameter blocks, checkpoints of other builds, and `adcs hil --library`."""

import json
import lzma
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest

from adcs.flight.orders import Opcode, Order
from adcs.standalone.functions import Status
from adcs_tools.export.blocks import make_block
from command_line import adcs
from sim import load_run

pytestmark = pytest.mark.xdist_group("export")

ESSENTIALS = Path(__file__).parents[2] / "fixtures/library-essentials-v1/checkpoint.bin"
RELEASED = Path(__file__).parents[2] / "fixtures/library-69784a7"
NEW_SCHEDULE = 'mission.schedule=[{pointing = "nadir", start_s = 700, duration_s = 50},\
{pointing = "inertial", start_s = 800}]'


@pytest.fixture(scope="module")
def block(exported, tmp_path_factory):
    file = tmp_path_factory.mktemp("block") / "block.bin"
    outcome = adcs("parameters", "--library", exported, "--set", NEW_SCHEDULE, "--out", file)
    assert outcome.status == 0, outcome.err
    return file.read_bytes()


def sigmas(flight, name):
    return flight.columns[f"cal_{name}_sigma"]


def test_an_upload_outlasts_a_flip_a_restart_and_a_new_clock_and_keeps_the_calibration(
    bench, block
):
    def task(time_s, readings, library):
        readings.time_s = time_s if time_s < 650 else time_s - 650
        if time_s == 600:
            assert library.upload(block) == Status.OK
            library.flip(8 * library.manifest.block_offset + 50_000)
        if time_s == 650:
            assert library.restore(library.save()[1]) == Status.OK
            assert library.set_time(0, bench.epoch_unix_s + 650) == Status.OK

    flight = bench.fly(1300, task)
    assert flight.times("target_changed")[-3:] == [700, 750, 800]
    assert flight.reasons("parameters_restored") == ["corrected"]
    assert not flight.times("state_rebuilt")
    assert flight.ends_pointing


def test_a_block_is_checked_before_it_is_taken(bench, block):
    def resealed(words):
        words[0] = zlib.crc32(words[1:])
        return words.tobytes()

    damaged, foreign, unsound = (np.frombuffer(block, np.int64).copy() for _ in range(3))
    damaged[500] ^= 1
    foreign[1] += 1
    unsound[unsound == bench.program.manifest.table_lengths["states"]] = 1000
    with bench.started() as library:
        _, before = library.save()
        assert library.upload(damaged.tobytes()) == Status.DAMAGED
        assert library.upload(block[:1000]) == Status.DAMAGED
        assert library.upload(resealed(foreign)) == Status.OTHER_BUILD
        assert library.upload(resealed(unsound)) == Status.BAD_ARGUMENT
        assert library.save()[1] == before


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ("rate_hz=2", "cannot be uploaded"),
        ("mission.max_slew_deg_s=-1", "mission.max_slew_deg_s"),
        ("sensors.nadir.alignment_deg=0", "states, and the library was built for"),
        ("fdir.recovery=backtrack", "the size of a history"),
    ],
)
def test_what_a_library_cannot_take_is_refused_on_the_ground(
    exported, tmp_path, setting, complaint
):
    outcome = adcs("parameters", "--library", exported, "--set", setting, "--out", tmp_path / "b")
    assert outcome.status == 2
    assert complaint in outcome.err
    assert not (tmp_path / "b").exists()


def test_a_new_known_calibration_makes_it_forget_that_sensors_alone(bench):
    setting = "sensors.magnetometer.offset_nt=[100, 0, 0]"
    block = make_block(bench.program.manifest, bench.scenario, (setting,))
    flight = bench.fly(1000, lambda time_s, _, library: time_s == 600 and library.upload(block))
    field, gyro = sigmas(flight, "magnetometer_bias_x_nt"), sigmas(flight, "gyro_bias_x_deg_s")
    assert field[600] > 1.5 * field[599]
    assert gyro[600] < 1.1 * gyro[599]
    assert flight.ends_pointing


def as_of_another_build(checkpoint):
    """Its first few kilobytes are all that a new build may rely on."""
    return checkpoint[:8] + b"another!" + checkpoint[16:4096]


FAULTS = [
    {"target": "magnetometer", "kind": "swapped", "axes": ["y", "x", "-z"], "start_s": 0},
    {"target": "wheel1", "kind": "stuck", "start_s": 1000},
]


def test_calibration_rewiring_health_and_orders_survive_a_new_build(bench):
    def task(time_s, readings, library):
        if time_s == 2000:
            assert library.telecommand(Order(opcode=Opcode.DISABLE_SENSOR, subject=2)) == Status.OK
            assert library.telecommand(Order(opcode=Opcode.SET_TARGET, subject=0)) == Status.OK
            checkpoint = as_of_another_build(library.save()[1])
            library.init()
            assert library.restore(checkpoint) == Status.OK

    flight = bench.fly(2500, task, faults=FAULTS)
    columns, bias = flight.columns, "cal_magnetometer_bias_x_nt"
    assert flight.reasons("state_rebuilt") == ["new_build"]
    assert "rewired" in flight.reasons("sensor_recalibrated")
    assert abs(columns[bias][2000] - columns[bias][1999]) < 0.2 * abs(columns[bias][1999])
    assert sigmas(flight, "magnetometer_bias_x_nt")[2000] < 400
    assert columns["magnetometer_fused"][2000:].mean() > 0.95
    assert columns["wheel1_failed"][1999:].all()
    assert not columns["nadir_fused"][2000:].any()
    assert set(columns["target"][2000:]) == {"sun"}
    assert flight.ends_pointing


def test_the_stored_essentials_of_the_first_format_are_taken(bench):
    """They are of the flight above, at 2,000 s."""

    def task(time_s, readings, library):
        if time_s == 0:
            assert library.restore(ESSENTIALS.read_bytes()) == Status.OK
            assert library.set_time(0, bench.epoch_unix_s) == Status.OK

    flight = bench.fly(600, task, faults=[FAULTS[0], FAULTS[1] | {"start_s": 0}])
    assert flight.columns["wheel1_failed"].all()
    assert sigmas(flight, "magnetometer_bias_x_nt")[0] < 400
    assert "rewired" not in flight.reasons("sensor_recalibrated")
    assert flight.ends_pointing


def test_damaged_essentials_are_no_checkpoint(bench):
    with bench.started() as library:
        checkpoint = bytearray(as_of_another_build(library.save()[1]))
        checkpoint[1000] ^= 1
        assert library.restore(bytes(checkpoint)) == Status.OTHER_BUILD


def test_hil_flies_a_library_with_faults_and_telecommands(exported, tmp_path):
    faults = '{target = "gyro", kind = "nan", start_s = 100, duration_s = 50}, '
    faults += '{target = "clock", kind = "bias", size_s = 20, start_s = 300}'
    sent = "200 mode safe", "220 mode auto", "230 disable compass", "240 time 1980-01-06"
    outcome = adcs(
        *("hil", "--library", exported, "--duration", 400, "--set", f"faults=[{faults}]"),
        *(word for phrase in sent for word in ("--send", phrase)),
        *("--out", tmp_path, "--json", "--no-report"),
    )
    assert outcome.status == 0, outcome.err
    summary, run = json.loads(outcome.out), load_run(tmp_path)
    assert [each["accepted"] for each in summary["telecommands"]] == [True, True, False, False]
    assert summary["library"]["refused_steps"] == 0
    assert run.telemetry["gyro_flagged"][100:150].all()
    assert set(run.telemetry["mode"][200:220]) == {"safe"}
    assert np.diff(run.telemetry["orbit_age_s"])[299] == pytest.approx(21)
    assert np.median(run.telemetry["boresight_error_deg"][100:200]) < 3


def test_hil_refuses_another_spacecraft_and_a_spoilt_folder(exported, tmp_path):
    def complaint(*arguments):
        outcome = adcs("hil", *arguments, "--out", tmp_path / "run")
        assert outcome.status == 2
        return outcome.err

    copy = shutil.copytree(exported, tmp_path / "copy")
    assert "differ in: spacecraft" in complaint("slew", "--library", copy)
    assert "link's options" in complaint("--library", copy, "--loss", 0.1)
    assert "no manifest.json" in complaint("--library", tmp_path)
    (copy / "libadcs_flight.a").write_bytes(b"")
    assert "not the one" in complaint("--library", copy)
    (copy / "manifest.json").write_text("{")
    assert "Invalid JSON" in complaint("--library", copy)


def test_a_checkpoint_of_the_last_release_is_converted_and_flown_on_from(bench, tmp_path):
    old, new = tmp_path / "old.bin", tmp_path / "new.bin"
    old.write_bytes(lzma.decompress((RELEASED / "checkpoint.bin.xz").read_bytes()))
    outcome = adcs("essentials", old, "--library", RELEASED, "--out", new)
    assert outcome.status == 0, outcome.err

    def task(time_s, readings, library):
        if time_s == 0:
            readings.sensors.array["valid"] = False
            assert library.restore(old.read_bytes()) == Status.OTHER_BUILD
            assert library.restore(new.read_bytes()) == Status.OK
            assert library.set_time(0, bench.epoch_unix_s) == Status.OK

    flight = bench.fly(700, task, faults=[FAULTS[1] | {"start_s": 0}])
    # As that release's own telemetry had it.
    assert flight.columns["cal_magnetometer_bias_x_nt"][0] == pytest.approx(566.651, abs=1e-2)
    assert flight.columns["wheel1_failed"].all()
    assert set(flight.columns["target"]) == {"sun"}
    assert not flight.columns["sun_plus_y_fused"].any()
    assert flight.ends_pointing

    for content, complaint in ((old.read_bytes()[:-1] + b"?", "CRC"), (b"", "not a checkpoint")):
        old.write_bytes(content)
        outcome = adcs("essentials", old, "--library", RELEASED, "--out", tmp_path / "other.bin")
        assert complaint in outcome.err
