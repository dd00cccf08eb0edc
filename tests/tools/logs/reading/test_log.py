from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adcs.errors import InputError
from adcs_tools.logs.reading.clock import lone_jumps
from adcs_tools.logs.reading.log import read_log
from adcs_tools.logs.reading.log_map import load_map
from adcs_tools.logs.reading.opening import mapped_channels

START = datetime(2026, 1, 15, 6, tzinfo=UTC)
T0 = int(START.timestamp())
FIELD = '[sensors.magnetometer]\ncolumns = ["bx", "by", "bz"]\nunit = "nT"\n'
UNIX = '[time]\ncolumn = "t"\nformat = "unix"\n'
DATE = '[time]\ncolumn = "t"\n'


def read(folder, log, map_text=UNIX + FIELD):
    path, map_path = folder / "log.csv", folder / "map.toml"
    if isinstance(log, pa.Table):
        pq.write_table(log, path)
    else:
        path.write_bytes(log if isinstance(log, bytes) else log.encode())
    map_path.write_text(map_text)
    log_map = load_map(map_path)
    return read_log([path], log_map, mapped_channels(map_path, log_map, None), [START])


def rows(*lines):
    """Each line's first cell is in seconds from the start."""
    cells = (line.split(",", 1) for line in lines)
    return "t,bx,by,bz\n" + "".join(f"{T0 + int(t)},{rest}\n" for t, rest in cells)


def counts(findings):
    return {finding.reason: finding.count for finding in findings}


CLEAN = "t,bx,by,bz\n2026-01-15T06:00:00Z,1.5,2,-3\n2026-01-15T06:00:07Z,1234.5,5,6\n"


@pytest.mark.parametrize(
    "log",
    [
        CLEAN,
        CLEAN.replace("\n", " \r\n\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "Pass 12, station B\n\n" + CLEAN.replace("bx", " BX ") + "Total,1236,7,3\n",
        CLEAN.replace(",", ";").replace("1234", "1.234").replace(".5", ",5"),
        CLEAN.replace("2026-01-15T", "15/01/2026 ").replace("Z", ""),
        CLEAN.replace("\n2026-01-15T06:00:07", "\nt,bx,by,bz\n2026-01-15T06:00:07"),
        pa.table(
            {
                "t": pa.array([1000 * T0, 1000 * T0 + 7000], pa.timestamp("ms", "Asia/Tokyo")),
                "bx": [1.5, 1234.5],
                "by": [2, 5],
                "bz": ["-3", "6"],
            }
        ),
    ],
    ids=range(8),
)
def test_a_log_as_people_save_it_reads_like_the_clean_one(tmp_path, log):
    found = read(tmp_path, log, DATE + FIELD)
    assert found.times_s.tolist() == [T0, T0 + 7]
    np.testing.assert_allclose(
        found.channels["sensors.magnetometer"], 1e-9 * np.array([[1.5, 2, -3], [1234.5, 5, 6]])
    )
    assert found.tally.set_aside == []


@pytest.mark.parametrize(
    ("keys", "cell"),
    [
        ('format = "unix"\nunit = "ms"', 1000 * T0),
        ('format = "unix"\noffset_s = -3600', T0 + 3600),
        ('format = "gps"', T0 - 315_964_800 + 18),
        ('format = "elapsed"\nepoch = 2026-01-15\nunit = "h"', 6),
        ('format = "julian"', 2461055.75),
        ('format = "modified-julian"', 61055.25),
        ('format = "%y%j-%H%M"', "26015-0600"),
    ],
)
def test_time_formats(tmp_path, keys, cell):
    found = read(tmp_path, f"t,bx,by,bz\n{cell},1,2,3\n", f"{DATE}{keys}\n{FIELD}")
    assert found.times_s[0] == pytest.approx(T0, abs=1e-4, rel=0)


def test_a_doubtful_date_is_refused_until_the_map_settles_it(tmp_path):
    log, clock = "day,t,bx,by,bz\n01/02/2026,06:00,1,2,3\n", '[time]\ncolumn = ["day", "t"]\n'
    with pytest.raises(InputError, match=r"line 2: .*day or the month first.*time.date_order"):
        read(tmp_path, log, clock + FIELD)
    found = read(tmp_path, log, f'{clock}date_order = "day-first"\n{FIELD}')
    assert found.times_s[0] == T0 + 17 * 86400


def test_every_row_is_used_or_counted(tmp_path):
    steady = [f"{t},1,2,{t}" for t in range(100, 200)]
    steady[50] = "500000,1,2,3"
    odd = ["0,1,2,3", "0,1,2,3", "0,9,9,9", "9,1,,", "9,,2,3", "5,4,5,6", "6,1,5,2,3"]
    log = read(tmp_path, rows(f"{-T0},1,2,3", *odd, *steady, f"{T0},1,2,3") + ",1,2,3\n")
    assert counts(log.tally.set_aside) == {
        "the time is missing, or the row cannot be read": 2,
        "wrong clock: before 2025-07-19": 1,
        "wrong clock: after 2026-07-14": 1,
        "wrong clock: it jumps and comes back": 1,
        "duplicate of an earlier row": 1,
        "same time as an earlier row, with other values": 1,
    }
    assert log.tally.set_aside[0].first_at == "lines 9, 111"
    assert list(counts(log.tally.mended).values()) == [1, 1]
    assert (log.rows_in_file, len(log.times_s), log.after_gap.sum()) == (110, 102, 1)
    first_three = 1e9 * log.channels["sensors.magnetometer"][:3]
    np.testing.assert_allclose(first_three, [[1, 2, 3], [4, 5, 6], [1, 2, 3]])


def test_a_late_packet_or_a_lone_beacon_is_no_wrong_clock():
    first_pass, second_pass = np.arange(0.0, 500.0, 10.0), np.arange(9000.0, 9500.0, 10.0)
    assert not lone_jumps(np.r_[first_pass, np.insert(second_pass, 20, 255.0)]).any()
    assert not lone_jumps(np.r_[first_pass, 4600.0, second_pass]).any()


@given(st.lists(st.integers(0, 40), min_size=1, max_size=30))
def test_order_and_repeats_do_not_change_what_is_read(tmp_path_factory, seconds):
    log = read(tmp_path_factory.mktemp("log"), rows(*(f"{t},1,2,{t}" for t in seconds)))
    assert (log.times_s - T0).tolist() == sorted(set(seconds))
    np.testing.assert_allclose(1e9 * log.channels["sensors.magnetometer"][:, 2], log.times_s - T0)
    assert len(log.times_s) + sum(counts(log.tally.set_aside).values()) == len(seconds)


def test_a_bad_cell_costs_only_its_own_reading(tmp_path):
    cells = ["n/a,,", "1,,3", "1,#DIV/0!,3", "-999,2,3", "0,0,0", "3,2,1", "3,2,1"]
    keys = "missing = [-999]\nheld = true\noffset = 1\nscale = [1, -1, 2]\n"
    log = read(tmp_path, rows(*(f"{t},{c}" for t, c in enumerate(cells))), UNIX + FIELD + keys)
    assert list(counts(log.tally.set_aside).values()) == [1] * 6
    values = 1e9 * log.channels["sensors.magnetometer"]
    assert np.isnan(np.delete(values, 5, axis=0)).all()
    np.testing.assert_allclose(values[5], [2, -1, 0])


def test_two_angles_become_a_direction(tmp_path):
    sun = '[sensors.sun]\ncolumns = ["bx", "by"]\nunit = "deg"\n'
    log = read(tmp_path, rows("0,45,0,0", "1,0,0,0"), UNIX + sun)
    np.testing.assert_allclose(log.channels["sensors.sun"], [[0.5**0.5, 0, 0.5**0.5], [0, 0, 1]])


def test_the_first_map_format_gives_continuous_quaternions_in_our_convention(tmp_path):
    quaternions = ["0.6,0,0,0.8", "-0.6,0,0,-0.8", "0,0,0,0.3", "-0.6,0,0,-0.8", "0.6,0,0,0.8"]
    lines = (f"2026-01-15 06:00:0{t},1,2,3,{q}\n" for t, q in enumerate(quaternions))
    map_text = (Path(__file__).parents[3] / "fixtures" / "log_map_v1.toml").read_text()
    log = read(tmp_path, "utc,bx,by,bz,q1,q2,q3,q4\n" + "".join(lines), map_text)
    np.testing.assert_allclose(np.delete(log.channels["onboard"], 2, 0), [[0.8, -0.6, 0, 0]] * 4)
    assert counts(log.tally.mended) == {"the quaternion's sign flipped": 2}
    assert counts(log.tally.set_aside) == {"the quaternion's length is far from one": 1}


ONE_ROW = rows("0,1,2,3")


@pytest.mark.parametrize(
    ("log", "map_text", "message"),
    [
        (ONE_ROW.replace("bz", "bzz"), UNIX + FIELD, "no column 'bz'. The nearest are 'bzz'"),
        (ONE_ROW.replace("bz", "by"), UNIX + FIELD, "2 columns are named 'by'"),
        ("a,b\n1,2\n", UNIX + FIELD, "no header with any of the map's columns"),
        (rows('0,1,"2,3', "1,1,2,3"), UNIX + FIELD, "line 2: a quote is opened and not closed"),
        (rows(), UNIX + FIELD, "no rows"),
        (b"PAR1 and no more", UNIX + FIELD, "damaged or cut short"),
        (rows(f"{999 * T0},1,2,3"), UNIX + FIELD, "Check time.format and time.unit"),
        (ONE_ROW, DATE + FIELD, "does not read as 'date'"),
        (ONE_ROW, UNIX + FIELD.replace("nT", "MT"), "magnetometer.unit: cannot be 'MT'"),
        (ONE_ROW, UNIX + FIELD.replace(', "bz"', ""), "columns: needs 3, and has 2"),
        (ONE_ROW, UNIX + FIELD + "borsight = [1, 0, 0]", "Did you mean boresight"),
        (ONE_ROW, UNIX + FIELD.replace("magnetometer", "mtm"), "sensors.mtm.kind"),
        (ONE_ROW, FIELD, "time: is missing"),
        (ONE_ROW, UNIX + FIELD + '[onboard]\ncolumns = ["a", "b", "c", "d"]', "onboard.order"),
        (ONE_ROW, UNIX + FIELD + '[dipoles]\ncolumns = ["a"]', "dipoles: needs scenario"),
        (ONE_ROW, "format_version = 2", "needs a newer adcs-runtime"),
    ],
    ids=range(16),
)
def test_a_refusal_names_the_cause(tmp_path, log, map_text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, log, map_text)
