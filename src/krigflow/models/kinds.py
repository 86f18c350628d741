"""Every covariance model that `model.json` can hold; its `type` tells them apart."""

from krigflow.models.spacetime import Metric, ProductSum, Separable, Sum, SumMetric
from krigflow.models.spatial import Variogram

Covariance = Variogram | Metric | Separable | Sum | ProductSum | SumMetric
