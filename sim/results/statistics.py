"""Statistics of a stream of values, in constant memory. NaN among them makes every figure NaN."""

import math

import numpy as np

from adcs.compiled.records import Floats

_LEAST, _DECADES, _BINS = 1e-7, 10, 4000  # so each bin is 0.6% wide


class Statistic:
    def __init__(self) -> None:
        self.count, self.total, self._greatest = 0, 0.0, -math.inf

    def add(self, values: Floats) -> None:
        self.count += len(values)
        self.total += float(values.sum())
        self._greatest = float(np.max(values, initial=self._greatest))

    @property
    def mean(self) -> float:
        return self.total / self.count if self.count else math.nan

    @property
    def greatest(self) -> float:
        return self._greatest if self.count else math.nan


class Distribution(Statistic):
    """A percentile is the top of its bin, so it never flatters."""

    def __init__(self) -> None:
        super().__init__()
        self._counts = np.zeros(_BINS, int)

    def add(self, values: Floats) -> None:
        super().add(values)
        bins = np.log10(np.fmax(values, _LEAST) / _LEAST) * (_BINS / _DECADES)
        self._counts += np.bincount(np.fmin(bins, _BINS - 1).astype(int), minlength=_BINS)

    def percentile(self, percent: float) -> float:
        top = 1 + np.searchsorted(np.cumsum(self._counts), percent / 100 * self.count)
        return float(np.minimum(_LEAST * 10 ** (top * _DECADES / _BINS), self.greatest))

    def figures(self) -> dict[str, float]:
        percentiles = {f"p{percent}": self.percentile(percent) for percent in (50, 95, 99)}
        return {"mean": self.mean, **percentiles, "max": self.greatest}


class Sustained:
    """The greatest mean of so many values in a row, or of them all if there are fewer."""

    def __init__(self, length: int) -> None:
        self._length, self._latest, self._means = max(length, 1), np.zeros(0), Statistic()

    def add(self, values: Floats) -> None:
        values, length = np.concatenate([self._latest, values]), self._length
        sums = np.concatenate([[0.0], np.cumsum(values)])
        self._means.add((sums[length:] - sums[:-length]) / length)
        self._latest = values[-length:]

    @property
    def greatest(self) -> float:
        if self._means.count or not len(self._latest):
            return self._means.greatest
        return float(self._latest.mean())
