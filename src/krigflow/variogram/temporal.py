"""How values depend on time: temporal variograms and the correlation between dates."""

from typing import Literal

import numpy as np

from krigflow.arrays import Floats, Integers
from krigflow.geometry.points import Observations, Panel, Points
from krigflow.variogram.empirical import Empirical
from krigflow.variogram.spacetime import space_time_surface, usual_interval

Statistic = Literal["pooled", "mean", "max", "sd"]

MAX_LAGS = 60
FEWEST_SHARED_SITES = 3


def regional_series(observations: Observations, statistic: Statistic = "mean") -> Observations:
    """The mean, maximum or sample SD of each date's values, as the series of one site."""
    times, date, count = np.unique(
        observations.points.times, return_inverse=True, return_counts=True
    )
    series = np.bincount(date, observations.values) / count
    if statistic == "max":
        np.maximum.at(series, date, observations.values)
    elif statistic == "sd":
        squares = np.bincount(date, (observations.values - series[date]) ** 2)
        series = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
    place = np.zeros(len(times))
    whole = Observations(Points(place, place, times), series, observations.time_unit)
    return whole.take(np.isfinite(series))


def temporal_variogram(
    observations: Observations,
    statistic: Statistic = "pooled",
    *,
    time_step: float | None = None,
    time_lags: int | None = None,
) -> Empirical:
    """Half the mean of `(z(t) - z(t + u))^2`, on regular or irregular dates.

    z is each site's own series (`pooled`), or the region's `mean`, `max` or `sd`. Lags go to the
    nearest of `time_lags` multiples of `time_step`, by default up to half the record.

    >>> series = Observations(Points(np.zeros(4), np.zeros(4), np.arange(4.0)), np.arange(4.0))
    >>> temporal_variogram(series, time_lags=3).semivariance.tolist()
    [0.5, 2.0, 4.5]
    """
    if statistic != "pooled":
        observations = regional_series(observations, statistic)
    times = observations.points.times
    if len(np.unique(times)) < 2:
        return Empirical(np.empty(0), np.empty(0), np.empty(0))
    step = time_step or usual_interval(times, observations.points.sites()[1])
    lags = time_lags or int(np.clip(np.ptp(times) / 2 / step, 1, MAX_LAGS))
    surface = space_time_surface(observations, bins=0, time_step=step, time_lags=lags)
    filled = surface.pairs > 0
    return Empirical(
        surface.time_lag[filled], surface.pairs[filled].astype(float), surface.gamma[filled]
    )


def date_correlations(panel: Panel) -> Floats:
    """Pearson's correlation between each two dates, over the sites that have both.

    It is NaN where they share fewer than three sites, or where one is constant on those.
    """
    present = np.isfinite(panel.values).astype(float)
    z = np.nan_to_num(panel.values - np.nanmean(panel.values, axis=0))
    shared = present.T @ present
    shared[shared < FEWEST_SHARED_SITES] = np.nan
    total, squares = z.T @ present, (z * z).T @ present
    spread = squares - total * total / shared
    spread[spread <= 1e-12 * squares] = np.nan
    return np.clip((z.T @ z - total * total.T / shared) / np.sqrt(spread * spread.T), -1, 1)


def correlation_by_lag(times: Floats, correlations: Floats) -> dict[str, Floats | Integers]:
    """The columns `lag`, `pairs` (of dates) and their mean `correlation`, up to half the record."""
    first, second = np.nonzero(np.triu(np.isfinite(correlations), 1))
    lag = times[second] - times[first]
    step = usual_interval(times, np.zeros(len(times), np.int64))
    group = np.maximum(np.ceil(lag / step - 0.5), 1).astype(np.int64)
    pairs = np.bincount(group)
    filled = np.flatnonzero(pairs[: int(np.clip(np.ptp(times) / 2 / step, 1, MAX_LAGS)) + 1])
    return {
        "lag": np.bincount(group, lag)[filled] / pairs[filled],
        "pairs": pairs[filled],
        "correlation": np.bincount(group, correlations[first, second])[filled] / pairs[filled],
    }


def spans_cycles(times: Floats, period: float) -> bool:
    """Whether a record is long and fine enough to show a cycle of this period."""
    dates = np.unique(times)
    return bool(np.ptp(dates) >= 1.5 * period and np.median(np.diff(dates)) <= period / 3)
