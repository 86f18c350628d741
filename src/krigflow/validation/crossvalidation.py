"""Predicting observations from the others."""

from collections.abc import Callable

import numpy as np

from krigflow.arrays import Integers
from krigflow.geometry.points import Observations
from krigflow.kriging.interface import LeavesOut, Prediction, Predictor
from krigflow.parallel import progress

Condition = Callable[[Observations], Predictor]


def leave_out(condition: Condition, observations: Observations, groups: Integers) -> Prediction:
    """Predict each group from the rest, in closed form if the predictor has one."""
    predictor = condition(observations)
    if isinstance(predictor, LeavesOut):
        return predictor.leave_out(groups)
    return leave_out_in_turn(condition, observations, groups)


def leave_out_in_turn(
    condition: Condition, observations: Observations, groups: Integers
) -> Prediction:
    """Predict each group by conditioning on the rest. Group -1 gets NaN."""
    result = np.full((2, len(observations)), np.nan)
    labels = np.unique(groups[groups >= 0])
    for label in progress(labels, len(labels), "Cross-validation"):
        held = groups == label
        result[:, held] = condition(observations.take(~held)).predict(
            observations.points.take(held)
        )
    return Prediction(*result)
