"""An estimator is a term for each pair and a normalization of their sum, so blocks combine."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from krigflow.arrays import Floats
from krigflow.models.base import require


class Estimator(NamedTuple):
    """`term` takes the two values of each pair; `finish` the mean term and the number of pairs."""

    term: Callable[[Floats, Floats], Floats]
    finish: Callable[[Floats, Floats], Floats]


ESTIMATORS = {
    "matheron": Estimator(lambda a, b: (a - b) ** 2, lambda mean, _: mean / 2),
    "cressie_hawkins": Estimator(
        lambda a, b: np.sqrt(np.abs(a - b)), lambda mean, n: mean**4 / (2 * (0.457 + 0.494 / n))
    ),
    "covariance": Estimator(lambda a, b: a * b, lambda mean, _: mean),
}


def estimator_named(name: str) -> Estimator:
    """One of `ESTIMATORS`."""
    require(name in ESTIMATORS, f"'{name}' is not an estimator. Use {', '.join(ESTIMATORS)}.")
    return ESTIMATORS[name]
