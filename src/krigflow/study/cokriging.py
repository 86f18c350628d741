"""What a study says about its covariates beyond the chosen model."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from krigflow.arrays import Floats
from krigflow.errors import KrigflowError, quietly
from krigflow.fitting.candidate import trend_from
from krigflow.fitting.cokriging import Joint, transform_of
from krigflow.fitting.cross_tables import aic_table, cross_table
from krigflow.fitting.result import Fit
from krigflow.geometry.points import Observations, Points
from krigflow.io.atomic import PathLike
from krigflow.io.records import plain
from krigflow.kriging.cokriging import secondaries
from krigflow.kriging.interface import Method, Search
from krigflow.kriging.soft import harden
from krigflow.models.transforms import transform_for
from krigflow.study.candidates_cokriging import best_of_each_kind
from krigflow.study.dataset import Dataset
from krigflow.study.maps import write_layers
from krigflow.study.modelfile import parse_method, read_model
from krigflow.study.targets import TargetGrid

BANDS = (
    "kriging",
    "kriging_standard_error",
    "cokriging",
    "cokriging_standard_error",
    "standard_error_difference",
)


def from_coregionalization(
    observations: Observations,
    covariance: dict[str, Any],
    trend: dict[str, Any] | None,
    transform: str,
    cokriging: str,
    covariates: list[str],
) -> Fit[Method]:
    """Cokriging with a model written in the study; any means it needs are the sample's."""
    chosen = transform_for("none" if transform == "auto" else transform, observations.values)
    primary = chosen.apply(observations) if chosen else observations
    variables = (primary, *secondaries(observations, tuple(covariates)))
    model = {
        "type": "cokriging",
        "covariance": covariance,
        "covariates": covariates,
        "variant": cokriging,
        "means": None if cokriging == "ordinary" else [z.values.mean() for z in variables],
        "trend": trend_from(trend, observations),
        "transform": chosen,
    }
    return Fit(parse_method(plain(model), "model"))


def cross_tables(
    observations: Observations, trend: Any, transform: str, variogram: dict[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cross statistics and the AIC table of every covariate that has enough pairs."""
    crosses = [pd.DataFrame(columns=["covariate", "kind", "lag", "pairs", "value"])]
    aics = [pd.DataFrame(columns=["covariate", "model", "primary", "secondary", "cross", "joint"])]
    for name in observations.secondary:
        # What fails here fails in the covariate's candidate too, which reports it.
        with quietly(), suppress(KrigflowError):
            primary = harden(observations)
            if chosen := transform_of(primary, transform, trend):
                primary = chosen.apply(primary)
            pair = Joint(primary, (name,), trend_from(trend, primary), **variogram)
            aics.append(aic_table(pair).assign(covariate=name))
            crosses.append(cross_table(pair).assign(covariate=name))
    return pd.concat(crosses), pd.concat(aics)


def write_comparison(
    dataset: Dataset,
    candidates: pd.DataFrame,
    criterion: str,
    models: dict[str, str],
    search: Search,
    targets: TargetGrid,
    path: PathLike,
) -> None:
    """Map the best kriging and the best cokriging, as `BANDS`; NaN where one was not fitted."""
    best = best_of_each_kind(candidates, criterion)
    predictors = [
        dataset.predictor(read_model(models[best[kind]]), search) if kind in best else None
        for kind in ("kriging", "cokriging")
    ]

    def compute(points: Points) -> Sequence[Floats]:
        bands = []
        for predictor in predictors:
            mean, variance = (
                predictor.predict(points) if predictor else np.full((2, len(points)), np.nan)
            )
            bands += [mean, np.sqrt(variance)]
        return [*bands, bands[1] - bands[3]]

    write_layers(compute, BANDS, dataset, targets, None, path)
