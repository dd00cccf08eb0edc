"""Load a scenario by name or from a file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from adcs.errors import InputError
from sim.readers.text import read_toml
from sim.scenario.layers import overlay, validate
from sim.scenario.outline import FORMAT_VERSION
from sim.scenario.schema import Scenario
from sim.scenario.section import suggestion

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "builtin").glob("*.toml"))}
_Library = Callable[[str], dict[str, Any]]  # the keys of each built-in scenario, by its name
_BUILT_PARTS = ("wheels", "torquers", "knowledge")
_TOLERANCES = (
    "alignment_deg",
    "latency_s",
    "scale_error",
    "bias_nt",
    "bias_drift_nt",
    "torquer_field_nt_per_a_m2",
    "torque_error",
    "dipole_error",
    "clock_error_s",
)


def load_scenario(
    source: str | Path = "reflection", changes: Mapping[str, Any] | None = None
) -> Scenario:
    """A built-in scenario or a TOML file, with changes at dotted keys."""
    table = scenario_table(source, Path())
    return validate(Scenario, overlay(table, changes or {}), str(source))


def built_in_table(name: str) -> dict[str, Any]:
    return _read(BUILT_IN[name], built_in_table, ())


def scenario_table(
    source: str | Path, folder: Path, built_in: _Library = built_in_table
) -> dict[str, Any]:
    """The keys that a scenario gives, laid over those of any that it extends."""
    return _table(source, folder, built_in, ())


def _table(
    source: str | Path, folder: Path, built_in: _Library, descendants: tuple[Path, ...]
) -> dict[str, Any]:
    if isinstance(source, str) and source in BUILT_IN:
        return built_in(source)
    return _read(_locate(source, folder), built_in, descendants)


def _locate(source: str | Path, folder: Path) -> Path:
    path = folder / source
    if (path / "scenario.toml").is_file():
        raise InputError(f"{source} is a run's folder. Did you mean {path / 'scenario.toml'}?")
    if not path.suffix and not path.exists():
        cure = suggestion(str(source), BUILT_IN)
        raise InputError(f"{source}: neither a built-in scenario nor a file. {cure}")
    return path


def _read(path: Path, built_in: _Library, descendants: tuple[Path, ...]) -> dict[str, Any]:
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
            base = _table(str(parent), path.parent, built_in, (*descendants, path.resolve()))
        except InputError as error:
            raise InputError(f"{path}: extends: {error}") from None
    try:
        return overlay(base, {"name": path.stem, **table}, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def typical_tolerances(scenario: Scenario) -> dict[str, Any]:
    """Changes that give a scenario the build errors of `as-built`, where it states none."""
    typical, cells = load_scenario("as-built"), load_scenario("photodiodes")
    like = {sensor.kind: sensor for sensor in (*typical.sensors.values(), *cells.sensors.values())}
    pairs = {part: (getattr(scenario, part), getattr(typical, part)) for part in _BUILT_PARTS}
    for name, sensor in scenario.sensors.items():
        pairs[f"sensors.{name}"] = sensor, like.get(sensor.kind)
    return {
        f"{prefix}.{key}": getattr(model, key)
        for prefix, (own, model) in pairs.items()
        for key in _TOLERANCES
        if hasattr(model, key) and not getattr(own, key)
    }
