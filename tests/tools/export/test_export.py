import hashlib
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from adcs.errors import InputError
from adcs_tools.export.declarations import identifiers
from command_line import adcs
from libraries import export

pytestmark = pytest.mark.xdist_group("export")

RELEASED = Path(__file__).parents[2] / "fixtures/library-69784a7"
STRICT = "-Wall", "-Wextra", "-pedantic", "-Werror"


def run(folder, *command):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def linked(exported, source, program):
    built = run(exported, "cc", *STRICT, "-I.", source, "libadcs_flight.a", "-lm", "-o", program)
    assert built.returncode == 0, built.stderr
    return program


@pytest.fixture(scope="module")
def user(exported, tmp_path_factory):
    source = Path(__file__).with_name("user.c")
    return linked(exported, source, tmp_path_factory.mktemp("user") / "user")


def test_the_library_repeats_a_simulated_orbit_with_a_fault_in_it(exported):
    checked = run(exported, "make", "check")
    assert checked.returncode == 0, checked.stdout + checked.stderr
    assert "Passed: 5677 steps" in checked.stdout
    expected = np.genfromtxt(exported / "expected.csv", delimiter=",", names=True)
    assert expected["isolated"].any()
    assert len(set(expected["mode"])) > 1


@pytest.mark.parametrize(
    ("column", "change", "complaint"),
    [
        (0, 1, "the mode differs"),
        (2, 1, "other sensors are flagged"),
        (6, 1e-8, "a command differs"),
        (-1, 1e-5, "a command differs"),
        (-1, np.nan, "a command differs"),
    ],
)
def test_the_check_fails_on_a_spoilt_recording(exported, tmp_path, column, change, complaint):
    folder = shutil.copytree(exported, tmp_path / "copy")
    rows = [line.split(",") for line in (folder / "expected.csv").read_text().splitlines()]
    rows[101][column] = repr(float(rows[101][column]) + change)
    (folder / "expected.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    checked = run(folder, "make", "check")
    assert checked.returncode != 0
    assert f"FAILED at step 100: {complaint}" in checked.stdout


@pytest.mark.parametrize("file", ["expected.csv", "readings.bin"])
def test_the_check_fails_on_an_empty_recording(exported, tmp_path, file):
    folder = shutil.copytree(exported, tmp_path / "copy")
    (folder / file).write_bytes(b"")
    assert f"FAILED at step 0: {file}" in run(folder, "make", "check").stdout


@pytest.mark.parametrize(
    "behaviour",
    ["names", "refusals", "telecommands", "readmissions", "orbits", "clocks", "checkpoints"],
)
def test_a_task_can_use_the_library(exported, user, behaviour):
    outcome = run(exported, user, behaviour)
    assert outcome.returncode == 0, outcome.stderr


def test_a_program_of_the_last_release_still_builds_and_flies(exported, tmp_path):
    program = linked(exported, RELEASED / "user.c", tmp_path / "user")
    for behaviour in ("names", "refusals", "telecommands", "orbits", "clocks", "checkpoints"):
        outcome = run(exported, program, behaviour)
        assert outcome.returncode == 0, outcome.stderr


@pytest.mark.parametrize(("language", "standard"), [("c", "c99"), ("c++", "c++11")])
def test_the_header_compiles_cleanly_and_notices_other_packing(exported, language, standard):
    command = "cc", *STRICT, f"-std={standard}", "-fsyntax-only", "-x", language, "adcs_flight.h"
    assert run(exported, *command).returncode == 0
    assert "size_check" in run(exported, *command, "-fpack-struct=4").stderr


def test_the_library_has_no_variables_and_needs_only_maths_and_memory_functions(exported):
    sections = run(exported, "size", "-A", "libadcs_flight.a").stdout
    assert ".text" in sections
    assert not re.search(r"\.t?bss|\.t?data(?!\.rel\.ro)", sections)
    declared = run(exported, "cc", "-D_GNU_SOURCE", "-E", "-include", "math.h", "adcs_flight.h")
    maths = set(re.findall(r"extern \w+ (\w+) ?\(", declared.stdout))
    assert "malloc" not in maths
    needed = set(re.findall(r" U (\w+)", run(exported, "nm", "libadcs_flight.a").stdout))
    assert "sin" in needed
    assert needed <= maths | {"memcpy", "memmove", "memset"}


def test_the_manifest_has_the_digest_of_each_file(exported):
    digests = json.loads((exported / "manifest.json").read_text())["sha256"]
    assert {"adcs_flight.h", "libadcs_flight.a", "main.c", "Makefile"} < set(digests)
    for name, digest in digests.items():
        assert hashlib.sha256((exported / name).read_bytes()).hexdigest() == digest


def test_as_built_fits_a_cortex_m7_and_is_made_without_a_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    summary = export(tmp_path, "cortex-m7", "--duration", 10)
    assert 50_000 < summary["code_bytes"] <= 256_000
    assert summary["ram_bytes"] <= 512_000
    monkeypatch.undo()
    marker = "adcs_needs_double_precision_fpu"  # `make exports` links it with each FPU
    assert f"U {marker}" in run(tmp_path, "nm", "libadcs_flight.a").stdout
    for fpu, is_double in ((4, False), (14, True)):
        header = run(tmp_path, "cc", "-E", f"-D__ARM_FP={fpu}", "adcs_flight.h").stdout
        assert (f"{marker} = 1" in header) == is_double


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (("--target", "z80"), "there are host, aarch64, armv7, cortex-m4, cortex-m7"),
        (("--set", "orbit.mean_motion_rev_day=2"), "deep space"),
        (("--orbits", 1000), "shorter --duration"),
    ],
)
def test_what_cannot_be_exported_is_refused_before_anything_is_written(
    tmp_path, options, complaint
):
    outcome = adcs("export", "as-built", *options, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert complaint in outcome.err
    assert not (tmp_path / "out").exists()


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "main.c").write_text("mine")
    assert adcs("export", "as-built", "--out", tmp_path).status == 2
    assert (tmp_path / "main.c").read_text() == "mine"


def test_device_names_become_distinct_identifiers():
    assert identifiers(["Sun-X", "class", "gyro"]) == ["sun_x", "class_", "gyro"]
    with pytest.raises(InputError, match="sun-x and sun_x would both be sun_x"):
        identifiers(["sun-x", "sun_x"])


def test_the_manuals_task_compiles(exported, tmp_path):
    page = (Path(__file__).parents[3] / "docs/export.md").read_text("utf-8")
    (tmp_path / "task.c").write_text(re.search(r"```c\n(.*?)```", page, re.DOTALL)[1])
    compiled = run(tmp_path, "cc", *STRICT, "-std=c99", "-I", exported, "-c", "task.c")
    assert compiled.returncode == 0, compiled.stderr
