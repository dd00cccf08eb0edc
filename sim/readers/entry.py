"""One object of an orbit file, whatever the format."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from adcs.errors import InputError
from adcs.models.elements import Elements

# Alpha-5 leaves out I and O, which look like digits. A stands for 10.
_ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"


@dataclass(frozen=True)
class Entry:
    """One object of a catalogue. It is parsed on demand, so a bad one does not spoil the rest."""

    name: str
    number: int | None
    designator: str
    place: str
    parse: Callable[[], Elements]

    def elements(self) -> Elements:
        try:
            return _checked(self.parse())
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None


def catalogue_number(text: str) -> int | None:
    """The number in plain, padded or Alpha-5 form, or None if the text is not one."""
    text = text.strip().upper()
    if re.fullmatch(r"\d{1,3}([, .]\d{3})+", text) and not text.endswith(".000"):
        text = re.sub(r"\D", "", text)
    if plain := re.fullmatch(r"(\d{1,9})([.,]0*)?", text):
        return int(plain[1])
    if re.fullmatch(rf"[{_ALPHA5_LETTERS}]\d{{4}}", text):
        return (10 + _ALPHA5_LETTERS.index(text[0])) * 10_000 + int(text[1:])
    return None


def check_ephemeris_type(text: str) -> None:
    """Published sets are of type 0. The others' mean motion or drag term mean something else."""
    kind = re.sub(r"[.,]0*$", "", text.strip())
    if kind not in ("", "0"):
        theory = {"4": " (SGP4-XP)", "6": " (special perturbations)"}.get(kind, "")
        raise InputError(
            f"these elements are of ephemeris type {kind[:20]}{theory}, and only type 0 can be "
            "flown. Get the ordinary SGP4 element set."
        )


def _checked(elements: Elements) -> Elements:
    for name, value, low, high, unit in (
        ("mean motion", elements.mean_motion_rev_day, 0.01, 20.0, " revolutions a day"),
        ("eccentricity", elements.eccentricity, 0.0, math.nextafter(1.0, 0.0), ""),
        ("inclination", elements.inclination_deg, 0.0, 180.0, " degrees"),
        ("right ascension of the node", elements.raan_deg, -360.0, 360.0, " degrees"),
        ("argument of perigee", elements.perigee_deg, -360.0, 360.0, " degrees"),
        ("mean anomaly", elements.mean_anomaly_deg, -360.0, 360.0, " degrees"),
        ("drag term BSTAR", elements.bstar, -100.0, 100.0, " per Earth radius"),
    ):
        if not low <= value <= high:
            raise InputError(f"the {name} is {value:g}. It must be from {low:g} to {high:g}{unit}.")
    return elements
