"""Fit a variogram model by maximum likelihood or REML."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from scipy.spatial import KDTree

from krigflow.arrays import Floats
from krigflow.errors import note
from krigflow.fitting.deviance import Deviance, Evaluation, Pattern
from krigflow.fitting.diagnosis import diagnose
from krigflow.fitting.parameters import Layout
from krigflow.fitting.result import Fit
from krigflow.fitting.vecchia import Group, vecchia_groups
from krigflow.kriging.problem import Problem
from krigflow.models.base import require
from krigflow.models.families import FAMILIES
from krigflow.models.spatial import Variogram
from krigflow.models.transforms import Transform
from krigflow.variogram.lags import default_cutoff

MAX_EXACT = 500
SCREENED_STARTS = 12
SMALLEST_SILL, LARGEST_SILL = 1e-7, 1e4
STEP = 1e-6
INVALID = 1e6
# A fall in deviance that chance seldom gives to a sill and a range.
EVIDENCE = 4.0


class Likelihood:
    """The likelihood of a problem's observations, ready to fit any number of models.

    The problem gives the trend and the measurement error. The likelihood is exact up to
    `MAX_EXACT` observations, and Vecchia's approximation beyond.
    """

    def __init__(self, problem: Problem, restricted: bool = True, seed: int = 0) -> None:
        points = problem.points
        require(
            len(points.sites()[0]) == len(points),
            "Some observations share a place. Average them, or fit one date at a time.",
        )
        spacing = KDTree(points.xy).query(points.xy[:: 1 + len(points) // 2000], 2)[0][:, 1]
        self.longest = default_cutoff(points)
        self.shortest = min(float(np.median(spacing)), self.longest / 2)
        groups = [Group(np.arange(len(points)), 0)]
        if len(points) > MAX_EXACT:
            note(
                f"With more than {MAX_EXACT} observations, the likelihood is Vecchia's "
                "approximation: clusters of points at every scale, each given its neighbours."
            )
            groups = vecchia_groups(points.xy, seed)
        self.problem, self.pattern, self.restricted = problem, Pattern(points, groups), restricted

    def fit(
        self, family: str, anisotropy: str = "none", transform: Transform | None = None
    ) -> Fit[Variogram]:
        """The likeliest model of the transformed values.

        `log_likelihood` is that of the values as observed, so that transforms can be compared.
        `aic` counts the trend's terms only if the likelihood is not restricted.
        """
        problem, jacobian = self.problem, 0.0
        if transform:
            # At zero a root's slope is infinite; a recorded zero stands for some small value.
            values = problem.observations.values
            floor = values[values > -transform.shift].min() / 4 - 0.75 * transform.shift
            slopes = transform.slope(np.maximum(values[self.pattern.scored], floor))
            problem = replace(problem, observations=transform.apply(problem.observations))
            jacobian = float(np.log(slopes).mean())
        error = float(problem.covariance.noise_at(problem.points)[0])
        variance = float(np.mean(problem.residuals**2))
        layout = Layout(family, self.shortest, self.longest, variance, anisotropy, None, error)
        deviance = Deviance(problem, self.pattern, self.restricted)
        vector, value = _Search(deviance, layout).best()
        gain = _Search(deviance, replace(layout, family="nugget")).best()[1] - value
        value -= 2 * jacobian * deviance.count
        parameters = len(vector) + (0 if self.restricted else deviance.terms)
        statistics = {"log_likelihood": -value / 2, "aic": value + 2 * parameters}
        return Fit(layout.model(vector), statistics | diagnose(layout, vector, gain < EVIDENCE))


class _Search:
    """L-BFGS-B over a layout's vector, with the logs of the sills in place of the sills."""

    def __init__(self, deviance: Deviance, layout: Layout) -> None:
        bounded = all(FAMILIES[name].bounded for name in layout.models)
        require(
            bounded or (deviance.restricted and deviance.terms > 0),
            "A power model has no sill, so it has no full likelihood and no known mean. Set "
            "model.fit to reml or to a least-squares criterion, and remove trend.mean.",
        )
        self.deviance, self.layout = deviance, layout
        self.lags = dx, dy = deviance.pattern.dx, deviance.pattern.dy
        # Without a sill, a constant makes the matrix positive definite; REML does not see it.
        self.offset = 0.0 if bounded else 1e3
        self.at_zero = ((dx == 0) & (dy == 0)).astype(float)

    def correlations(self, vector: Floats) -> Floats:
        structures = self.layout.structures(vector)
        return np.array([self.at_zero, *(s.correlation(*self.lags) for s in structures)])

    def covariance(self, vector: Floats, correlations: Floats) -> Floats:
        sills = vector[: self.layout.sills] * self.layout.variance
        return sills @ correlations + self.offset * sills.sum()

    def vector(self, logs: Floats) -> Floats:
        return np.concatenate([np.exp(logs[: self.layout.sills]), logs[self.layout.sills :]])

    def evaluate(self, vector: Floats) -> Evaluation | None:
        return self.deviance(self.covariance(vector, self.correlations(vector)), slopes=False)

    def objective(self, logs: Floats) -> tuple[float, Floats]:
        vector, layout = self.vector(logs), self.layout
        correlations = self.correlations(vector)
        result = self.deviance(self.covariance(vector, correlations))
        if result is None:
            return INVALID, np.zeros(len(logs))
        sills = vector[: layout.sills] * layout.variance
        gradient = list(sills * (correlations @ result.slopes))
        for position, parameter in enumerate(layout.shapes, layout.sills):
            step = STEP if logs[position] < parameter.high - STEP else -STEP
            moved = vector + step * (np.arange(len(vector)) == position)
            changed = layout.structures(moved)[parameter.term].correlation(*self.lags)
            slope = (changed - correlations[parameter.term + 1]) @ result.slopes / step
            gradient.append(sills[parameter.term + 1] * slope)
        return self.per_observation(result.deviance), np.array(gradient) / self.deviance.count

    def per_observation(self, deviance: float) -> float:
        """The deviance free of the number and the units of the observations."""
        return deviance / self.deviance.count - math.log(self.layout.variance)

    def screen(self, shapes: tuple[float, ...]) -> tuple[float, Floats]:
        """A start with these shapes, scaled to the data in closed form, and its deviance."""
        sills, count = self.layout.sills, self.deviance.count
        vector = np.array([0.15] + [0.85 / max(sills - 1, 1)] * (sills - 1) + list(shapes))
        result = self.evaluate(vector)
        if result is None:
            return math.inf, vector
        scale = result.squares / count
        vector[:sills] = np.log(vector[:sills] * scale)
        return result.deviance - result.squares + count * math.log(scale), vector

    def polish(self, start: Floats) -> OptimizeResult:
        low, high = self.layout.bounds
        sills = slice(self.layout.sills)
        low[sills], high[sills] = np.log([SMALLEST_SILL, LARGEST_SILL])
        return minimize(
            self.objective,
            np.clip(start, low, high),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([low, high]),
            options={"ftol": 1e-8, "gtol": 1e-5, "maxfun": 100, "maxcor": 20},
        )

    def turned(self, logs: Floats) -> Floats:
        """The best of all zonal azimuths, in which the likelihood has many narrow peaks."""

        def deviance(turn: Floats) -> float:
            result = self.evaluate(self.vector(turn))
            return result.deviance if result else math.inf

        return min((np.append(logs[:-1], math.radians(a)) for a in range(0, 180, 2)), key=deviance)

    def best(self) -> tuple[Floats, float]:
        layout, exact = self.layout, len(self.deviance.pattern.groups) == 1
        grid = layout.starts()
        chosen = np.random.default_rng(0).permutation(len(grid))[:SCREENED_STARTS]
        starts = sorted((self.screen(grid[index]) for index in chosen), key=lambda s: s[0])
        results = [self.polish(start) for _, start in starts[: 2 if exact else 1]]
        if layout.shapes and layout.shapes[-1].name == "azimuth":
            results += [self.polish(self.turned(result.x)) for result in results]
        result = min(results, key=lambda result: round(result.fun, 6))
        require(
            result.fun < INVALID,
            f"No {layout.family} model gives a valid covariance for these observations. Choose "
            "another in model.families, or a least-squares model.fit.",
        )
        deviance = (result.fun + math.log(layout.variance)) * self.deviance.count
        return self.without_trace_of_nugget(self.vector(result.x)), deviance

    def without_trace_of_nugget(self, vector: Floats) -> Floats:
        """A log never reaches zero, so drop a nugget that not even the nearest pair would feel."""
        nearest = np.argmin(np.where(self.at_zero, np.inf, np.hypot(*self.lags)))
        rise = vector[: self.layout.sills] @ (1 - self.correlations(vector)[:, nearest])
        return np.append(0.0, vector[1:]) if vector[0] < 1e-2 * rise else vector
