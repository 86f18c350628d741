"""The simple predictors that a model has to beat.

Each states one error variance, its own mean squared error on the data that it was given, so that
its coverage and CRPS can be compared with the model's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from krigflow.arrays import Floats, Integers
from krigflow.geometry.points import Observations, Points
from krigflow.kriging.interface import Prediction
from krigflow.validation.crossvalidation import leave_out_in_turn

INVERSE_DISTANCE_NEIGHBOURS = 32


@dataclass(frozen=True, eq=False)
class DistanceWeighted:
    """The mean of the nearest values of the same date, weighted by 1 / distance ** `power`."""

    observations: Observations
    neighbours: int
    power: float

    def predict(self, targets: Points) -> Prediction:
        return Prediction(self._estimate(targets, 0), np.full(len(targets), self._variance))

    def leave_out(self, groups: Integers) -> Prediction:
        left = groups >= 0
        sites = self.observations.points.take(left).sites()[0]
        if len(sites) > len(np.unique(groups[left])):
            return leave_out_in_turn(
                lambda rest: DistanceWeighted(rest, self.neighbours, self.power),
                self.observations,
                groups,
            )
        return Prediction(*(np.where(left, part, np.nan) for part in (self._own, self._variance)))

    @cached_property
    def _own(self) -> Floats:
        return self._estimate(self.observations.points, 1)

    @cached_property
    def _variance(self) -> float:
        return _mean_square(self._own - self.observations.values)

    def _estimate(self, targets: Points, skipped: int) -> Floats:
        from scipy.spatial import cKDTree

        estimate = np.full(len(targets), np.nan)
        known, times, wanted = self.observations, self.observations.points.times, targets.times
        places, xy = known.points.xy, targets.xy
        for time in np.unique(wanted):
            given, asked = np.flatnonzero(times == time), np.flatnonzero(wanted == time)
            ranks = list(range(1 + skipped, min(self.neighbours + skipped, len(given)) + 1))
            if ranks:
                distance, nearest = cKDTree(places[given]).query(xy[asked], ranks)
                weights = np.maximum(distance, 1e-100) ** -self.power
                estimate[asked] = np.average(known.values[given][nearest], 1, weights)
        return estimate


SPATIAL_BASELINES: dict[str, Callable[[Observations], DistanceWeighted]] = {
    "nearest_3": lambda known: DistanceWeighted(known, 3, 0.0),
    "inverse_distance": lambda known: DistanceWeighted(known, INVERSE_DISTANCE_NEIGHBOURS, 2.0),
}


@dataclass(frozen=True, eq=False)
class OwnHistory:
    """Each place's `last` value before the date (or else its next one), or the `mean` of them all.

    `series` gives the values at some places as (place, time), NaN where missing.
    """

    times: Floats
    series: Callable[[Points], Floats]
    rule: Literal["last", "mean"]

    def predict(self, targets: Points) -> Prediction:
        values = self.series(targets).astype(float)
        known = np.isfinite(values)
        count = known.sum(axis=1)
        if self.rule == "mean":
            with np.errstate(invalid="ignore", divide="ignore"):
                mean = np.nansum(values, axis=1) / count
                errors = (values - mean[:, None]) * (count / (count - 1))[:, None]
        else:
            lag = targets.times[:, None] - self.times
            rank = np.where(lag >= 0, lag, np.abs(lag).max() - lag)
            mean = values[np.arange(len(values)), np.where(known, rank, np.inf).argmin(axis=1)]
            errors = np.diff(values, axis=1)
        return Prediction(mean, np.full(len(targets), _mean_square(errors)))


def table_series(observations: Observations) -> tuple[Floats, Callable[[Points], Floats]]:
    """The times of a table, and its `series` for `OwnHistory`."""
    panel = observations.panel()
    known = panel.sites.places  # in order

    def series(targets: Points) -> Floats:
        site = np.minimum(np.searchsorted(known, targets.places), len(known) - 1)
        return np.where((known[site] == targets.places)[:, None], panel.values[site], np.nan)

    return panel.times, series


def last_image(observations: Observations, time: float) -> Observations:
    """The observations of the last date before `time`, or else of the first one after it.

    Lima (2006) kriged the forecast from these alone.
    """
    times = observations.points.times
    earlier = times[times < time]
    return observations.take(
        times == (earlier.max() if len(earlier) else times[times > time].min())
    )


def _mean_square(errors: Floats) -> float:
    finite = errors[np.isfinite(errors)]
    return float(np.mean(finite**2)) if len(finite) else float("nan")
