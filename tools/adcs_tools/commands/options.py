"""Arguments and options that several commands share."""

import atexit
import contextlib
import re
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from adcs.errors import InputError

if TYPE_CHECKING:
    from sim.scenario.schema import Scenario

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="[SCENARIO]",
        help="reflection, slew, microsat-slew, cubesat, or a TOML file.",
    ),
]
Orbits = Annotated[float | None, typer.Option(metavar="N", help="Fly this many orbits.")]
Duration = Annotated[float | None, typer.Option(metavar="SECONDS", help="Fly this long.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Decides all noise.")]
OrbitFile = Annotated[
    Path | None, typer.Option("--orbit", metavar="FILE", help="A TLE or an OMM to fly.")
]
Satellite = Annotated[
    str | None, typer.Option(metavar="NAME_OR_NUMBER", help="Which object of that file.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key. May be repeated."),
]
OutFolder = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="An empty or new folder; by default one in runs/."),
]
OutFile = Annotated[Path, typer.Option("--out", metavar="FILE", help="The model file to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Fly on a running Dask cluster. It has no authentication."
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(min=1, max=1024, metavar="N", help="Local processes; by default one a core."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")]


def scenario_from_options(
    name: str,
    settings: list[str] | None = None,
    *,
    orbits: float | None = None,
    duration: float | None = None,
    seed: int | None = None,
    orbit: Path | None = None,
    satellite: str | None = None,
) -> "Scenario":
    from sim.scenario.layers import parse_setting
    from sim.scenario.loading import load_scenario

    if orbits is not None and duration is not None:
        raise InputError("give either --orbits or --duration, not both")
    flags: dict[str, Any] = {
        "orbits": orbits,
        "duration_s": duration,
        "seed": seed,
        "orbit.file": orbit,
        "orbit.satellite": satellite,
    }
    changes = dict(map(parse_setting, settings or []))
    return load_scenario(name, changes | {k: v for k, v in flags.items() if v is not None})


def results_folder(out: Path | None, name: str) -> Path:
    """The folder asked for, or a new one in runs/ that no other command can be given."""
    if out is not None:
        return out
    word = re.sub(r"[^\w-]+", "-", name).strip("-")[:40] or "run"
    stem = f"{word}-{datetime.now():%Y%m%d-%H%M%S}"
    folder, copies = Path("runs", stem), 1
    try:
        folder.parent.mkdir(exist_ok=True)
        while not _make_new(folder):
            copies += 1
            folder = Path("runs", f"{stem}-{copies}")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}: give --out a folder") from error
    atexit.register(_remove_if_empty, folder.absolute())
    return folder


def _make_new(folder: Path) -> bool:
    """Make a new folder. Of several processes that try at once, just one succeeds."""
    try:
        folder.mkdir()
    except FileExistsError:
        return False
    return True


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


def claim_file(path: Path, force: bool) -> None:
    """Find out before long work whether its result can be written."""
    if path.is_dir():
        raise InputError(f"{path} is a folder: give --out a file's name")
    if path.exists() and not force:
        raise InputError(f"{path} exists: choose another --out, or add --force")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent}: {error.strerror}: choose another --out") from error
