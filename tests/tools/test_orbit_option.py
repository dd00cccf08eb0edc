"""`adcs simulate --orbit`, from the file to the flight."""

import json

import numpy as np
import pytest
from sgp4.io import fix_checksum
from skyfield.api import EarthSatellite, load

from command_line import adcs
from sim import load_run


def tle(bstar=" 19400-3", revolutions="15.23550000"):
    return [
        fix_checksum(f"1 A0001U 25001A   26015.25000000  .00000614  00000+0 {bstar} 0  999"),
        fix_checksum(f"2 A0001  51.6000 275.0000 0012000  57.4000   9.3000 {revolutions}  260"),
    ]


@pytest.fixture
def fly(tmp_path):
    def run(lines, start=None):
        (tmp_path / "orbit").write_text("\n".join(lines))
        options = ["--set", f"orbit.epoch={start}"] if start else []
        options += ["--duration", 10, "--json", "--no-report", "--out", tmp_path / "run"]
        return adcs("simulate", "--orbit", tmp_path / "orbit", *options)

    return run


def test_a_run_starts_at_the_elements_epoch(fly, tmp_path):
    assert json.loads(fly(tle()).out)["warnings"] == []
    telemetry = load_run(tmp_path / "run").telemetry
    satellite = EarthSatellite(*tle(), ts=load.timescale(builtin=True))
    expected_m = satellite.at(satellite.epoch).position.m
    assert np.linalg.norm([telemetry[f"{axis}_m"][0] for axis in "xyz"] - expected_m) < 10.0


@pytest.mark.parametrize(("start", "warning"), [("2026-03-01", "stale"), ("2031-01-01", "IGRF")])
def test_a_doubtful_date_is_flown_with_a_warning(fly, start, warning):
    outcome = fly(tle(" 00000+0"), start)
    assert (outcome.status, warning in outcome.err) == (0, True)


@pytest.mark.parametrize(
    ("bstar", "cause"), [(" 50000-3", "has decayed"), ("-50000-3", "is absurd")]
)
def test_an_orbit_that_fails_is_refused(fly, tmp_path, bstar, cause):
    outcome = fly(tle(bstar, "16.20000000"), "2029-01-01")
    assert (outcome.status, cause in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "run").exists()


def test_hardware_as_built_flies_a_tle(tmp_path):
    (tmp_path / "orbit").write_text("\n".join(tle()))
    options = ["--orbit", tmp_path / "orbit", "--json", "--no-report", "--out", tmp_path / "run"]
    summary = json.loads(adcs("simulate", "as-built", *options).out)
    assert load_run(tmp_path / "run").scenario.orbit.inclination_deg == pytest.approx(51.6)
    assert summary["estimation_error_deg"] < 1.5
    assert (summary["filter_resets"], summary["warnings"]) == (0, [])
