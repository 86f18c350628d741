"""The `variogram` and `trend_bias` sections."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from krigflow.settings.base import Settings
from krigflow.settings.model import Family, listed


class VariogramSettings(Settings):
    """How pairs of observations are grouped. Distances are in metres for longitude and latitude."""

    estimator: Literal["matheron", "cressie_hawkins"] = "matheron"
    """`cressie_hawkins` resists outliers."""
    bins: int = Field(15, ge=3, le=500)
    """Number of equal distance classes up to the cutoff."""
    cutoff: float | None = Field(None, gt=0)
    """Largest distance. Default: a third of the diagonal of the data's extent."""
    directions: Annotated[list[float], BeforeValidator(listed)] = Field(
        [0.0, 45.0, 90.0, 135.0], min_length=1, max_length=36
    )
    """Azimuths of the directional variograms, in degrees clockwise from north."""
    tolerance: float | None = Field(None, gt=0, le=90)
    """Degrees on either side of each azimuth. Default: 90 / the number of directions."""
    bandwidth: float | None = Field(None, gt=0)
    """Largest distance of a pair from the line of its direction. Default: no limit."""
    time_bins: int | None = Field(None, ge=1, le=500)
    """Number of time-lag classes after lag zero. Default: chosen for the record."""
    time_cutoff: float | None = Field(None, gt=0)
    """Largest time lag, in the study's time unit. Default: chosen for the record."""

    def omnidirectional(self) -> dict[str, Any]:
        """The keywords of `empirical_variogram` for all directions together."""
        return self.plain("estimator", "bins", "cutoff")

    def directional(self) -> dict[str, Any]:
        """The keywords of `empirical_variogram` for each direction apart."""
        return self.omnidirectional() | self.plain("directions", "tolerance", "bandwidth")


class TrendBias(Settings):
    """Compare the variograms of a trend's residuals with and without a correction of their bias."""

    degree: int = Field(2, ge=1, le=3)
    """Degree of the polynomial trend in x and y."""
    families: Annotated[list[Family], BeforeValidator(listed)] = Field(
        ["exponential", "gaussian", "spherical"], min_length=1, max_length=10
    )
    """The shapes to fit."""
    bins: int = Field(13, ge=4, le=100)
    """Number of equal distance classes; each is evaluated at its midpoint."""
    cutoff_share: float = Field(0.7, gt=0, le=1)
    """The cutoff, as a share of the largest distance between two observations."""
    replicates: int = Field(0, ge=0, le=10_000)
    """Fields to simulate from a known model at the same sites, to measure each method's bias."""
