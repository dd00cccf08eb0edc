"""The rows that a batch is fitted to."""

import dataclasses
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning import stamps
from adcs_tools.logs.cleaning.instruments import Instrument, leading_gyro
from adcs_tools.logs.cleaning.turning import Turns, hidden_coning, turns
from adcs_tools.logs.reading.track import Surroundings, Track


@dataclasses.dataclass(frozen=True)
class Samples:
    """`gyro`, if there is one, links each row to the next through `turns`, in its own axes.

    `later` is `around` one second on. `dipoles` is the torquers' in body axes, where it is known.
    """

    times_s: Floats
    sensors: list[Instrument]
    gyro: Instrument | None
    turns: Turns | None
    around: Surroundings
    later: Surroundings
    may_slip: NDArray[np.bool_]  # for each step: whether a stamp in it may be far out
    coning_rad: Floats | float  # of each step, beyond what its two ends show, in the gyro's axes
    dipoles_a_m2: Floats | None = None

    @property
    def instruments(self) -> list[Instrument]:
        return [self.gyro, *self.sensors] if self.gyro else self.sensors

    def without(self, rows: NDArray[np.bool_]) -> Self:
        """The samples with no reading of any kind on these rows."""
        sensors = [
            dataclasses.replace(each, readings=np.where(rows[:, None], np.nan, each.readings))
            for each in self.sensors
        ]
        links = self.turns and self.turns._replace(known=self.turns.known & ~rows[1:] & ~rows[:-1])
        return dataclasses.replace(self, sensors=sensors, turns=links)


def take_samples(
    times_s: Floats,
    instruments: Sequence[Instrument],
    rows: NDArray[np.intp],
    track: Track,
    max_gap_s: float,
) -> Samples:
    """Sample some of the rows. The gyro's readings between them still count."""
    gyro, links, chosen_s = leading_gyro(instruments), None, times_s[rows]
    coning_rad: Floats | float = 0.0
    if gyro is not None:
        read_s = times_s[gyro.has_reading] - gyro.latency_s
        rates = gyro.readings[gyro.has_reading]
        links = turns(read_s, rates, chosen_s, gyro.noise, max_gap_s)
        if 1 < len(rows) < len(times_s):
            every = turns(read_s, rates, times_s, gyro.noise, max_gap_s)
            coning_rad = hidden_coning(every, links, times_s, rows)
    sensors = [each.at(rows) for each in instruments if each is not gyro]
    sensors = [e for e in sensors if e.has_reading.any() and (gyro or e.kind != "gyro")]
    around, later = track.surroundings(chosen_s), track.surroundings(chosen_s + 1.0)
    may_slip = np.diff(np.cumsum(stamps.may_slip(times_s, instruments))[rows]) > 0
    return Samples(
        chosen_s, sensors, gyro and gyro.at(rows), links, around, later, may_slip, coning_rad
    )
