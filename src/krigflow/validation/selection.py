"""Choosing one model among candidates."""

import numpy as np
import pandas as pd

from krigflow.arrays import Floats
from krigflow.errors import KrigflowError

CRITERIA = {
    "crps": "the lowest cross-validated CRPS",
    "rmse": "the lowest cross-validated RMSE",
    "mae": "the lowest cross-validated MAE",
    "aic": "the lowest AIC",
    "standardized": "the root mean square standardized error nearest 1",
    "bastos": "the smallest Bastos distance",
}


def bastos_criteria(observed: Floats, predicted: Floats) -> Floats:
    """Mean squared error, R^2, scatter about the fitted line, and Lin's concordance.

    The scatter is the residual variance of the regression of predicted on observed values.
    """
    (s_oo, s_op), (_, s_pp) = np.cov(observed, predicted, bias=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        r_squared = s_op**2 / (s_oo * s_pp)
        scatter = s_pp * (1 - r_squared) * len(observed) / max(len(observed) - 2, 1)
        concordance = 2 * s_op / (s_oo + s_pp + (observed.mean() - predicted.mean()) ** 2)
    return np.array([np.mean((predicted - observed) ** 2), r_squared, scatter, concordance])


def identity_line_test(observed: Floats, predicted: Floats) -> float:
    """The p-value of the F test that observed = 0 + 1 x predicted, as unbiased kriging implies."""
    from scipy.special import fdtrc

    design = np.column_stack([np.ones(len(observed)), predicted - predicted.mean()])
    free = np.sum((observed - design @ np.linalg.lstsq(design, observed)[0]) ** 2)
    fixed, freedom = np.sum((observed - predicted) ** 2), len(observed) - 2
    if not free or freedom < 1:
        return float("nan")
    return float(fdtrc(2, freedom, max(fixed - free, 0) / 2 / (free / freedom)))


def bastos_shortfalls(criteria: Floats, higher_is_better: tuple[bool, ...]) -> Floats:
    """`|best - own| / |best|` for each model (row) and criterion (column)."""
    best = np.where(higher_is_better, np.fmax.reduce(criteria), np.fmin.reduce(criteria))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(criteria == best, 0.0, np.abs(best - criteria) / np.abs(best))


def bastos_distances(
    criteria: Floats, higher_is_better: tuple[bool, ...] = (False, True, False, True)
) -> Floats:
    """`hypot(mean, sample SD)` of each model's shortfalls. The best model has the smallest."""
    shortfalls = bastos_shortfalls(np.asarray(criteria), higher_is_better)
    return np.hypot(shortfalls.mean(axis=1), shortfalls.std(axis=1, ddof=1))


def choose(candidates: pd.DataFrame, criterion: str) -> int:
    """The position of the best row of a table of scores. Of equals, the first is taken."""
    if len(candidates) == 1:
        return 0
    column = "rms_standardized" if criterion == "standardized" else criterion
    values = candidates.get(column, pd.Series([np.nan])).to_numpy(float)
    if criterion == "standardized" and "site_means_rms_standardized" in candidates:
        # A calibrated variance scores near 1 whatever its family; Silva (2016) judged the means.
        values = candidates["site_means_rms_standardized"].to_numpy(float)
    if np.isnan(values).all():
        if criterion == "aic":
            raise KrigflowError("model.select: these candidates have no AIC. Select by crps.")
        return 0
    return int(np.nanargmin(np.abs(values - 1) if criterion == "standardized" else values))
