"""Empirical variograms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from krigflow.arrays import Floats
from krigflow.geometry.points import Observations, Points
from krigflow.variogram.estimators import estimator_named
from krigflow.variogram.lags import Lags, default_cutoff
from krigflow.variogram.pairs import PairSums, pair_sums

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Empirical:
    """For each class that has pairs: their mean distance (or time lag), count and semivariance.

    `direction` is each class's azimuth, or None for all directions together. `lags` and `points`
    say which pairs were used; only generalized least squares needs them.
    """

    lag: Floats
    pairs: Floats
    semivariance: Floats
    direction: Floats | None = None
    lags: Lags | None = None
    points: Points | None = None

    def __len__(self) -> int:
        return len(self.lag)

    @property
    def offsets(self) -> tuple[Floats, Floats]:
        """Each class's lag east and north; without directions, all of it is east."""
        if self.direction is None:
            return self.lag, np.zeros(len(self))
        angle = np.radians(self.direction)
        return self.lag * np.sin(angle), self.lag * np.cos(angle)

    def table(self) -> "pd.DataFrame":
        """The columns `[direction,] lag, pairs, semivariance`."""
        import pandas as pd

        columns = {"lag": self.lag, "pairs": self.pairs, "semivariance": self.semivariance}
        direction = {} if self.direction is None else {"direction": self.direction}
        return pd.DataFrame(direction | columns).astype({"pairs": np.int64})


def class_sums(blocks: Iterable[PairSums], lags: Lags) -> Floats:
    """Three rows: the pairs of each class, the sum of their distances and that of their terms."""
    sums = np.zeros((3, lags.size))
    for block in blocks:
        for chosen, classes, distance in lags.classify(block.dx, block.dy):
            count = block.count[chosen]
            for row, weights in enumerate((count, count * distance, block.total[chosen])):
                sums[row] += np.bincount(classes, weights, lags.size)
    return sums


def from_sums(sums: Floats, lags: Lags, estimator: str, points: Points | None = None) -> Empirical:
    """The variogram whose `class_sums` these are."""
    filled = sums[0] > 0
    pairs, distance, total = sums[:, filled]
    direction = np.repeat(lags.directions, lags.bins)[filled] if lags.directions else None
    semivariance = estimator_named(estimator).finish(total / pairs, pairs)
    return Empirical(distance / pairs, pairs, semivariance, direction, lags, points)


def empirical_variogram(
    observations: Observations,
    *,
    estimator: str = "matheron",
    bins: int = 15,
    cutoff: float | None = None,
    directions: Sequence[float] = (),
    tolerance: float | None = None,
    bandwidth: float | None = None,
    seed: int = 0,
) -> Empirical:
    """The variogram in space. With time, the pairs of each date are pooled over the dates.

    Over the N pairs of a class, with differences d, `matheron` is mean(d^2) / 2 and
    `cressie_hawkins` is mean(|d|^0.5)^4 / (2 (0.457 + 0.494 / N)).

    >>> line = Observations(Points(np.arange(4.0), np.zeros(4)), np.array([0.0, 2, 0, 2]))
    >>> empirical_variogram(line, bins=3, cutoff=3).semivariance.tolist()
    [2.0, 0.0, 2.0]
    """
    points = observations.points
    reach = default_cutoff(points) if cutoff is None else cutoff
    lags = Lags(bins, reach, tuple(map(float, directions)), tolerance, bandwidth)
    sums = class_sums(pair_sums(observations, reach, estimator), lags)
    return from_sums(sums, lags, estimator, points)
