"""Count what was set aside or mended in a log, and why."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

PLACES_A_FILE = 2**32  # a place is a row's number, plus this for each file before its own

_EXAMPLES = 3


@dataclass(frozen=True)
class Finding:
    """`subject` is "rows" or a channel's name. `first_at` says where to look in the file."""

    subject: str
    reason: str
    count: int
    first_at: str


@dataclass
class Tally:
    """`place_names` says for each file what its places are, such as "line" or "a.csv, line"."""

    place_names: list[str]
    set_aside: list[Finding] = field(default_factory=list)
    mended: list[Finding] = field(default_factory=list)

    def drop(self, subject: str, reason: str, places: NDArray[np.int64]) -> None:
        self.set_aside += self._findings(subject, reason, places)

    def mend(self, subject: str, reason: str, places: NDArray[np.int64]) -> None:
        self.mended += self._findings(subject, reason, places)

    def _findings(self, subject: str, reason: str, places: NDArray[np.int64]) -> list[Finding]:
        if not len(places):
            return []
        files, numbers = np.divmod(np.sort(places)[:_EXAMPLES], PLACES_A_FILE)
        first = numbers[files == files[0]]
        plural = "s" if len(first) > 1 else ""
        where = f"{self.place_names[files[0]]}{plural} {', '.join(map(str, first))}"
        return [Finding(subject, reason, len(places), where)]
