"""A temporal variogram by restricted likelihood, with every site's series as a replicate.

Irregular dates give each lag class only a few pairs of dates. The likelihood needs no classes.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from krigflow.arrays import Floats
from krigflow.fitting.diagnosis import diagnose, warn_of
from krigflow.fitting.parameters import Layout
from krigflow.geometry.points import Panel
from krigflow.models.spatial import Variogram

MOST_DATES = 200
POLISHED_STARTS = 2


def fit_series(
    panel: Panel, family: str, period: float | None = None, measurement_error: float = 0.0
) -> Variogram:
    """Minimize `log det(C) + trace(inv(C) S)` over the contrasts between dates.

    S is their sample covariance, which follows from the semivariance of each pair of dates, and C
    the model's. Contrasts remove each site's own level. A long record is cut to its last dates.

    Sites rise and fall together, so the n contrasts are about all the independent evidence there
    is. As for any residual variance, the sills are then raised by n / (n - p), at most twofold, for
    the p parameters fitted to them; without that, a short record states errors that are too small.
    """
    gamma, times = _pair_semivariances(panel)
    variance = float(gamma.mean())
    if variance <= 0:
        return Variogram(measurement_error=measurement_error)
    lag = np.abs(times[:, None] - times)
    layout = Layout(
        family,
        np.diff(times).min(),
        float(np.ptp(times)) / 2,
        variance,
        "none",
        period,
        measurement_error,
    )
    contrasts = null_space(np.ones((1, len(times))))
    # Gaps can leave the pairwise estimate slightly indefinite.
    spectrum, axes = np.linalg.eigh(-contrasts.T @ gamma @ contrasts / variance)
    root = axes * np.sqrt(np.maximum(spectrum, 0))
    noise = (measurement_error / variance + 1e-9) * np.eye(len(root))

    def deviance(vector: Floats) -> float:
        model = contrasts.T @ layout.model(vector).covariance(lag) @ contrasts / variance
        factor = np.linalg.cholesky(model + noise)
        return float(2 * np.log(np.diag(factor)).sum() + np.sum(np.linalg.solve(factor, root) ** 2))

    shares = [1 / layout.sills] * layout.sills
    starts = sorted((np.array([*shares, *shapes]) for shapes in layout.starts()), key=deviance)
    bounds = list(zip(*layout.bounds, strict=True))
    results = [minimize(deviance, start, bounds=bounds) for start in starts[:POLISHED_STARTS]]
    best = min(results, key=lambda result: result.fun).x
    warn_of(diagnose(layout, best), f"{family} variogram (time)")
    best[: layout.sills] *= len(root) / max(len(root) - len(best), len(root) / 2)
    return layout.model(best)


def _pair_semivariances(panel: Panel) -> tuple[Floats, Floats]:
    """Half the mean squared difference of each two dates, and the dates that all have one."""
    values, times = panel.values[:, -MOST_DATES:], panel.times[-MOST_DATES:]
    present = np.isfinite(values).astype(float)
    z = np.nan_to_num(values - np.nanmean(values))
    shared, squares = present.T @ present, (z * z).T @ present
    kept = np.arange(len(times))
    while (unmatched := (shared[np.ix_(kept, kept)] == 0).sum(axis=1)).any():
        kept = np.delete(kept, np.argmax(unmatched))
    gamma = (squares + squares.T - 2 * z.T @ z) / (2 * np.maximum(shared, 1))
    return gamma[np.ix_(kept, kept)], times[kept]
