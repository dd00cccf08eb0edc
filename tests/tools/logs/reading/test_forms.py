"""One log, written as different ground systems export it."""

import gzip
import json
import re
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adcs.errors import InputError
from adcs_tools.logs.reading.log import read_log
from adcs_tools.logs.reading.log_map import load_map
from adcs_tools.logs.reading.opening import mapped_channels
from adcs_tools.logs.reading.starter import starter_map
from sim.readers import batches

CASES = Path(__file__).parent / "cases"
START = datetime(2026, 1, 15, 6, tzinfo=UTC)
NAMES = ["mag_x", "mag_y", "mag_z", "gyro_x", "gyro_y", "gyro_z"]
VALUES = np.random.default_rng(0).integers(-40_000, 40_000, (12, 6)) / 1000
TIME = '[time]\ncolumn = "time"\n'
FIELD = f'[sensors.magnetometer]\ncolumns = {NAMES[:3]}\nunit = "uT"\n'
RATE = f'[sensors.gyro]\ncolumns = {NAMES[3:]}\nunit = "deg/s"\n'
MAP = TIME + FIELD + RATE
LONG = '[long]\nname_column = "parameter"\nvalue_column = "value"\n'


def stamp(seconds, between="T"):
    return (START + timedelta(seconds=seconds)).isoformat(between, "milliseconds")[:-6]


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def table(columns=range(6), rows=range(12), names=None):
    header = ["time", *(names or (NAMES[i] for i in columns))]
    return [header, *([stamp(row), *VALUES[row, list(columns)]] for row in rows)]


def one_a_row(apart_s):
    return [(stamp(t + i * apart_s), i, VALUES[t, i]) for t in range(12) for i in range(6)]


def with_units(row, t):
    field = [f"{1000 * v:.0f} nT" if t % 2 else f"{v}µT" for v in row[1:4]]
    return [row[0], *field, *(f"{v} °/s" for v in row[4:])]


WIDE = lines(table())
SPACED = [[stamp(t, " "), *row] for t, row in enumerate(VALUES)]
NESTED = [{"time": stamp(t), **dict(zip(NAMES, row, strict=True))} for t, row in enumerate(VALUES)]
XYZ = re.sub(r"(mag|gyro)_", "", TIME + FIELD + 'file = "mag*"\n' + RATE + 'file = "gyro.csv"\n')
FORMS = {
    "gzip": ({"a.gz": gzip.compress(WIDE.encode("utf-16"))}, MAP),
    "json-lines": ({"a": "".join(json.dumps(each) + "\n" for each in NESTED)}, MAP),
    "json-array": ({"a": json.dumps(NESTED, indent=1)}, MAP),
    "spaces": ({"a": lines([["#", "time", *NAMES], *SPACED], "   ")}, MAP),
    "preamble": ({"a": lines(["setting", i] for i in range(900)) + "time,UTC\n" + WIDE}, MAP),
    "second-header": (
        {"a": lines(table(rows=range(5)) + table([5, 4, 3, 0, 1, 2], range(5, 12)))},
        MAP,
    ),
    "units-in-cells": ({"a": lines([table()[0], *map(with_units, table()[1:], range(12))])}, MAP),
    "units-in-a-row": (
        {"a": WIDE.replace("\n", "\nUTC,[uT],[uT],[uT],dps,dps,dps\n", 1)},
        MAP.replace("uT", "nT"),
    ),
    "long": (
        {"a": "time,parameter,value\n" + lines((t, NAMES[i], v) for t, i, v in one_a_row(0))},
        MAP + LONG,
    ),
    "long-and-not-said-to-be": (
        {"a": "time,parameter,value\n" + lines((t, NAMES[i], v) for t, i, v in one_a_row(0))},
        MAP,
    ),
    "axes-apart": (
        {
            "a": lines(
                [table()[0], *([t, *[""] * i, v, *[""] * (5 - i)] for t, i, v in one_a_row(0.001))]
            )
        },
        MAP,
    ),
    "a-file-a-day": ({"b": lines(table(rows=range(7))), "a": lines(table(rows=range(7, 12)))}, MAP),
    "a-file-a-sensor": ({"a": lines(table(range(3))), "b": lines(table(range(3, 6)))}, MAP),
    "same-names-in-each-file": (
        {
            "mag_20260115.csv": lines(table(range(3), names="xyz")),
            "gyro.csv": lines(table(range(3, 6), names="xyz")),
        },
        XYZ,
    ),
    "a-file-an-axis": (
        {f"{name}.txt": lines(table([i], names=["v"]), " ") for i, name in enumerate(NAMES)},
        re.sub(r"columns = (.*)", r'columns = ["v", "v", "v"]\nfile = \1', MAP),
    ),
}


def read(folder, files, map_text):
    (folder / "log").mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / "log" / name).write_bytes(content.encode() if type(content) is str else content)
    (folder / "map.toml").write_text(map_text)
    return read_with(folder / "log", folder / "map.toml")


def read_with(path, map_path):
    log_map = load_map(map_path)
    return read_log([path], log_map, mapped_channels(map_path, log_map, None), [START])


def assert_is_the_log(log):
    np.testing.assert_allclose(log.times_s - START.timestamp(), range(12), atol=1e-6)
    np.testing.assert_allclose(log.channels["sensors.magnetometer"], 1e-6 * VALUES[:, :3])
    np.testing.assert_allclose(log.channels["sensors.gyro"], np.radians(VALUES[:, 3:]))
    assert log.tally.set_aside == []


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_readings_by_our_map_and_by_the_drafted_one(tmp_path, form):
    assert_is_the_log(read(tmp_path, *FORMS[form]))
    draft = starter_map([tmp_path / "log"])
    assert ('"?"' in draft) != form.startswith("units")
    draft = draft.replace('"?"  # nT', '"uT"  #').replace('"?"  # rad/s', '"deg/s"  #')
    assert_is_the_log(read(tmp_path, {}, draft))


def test_a_workbook_is_read_and_drafted(tmp_path):
    assert 'columns = ["gyro_x", "gyro_y", "gyro_z"]' in starter_map([CASES / "log.xlsx"])
    log = read(tmp_path, {"a": (CASES / "log.xlsx").read_bytes()}, MAP)
    assert len(log.times_s) == 120
    np.testing.assert_allclose(1e6 * log.channels["sensors.magnetometer"][0, 0], -37.713)
    with pytest.raises(InputError, match=r"no sheet 'Data'. It has 'Sheet'"):
        read(tmp_path, {}, 'sheet = "Data"\n' + MAP)


@pytest.mark.parametrize("name", ["date_and_time", "duration"])
def test_parquet_dates_and_durations(name):
    log = read_with(CASES / f"{name}.parquet", CASES / f"{name}.toml")
    assert (log.times_s - START.timestamp()).tolist() == list(range(14400, 14600))


@pytest.mark.parametrize("hours", [pa.time32("ms"), pa.duration("ms")])
def test_a_parquet_day_and_time_of_day_add_up(tmp_path, hours):
    ticks = pa.array([21_600_000 + 1000 * t for t in range(12)], hours)
    columns = {"day": [START.date()] * 12, "time": ticks, **dict(zip(NAMES, VALUES.T, strict=True))}
    pq.write_table(pa.table(columns), tmp_path / "a")
    clock = starter_map([tmp_path / "a"]).partition("[sensors")[0]
    assert_is_the_log(read(tmp_path, {"a": (tmp_path / "a").read_bytes()}, clock + FIELD + RATE))


@given(st.permutations(range(6)), st.integers(1, 11), st.sampled_from(",;\t| "))
def test_joined_exports_keep_their_own_order_of_columns(tmp_path_factory, order, row, separator):
    text = lines(table(rows=range(row)) + table(order, range(row, 12)), separator)
    assert_is_the_log(read(tmp_path_factory.mktemp("log"), {"a": text}, MAP))


def test_axes_far_apart_make_one_reading_but_sensors_keep_their_own_times(tmp_path):
    rows = lines((t, NAMES[i], v) for t, i, v in one_a_row(0.1))
    log = read(tmp_path, {"a": "time,parameter,value\n" + rows}, MAP + LONG)
    np.testing.assert_allclose(log.times_s[:3] - START.timestamp(), [0, 0.3, 1], atol=1e-6)
    np.testing.assert_allclose(log.channels["sensors.gyro"][1::2], np.radians(VALUES[:, 3:]))


def test_a_fast_log_in_whole_seconds_is_spread_through_them(tmp_path):
    rows = [table()[0], *([stamp(t // 4), *row] for t, row in enumerate(VALUES))]
    log = read(tmp_path, {"a": lines(rows)}, MAP)
    assert (log.times_s - START.timestamp()).tolist() == [t / 4 for t in range(12)]


def test_a_leap_second_is_named(tmp_path):
    text = WIDE.replace("06:00:00", "05:59:60").replace("06:00:01", "06:00:00")
    (finding,) = read(tmp_path, {"a": text}, MAP).tally.set_aside
    assert ("leap second" in finding.reason, finding.first_at) == (True, "line 2")


def test_too_long_a_file_is_refused_before_its_rows_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "ROW_LIMIT", 12)
    assert_is_the_log(read(tmp_path, {"a": WIDE.replace("\n", "\n\n")}, MAP))
    with pytest.raises(InputError, match="more than 12 rows"):  # and not for the open quote
        read(tmp_path, {"a": WIDE.replace("\n", '\n"\n', 1)}, MAP)


@pytest.mark.parametrize(
    ("files", "map_text", "message"),
    [
        ({"a": gzip.compress(WIDE.encode())[:-20]}, MAP, "damaged or cut short"),
        ({"a": b"PK\x03\x04 and no more"}, MAP, "workbook that is damaged"),
        ({"a": json.dumps(NESTED)[:-9]}, MAP, "not valid JSON"),
        ({"mag.csv": lines(table(range(3), names="xyz"))}, XYZ, "'gyro.csv' fits none"),
        ({"a": WIDE}, re.sub("file.*", "", XYZ), 'give each file = "PATTERN"'),
        (FORMS["units-in-cells"][0], TIME + FIELD.replace("mag_x", "gyro_x"), "cannot be read as"),
        (FORMS["long"][0], MAP.replace("mag_z", "mag_w") + LONG, "no column 'mag_w'. The near"),
        ({"a": re.sub(r",-?[\d.]+", ",error", WIDE)}, MAP, "no usable reading.*not a number"),
        ({}, MAP, "a folder with no log in it"),
    ],
    ids=range(9),
)
def test_a_refusal_names_the_cause(tmp_path, files, map_text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, files, map_text)


def test_a_header_of_two_rows_is_joined(tmp_path):
    header = [["time", "mag", "", "", "gyro", "", ""], ["", *"xyzxyz"]]
    assert_is_the_log(read(tmp_path, {"a": lines(header + table()[1:], ";")}, MAP))
    assert '["gyro x", "gyro y", "gyro z"]' in starter_map([tmp_path / "log"])


@pytest.mark.parametrize("separator", ",;\t ")
def test_columns_with_no_header_go_by_number(tmp_path, separator):
    numbered = MAP.replace('"time"', "1").replace(str(NAMES[:3]), "[2, 3, 4]")
    numbered = numbered.replace(str(NAMES[3:]), "[5, 6, 7]")
    assert_is_the_log(read(tmp_path, {"a": lines(table()[1:], separator)}, numbered))
    assert 'column = "1"' in starter_map([tmp_path / "log"])


def test_a_list_of_names_in_the_preamble_is_not_the_header(tmp_path):
    preamble = lines([["# Parameters:"], NAMES, ["# Samples:"], [12] * 6])
    assert_is_the_log(read(tmp_path, {"a": f"{preamble}\n# {WIDE}"}, MAP))


def test_a_spreadsheets_serial_dates(tmp_path):
    days = (START.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1)
    rows = [["date", *NAMES], *([f"{days + t / 86400:.11f}", *row] for t, row in enumerate(VALUES))]
    clock = '[time]\ncolumn = "date"\nformat = "excel"\n'
    assert_is_the_log(read(tmp_path, {"a": lines(rows)}, clock + FIELD + RATE))
    assert clock in starter_map([tmp_path / "log"])


@pytest.mark.parametrize("order", [1, -1])
def test_a_counter_that_wraps_runs_on(tmp_path, order):
    rows = [[(2**32 + 10**6 * (t - 5)) % 2**32, *row] for t, row in enumerate(VALUES)][::order]
    epoch = (START - timedelta(microseconds=2**32 - 5 * 10**6)).isoformat()
    clock = f'{TIME}format = "elapsed"\nunit = "us"\nepoch = {epoch}\n'
    assert_is_the_log(read(tmp_path, {"a": lines([table()[0], *rows])}, clock + FIELD + RATE))


def test_a_draft_goes_by_units_before_names(tmp_path):
    for name, unit in (("Rates", "°/s"), ("Field wheels", "rpm")):
        rows = [["time", *"XYZ"], *([stamp(t), *[f"{t} {unit}"] * 3] for t in range(5))]
        (tmp_path / f"{name}-data-as-joinbyfield.csv").write_text(lines(rows), "utf-8")
    draft = tomllib.loads(starter_map([tmp_path]))
    assert (list(draft["sensors"]), draft["wheel_speeds"]["file"]) == (["gyro"], "Field wheels*")


CELL = TIME + '[sensors.cell]\nkind = "photodiode"\ncolumns = "mag_x"\nboresight = [0, 0, 1]\n'


@pytest.mark.parametrize(("origin", "law"), [("boresight", np.cos), ("face", np.sin)])
def test_a_photodiode_logged_as_an_angle(tmp_path, origin, law):
    log = read(tmp_path, {"a": WIDE}, CELL + f'unit = "deg"\nangle_from = "{origin}"\n')
    expected = np.maximum(law(np.radians(VALUES[:, :1])), 0)
    np.testing.assert_allclose(log.channels["sensors.cell"], expected)


@pytest.mark.parametrize(
    ("map_text", "message"),
    [
        (CELL + 'unit = "rad"\n', "angle_from: is missing"),
        (MAP + 'angle_from = "face"\n', "for photodiodes only"),
        (MAP + 'order = "scalar-first"\n', "for quaternions only"),
        (TIME + FIELD.replace("magnetometer", "sun").replace("uT", "deg"), "unit: has no effect"),
        (CELL + 'temperature_column = "time"\n', "for magnetometers and gyros only"),
        ('sheet = "Data"\n' + MAP, "sheet has no effect"),
        (MAP + "varying.per_degree = [1, 0, 0]\n", "give temperature_column"),
        (MAP + '[attitude]\nheld = "nadir"\nquaternion = [1, 0, 0, 0]\n', "goes with held"),
    ],
)
def test_a_key_that_would_have_no_effect_is_refused(tmp_path, map_text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, {"a": WIDE}, map_text)
