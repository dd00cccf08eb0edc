"""Write a calibration as a map for replay, and as a scenario's keys for flight code."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from adcs_tools.calibrate.estimates import UNITS
from sim.scenario.loading import BUILT_IN
from sim.scenario.writing import toml_value

_MAP_HEADER = "# Written by adcs calibrate. Use it with: adcs replay LOG --map THIS_FILE\n"
_FLIGHT_HEADER = """\
# Written by adcs calibrate: the keys of a scenario that give flight code this calibration.
# They hold for readings in the order, signs and scale of the map's columns.
"""
_LIMITS = {"alignment_deg": 20.0, "scale_error": 0.3, "noise_rad": 0.5, "noise_suns": 0.5}


def sensor_keys(found: dict[str, Any]) -> dict[str, Any]:
    """What is known of a sensor, and as tolerances, what is not."""
    kind = found["kind"]
    ending = UNITS[kind][0]
    known = ["kind", "boresight", "x_axis", "field_of_view_deg"]
    known += [f"offset_{ending}", "response", "gain"]
    keys = {key: found[key] for key in known if key in found}
    tolerances = {f"noise_{ending}": found[f"noise_{ending}"], **found["tolerances"]}
    tolerances = {key: min(value, _LIMITS.get(key, math.inf)) for key, value in tolerances.items()}
    varying = {
        key: np.round(value, 1).tolist() if key == "unix_s" else plain(value, 5)
        for key, value in found.get("varying", {}).items()
        if not key.endswith("_sigma")
    }
    return plain(keys, 6) | plain(tolerances, 3) | ({"varying": varying} if varying else {})


def map_text(table: dict[str, Any], old: Path, new: Path) -> str:
    """`old` and `new` are the maps' paths, to which the paths in them are relative."""
    table = table | {
        key: _moved(table[key], old, new)
        for key in ("scenario", "orbit")
        if key in table and not (key == "scenario" and table[key] in BUILT_IN)
    }
    return _MAP_HEADER + "\n".join(_lines(table, "")) + "\n"


def flight_text(summary: dict[str, Any], table: dict[str, Any], old: Path, new: Path) -> str:
    sensors = {name: sensor_keys(found) for name, found in summary["sensors"].items()}
    for keys in sensors.values():
        keys.pop("varying", None)
        whole_deg = math.hypot(keys["alignment_deg"], summary["common_alignment_deg"])
        keys["alignment_deg"] = plain(min(whole_deg, _LIMITS["alignment_deg"]), 3)
    base = table.get("scenario")
    extends = {"extends": base if base in BUILT_IN else _moved(base, old, new)} if base else {}
    return _FLIGHT_HEADER + "\n".join(_lines(extends | {"sensors": sensors}, "")) + "\n"


def plain(value: Any, digits: int) -> Any:
    """The value in Python's own types, with numbers cut to so many figures."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(each, digits) for key, each in value.items()}
    if isinstance(value, list):
        return [plain(each, digits) for each in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def _moved(path: str, old: Path, new: Path) -> str:
    target = (old.parent / path).resolve()
    try:
        return Path(os.path.relpath(target, new.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return target.as_posix()


def _lines(table: dict[str, Any], name: str) -> list[str]:
    tables = {key: value for key, value in table.items() if isinstance(value, dict)}
    lines = [f"{key} = {toml_value(value)}" for key, value in table.items() if key not in tables]
    if name and lines:
        lines = ["", f"[{name}]", *lines]
    for key, inner in tables.items():
        lines += _lines(inner, f"{name}.{key}".lstrip("."))
    return lines
