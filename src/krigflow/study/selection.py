"""From a study's candidates to its model. A candidate that cannot be fitted is set aside."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from krigflow.errors import KrigflowError, note, warn
from krigflow.fitting.candidate import Candidate
from krigflow.io.csvfiles import read_csv, write_csv
from krigflow.io.records import read_json, write_json
from krigflow.kriging.interface import Method, Search
from krigflow.study.dataset import Dataset
from krigflow.study.modelfile import read_document, read_model, write_model
from krigflow.study.schemes import Trial
from krigflow.validation.scores import score
from krigflow.validation.selection import (
    CRITERIA,
    bastos_criteria,
    bastos_distances,
    choose,
    identity_line_test,
)

CURVE_COLUMNS = ["panel", "series", "lag", "pairs", "empirical", "fitted"]


def fit_candidate(candidate: Candidate, dataset: Dataset, model: str, curves: str) -> None:
    """Write a candidate's model and variogram, or the reason why it has none."""
    table = None
    try:
        fit = dataset.fit(candidate)
    except KrigflowError as error:
        write_json({"failure": str(error)}, model)
    else:
        about = {"name": candidate.name, "statistics": fit.statistics, "recipe": candidate}
        write_model(fit.model, dataset.frame, model, **about)
        table = fit.curves
    write_csv(pd.DataFrame(columns=CURVE_COLUMNS) if table is None else table, curves)


def trial_of(model: str, dataset: Dataset, search: Search, seed: int) -> Trial:
    """The trial of a model file that this study wrote."""
    recipe = Candidate(**read_document(model)["recipe"])
    return Trial(dataset, read_model(model), recipe, search, seed)


def cross_validate(
    model: str, dataset: Dataset, scheme: str, unseen: list[str], search: Search, seed: int
) -> pd.DataFrame:
    """A candidate's held-out rows, or its `failure`. The `unseen` dates play no part."""
    try:
        if failure := read_json(model).get("failure"):
            raise KrigflowError(failure)
        trial = trial_of(model, dataset.without(unseen), search, seed)
        if unseen:
            trial = replace(trial, method=trial.dataset.refit(trial.recipe))
        return trial.run(scheme, **({"baselines": False} if scheme == "leave_one_out" else {}))
    except KrigflowError as error:
        return pd.DataFrame({"failure": [str(error)]})


def fitted_models(models: Sequence[str]) -> dict[str, Method]:
    """The candidates that could be fitted, by name."""
    fitted = (path for path in models if "failure" not in read_json(path))
    return {Path(path).parent.name: read_model(path) for path in fitted}


def ranked_rows(trial: Trial, held_out: Sequence[str]) -> pd.DataFrame | None:
    """The rows on which the chosen model was ranked, if they cover every date."""
    rows = read_csv(next(path for path in held_out if Path(path).parent.name == trial.recipe.name))
    return None if "time" in rows and rows["time"].nunique() < len(trial.dataset.dates) else rows


def compare_candidates(
    models: Sequence[str], held_out: Sequence[str], criterion: str
) -> pd.DataFrame:
    """One row for each candidate, with its scores and whether it is `chosen`."""
    rows: list[dict[str, Any]] = []
    criteria = []
    for model, cases in zip(models, held_out, strict=True):
        document, table = read_json(model), read_csv(cases, text=["failure"])
        row = {"candidate": Path(model).parent.name, "chosen": False}
        if "failure" in table:
            rows.append(row | {"failure": table["failure"].iloc[0]})
            continue
        table = table.dropna(subset="prediction")
        observed, predicted, variance = (
            table[["observed", "prediction", "variance"]].to_numpy(float).T
        )
        enough = len(table) > 2
        criteria.append(bastos_criteria(observed, predicted) if enough else np.full(4, np.nan))
        row |= score(observed, predicted, variance)
        row["identity_line_p"] = identity_line_test(observed, predicted) if enough else np.nan
        rows.append(row | document["statistics"] | {"description": document["description"]})
    table = pd.DataFrame(rows)
    table["failure"] = table.pop("failure") if "failure" in table else None
    fitted = table["failure"].isna()
    if not fitted.any():
        raise KrigflowError(str(table["failure"].iloc[0]))
    for name, failure in table.loc[~fitted, ["candidate", "failure"]].to_numpy():
        warn(f"The candidate {name} was set aside. {failure}")
    table.insert(table.columns.get_loc("identity_line_p"), "bastos", np.nan)
    table.loc[fitted, "bastos"] = bastos_distances(np.array(criteria))
    best = table.index[fitted][choose(table[fitted], criterion)]
    table.loc[best, "chosen"] = True
    if fitted.sum() > 1:
        note(f"Of {fitted.sum()} candidates, {table['candidate'][best]} had {CRITERIA[criterion]}.")
    return table
