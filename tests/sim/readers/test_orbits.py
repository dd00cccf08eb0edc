import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.exporter import export_tle
from sgp4.io import fix_checksum

from adcs.errors import InputError
from adcs.models.elements import Elements
from sim.readers.orbits import read_catalogue, read_orbit
from sim.readers.tle import read_tle

ELEMENTS = Elements(
    datetime(2026, 1, 15, 6, tzinfo=UTC), 15.2355, 0.0012, 97.4, 275.0, 57.4, 9.3, -1.94e-4
)


def tle(number="70001", name="HERON (H-1)", day="015"):
    lines = (
        f"1 {number}U 25001A   26{day}.25000000  .00000614  00000+0 -19400-3 0  999",
        f"2 {number}  97.4000 275.0000 0012000  57.4000   9.3000 15.23550000  260",
    )
    return "\n".join([name, *map(fix_checksum, lines)]) + "\n"


def message(**changes):
    return {
        "OBJECT_NAME": "HERON (H-1)",
        "OBJECT_ID": "2025-001A",
        "EPOCH": "2026-01-15T06:00:00.000000",
        "MEAN_MOTION": 15.2355,
        "ECCENTRICITY": 0.0012,
        "INCLINATION": 97.4,
        "RA_OF_ASC_NODE": 275.0,
        "ARG_OF_PERICENTER": 57.4,
        "MEAN_ANOMALY": 9.3,
        "NORAD_CAT_ID": 70001,
        "BSTAR": -1.94e-4,
    } | changes


def as_csv(*messages, separator=","):
    rows = [messages[0].keys(), *(fields.values() for fields in messages)]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def as_kvn(*messages):
    return "".join(
        "CCSDS_OMM_VERS = 2.0\nCOMMENT a = b\n" + "".join(f"{k} = {v}\n" for k, v in fields.items())
        for fields in messages
    )


def as_xml(*messages):
    bodies = ("".join(f"<{k}>{v}</{k}>" for k, v in fields.items()) for fields in messages)
    inner = "".join(f"<omm><body><segment>{body}</segment></body></omm>" for body in bodies)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm xmlns="urn:ccsds">{inner}</ndm>'


def as_json(*messages):
    return json.dumps(messages)


FORMS = {
    "3le": tle(),
    "3le with a zero": "0 " + tle(),
    "3le with spaces squeezed": "\n".join(" ".join(x.split()) for x in tle().splitlines()),
    "3le with a title and blank lines": "Our orbit\n\n" + tle().replace("\n", "  \n\n"),
    "json": as_json(message()),
    "json object of strings": json.dumps({k: str(v) for k, v in message().items()}),
    "csv": as_csv(message()),
    "csv from a spreadsheet": "sep=;\nElements\n;;\n"
    + as_csv(message(EPOCH="15/01/2026 06:00"), separator=";").replace(".", ",").replace("_", " ")
    + ";;;\n",
    "xml": as_xml(message()),
    "kvn": as_kvn(message()),
    "kvn with units": as_kvn(message(INCLINATION="97.4 [deg]", EPOCH="2026-015T06:00:00")),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "orbit.txt"
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_recognised_by_content(saved, form, encoding):
    orbit = read_orbit(saved(FORMS[form], encoding))
    assert (orbit.name, orbit.number, orbit.elements) == ("HERON (H-1)", 70001, ELEMENTS)


@pytest.mark.parametrize("write", [as_json, as_csv, as_xml, as_kvn])
def test_a_catalogue_may_have_nine_digit_numbers(saved, write):
    path = saved(write(message(), message(NORAD_CAT_ID=799500123, INCLINATION=51.6)))
    assert [orbit.number for orbit in read_catalogue(path)] == [70001, 799500123]
    assert read_orbit(path, "799500123").elements.inclination_deg == 51.6


@pytest.mark.parametrize(
    ("written", "number"), [("A0001", 100001), ("J2931", 182931), ("    5", 5), ("00005", 5)]
)
def test_alpha5_and_padded_numbers(saved, written, number):
    path = saved(tle() + tle(written, "EGRET"))
    assert read_orbit(path, written).number == read_orbit(path, str(number)).number == number


@given(
    st.builds(
        Elements,
        st.integers(0, 20_000 * 10**8).map(
            lambda ticks: datetime(1990, 1, 1, tzinfo=UTC) + ticks * timedelta(microseconds=864)
        ),
        st.floats(1.0, 15.5),
        st.floats(0.0, 0.01),
        st.floats(0.0, 179.0),
        *[st.floats(0.0, 359.9)] * 3,
        st.floats(1e-8, 1e-3) | st.floats(-1e-3, -1e-8),
    )
)
def test_a_tle_flies_as_the_sgp4_library_reads_it(elements):
    lines = export_tle(elements.propagator())
    (entry,) = read_tle("generated", "\n".join(lines))
    theirs = Satrec.twoline2rv(*lines)
    when = theirs.jdsatepoch, theirs.jdsatepochF + 0.1
    position_km = entry.elements().propagator().sgp4(*when)[1]
    np.testing.assert_allclose(position_km, theirs.sgp4(*when)[1], rtol=0, atol=1e-3)


CATALOGUE = tle() + tle("70002", "HERON DEB") + tle("70003", "HERON DEB") + tle("70004", "EGRET 2")


@pytest.mark.parametrize(
    ("wanted", "number"), [("heron", 70001), ("H-1", 70001), ("70003", 70003), ("egret", 70004)]
)
def test_a_satellite_is_chosen_by_name_or_number(saved, wanted, number):
    assert read_orbit(saved(CATALOGUE), wanted).number == number


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        (None, "holds 4 objects. Choose one with --satellite"),
        ("heron deb", r"2 objects that match[^\n]*\n +70002 +HERON DEB\n +70003 +HERON DEB$"),
        ("egert 2", r"near matches:\n +70004"),
        ("2", "no satellite '2'"),
    ],
)
def test_a_doubtful_choice_lists_the_candidates(saved, wanted, message):
    with pytest.raises(InputError, match=message):
        read_orbit(saved(CATALOGUE), wanted)


def test_the_newest_of_one_objects_sets_is_taken(saved):
    orbit = read_orbit(saved(tle(day="017") + tle(day="015")))
    assert orbit.elements == replace(ELEMENTS, epoch=ELEMENTS.epoch + timedelta(days=2))


def test_one_damaged_object_does_not_spoil_the_others(saved):
    assert read_orbit(saved(tle("70009", "X").replace("97.4", "97.5") + tle()), "heron").number


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (tle().replace("97.4", "97.5"), "line 2 of the element set has a bad checksum"),
        (tle()[:-25], "cut short"),
        ("\n".join(tle().splitlines()[:2]), "has no line 2"),
        (tle().splitlines()[1] + "\n" + tle("70002").splitlines()[2], "line 2 of object 70002"),
        (as_json(message(ECCENTRICITY=1.2)), "object 1: the eccentricity is 1.2"),
        (as_json(message(MEAN_MOTION=float("nan"))), "MEAN_MOTION: 'NaN' is not a number"),
        (as_json(message(BSTAR=None)), "no value for BSTAR"),
        (as_json(message())[:-9], "not valid JSON"),
        (as_csv(message(EPOCH="01/02/2026 06:00")), "line 2: EPOCH: .* day or the month first"),
        (as_csv(message(EPOCH="2026-01-15")), "no time of day"),
        (as_kvn(message(MEAN_ELEMENT_THEORY="DSST")), "only SGP4"),
        (as_kvn(message(REF_FRAME="EME2000")), "only TEME"),
        (as_xml(message())[:-9], "not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("<!DOCTYPE html><html>", "web page"),
        ("No GP data found", "holds no element set .*No GP data found"),
    ],
    ids=range(16),
)
def test_a_refusal_names_the_file_and_the_cause(saved, text, message):
    with pytest.raises(InputError, match=f"orbit.txt.*{message}"):
        read_orbit(saved(text))


@pytest.mark.parametrize("kind", "246")
def test_another_ephemeris_type_is_refused(saved, kind):
    name, first, second = tle().splitlines()
    first = fix_checksum(first[:62] + kind + first[63:])
    for text in (f"{name}\n{first}\n{second}", as_kvn(message(EPHEMERIS_TYPE=kind))):
        with pytest.raises(InputError, match=f"ephemeris type {kind}"):
            read_orbit(saved(text))


def with_unit(keyword, unit):
    """The same message in each form that can give a unit."""
    header, row = as_csv(message()).splitlines()
    units = ",".join(unit * (name == keyword) for name in header.split(","))
    return [
        as_kvn(message(**{keyword: f"{message()[keyword]} [{unit}]"})),
        as_xml(message()).replace(f"<{keyword}>", f'<{keyword} units="{unit}">'),
        f"{header}\n{units}\n{row}",
    ]


@pytest.mark.parametrize(
    ("keyword", "right", "wrong"),
    [
        ("INCLINATION", "deg", "rad"),
        ("MEAN_MOTION", "rev/day", "rad/min"),
        ("BSTAR", "1/ER", "1/m"),
    ],
)
def test_a_value_in_another_unit_is_refused(saved, keyword, right, wrong):
    for good, bad in zip(with_unit(keyword, right), with_unit(keyword, wrong), strict=True):
        assert read_orbit(saved(good)).elements == ELEMENTS
        with pytest.raises(InputError, match=f"{keyword}: its unit is '{wrong}'"):
            read_orbit(saved(bad))
