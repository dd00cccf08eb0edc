"""The units that logs use, however they are spelt."""

import functools
import math
import re
import unicodedata

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "day": 86400.0}

_RATES = {"rad/s": 1.0, "deg/s": math.pi / 180, "deg/h": math.pi / 648_000, "rpm": math.tau / 60}
_RATES |= {"mrad/s": 1e-3, "mdeg/s": math.pi / 180_000}
_ANGLES = {"deg": math.pi / 180, "rad": 1.0}
# Each in SI units. Case matters: mT is not MT.
UNITS = {
    "magnetometer": {"nT": 1e-9, "uT": 1e-6, "mT": 1e-3, "T": 1.0, "mG": 1e-7, "G": 1e-4},
    "gyro": _RATES,
    "sun": _ANGLES,
    "nadir": _ANGLES,
    "photodiode": _ANGLES,
    "wheel_speeds": _RATES,
    "wheel_torques": {"N m": 1.0, "mN m": 1e-3, "uN m": 1e-6},
    "dipoles": {"A m2": 1.0, "mA m2": 1e-3},
}
# A photodiode's cells may be in these, and its scale then applies to the unit that its map names.
_ELECTRICAL = ({"A": 1.0, "mA": 1e-3, "uA": 1e-6, "nA": 1e-9}, {"V": 1.0, "mV": 1e-3, "uV": 1e-6})
_SPELLINGS = {
    r"[\s*·^]": "",
    "μ|micro": "u",
    "milli": "m",
    "nano": "n",
    "°|[dD]eg(rees?)?|DEG": "deg",
    "[rR]ad(ians?)?|RAD": "rad",
    "dps|DPS": "deg/s",
    "[gG]auss|Gs$": "G",
    "[tT]eslas?": "T",
    "RPM|rev/min|1/min": "rpm",
    "(sec(onds?)?|S)$": "s",
    "(hr|hours?)$": "h",
    "(?<=deg|rad)(_?s-1|_s|_?per_?s)$": "/s",
}


@functools.lru_cache(maxsize=256)
def _plain(unit: str) -> str:
    plain = unicodedata.normalize("NFKC", unit).replace("−", "-")
    for pattern, spelling in _SPELLINGS.items():
        plain = re.sub(pattern, spelling, plain)
    return plain


def spelt_in(units: dict[str, float], unit: str) -> str | None:
    """Which of `units` this is, if any."""
    return next((name for name in units if _plain(name) == _plain(unit)), None)


def is_known(unit: str) -> bool:
    return any(spelt_in(units, unit) for units in (*UNITS.values(), SECONDS, *_ELECTRICAL))


@functools.lru_cache(maxsize=256)
def conversion(unit: str, target: str) -> float | None:
    """How many of `target` one `unit` is, or None if they do not measure the same thing."""
    if _plain(unit) == _plain(target):
        return 1.0
    for units in (*UNITS.values(), SECONDS, *_ELECTRICAL):
        if (one := spelt_in(units, unit)) and (other := spelt_in(units, target)):
            return units[one] / units[other]
    return None
