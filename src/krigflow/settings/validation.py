"""The `validation` section."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from krigflow.settings.base import IsoDate, Settings
from krigflow.settings.model import listed

Month = Annotated[int, Field(ge=1, le=12)]


class Validation(Settings):
    """How the model is tested. Table studies always leave out each point or station in turn."""

    folds: int | None = Field(None, ge=2, le=100)
    """Also leave out each of this many random groups of sites."""
    blocks: int | None = Field(None, ge=2, le=20)
    """Also leave out each block of a grid with this many blocks a side."""
    stations: Literal["each"] | Annotated[list[str], Field(min_length=1)] = "each"
    """Also leave out these stations together, refitting without them."""
    isolated: int | None = Field(None, ge=1)
    """Also leave out this many of the most isolated stations together, refitting without them."""
    holdout: Annotated[list[IsoDate], BeforeValidator(listed)] = Field([])
    """Dates that take no part in the study, and are predicted and scored at its end."""
    rolling: int | None = Field(None, ge=0, le=1000)
    """Forecast each of this many last dates from the earlier ones. Default: up to 3 for scenes."""
    pixels: int | None = Field(None, ge=1, le=100_000)
    """With scenes, predict this many other pixels from the sample, by every candidate."""
    clouds: int | None = Field(None, ge=1, le=100)
    """With scenes, hide this many clean dates in turn under the clouds of partly cloudy ones."""
    threshold: float | None = None
    """Cross-tabulate predicted and observed values above this."""
    seasons: dict[str, list[Month]] | None = None
    """Score by season: for each name, its months. Default: the low and the high half-year."""
    annual: bool = False
    """With monthly totals, compare summed monthly predictions with predicted annual totals."""
    truth: str | None = None
    """With soft data, the column of their true values: compare BME with simpler treatments."""
