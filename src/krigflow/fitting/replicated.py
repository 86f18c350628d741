"""Fit one spatial variogram to many dates by restricted likelihood."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack, orth
from scipy.optimize import minimize
from scipy.spatial import cKDTree

from krigflow.arrays import Floats, Integers
from krigflow.fitting.parameters import Layout
from krigflow.geometry.points import Points
from krigflow.models.base import require
from krigflow.models.spatial import Variogram

BLOCK_SITES = 220
KEPT_SHARE = 0.8
BUDGET = 400_000
"""Entries of all the covariance matrices that one evaluation of the likelihood factors."""
SILL_BOUNDS = (-9.0, 4.0)
STEP = 1e-6


@dataclass(frozen=True, eq=False)
class _Block:
    """Dates on which the same sites all have values; the drift is an orthonormal basis."""

    sites: Integers
    values: Floats
    drift: Floats

    @property
    def freedom(self) -> int:
        return len(self.sites) - self.drift.shape[1]


def site_spacing(sites: Points) -> float:
    """The median distance from a site to its nearest neighbour."""
    return float(np.median(cKDTree(sites.xy).query(sites.xy, 2)[0][:, 1]))


def fit_replicated(
    sites: Points,
    values: Floats,
    family: str = "exponential+exponential",
    *,
    anisotropy: str = "auto",
    drift: Floats | None = None,
) -> Variogram:
    """The variogram shared by the columns of `values` (sites by dates, NaN where missing).

    Each date has its own coefficients of `drift`, by default a mean, and its own variance, so
    stormy dates do not drown calm ones. With P the precision of the contrasts of a date's n values
    and f their number, the criterion sums `f log(z'Pz) - log pdet P` over dates, weighted by their
    SD, as absolute errors are. `auto` keeps geometric anisotropy if it lowers the BIC.
    """
    blocks = _blocks(sites, values, np.ones((len(sites), 1)) if drift is None else drift)
    require(
        bool(blocks),
        "No date has enough sites with differing values to fit a spatial variogram. Choose "
        "another of model.types, such as product_sum.",
    )
    likelihood = _Likelihood(sites, blocks)
    reach = math.hypot(np.ptp(sites.x), np.ptp(sites.y)) / 3
    layout = Layout(family, min(site_spacing(sites), reach / 2), reach, 1.0)
    if anisotropy != "auto":
        layout = replace(layout, anisotropy=anisotropy)
    vector, deviance = likelihood.minimize(layout, {})
    if anisotropy == "auto":
        found = dict(zip(_names(layout), vector, strict=True))
        wider = replace(layout, anisotropy="geometric")
        other, lower = likelihood.minimize(wider, found)
        if deviance - lower > (len(other) - len(vector)) * math.log(likelihood.count):
            layout, vector = wider, other
    model = _model(layout, vector)
    return model.scaled(likelihood.evaluate(likelihood.covariances(model))[2])


def _blocks(sites: Points, values: Floats, drift: Floats) -> list[_Block]:
    """Runs of dates that share most of their sites, spread over the record, within the budget."""
    present = np.isfinite(values)
    runs, start = [], 0
    while start < present.shape[1]:
        shared, stop = present[:, start], start + 1
        least = KEPT_SHARE * shared.sum()
        while stop < present.shape[1] and (shared & present[:, stop]).sum() >= max(least, 1):
            shared, stop = shared & present[:, stop], stop + 1
        runs.append((np.flatnonzero(shared), slice(start, stop)))
        start = stop
    random, blocks, spent = np.random.default_rng(0), [], 0
    for chosen, dates in (runs[index] for index in random.permutation(len(runs))):
        if spent < BUDGET and len(chosen) >= drift.shape[1] + 2:
            chosen = _subset(sites, chosen, random)
            basis, z = orth(drift[chosen], rcond=1e-9), values[chosen, dates]
            residuals = z - basis @ (basis.T @ z)
            varied = residuals.std(axis=0) > 1e-10 * np.abs(z).max(axis=0)
            if varied.any():
                blocks.append(_Block(chosen, residuals[:, varied], basis))
                spent += max(len(chosen), 60) ** 2
    return blocks


def _subset(sites: Points, chosen: Integers, random: np.random.Generator) -> Integers:
    """At most a block of sites: a cluster for the short lags, and a scatter for the long ones."""
    if len(chosen) <= BLOCK_SITES:
        return chosen
    xy = sites.xy[chosen]
    order = chosen[np.argsort(np.hypot(*(xy - xy[random.integers(len(xy))]).T), kind="stable")]
    half = BLOCK_SITES // 2
    return np.sort(np.r_[order[:half], random.choice(order[half:], half, replace=False)])


def _names(layout: Layout) -> list[tuple[int, str]]:
    return [(term, "sill") for term in range(layout.sills)] + [p[:2] for p in layout.shapes]


def _model(layout: Layout, vector: Floats) -> Variogram:
    return layout.model(np.r_[np.exp(vector[: layout.sills]), vector[layout.sills :]])


class _Likelihood:
    """The covariance is evaluated once for each pair of sites, however many blocks hold it."""

    def __init__(self, sites: Points, blocks: list[_Block]) -> None:
        n, self.blocks = len(sites), blocks
        codes = [
            np.minimum.outer(b.sites, b.sites) * n + np.maximum.outer(b.sites, b.sites)
            for b in blocks
        ]
        pairs = np.unique(np.concatenate([code.ravel() for code in codes]))
        self.cells = [np.searchsorted(pairs, code) for code in codes]
        self.lags = (sites.xy[pairs // n] - sites.xy[pairs % n]).T
        spreads = [block.values.std(axis=0) for block in blocks]
        self.weights = [spread / np.concatenate(spreads).mean() for spread in spreads]
        self.count = sum(b.freedom * w.sum() for b, w in zip(blocks, self.weights, strict=True))

    def covariances(self, model: Variogram) -> Floats:
        require(
            model.bounded and model.planar,
            "A likelihood fit over dates needs a spatial model with a sill; remove power and "
            "periodic from model.families.",
        )
        return model.covariance(*self.lags)

    def evaluate(self, covariances: Floats) -> tuple[float, Floats, float]:
        """The deviance, its derivative by each covariance, and the dates' mean variance factor."""
        deviance, slope, factors = 0.0, np.zeros(len(covariances)), []
        for block, cells, weights in zip(self.blocks, self.cells, self.weights, strict=True):
            lower = lapack.dpotrf(covariances[cells], lower=True)[0]
            root = lapack.dtrtri(lower, lower=True)[0]
            inverse = root.T @ root
            solved = inverse @ block.drift
            information = block.drift.T @ solved
            precision = inverse - solved @ np.linalg.solve(information, solved.T)
            dual = precision @ block.values
            factor = np.sum(dual * block.values, axis=0) / block.freedom
            volume = 2 * np.log(np.diag(lower)).sum() + np.linalg.slogdet(information)[1]
            deviance += weights @ (volume + block.freedom * np.log(factor / weights**2))
            matrix = weights.sum() * precision - (dual * (weights / factor)) @ dual.T
            slope += np.bincount(cells.ravel(), matrix.ravel(), len(slope))
            factors.append(factor)
        return deviance, slope, float(np.concatenate(factors).mean())

    def minimize(self, layout: Layout, found: dict[tuple[int, str], float]) -> tuple[Floats, float]:
        """The best vector, whose sills are logs, from `found` or from ranges short to long."""
        terms = len(layout.models) + 1
        usual = [-1.0] + [0.0] * (terms - 1)
        usual += [
            p.starts[len(p.starts) * (2 * p.term + 2) // (2 * terms - 1)] for p in layout.shapes
        ]
        start = np.array([found.get(n, u) for n, u in zip(_names(layout), usual, strict=True)])
        steps = STEP * np.eye(len(start))

        def objective(vector: Floats) -> tuple[float, Floats]:
            covariances = self.covariances(_model(layout, vector))
            deviance, slope, _ = self.evaluate(covariances)
            changes = (self.covariances(_model(layout, vector + s)) - covariances for s in steps)
            gradient = np.array([slope @ change for change in changes]) / STEP
            return (deviance - origin) / self.count, gradient / self.count

        origin = self.evaluate(self.covariances(_model(layout, start)))[0]
        bounds = [SILL_BOUNDS] * layout.sills + [(p.low, p.high) for p in layout.shapes]
        options = {"ftol": 1e-6, "gtol": 1e-4, "maxfun": 60}
        result = minimize(objective, start, jac=True, bounds=bounds, options=options)
        return result.x, origin + result.fun * self.count
