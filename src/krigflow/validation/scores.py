"""How good predictions and their stated errors were."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from krigflow.arrays import Floats

Z95 = 1.959963984540054
COLUMNS = (
    "n",
    "rmse",
    "mae",
    "bias",
    "coverage95",
    "correlation",
    "crps",
    "mean_standardized",
    "rms_standardized",
)


def crps(error: Floats, sd: Floats) -> Floats:
    """The continuous ranked probability score of normal forecasts; at `sd` 0, the absolute error.

    >>> round(float(crps(np.zeros(1), np.ones(1))[0]), 4)
    0.2337
    """
    z = error / np.where(sd > 0, sd, 1.0)
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    score = sd * (z * (2 * ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi))
    return np.where(sd == 0, np.abs(error), score)


def score(observed: Floats, prediction: Floats, variance: Floats) -> dict[str, float]:
    """Every score in `COLUMNS`, over the cases that have both an observation and a prediction.

    Errors are predicted minus observed. Scores of the variance are NaN if none is stated.
    """
    known = np.isfinite(observed) & np.isfinite(prediction)
    scores = dict.fromkeys(COLUMNS, float("nan")) | {"n": int(known.sum())}
    if not known.any():
        return scores
    observed, prediction, sd = observed[known], prediction[known], np.sqrt(variance[known])
    error = prediction - observed
    scores |= {
        "rmse": float(np.sqrt(np.mean(error**2))),
        "mae": float(np.mean(np.abs(error))),
        "bias": float(np.mean(error)),
    }
    if np.ptp(observed) > 0 and np.ptp(prediction) > 0:
        scores["correlation"] = float(np.corrcoef(observed, prediction)[0, 1])
    stated = np.isfinite(sd)
    if stated.any():
        error, sd = error[stated], sd[stated]
        round_off = 1e-12 * np.abs(observed[stated])
        scores["coverage95"] = float(np.mean(np.abs(error) <= Z95 * sd + round_off))
        scores["crps"] = float(np.mean(crps(error, sd)))
    if np.any(sd > 0):
        standardized = error[sd > 0] / sd[sd > 0]
        scores["mean_standardized"] = float(np.mean(standardized))
        scores["rms_standardized"] = float(np.sqrt(np.mean(standardized**2)))
    return scores


def score_table(held_out: pd.DataFrame, by: tuple[str, ...] = ("method", "scheme")) -> pd.DataFrame:
    """The scores of each group of a table with `observed`, `prediction` and `variance`."""
    rows = [
        dict(zip(by, keys, strict=True))
        | score(*(group[name].to_numpy(float) for name in ("observed", "prediction", "variance")))
        for keys, group in held_out.groupby(list(by), sort=False)
    ]
    return pd.DataFrame(rows, columns=[*by, *COLUMNS])
