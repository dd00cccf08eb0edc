"""Count what was set aside or mended in a log, and why."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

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
    place_name: str
    set_aside: list[Finding] = field(default_factory=list)
    mended: list[Finding] = field(default_factory=list)

    def drop(self, subject: str, reason: str, places: NDArray[np.int64]) -> None:
        self.set_aside += self._findings(subject, reason, places)

    def mend(self, subject: str, reason: str, places: NDArray[np.int64]) -> None:
        self.mended += self._findings(subject, reason, places)

    def _findings(self, subject: str, reason: str, places: NDArray[np.int64]) -> list[Finding]:
        first = ", ".join(str(place) for place in np.sort(places)[:_EXAMPLES])
        where = f"{self.place_name}{'s' * (len(places) > 1)} {first}"
        return [Finding(subject, reason, len(places), where)] if len(places) else []
