"""Whether a space-time covariance is the product of one in space and one in time."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from krigflow.arrays import Floats
from krigflow.geometry.points import Observations
from krigflow.variogram.spacetime import Surface, space_time_surface, usual_interval

if TYPE_CHECKING:
    import pandas as pd

TIME_LAGS = 3
BINS = 5
BATCHES = 8
DATES_PER_BATCH = 8
CRITICAL_T = 4.36
"""Student's t for the batches, at a level of 1% shared among the time lags."""


@dataclass(frozen=True, eq=False)
class Separability:
    """`cells` sets each `correlation` rho(h, u) beside the `separable` rho(h, 0) rho(0, u).

    `interaction` is their mean difference at the time lag where that is largest: zero if the field
    is separable, positive if correlation spreads, negative if sites and dates have effects of
    their own. Its `standard_error` comes from consecutive parts of a long record; else it is NaN.
    """

    cells: "pd.DataFrame"
    interaction: float
    standard_error: float

    @property
    def rejected(self) -> bool:
        """Whether the interaction is beyond chance and large enough to matter."""
        return abs(self.interaction) > max(CRITICAL_T * self.standard_error, 0.01)


def separability(observations: Observations) -> Separability:
    """The diagnostic at the first few time lags, taking rho as 1 - gamma / variance.

    It needs sites that are observed repeatedly; otherwise `cells` is empty and the rest NaN.
    """
    points, variance = observations.points, float(np.var(observations.values)) or np.nan
    step = usual_interval(points.times, points.sites()[1])

    def surface_of(part: Observations) -> Surface:
        return space_time_surface(part, bins=BINS, time_step=step, time_lags=TIME_LAGS)

    def compared(surface: Surface) -> tuple[Floats, Floats]:
        rho = 1 - surface.gamma / variance
        return rho, rho[:, :1] * rho[:1]

    def by_time_lag(surface: Surface) -> Floats:
        difference = np.subtract(*compared(surface))
        known = np.isfinite(difference).sum(axis=1)
        return np.nansum(difference, axis=1) / np.where(known, known, np.nan)

    whole = surface_of(observations)
    rho, product = (array[whole.pairs > 0] for array in compared(whole))
    cells = whole.table().drop(columns="gamma").assign(correlation=rho, separable=product)
    dates, date = np.unique(points.times, return_inverse=True)
    interactions, error = by_time_lag(whole), np.nan
    lag = np.argmax(np.nan_to_num(np.abs(interactions), nan=-1))
    if len(dates) >= BATCHES * DATES_PER_BATCH:
        batch = date * BATCHES // len(dates)
        parts = [
            by_time_lag(surface_of(observations.take(batch == b)))[lag] for b in range(BATCHES)
        ]
        error = float(np.std(parts, ddof=1) / np.sqrt(BATCHES))
    return Separability(cells.dropna(), float(interactions[lag]), error)
