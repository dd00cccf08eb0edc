"""Read an orbit file of any supported format, and choose one object from it."""

import difflib
import os
import re
from dataclasses import dataclass

from adcs.errors import InputError
from adcs.models.elements import Elements
from sim.readers.entry import Entry, catalogue_number
from sim.readers.omm import read_omm
from sim.readers.text import excerpt, read_text
from sim.readers.tle import is_tle, read_tle

_CANDIDATES_SHOWN = 12


@dataclass(frozen=True)
class Orbit:
    """`number` is the catalogue number, or None if the file gives none."""

    name: str
    number: int | None
    elements: Elements


def read_orbit(path: str | os.PathLike[str], satellite: str | int | None = None) -> Orbit:
    """The newest element set of one object: the only one, or the one that `satellite` names."""
    return max(read_history(path, satellite), key=lambda orbit: orbit.elements.epoch)


def read_history(path: str | os.PathLike[str], satellite: str | int | None = None) -> list[Orbit]:
    """Every element set of one object, chosen by name, catalogue number or designator."""
    entries = _entries(path)
    chosen = entries if satellite is None else _matching(entries, str(satellite))
    if not chosen:
        names = {_name_key(entry.name): entry for entry in entries}
        close = difflib.get_close_matches(_name_key(str(satellite)), names, _CANDIDATES_SHOWN)
        raise InputError(
            f"{path} has no satellite {excerpt(satellite)}. Give --satellite one of "
            f"{'these near matches' if close else 'its objects'}:"
            + _listing([names[name] for name in close] or entries)
        )
    objects = _objects(chosen)
    if len(objects) > 1:
        which = "" if satellite is None else f" that match {excerpt(satellite)}"
        raise InputError(
            f"{path} holds {len(objects)} objects{which}. Choose one with --satellite, by number "
            f"or name:{_listing(objects)}"
        )
    return [_orbit(entry) for entry in chosen]


def read_catalogue(path: str | os.PathLike[str]) -> list[Orbit]:
    """Every element set in the file, in its order."""
    return [_orbit(entry) for entry in _entries(path)]


def _entries(path: str | os.PathLike[str]) -> list[Entry]:
    text = read_text(path)
    entries = read_omm(str(path), text)
    if entries is None and is_tle(text):
        entries = list(read_tle(str(path), text))
    if not entries:
        first_line = text.strip().partition("\n")[0]
        raise InputError(
            f"{path} holds no element set (it begins {excerpt(first_line)}). Give a TLE, or an OMM "
            "as JSON, CSV, XML or KVN."
        )
    return entries


def _orbit(entry: Entry) -> Orbit:
    name = entry.name or entry.designator or str(entry.number or "unnamed")
    return Orbit(name, entry.number, entry.elements())


def _matching(entries: list[Entry], wanted: str) -> list[Entry]:
    """The entries that match in the strictest way that any does."""
    number, key = catalogue_number(wanted), _name_key(wanted)

    def aliases(entry: Entry) -> list[str]:
        """ISS (ZARYA) answers to ISS and to ZARYA."""
        short_designator = entry.designator[2:]
        parts = re.split(r"[()\[\]]", entry.name)
        return [_name_key(alias) for alias in (entry.designator, short_designator, *parts)]

    if not key:
        return []
    return (
        [entry for entry in entries if number is not None and entry.number == number]
        or [entry for entry in entries if _name_key(entry.name) == key]
        or [entry for entry in entries if key in aliases(entry)]
        or [entry for entry in entries if not key.isdigit() and key in _name_key(entry.name)]
    )


def _name_key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).casefold()


def _objects(entries: list[Entry]) -> list[Entry]:
    return list(
        {entry.number or (entry.designator, entry.name): entry for entry in entries}.values()
    )


def _listing(entries: list[Entry]) -> str:
    objects = _objects(entries)
    lines = [
        f"\n  {entry.number or entry.designator:>9}  {entry.name[:60]}"
        for entry in objects[:_CANDIDATES_SHOWN]
    ]
    if len(objects) > _CANDIDATES_SHOWN:
        lines.append(f"\n  and {len(objects) - _CANDIDATES_SHOWN} more")
    return "".join(lines)
