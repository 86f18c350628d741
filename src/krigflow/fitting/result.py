"""What a fit returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, TypeVar

if TYPE_CHECKING:
    import pandas as pd

CURVE_COLUMNS = ["panel", "series", "lag", "pairs", "empirical", "fitted"]

M = TypeVar("M", covariant=True)


@dataclass(frozen=True, eq=False)
class Fit(Generic[M]):
    """A fitted model and the evidence for it.

    `statistics` become columns of `candidates.csv`; selection by AIC reads `aic`. `curves` sets
    the empirical variogram beside the model, with columns `panel` (a plot's title), `series` (a
    line in it), `lag`, `pairs`, `empirical` and `fitted`. A panel whose title starts with `time`
    has time lags. Rows without `empirical` only trace the model.
    """

    model: M
    statistics: dict[str, float | str | bool] = field(default_factory=dict)
    curves: "pd.DataFrame | None" = None
