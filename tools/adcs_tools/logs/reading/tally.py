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

    def where(self, places: NDArray[np.int64]) -> str:
        """The first few of some places, as a user would look them up."""
        files, numbers = np.divmod(np.sort(places)[:_EXAMPLES], PLACES_A_FILE)
        first = numbers[files == files[0]]
        plural = "s" if len(first) > 1 else ""
        return f"{self.place_names[files[0]]}{plural} {', '.join(map(str, first))}"

    def _findings(self, subject: str, reason: str, places: NDArray[np.int64]) -> list[Finding]:
        return [Finding(subject, reason, len(places), self.where(places))] if len(places) else []
