"""What reaches the terminal, and the exit status."""

import contextlib
import importlib.metadata
import io
import sys

import pytest
import typer

from adcs_tools import cli
from adcs_tools.commands import options
from command_line import adcs

ACCENTED = b"""A\xf1o-1
1 70009U 25001A   26015.25000000  .00000000  00000+0  10000-3 0  9998
2 70009  97.4000 205.0000 0010000  40.0000 320.0000 15.20000000  1004
"""
SHORT = ("--duration", 5, "--no-report", "--out")


def test_the_version_is_printed():
    assert adcs("--version")[:2] == (0, f"adcs {importlib.metadata.version('adcs-runtime')}\n")


def test_ctrl_c_before_the_flight_exits_with_1(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(options, "scenario_from_options", interrupt)
    assert adcs("simulate").status == 1


@pytest.mark.parametrize(("encoding", "shown"), [("latin-1", "sigma ±1°"), ("ascii", "+/-1 deg")])
def test_a_character_that_the_terminal_lacks_is_spelt(encoding, shown, tmp_path, monkeypatch):
    screen = io.TextIOWrapper(io.BytesIO(), encoding)
    arguments = ["adcs", "simulate", "--set", "name=σ ±1°", *SHORT, tmp_path]
    monkeypatch.setattr(sys, "argv", list(map(str, arguments)))
    with contextlib.redirect_stdout(screen), pytest.raises(SystemExit, match="0"):
        cli.main()
    screen.seek(0)
    assert shown in screen.read()


@pytest.mark.parametrize("setting", [r'name="a\u001b[2Jb\u009b"', "fdir.\x1b[2J=1"])
def test_an_escape_character_is_spelt(setting, tmp_path):
    _, out, err = adcs("simulate", "--set", setting, *SHORT, tmp_path)
    assert r"\x1b[2J" in out + err
    assert not {"\x1b", "\x9b"} & set(out + err)


def test_a_windows_1252_file_flies_with_one_warning(tmp_path):
    (tmp_path / "a.tle").write_bytes(ACCENTED)
    orbit = ("--orbit", tmp_path / "a.tle", "--satellite", "Año-1")
    status, _, err = adcs("simulate", *orbit, *SHORT, tmp_path / "run")
    assert status == 0
    assert err.count(f"warning: {tmp_path / 'a.tle'}, line 1: byte 0xf1") == 1


@pytest.mark.parametrize("name", typer.main.get_command(cli.app).commands)
def test_every_command_has_its_help(name):
    status, out, _ = adcs(name, "--help")
    assert status == 0
    assert f"Usage: adcs {name}" in out
