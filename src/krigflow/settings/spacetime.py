"""The `products` section: what a study with time makes besides its maps."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from krigflow.settings.base import IsoDate, Settings
from krigflow.settings.model import listed

Place = tuple[float, float]
Transect = Annotated[list[Place], Field(min_length=2, max_length=1000)]
Year = Annotated[int, Field(ge=1, le=9998)]


class YearlyMaps(Settings):
    """One map for each year, on the grid of `predict`."""

    years: Annotated[list[Year] | None, BeforeValidator(listed)] = Field(
        None, min_length=1, max_length=200
    )
    """The years. Default: every year from `start` to `end`."""
    statistic: Literal["mean", "sum", "max"] = "mean"
    """How the predictions of a year's dates are combined. A sum needs a whole year."""


class Products(Settings):
    """What a study with time makes besides its maps. Places are `[x, y]` in the data's CRS."""

    fill_gaps: bool = False
    """Write the table back complete, each filled cell flagged and with its standard error."""
    sections: dict[str, Transect] = Field({}, max_length=50)
    """Space-time sections: for each name, the corners of a transect."""
    series: dict[str, Place] = Field({}, max_length=1000)
    """Predicted series with their intervals: for each name, a place."""
    yearly_maps: YearlyMaps | None = None
    """Yearly maps; `{}` takes the defaults."""
    cube: bool = False
    """Write prediction and variance on the grid of `predict`, for every date, as CF NetCDF."""
    start: IsoDate | None = None
    """First date of sections, series, yearly maps and the cube. Default: that of the data."""
    end: IsoDate | None = None
    """Their last date, which may lie in the future. Default: that of the data."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start, {self.start}, is after end, {self.end}; swap them")
        for name, corners in self.sections.items():
            if len(set(corners)) == 1:
                raise ValueError(f"the section '{name}' has no length; give two different places")
        return self

    @property
    def needs_grid(self) -> bool:
        """Whether some product lies on the grid of `predict`."""
        return self.cube or self.yearly_maps is not None

    @property
    def wanted(self) -> bool:
        """Whether any product is asked for."""
        return bool(self.fill_gaps or self.sections or self.series or self.needs_grid)
