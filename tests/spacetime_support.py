"""Gauge networks for tests: real ones, and ones simulated from a known covariance."""

import numpy as np
import pandas as pd
from support import DATA

from krigflow.geometry.plane import Plane
from krigflow.geometry.points import Observations, Points
from krigflow.geometry.timeaxis import to_numbers
from krigflow.models.spatial import Structure, Variogram


def exponential(sill, scale, nugget=0.0, **more):
    return Variogram((Structure("exponential", sill, scale, **more),), nugget)


def random_sites(count, seed=0, side=100.0):
    return Points(*np.random.default_rng(seed).uniform(0, side, (2, count)))


def observed(sites, times, values, unit="days"):
    """The finite cells of a table of sites by times."""
    site, time = np.nonzero(np.isfinite(values))
    points = Points(sites.x[site], sites.y[site], np.asarray(times, float)[time])
    return Observations(points, values[site, time], unit)


def fields(model, sites, count, seed=0):
    """Independent realizations, sites by `count`."""
    root = np.linalg.cholesky(model.between(sites, sites))
    return root @ np.random.default_rng(seed).normal(size=(len(sites), count))


def persistent(innovations, rho):
    """The columns turned into a first-order autoregression of the same variance."""
    values = innovations.copy()
    for date in range(1, values.shape[1]):
        values[:, date] = rho * values[:, date - 1] + np.sqrt(1 - rho**2) * innovations[:, date]
    return values


def with_gaps(values, share, seed=0):
    return np.where(np.random.default_rng([seed, 1]).random(values.shape) < share, np.nan, values)


def network(table, stations, columns=("x", "y"), crs="local", unit="months", rows=None):
    wide = pd.read_csv(table, index_col=0)[:rows]
    places = pd.read_csv(stations, dtype={"station": str}).set_index("station").loc[wide.columns]
    x, y = places[list(columns)].to_numpy().T
    sites = Points(*Plane.around(crs, x, y).project(x, y))
    return observed(sites, to_numbers(list(wide.index), unit), wide.to_numpy().T, unit)


def pm10(days=None):
    folder = DATA / "pm10-germany"
    return network(folder / "pm10.csv", folder / "stations.csv", unit="days", rows=days)
