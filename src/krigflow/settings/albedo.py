"""The `bootstrap` and `experiments` sections: Silva's (2016) error maps and comparisons."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from krigflow.settings.base import IsoDate, Settings
from krigflow.settings.model import listed

SiteCount = Annotated[int, Field(ge=20, le=5000)]


class Bootstrap(Settings):
    """Resample the dates of a decomposition. The spread shows how dates differ, not the error."""

    replicates: int = Field(50, ge=2, le=10_000)
    """How often the dates are resampled and the model is refitted."""
    per_job: int = Field(25, ge=1, le=10_000)
    """Replicates in one job. The numbers do not depend on it."""


class Experiments(Settings):
    """Compare a decomposition across sample sizes, and with kriging each date alone."""

    sites: Annotated[list[SiteCount], BeforeValidator(listed)] = Field(
        [249, 499], min_length=1, max_length=10
    )
    """Sizes of the samples: pixels by the design in `sample`, or random stations of a table."""
    dates: Annotated[list[IsoDate] | None, BeforeValidator(listed)] = Field(None, min_length=1)
    """The observed dates that the tables show. Default: four, from the first to the last."""
