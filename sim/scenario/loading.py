"""Load a scenario by name or from a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from adcs.errors import InputError
from sim.readers.text import read_toml
from sim.scenario.layers import overlay, validate
from sim.scenario.schema import FORMAT_VERSION, Scenario
from sim.scenario.section import suggestion

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "builtin").glob("*.toml"))}


def load_scenario(
    source: str | Path = "reflection", changes: Mapping[str, Any] | None = None
) -> Scenario:
    """A built-in scenario or a TOML file, with changes at dotted keys."""
    table = _read(locate(source, Path()), ())
    return validate(Scenario, overlay(table, changes or {}), str(source))


def locate(source: str | Path, folder: Path) -> Path:
    if isinstance(source, str) and source in BUILT_IN:
        return BUILT_IN[source]
    path = folder / source
    if (path / "scenario.toml").is_file():
        raise InputError(f"{source} is a run's folder. Did you mean {path / 'scenario.toml'}?")
    if not path.suffix and not path.exists():
        cure = suggestion(str(source), BUILT_IN)
        raise InputError(f"{source}: neither a built-in scenario nor a file. {cure}")
    return path


def _read(path: Path, descendants: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in descendants:
        raise InputError(f"{path}: the scenario extends itself")
    table = read_toml(path)
    version = table.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path}: scenario format {version} needs a newer adcs-runtime")
    parent = table.pop("extends", None)
    base = {}
    if parent is not None:
        try:
            base = _read(locate(str(parent), path.parent), (*descendants, path.resolve()))
        except InputError as error:
            raise InputError(f"{path}: extends: {error}") from None
    try:
        return overlay(base, {"name": path.stem, **table}, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
