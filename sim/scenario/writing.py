"""Write a scenario as TOML in which every key is explained."""

import inspect
import textwrap
from datetime import datetime
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel

from sim.scenario.schema import Scenario

_COMMENT_COLUMN = 34
_HEADER = """\
# An adcs-runtime scenario. Fly it with: adcs simulate FILE
# A file may instead begin with extends = "reflection" (or another name or file), and then needs
# only the keys that differ. A key that is commented out has a default that is worked out.
"""
_EXAMPLES = """
# Pointings of your own, for mission.sunlit, mission.eclipse and mission.schedule:
# [pointing.station]
# axis = [0, 0, 1]
# at = "ground"
# latitude_deg = 78.23
# longitude_deg = 15.39

# What a run must achieve:
# [require]
# boresight_error_p95_deg = { max = 0.5 }
"""
_FAULT_EXAMPLE = """
# Faults to inject, as many as you like:
# [[faults]]
# target = "magnetometer"
# kind = "stuck"
# start_s = 900
# duration_s = 300
"""


def scenario_text(scenario: Scenario) -> str:
    """Loading this text gives the same scenario."""
    lines = _section(scenario, "")
    examples = "" if scenario.pointing else _EXAMPLES
    if not scenario.faults:
        examples += _FAULT_EXAMPLE
    return _HEADER + "\n" + "\n".join(lines) + "\n" + examples


def _section(section: BaseModel, prefix: str) -> list[str]:
    keys, tables = [], []
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, BaseModel):
            tables += _table(f"[{prefix}{name}]", value)
        elif name in ("sensors", "pointing", "require") and not prefix:
            for own_name, item in value.items():
                tables += _table(f"[{name}.{own_name}]", item)
        elif name in ("panels", "faults"):
            for item in value:
                tables += _table(f"[[{name}]]", item)
        else:
            line = f"# {name} =" if value is None else f"{name} = {toml_value(value)}"
            note = field.description
            keys.append(f"{line:{_COMMENT_COLUMN}}  # {note}" if note else line)
    return keys + tables


def _table(heading: str, section: BaseModel) -> list[str]:
    about = textwrap.wrap(" ".join(inspect.cleandoc(type(section).__doc__ or "").split()), 98)
    return [
        "",
        *(f"# {line}" for line in about),
        heading,
        *_section(section, heading.strip("[]") + "."),
    ]


def toml_value(value: Any) -> str:
    """A value as TOML on one line, where tomli-w would give each element of a list its own."""
    if isinstance(value, BaseModel):
        return toml_value(value.model_dump(exclude_none=True))
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, dict):
        pairs = (f"{toml_value(name)} = {toml_value(each)}" for name, each in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return tomli_w.dumps({"v": str(value) if isinstance(value, Path) else value})[4:].strip()
