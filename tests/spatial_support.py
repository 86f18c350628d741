"""The Meuse data and simulated fields, for the tests of variograms and their fitting."""

import json

import numpy as np
import pandas as pd
from support import DATA, ROOT

from krigflow.geometry.points import Observations, Points

GSTAT = json.loads((ROOT / "tests/reference/variogram/gstat.json").read_text())


def table_observations(path, column, function=np.asarray):
    table = pd.read_csv(path)
    x, y, values = table[["x", "y", column]].to_numpy(float).T
    return Observations(Points(x, y), function(values))


def log_zinc():
    return table_observations(DATA / "meuse/meuse.csv", "zinc", np.log)


def field(model, count, seed=0):
    """A Gaussian field, with its measurement error, at random points of the unit square."""
    generator = np.random.default_rng(seed)
    points = Points(*generator.random((2, count)))
    covariance = model.between(points, points) + model.measurement_error * np.eye(count)
    return Observations(points, np.linalg.cholesky(covariance) @ generator.normal(size=count))
