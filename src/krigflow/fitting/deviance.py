"""Minus twice the Gaussian log-likelihood, full or restricted, and its gradient."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from krigflow.arrays import Floats
from krigflow.fitting.vecchia import Group
from krigflow.geometry.points import Points
from krigflow.kriging.problem import Problem


class Evaluation(NamedTuple):
    """The deviance, its term e' inv(C) e, and its derivative by the covariance at each lag."""

    deviance: float
    squares: float
    slopes: Floats


class Pattern:
    """The distinct lags `dx`, `dy` within groups of points, and which one each pair has."""

    def __init__(self, points: Points, groups: list[Group]) -> None:
        places = points.x + 1j * points.y
        lags = [(places[group.members, None] - places[group.members]).ravel() for group in groups]
        self.dx, self.dy, self.lag_of = _distinct(np.concatenate(lags))
        self.groups, self.edges = groups, np.cumsum([0, *map(len, lags)])
        self.scored = np.concatenate([group.members[group.given :] for group in groups])


class Deviance:
    """The deviance of a problem's observations as a function of the covariance at each lag.

    With Q the precision of the observations and e their generalized least-squares residuals,
    it is -log|Q| + e' Q e + n log(2 pi). The restricted one adds log|X' Q X| - log|X' X| and has
    n - p in place of n. Q is summed over the groups; one group of everything makes it exact.
    """

    def __init__(self, problem: Problem, pattern: Pattern, restricted: bool) -> None:
        self.pattern, self.restricted, self.noise = pattern, restricted, problem.noise
        # Orthonormal terms give log|X' X| = 0 and a well conditioned X' Q X.
        self.columns = np.column_stack([np.linalg.qr(problem.terms)[0], problem.residuals])
        self.terms = problem.terms.shape[1]
        self.count = len(pattern.scored) - restricted * self.terms

    def __call__(self, covariance: Floats, slopes: bool = True) -> Evaluation | None:
        """None if some covariance matrix is not positive definite."""
        groups, lag_of = self.pattern.groups, self.pattern.lag_of
        entries = covariance[lag_of]
        roots, whitened, log_determinant = [], [], 0.0
        for (members, given), start in zip(groups, self.pattern.edges, strict=False):
            size = len(members)
            matrix = entries[start : start + size * size].reshape(size, size)
            matrix.flat[:: size + 1] += self.noise[members]
            factor, failed = dpotrf(matrix.T, lower=1, overwrite_a=1)
            if failed:
                return None
            log_determinant += 2 * np.log(factor.diagonal()[given:]).sum()
            roots.append(dtrtri(factor, lower=1, overwrite_c=1)[0])
            whitened.append(roots[-1] @ self.columns[members])
        own = np.vstack([w[g.given :] for w, g in zip(whitened, groups, strict=True)])
        triangle = np.asarray(np.linalg.qr(own, mode="r"))
        squares, unscale = float(triangle[-1, -1] ** 2), np.eye(self.terms + 1)
        if self.restricted:
            log_determinant += 2 * np.log(np.abs(triangle.diagonal()[:-1])).sum()
        deviance = float(log_determinant + squares + self.count * math.log(2 * math.pi))
        if not slopes:
            return Evaluation(deviance, squares, np.empty(0))
        # The last column of `mix` makes the residuals; the others whiten the trend's terms.
        unscale[:-1] = triangle[:-1]
        mix = np.linalg.inv(unscale)[:, 0 if self.restricted else -1 :]
        parts = [
            _slopes(root, vectors @ mix, group.given)
            for root, vectors, group in zip(roots, whitened, groups, strict=True)
        ]
        by_lag = np.bincount(lag_of, np.concatenate(parts))
        return Evaluation(deviance, squares, np.asarray(by_lag, float))


def _slopes(root: Floats, whitened: Floats, given: int) -> Floats:
    """The derivative by each entry of C: Q - a a' + b b'.

    a is inv(C) times the residuals, and b the same for the conditioning points alone. As a lag and
    its opposite share one covariance, the result need not be symmetric.
    """
    own = root[given:].T
    before, step = root[:given].T @ whitened[:given], own @ whitened[given:]
    return (own @ own.T - step @ (step + 2 * before).T).ravel()


def _distinct(lags: np.ndarray) -> tuple[Floats, Floats, np.ndarray]:
    """The distinct lags, a lag and its opposite being one; on a grid they are few."""
    lags = np.where((lags.real < 0) | ((lags.real == 0) & (lags.imag < 0)), -lags, lags)
    step = np.abs(lags).max() / 2**30
    # Rounding away from zero keeps the shortest lag apart from no lag at all.
    east, north = (np.copysign(np.ceil(abs(part) / step), part) for part in (lags.real, lags.imag))
    keys = (east.astype(np.int64) << 32) + north.astype(np.int64)
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    return lags.real[first], lags.imag[first], position
