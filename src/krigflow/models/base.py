"""What every covariance model offers to the solvers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from krigflow.arrays import Floats
from krigflow.errors import KrigflowError
from krigflow.geometry.points import Points

Lag = Floats | float


class Stored:
    """A frozen dataclass that is read from `model.json` or a study file, unknown keys refused."""

    __pydantic_config__: ClassVar[Any] = {"extra": "forbid", "allow_inf_nan": False}


def require(condition: bool, message: str) -> None:
    """Refuse a parameter that would make a model invalid."""
    if not condition:
        raise KrigflowError(message)


class CovarianceModel(Stored, ABC):
    """A stationary covariance. Nuggets act at lag zero; measurement error is not part of it."""

    @abstractmethod
    def covariance(self, dx: Lag, dy: Lag = 0.0, dt: Lag = 0.0) -> Floats:
        """The covariance at lags east, north and in time, which broadcast together."""

    @abstractmethod
    def describe(self) -> str:
        """The model and its parameters in a line."""

    @property
    def bounded(self) -> bool:
        """False if there is no sill, so that `covariance` is known only up to a constant."""
        return True

    @property
    def sill(self) -> float:
        """The variance of the field, nuggets included."""
        return float(self.covariance(0.0, 0.0, 0.0))

    def semivariance(self, dx: Lag, dy: Lag = 0.0, dt: Lag = 0.0) -> Floats:
        """The variogram, which is zero at lag zero."""
        return self.sill - self.covariance(dx, dy, dt)

    def between(self, a: Points, b: Points) -> Floats:
        """The matrix of covariances between two sets of points."""
        dt = 0.0 if a.t is None or b.t is None else a.t[:, None] - b.t
        return self.covariance(a.x[:, None] - b.x, a.y[:, None] - b.y, dt)

    def variance_at(self, points: Points) -> Floats:
        """The variance of the field at each point."""
        return np.full(len(points), self.sill)

    def noise_at(self, points: Points) -> Floats:
        """The variance of the measurement error of an observation at each point."""
        return np.zeros(len(points))
