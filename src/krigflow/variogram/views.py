"""Other views of the same pairs: the cloud, the covariogram, the surface and their distances."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from krigflow.errors import note
from krigflow.geometry.points import Observations
from krigflow.variogram.empirical import (
    MANY_PIXELS,
    at_most,
    empirical_variogram,
    is_panel,
    pixel_sums,
)
from krigflow.variogram.estimators import estimator_named
from krigflow.variogram.lags import default_cutoff, diagonal
from krigflow.variogram.pairs import PairSums, dates_of, point_sums, site_sums

CLOUD_PAIRS = 50_000
SURFACE_PAIRS = 5_000_000


def _some_dates(
    observations: Observations, pairs: int, seed: int, purpose: str
) -> Iterator[Observations]:
    """Each date by itself or, if that gives over `pairs` pairs, random dates and sites."""
    dates, most = dates_of(observations), math.isqrt(2 * pairs)
    for used, number in enumerate(np.random.default_rng(seed).permutation(len(dates))):
        if pairs <= 0:
            note(f"{purpose} uses {used:,} of the {len(dates):,} dates, drawn at random.")
            return
        date = at_most(observations.take(dates[number]), most, seed, purpose)
        yield date
        pairs -= len(date) ** 2 // 2


def variogram_cloud(
    observations: Observations, cutoff: float | None = None, seed: int = 0
) -> pd.DataFrame:
    """`lag`, `azimuth` and `semivariance`, half the squared difference, of single pairs.

    All pairs of one date within the cutoff are given for up to about `CLOUD_PAIRS`; beyond that,
    those of random dates and sites.
    """
    cutoff = cutoff or default_cutoff(observations.points)
    blocks = [
        block
        for date in _some_dates(observations, CLOUD_PAIRS, seed, "The variogram cloud")
        for block in point_sums(date.points, date.values, cutoff, "matheron")
    ]
    dx, dy, _, squares = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    azimuth = np.degrees(np.arctan2(dx, dy)) % 180
    cloud = pd.DataFrame({"lag": np.hypot(dx, dy), "azimuth": azimuth, "semivariance": squares / 2})
    return cloud.sort_values("lag", kind="stable", ignore_index=True)


def covariogram(
    observations: Observations, bins: int = 15, cutoff: float | None = None, seed: int = 0
) -> pd.DataFrame:
    """`lag`, `pairs` and `covariance`: mean products about the mean of their date, from lag 0."""
    centred = observations.values.astype(float)
    for date in dates_of(observations):
        centred[date] -= centred[date].mean()
    products = empirical_variogram(
        replace(observations, values=centred),
        estimator="covariance",
        bins=bins,
        cutoff=cutoff,
        seed=seed,
    )
    return pd.DataFrame(
        {
            "lag": np.append(0.0, products.lag),
            "pairs": np.append(len(centred), products.pairs).astype(np.int64),
            "covariance": np.append(np.mean(centred**2), products.semivariance),
        }
    )


def _surface_sums(
    observations: Observations, reach: float, estimator: str, seed: int
) -> Iterator[PairSums]:
    if is_panel(observations) and len(observations.points.sites()[0]) < MANY_PIXELS:
        yield from site_sums(observations.panel(), reach, estimator)
    elif len(dates_of(observations)) == 1 and (sums := pixel_sums(observations, reach, estimator)):
        yield sums
    else:
        for date in _some_dates(observations, SURFACE_PAIRS, seed, "The variogram surface"):
            yield from point_sums(date.points, date.values, reach, estimator)


def variogram_surface(
    observations: Observations,
    estimator: str = "matheron",
    bins: int = 15,
    cutoff: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """`dx`, `dy`, `pairs` and `semivariance` in square cells of lags east and north.

    Cells are `cutoff / bins` wide and centred on multiples of that, from -cutoff to cutoff. A pair
    counts at its lag and at the opposite one.
    """
    width, side = (cutoff or default_cutoff(observations.points)) / bins, 2 * bins + 1
    sums = np.zeros((2, side * side))
    for block in _surface_sums(observations, side * width / math.sqrt(2), estimator, seed):
        column, row = np.rint(block.dx / width), np.rint(block.dy / width)
        inside = np.maximum(np.abs(column), np.abs(row)) <= bins
        cell = ((row + bins) * side + column + bins)[inside].astype(np.intp)
        sums += [np.bincount(cell, part[inside], side * side) for part in block[2:]]
    sums += sums[:, ::-1].copy()
    (filled,) = np.nonzero(sums[0])
    pairs, total = sums[:, filled]
    return pd.DataFrame(
        {
            "dx": (filled % side - bins) * width,
            "dy": (filled // side - bins) * width,
            "pairs": pairs.astype(np.int64),
            "semivariance": estimator_named(estimator).finish(total / pairs, pairs),
        }
    )


def pair_distances(observations: Observations, bins: int = 30, seed: int = 0) -> pd.DataFrame:
    """The histogram of distances between sites: the `pairs` in each class `from`..`to`."""
    sites = observations.points.sites()[0]
    places = Observations(sites, np.zeros(len(sites)))
    found = empirical_variogram(places, bins=bins, cutoff=diagonal(sites), seed=seed)
    assert found.lags is not None
    pairs = np.bincount(found.lags.classes_of(found.lag), found.pairs).astype(np.int64)
    edges = np.arange(len(pairs) + 1) * found.lags.width
    return pd.DataFrame({"from": edges[:-1], "to": edges[1:], "pairs": pairs})
