"""What a fitted variogram looks like beside the data, and what is doubtful about it."""

from typing import TYPE_CHECKING

import numpy as np

from krigflow.arrays import Floats
from krigflow.errors import warn
from krigflow.fitting.parameters import Layout
from krigflow.models.spatial import Variogram
from krigflow.variogram.empirical import Empirical

if TYPE_CHECKING:
    import pandas as pd

PURE_NUGGET_SHARE = 0.03
TRACE_POINTS = 60


def diagnose(layout: Layout, vector: Floats) -> dict[str, float | str | bool]:
    """The statistics that every fit has: `parameters`, `at_bound`, and its `doubts` in words."""
    hits = layout.bounds_hit(vector)
    found = doubts(layout.model(vector), hits, layout.shortest)
    return {"parameters": len(vector), "at_bound": bool(hits), "doubts": ". Also, ".join(found)}


def warn_of(statistics: dict[str, float | str | bool], subject: str) -> None:
    """Raise the `doubts` among a fit's statistics, and take them out."""
    if found := statistics.pop("doubts"):
        warn(f"In the {subject}, {found}.")


def doubts(model: Variogram, bounds_hit: list[str], shortest: float) -> list[str]:
    """Why the model may mislead, in plain language. `shortest` is the shortest lag observed."""
    if model.sill + model.measurement_error == 0:
        return ["all values are equal, so there is no variation to model"]
    correlated = max(float(model.covariance(shortest, 0.0)), float(model.covariance(0.0, shortest)))
    if model.bounded and correlated <= PURE_NUGGET_SHARE * model.sill:
        return [
            "it is a pure nugget: neighbours are no more alike than distant values, so "
            "predictions stay near the mean"
        ]
    advice = {
        "range is at its upper bound": ": the variogram does not level off, so its sill and range "
        "mean little by themselves; a trend or the power model may suit better",
        "range is at its lower bound": ": that structure acts as a nugget",
    }
    return [hit + advice.get(hit.split(" ", 2)[2], "") for hit in bounds_hit]


def curves(empirical: Empirical, model: Variogram, panel: str = "space") -> "pd.DataFrame":
    """The `Fit.curves` of a model: each class beside the model, and a finer trace of the model."""
    import pandas as pd

    azimuths = [None] if empirical.direction is None else np.unique(empirical.direction)
    trace = np.linspace(1e-3, 1, TRACE_POINTS) * empirical.lag.max()
    blank = np.full(TRACE_POINTS, np.nan)
    parts = []
    for azimuth in azimuths:
        rows = slice(None) if azimuth is None else empirical.direction == azimuth
        lag = np.concatenate([empirical.lag[rows], trace])
        angle = np.radians(90.0 if azimuth is None else azimuth)
        fitted = model.semivariance(lag * np.sin(angle), lag * np.cos(angle))
        columns = {
            "lag": lag,
            "pairs": np.concatenate([empirical.pairs[rows], blank]),
            "empirical": np.concatenate([empirical.semivariance[rows], blank]),
            "fitted": fitted + model.measurement_error,
        }
        order = np.argsort(lag, kind="stable")
        labels = {"panel": panel, "series": "all" if azimuth is None else f"{azimuth:g}°"}
        parts.append(pd.DataFrame(labels | {name: v[order] for name, v in columns.items()}))
    return pd.concat(parts, ignore_index=True)
