"""Lay one set of keys over another, and turn validation errors into messages."""

import copy
import math
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from adcs.errors import InputError
from adcs.models.constants import EARTH_MU, EARTH_RADIUS_M
from adcs.models.elements import Elements
from sim.readers.orbits import read_orbit
from sim.readers.text import excerpt
from sim.scenario.hardware import GYRO_NOISES, WHEEL_SIZES
from sim.scenario.section import suggestion
from sim.scenario.software import PLUG_IN_MARK

M = TypeVar("M", bound=BaseModel)

_MAX_MESSAGES = 5
_SHORTHANDS = {"orbit": ("altitude_km", "file", "satellite")}  # which `_expand` takes out


def parse_setting(text: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML or a bare word."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not name or not equals:
        raise InputError(f"--set {text}: write KEY=VALUE, as in --set fdir.recovery=unfold")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if value.startswith(("[", "{", '"', "'")):
            raise InputError(f"--set {name}: the value is not TOML ({error})") from error
        return name, value


def overlay(
    base: Mapping[str, Any], changes: Mapping[str, Any], folder: Path | None = None
) -> dict[str, Any]:
    """`base` with changes at dotted keys. Tables merge, lists are replaced, and None removes a key.

    Paths among the changes are taken from `folder`, by default the working one.
    """
    flat = _expand(flatten(changes), folder or Path.cwd())
    result = copy.deepcopy(dict(base))
    for name, value in flat.items():
        _put(result, name, value)
    return result


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as one table with dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            is_numpy = isinstance(value, np.ndarray | np.generic)
            flat[f"{prefix}{name}"] = value.tolist() if is_numpy else copy.deepcopy(value)
    return flat


def _expand(flat: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Replace shorthands by the keys that they stand for. Keys given outright win."""
    implied: dict[str, Any] = {}
    if flat.get("orbits") is not None:
        implied["duration_s"] = None
    if flat.get("duration_s") is not None:
        implied["orbits"] = None
    if "orbit.file" in flat:
        satellite = flat.pop("orbit.satellite", None)
        path = folder / Path(str(flat.pop("orbit.file"))).expanduser()
        implied |= element_keys(read_orbit(path, satellite).elements)
    if "orbit.satellite" in flat:
        raise InputError("orbit.satellite (--satellite) needs orbit.file (--orbit) to choose from")
    if "orbit.altitude_km" in flat:
        altitude_km = flat.pop("orbit.altitude_km")
        if type(altitude_km) not in (int, float) or not 100 <= altitude_km <= 3e5:
            raise InputError("orbit.altitude_km: must be a number from 100 to 300000")
        rate_rad_s = math.sqrt(EARTH_MU / (EARTH_RADIUS_M + 1e3 * altitude_km) ** 3)
        implied["orbit.mean_motion_rev_day"] = rate_rad_s * 86400.0 / math.tau
    for name, value in flat.items():
        is_model = name in ("fdir.model", "control.model") and isinstance(value, str | Path)
        if is_model or (name in ("fdir.detector", "control.law") and PLUG_IN_MARK in str(value)):
            flat[name] = str((folder / Path(value).expanduser()).absolute())
    return implied | flat | dict.fromkeys(_displaced(flat))


def _displaced(flat: dict[str, Any]) -> Iterator[str]:
    """The keys that others among these stand in place of."""
    sensors = {name.rpartition(".")[0] for name in flat if name.startswith("sensors.")}
    for section, keys in {"wheels": WHEEL_SIZES, **dict.fromkeys(sensors, GYRO_NOISES)}.items():
        absent = [f"{section}.{key}" for key in keys if flat.get(f"{section}.{key}") is None]
        if len(absent) == 1:
            yield absent[0]


def element_keys(elements: Elements) -> dict[str, Any]:
    """The scenario keys that fly these elements from their epoch."""
    keys = vars(elements).copy()
    keys["elements_epoch"], keys["bstar_per_earth_radius"] = keys["epoch"], keys.pop("bstar")
    return {f"orbit.{name}": value for name, value in keys.items()}


def _put(table: dict[str, Any], name: str, value: Any) -> None:
    """A number among the parts picks an element of a list, as in faults.0.start_s."""
    parts = name.split(".")
    here: Any = table
    for depth, part in enumerate(parts):
        index: Any = part
        if isinstance(here, list) and part.isdecimal() and int(part) < len(here):
            index = int(part)
        elif isinstance(here, list) and part.isdecimal():
            raise InputError(f"{name}: {_no_element('.'.join(parts[:depth]), len(here))}")
        elif not isinstance(here, dict):
            raise InputError(f"{name}: {'.'.join(parts[:depth])} has no part called {part}")
        if depth < len(parts) - 1:
            inner = here[index] if isinstance(here, list) else here.get(index, {})
            here[index] = inner = list(inner) if isinstance(inner, tuple) else inner
            here = inner
        elif value is None and isinstance(here, dict):
            here.pop(index, None)
        else:
            here[index] = value


def _no_element(name: str, count: int) -> str:
    held = f"has only {count}, numbered from 0" if count else "is empty"
    return f"the list {name} {held}. To add to it, give the whole list: {name} = [...]"


def validate(model: type[M], table: Mapping[str, Any], source: str) -> M:
    """Check a table against a schema. Errors name the source and the key."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        messages: dict[str, str] = {}
        for problem in error.errors():
            name, message = _explain(problem, table)
            if not any(f"{other}.".startswith(f"{name}.") for other in messages):
                messages[name] = message
        lines = [f"{source}: {name}: {message}" for name, message in messages.items()]
        raise InputError("\n".join(lines[:_MAX_MESSAGES])) from None


def _explain(problem: Any, table: Any) -> tuple[str, str]:
    # pydantic's location also names the branches of unions, which are no part of the key.
    parts, here, outer = [], table, {}
    for depth, part in enumerate(problem["loc"], 1):
        is_index = isinstance(here, list | tuple) and isinstance(part, int) and part < len(here)
        if is_index or (isinstance(here, dict) and part in here):
            parts.append(str(part))
            outer, here = here, here[part]
        elif problem["type"] == "missing" and depth == len(problem["loc"]):
            if isinstance(part, int):
                return ".".join(parts), f"has too few values ({len(here)})"
            cure = "Give it, or start from a scenario that has it (see adcs init)"
            return ".".join([*parts, str(part)]), f"is missing. {cure}"

    message = problem["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    message = message.replace("a valid tuple", "a list")
    if problem["type"] == "at_key":
        parts.append(problem["ctx"]["key"])
    elif problem["type"] == "unknown_key":
        known = [*problem["ctx"]["known"], *_SHORTHANDS.get(".".join(parts), ())]
        parts.append(problem["ctx"]["key"])
        message += f". {suggestion(parts[-1], known)}"
    elif problem["type"] == "union_tag_not_found":
        others = [name for name, each in outer.items() if isinstance(each, dict) and "kind" in each]
        cure = f", and no sensor is named {parts[-1]}. {suggestion(parts[-1], others)}"
        return ".".join(
            [*parts, "kind"]
        ), f"is missing. A new sensor needs a kind{cure * bool(others)}"
    elif problem["type"] == "union_tag_invalid":
        return ".".join([*parts, "kind"]), f"must be one of {problem['ctx']['expected_tags']}"
    elif problem["type"] in ("model_type", "dict_type", "model_attributes_type"):
        message = "must be a table of keys"
    elif problem["type"] == "too_long":
        message = f"has {len(here)} entries, and at most {problem['ctx']['max_length']} are allowed"
    elif problem["type"] == "too_short":
        message = f"has {len(here)} entries, and needs at least {problem['ctx']['min_length']}"
    elif problem["type"] == "tuple_type" and isinstance(here, dict) and "".join(here).isdecimal():
        message = _no_element(".".join(parts), 0)
    elif problem["type"] == "bool_type":
        word = str(here).lower()
        cure = f"Did you mean {word}?" if word in ("true", "false") else "Write true or false"
        message = f"cannot be {excerpt(here)}. {cure}"
    elif problem["type"] != "value_error" and not isinstance(here, dict | list | tuple):
        message += f", not {excerpt(str(here))}"
    return ".".join(parts), message
