"""Bayesian maximum entropy: prediction from hard values, intervals, and means with an SD.

Given a mean and a covariance, the prior of greatest entropy is Gaussian. The posterior at a
target is that prior, conditioned on the hard data and integrated over the soft data.

A mean with an SD is exactly an observation with that error. For the intervals, expectation
propagation finds the observations with errors that stand in for them: each gives its site the
mean and variance that the interval itself would, given all else. Kriging from those is a Gaussian
q(z), and the posterior is `q(z) prod_i E_q[interval_i / stand_in_i | z]`, which is exact for one
interval and restores the skew that q lacks.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from krigflow.arrays import Floats, Integers
from krigflow.errors import quietly, warn
from krigflow.geometry.points import Observations, Points
from krigflow.kriging.interface import AUTOMATIC, Method, Prediction, Search
from krigflow.kriging.model import Kriging
from krigflow.kriging.soft import Censored
from krigflow.kriging.truncated import log_mass, moments
from krigflow.models.base import require
from krigflow.models.transforms import Transform
from krigflow.parallel import progress

QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
SUMMARIES = ("mode", *QUANTILES)

TOLERANCE = 1e-5
MAX_SWEEPS = 200
NODES = 200
REACH = 8.0
"""The posterior is evaluated within this many standard deviations of its Gaussian part."""
CORRECTED = 8
"""How many intervals shape the posterior at a target; the others act through q alone."""
_FAINT = 0.05
_TARGETS_AT_ONCE = 1000


class StandIns(NamedTuple):
    """For each interval: the `value` and `noise` that replace it, and q at its site."""

    value: Floats
    noise: Floats
    mean: Floats
    variance: Floats


def condition_soft(
    model: Method, observations: Observations, search: Search = AUTOMATIC
) -> "Posterior":
    """The predictor that uses `observations` with their `soft` data; without any, it is kriging.

    >>> from krigflow.geometry.points import SoftData
    >>> from krigflow.kriging.model import KrigingModel
    >>> from krigflow.models.spatial import Variogram
    >>> from krigflow.models.trend import Trend
    >>> here, there = Points(np.zeros(1), np.zeros(1)), Points(np.ones(1), np.ones(1))
    >>> positive = SoftData(here, *np.array([[0.0], [np.inf], [np.nan], [np.nan]]))
    >>> data = Observations(there, np.zeros(1), soft=positive)
    >>> posterior = condition_soft(KrigingModel(Variogram(nugget=1), Trend(mean=0)), data)
    >>> posterior.predict(here).mean.round(3)  # that of a half-normal, sqrt(2 / pi)
    array([0.798])
    """
    censored = Censored.of(model, observations)
    transform: Transform | None = getattr(model, "transform", None)
    require(
        not (search.block and transform and len(censored.rows)),
        "Block means of transformed intervals are not supported. Remove kriging.block, or set "
        "model.transform to none.",
    )
    with quietly():
        stand_ins, settled = _propagate(censored, search)
    if not settled:
        warn("The integration over the intervals did not settle; a larger nugget would help it.")
    gaussian = censored.condition(stand_ins.value, stand_ins.noise, search)
    return Posterior(gaussian, transform, censored, len(observations), stand_ins)


def _propagate(censored: Censored, search: Search) -> tuple[StandIns, bool]:
    """The stand-ins, and whether they settled."""
    given = censored.observations.values
    values, spread = given[censored.rows], float(given.var()) or 1.0
    noise = np.minimum((censored.upper - censored.lower) ** 2 / 12, spread)
    found, step, last = StandIns(values, noise, values, noise), 0.8, np.inf
    for _ in range(MAX_SWEEPS if len(values) else 0):
        mean, variance = censored.from_the_rest(values, noise, search, slice(None))
        sd, gain = np.sqrt(variance), variance / (variance + noise)
        shift, shrink = moments((censored.lower - mean) / sd, (censored.upper - mean) / sd)
        shrink = np.minimum(shrink, 1 - 1e-7)
        found = StandIns(values, noise, mean + gain * (values - mean), gain * noise)
        mismatch = np.abs([gain * (values - mean) / sd - shift, 1 - gain - shrink]).max()
        if mismatch < TOLERANCE:
            return found, True
        # All sites move at once, so neighbours can overshoot together.
        step, last = min(step * 1.1, 0.8) if mismatch < last else max(step / 2, 0.05), mismatch
        wanted = (1 - shrink) / (variance * shrink)
        precision = (1 - step) / noise + step * wanted
        target = mean + sd * shift / (1 - shrink)
        values, noise = values + step * wanted * (target - values) / precision, 1 / precision
    return found, not len(values)


@dataclass(frozen=True, eq=False)
class Posterior:
    """The distribution of the variable at any target, on its original scale."""

    gaussian: Kriging
    transform: Transform | None
    censored: Censored
    hard: int
    stand_ins: StandIns

    def predict(self, targets: Points) -> Prediction:
        """The posterior mean and variance."""
        if not len(self.censored.rows):
            return self._as_kriging().predict(targets)
        return Prediction(*self._described(targets)[:2])

    def summaries(self, targets: Points) -> dict[str, Floats]:
        """The posterior mode and quantiles, under the names in `SUMMARIES`."""
        return dict(zip(SUMMARIES, self._described(targets)[2:], strict=True))

    def leave_out(self, groups: Integers) -> Prediction:
        """Each hard value from the data outside its group, by the Gaussian part of the posterior.

        Soft data go with a group that holds their whole site or their whole date. The stand-ins
        of the other intervals are kept as they are.
        """
        groups, points = np.asarray(groups), self.censored.observations.points
        soft = np.full(len(points) - self.hard, -1)
        for key in (points.times, points.places) if points.t is not None else ():
            _, label = np.unique(key, return_inverse=True)
            low, high = np.full(len(points), groups.max()), np.full(len(points), -1)
            np.minimum.at(low, label[: self.hard], groups)
            np.maximum.at(high, label[: self.hard], groups)
            soft = np.where(low == high, high, -1)[label[self.hard :]].clip(soft)
        mean, variance = self._as_kriging().leave_out(np.append(groups, soft))
        return Prediction(mean[: self.hard], variance[: self.hard])

    def _as_kriging(self) -> Kriging:
        return replace(self.gaussian, transform=self.transform)

    def _described(self, targets: Points) -> Floats:
        """The mean, the variance and the `SUMMARIES`, a row each."""
        mean, variance = self.gaussian.predict(targets)
        result = np.full((2 + len(SUMMARIES), len(targets)), np.nan)
        known = np.flatnonzero(np.isfinite(mean))
        starts = range(0, len(known), _TARGETS_AT_ONCE)
        for start in progress(starts, len(starts), "posterior"):
            rows = known[start : start + _TARGETS_AT_ONCE]
            edges, density = self._density(targets.take(rows), mean[rows], np.sqrt(variance[rows]))
            result[:, rows] = _describe(edges, density, self.transform)
        return result

    def _density(self, targets: Points, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """The edges of equal steps at each target, and the log density in the middle of each."""
        ends = np.tile([[-REACH], [REACH]], len(targets))
        sites, correlations = self._closest(targets, sd)
        for site, correlation in zip(sites[:1], correlations[:1], strict=True):
            # At the site of an interval the density ends at its bounds, so the steps do too.
            own = np.flatnonzero(correlation > 1 - 1e-9)
            bounds = np.array([self.censored.lower[site[own]], self.censored.upper[site[own]]])
            ends[:, own] = np.clip((bounds - mean[own]) / sd[own], -2 * REACH, 2 * REACH)
        edges = np.linspace(*ends, NODES + 1, axis=1)
        scores = (edges[:, 1:] + edges[:, :-1]) / 2
        density = -(scores**2) / 2
        for site, correlation in zip(sites, correlations, strict=True):
            near = np.flatnonzero(np.abs(correlation) > _FAINT)
            density[near] += self._correction(
                site[near, None], correlation[near, None], scores[near]
            )
        return mean[:, None] + sd[:, None] * edges, density

    def _closest(self, targets: Points, sd: Floats) -> tuple[Integers, Floats]:
        """The intervals most correlated with each target under q, best first, a row for each rank.

        The covariance of a target with the true value behind a noisy observation is the kriging
        weight of that observation times its error variance.
        """
        if not len(self.censored.rows):
            return np.empty((0, len(targets)), int), np.empty((0, len(targets)))
        solver: Any = self.gaussian.solver
        weights = solver.weights(targets)[:, self.censored.rows]
        weights = weights if isinstance(weights, np.ndarray) else weights.toarray()
        _, noise, _, variance = self.stand_ins
        sd = np.where(sd > 1e-7 * np.sqrt(variance.max()), sd, np.inf)
        correlation = weights * (noise / np.sqrt(variance)) / sd[:, None]
        sites = np.argsort(-np.abs(correlation), axis=1)[:, :CORRECTED]
        return sites.T, np.take_along_axis(correlation, sites, axis=1).T

    def _correction(self, site: Integers, correlation: Floats, scores: Floats) -> Floats:
        """The log of `E_q[interval / stand_in | z]`, at z this many deviations from its mean."""
        value, noise, centre, variance = (part[site] for part in self.stand_ins)
        correlation = np.clip(correlation, -1.0, 1.0)
        given = centre + correlation * np.sqrt(variance) * scores
        left = variance * np.maximum(1 - correlation**2, 1e-12)
        # The site given z, with its stand-in divided out.
        growth = noise / np.maximum(noise - left, 1e-9 * noise)
        mean, sd = value + (given - value) * growth, np.sqrt(left * growth)
        lower, upper = self.censored.lower[site], self.censored.upper[site]
        stand_in = -((given - value) ** 2) * growth / (2 * noise)
        return log_mass((lower - mean) / sd, (upper - mean) / sd) - stand_in


def _describe(edges: Floats, density: Floats, transform: Transform | None) -> Floats:
    """The mean, variance, mode and quantiles of distributions given on equal steps."""
    back = transform.inverse if transform else np.asarray
    rows, step = np.arange(len(edges)), edges[:, 1] - edges[:, 0]
    middles = edges[:, :-1] + step[:, None] / 2
    values, mass = back(middles), np.exp(density - density.max(axis=1, keepdims=True))
    mass /= mass.sum(axis=1, keepdims=True)
    mean = (mass * values).sum(axis=1)
    found = [mean, (mass * (values - mean[:, None]) ** 2).sum(axis=1)]
    if transform:
        slope = transform.slope(values)
        density = np.where(np.isfinite(slope), density + np.log(slope), -1e300)
    peak = np.clip(density.argmax(axis=1), 1, NODES - 2)
    before, at, after = (density[rows, peak + offset] for offset in (-1, 0, 1))
    vertex = (after - before) / (2 * np.maximum(2 * at - before - after, 1e-12))
    found.append(back(middles[rows, peak] + step * np.clip(vertex, -1.5, 1.5)))
    cumulative = mass.cumsum(axis=1)
    for share in QUANTILES.values():
        cell = (cumulative < share).sum(axis=1)
        excess = (cumulative[rows, cell] - share) / mass[rows, cell]
        found.append(back(edges[rows, cell + 1] - step * excess))
    return np.array(found)
