"""Keeping predictions of a non-negative variable at or above zero."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from krigflow.arrays import Integers
from krigflow.geometry.points import Points
from krigflow.kriging.interface import LeavesOut, Prediction, Predictor


def _raised(prediction: Prediction) -> Prediction:
    return Prediction(np.maximum(prediction.mean, 0.0), prediction.variance)


@dataclass(frozen=True)
class NonNegative:
    """Raises negative predictions to zero. That can only shrink the error: the variance stays."""

    inner: Any

    @staticmethod
    def around(predictor: Predictor) -> "NonNegative":
        """Wrap a predictor, keeping its own cross-validation if it has one."""
        return (_LeavingOut if isinstance(predictor, LeavesOut) else NonNegative)(predictor)

    def predict(self, targets: Points) -> Prediction:
        return _raised(self.inner.predict(targets))


class _LeavingOut(NonNegative):
    def leave_out(self, groups: Integers) -> Prediction:
        return _raised(self.inner.leave_out(groups))
