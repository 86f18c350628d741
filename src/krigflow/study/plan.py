"""What a study will run, worked out before the DAG is built."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from krigflow.errors import KrigflowError
from krigflow.fitting.candidate import GIVEN, Candidate
from krigflow.geometry.grid import Grid, Window
from krigflow.settings.study import Study
from krigflow.study.scene_dates import rolling_dates, uses_sample_only

if TYPE_CHECKING:
    import pandas as pd

    from krigflow.geometry.frame import Frame

MAX_TILE_JOBS = 200_000
SMALL_MAP = 40_000


@dataclass(frozen=True)
class Plan:
    """`maps` are ISO dates, or `map` without time. With no `tiles`, one job makes a whole map,
    or all of them if they are small and go `together`. `pixels` is the size of a job.

    `ranking` is the scheme by which candidates are compared, and `schemes` test the chosen one.
    """

    candidates: dict[str, Candidate]
    maps: list[str]
    tiles: dict[str, Window]
    together: bool
    pixels: int
    ranking: str
    unseen: list[str]
    schemes: dict[str, dict[str, Any]]


def plan_study(study: Study, scene_dates: Sequence[str] = (), grid: Grid | None = None) -> Plan:
    """The plan of a study. The dates and the grid are those of its scenes, if it has any."""
    for date in study.validation.holdout if study.kind == "scenes" else ():
        if date not in scene_dates:
            raise KrigflowError(
                f"validation.holdout: no scene is dated {date}. Choose one that is."
            )
    maps = _maps(study, scene_dates)
    if study.kind != "scenes" and maps:
        grid = _table_grid(study)
    windows = grid.windows(study.kriging.tile) if grid and maps else []
    if len(windows) * len(maps) > MAX_TILE_JOBS:
        raise KrigflowError(
            f"The maps would take {len(windows) * len(maps):,} jobs, over the limit of "
            f"{MAX_TILE_JOBS:,}. Raise kriging.tile, or predict fewer dates."
        )
    tiles = {f"{w.row}-{w.column}": w for w in windows} if len(windows) > 1 else {}
    pixels = max((window.height * window.width for window in windows), default=SMALL_MAP)
    series = bool(maps) and study.predict.dates == "observed"
    together = series and not tiles and pixels * len(maps) <= study.kriging.tile**2
    forecasts = study.kind == "scenes" and not uses_sample_only(study) and len(scene_dates) > 3
    unseen = _origins(study, scene_dates)
    return Plan(
        {candidate.name: candidate for candidate in study_candidates(study)},
        maps,
        tiles,
        together,
        pixels * (len(maps) if together else 1),
        "dates" if forecasts else "leave_one_out",
        unseen,
        _schemes(study, unseen),
    )


def grid_options(study: Study) -> dict[str, Any]:
    """The keywords of `plan_grid`."""
    given = study.predict.grid.plain() if study.predict.grid else {}
    return given | {"outline": given.get("outline") or study.data.outline}


def point_options(study: Study) -> dict[str, Any]:
    """The keywords of `read_target_points` that the study alone decides."""
    return {
        "path": study.predict.points,
        "names": study.data.columns.plain("x", "y", "time"),
        "dialect": study.data.table_options,
        "covariates": study.data.covariate_names,
    }


def study_candidates(study: Study) -> list[Candidate]:
    """The models that a study fits and compares, or the one that it gives."""
    model = study.model
    if model.file:
        from krigflow.study.modelfile import read_document

        options = {"model": read_document(model.file)["model"], "source": Path(model.file).name}
        return [Candidate(GIVEN, "study.given:from_file", options)]
    if model.covariance:
        from krigflow.study.candidates_cokriging import given

        options = model.plain("covariance", "trend", "transform")
        return [given(study) or Candidate(GIVEN, "study.given:from_covariance", options)]
    from importlib import import_module

    topics = ("spatial", "scenes", "spacetime", "decompositions", "cokriging")
    modules = (import_module(f"krigflow.study.candidates_{topic}") for topic in topics)
    return [candidate for module in modules for candidate in module.candidates(study)]


def _maps(study: Study, scene_dates: Sequence[str]) -> list[str]:
    predict = study.predict
    gridded = predict.grid or study.simulate or study.products.needs_grid or study.trend_bias
    if predict.points and not gridded and not (study.kind == "scenes" and predict.dates):
        return []
    if study.kind == "spatial":
        return ["map"]
    held = study.validation.holdout if study.kind == "scenes" else []
    if isinstance(predict.dates, list) or (predict.dates is None and held):
        return sorted({*(predict.dates or ()), *held})
    observed = list(scene_dates) if study.kind == "scenes" else _table_dates(study)
    return observed if predict.dates else observed[-1:]


def _read_table(study: Study) -> tuple["pd.DataFrame", "Frame"]:
    from krigflow.errors import quietly
    from krigflow.study.tables import study_observations

    with quietly():
        return study_observations(study)


def _table_dates(study: Study) -> list[str]:
    from krigflow.geometry.timeaxis import iso

    return iso(sorted(set(_read_table(study)[0]["time"].dt.floor("D"))))


def _table_grid(study: Study) -> Grid | None:
    """The grid, if it may be large enough to tile and can be known before anything has run."""
    options = grid_options(study)
    small = not (options.get("resolution") or options.get("template"))
    if study.data.downloads or (small and study.kriging.tile >= 256):
        return None
    from krigflow.errors import quietly
    from krigflow.study.targets import plan_grid

    with quietly():
        return plan_grid(*_read_table(study), **options).grid


def _origins(study: Study, scene_dates: Sequence[str]) -> list[str]:
    count = study.validation.rolling
    dates = _table_dates(study) if count and study.kind == "gauges" else scene_dates
    most = max(len(set(dates) - set(study.validation.holdout)) - 2, 0)
    if count and count > most:
        raise KrigflowError(
            f"validation.rolling is {count}, but these dates allow at most {most} forecasts. "
            "Lower it."
        )
    return rolling_dates(study, dates)


def _schemes(study: Study, rolling: list[str]) -> dict[str, dict[str, Any]]:
    v = study.validation
    asked: dict[str, Any] = {
        "holdout": v.holdout and {"dates": v.holdout},
        "rolling": rolling and {"dates": rolling},
        "clouds": v.clouds and {"count": v.clouds},
        "pixels": v.pixels and {"count": v.pixels},
        "folds": v.folds and {"count": v.folds},
        "blocks": v.blocks and {"per_side": v.blocks},
        "stations": v.stations != "each" and {"ids": v.stations},
        "isolated": v.isolated and {"count": v.isolated},
    }
    schemes = {name: options for name, options in asked.items() if options}
    if study.kind != "scenes" or not schemes:
        schemes = {"leave_one_out": {}} | schemes
    return schemes
