"""The `simulate` section: conditional realizations, and the chance of passing a threshold."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from krigflow.settings.base import IsoDate, Settings
from krigflow.settings.model import listed


class Simulate(Settings):
    """Equally likely maps that honour the data, on the grid of the predicted maps."""

    realizations: int = Field(100, ge=2, le=1000)
    """How many are drawn."""
    threshold: float | None = None
    """Map the probability of exceeding this value, and give the area above it."""
    dates: Annotated[list[IsoDate] | None, BeforeValidator(listed)] = Field(None, min_length=1)
    """The dates to simulate, jointly. Default: those of the maps."""
