"""Pairs of observations, a block at a time, so that memory never grows with their square."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from krigflow.arrays import Floats, Integers
from krigflow.geometry.points import Observations, Panel, Points
from krigflow.variogram.estimators import estimator_named
from krigflow.variogram.lags import SLACK

BLOCK_PAIRS = 100_000


class PairSums(NamedTuple):
    """Lags east and north, how many pairs lie at each, and the sum of their terms."""

    dx: Floats
    dy: Floats
    count: Floats  # type: ignore[assignment]
    total: Floats


def pair_blocks(points: Points, cutoff: float) -> Iterator[tuple[Integers, Integers]]:
    """The positions of the two ends of every pair at most `cutoff` apart, each pair once."""
    order = np.argsort(points.x, kind="stable")
    x, y = points.x[order], points.y[order]
    reach = cutoff * (1 + 4 * SLACK)
    rows = max(BLOCK_PAIRS // max(len(x), 1), 1)
    for start in range(0, len(x), rows):
        stop = min(start + rows, len(x))
        end = np.searchsorted(x, x[stop - 1] + reach, side="right")
        dx, dy = x[start:stop, None] - x[start:end], y[start:stop, None] - y[start:end]
        i, j = np.nonzero(np.triu(dx * dx + dy * dy <= reach * reach, 1))
        yield order[i + start], order[j + start]


def dates_of(observations: Observations) -> list[Integers]:
    """The positions of the observations of each date."""
    times = observations.points.times
    order = np.argsort(times, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(times[order])) + 1)


def point_sums(points: Points, values: Floats, cutoff: float, estimator: str) -> Iterator[PairSums]:
    """Every pair of these points, by itself."""
    term = estimator_named(estimator).term
    for i, j in pair_blocks(points, cutoff):
        dx, dy = points.x[j] - points.x[i], points.y[j] - points.y[i]
        yield PairSums(dx, dy, np.ones(len(i)), term(values[i], values[j]))


def site_sums(panel: Panel, cutoff: float, estimator: str) -> Iterator[PairSums]:
    """Every pair of sites, summed over the dates that both have."""
    term = estimator_named(estimator).term
    sites, step = panel.sites, max(BLOCK_PAIRS // len(panel.times), 1)
    for first, second in pair_blocks(sites, cutoff):
        count, total = np.empty((2, len(first)))
        for start in range(0, len(first), step):
            part = slice(start, start + step)
            terms = term(panel.values[first[part]], panel.values[second[part]])
            known = terms == terms
            count[part], total[part] = known.sum(axis=1), terms.sum(axis=1, where=known)
        dx, dy = sites.x[second] - sites.x[first], sites.y[second] - sites.y[first]
        yield PairSums(dx, dy, count, total)
