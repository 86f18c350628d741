"""The shapes that a variogram structure can have.

A new shape is one entry in `FAMILIES`. Fitting, the solvers, the study schema and the invariant
tests all read this table.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from krigflow.arrays import Floats

_TABULATE_FROM = 4096
_TABLE_LOGS = -14, 5
_TABLE_STEPS = 32


@dataclass(frozen=True)
class Family:
    """A correlation function of r = distance / range, and of a shape parameter if it has one.

    `shape` is that parameter's (lowest, default, highest) value. `planar` is False for a function
    that is valid along a line only. An unbounded family has no sill; its "correlation" is one
    minus the variogram, which serves in any kriging with an unknown mean.
    """

    correlation: Callable[[Floats, float], Floats]
    gstat: str | None
    shape: tuple[float, float, float] | None = None
    planar: bool = True
    bounded: bool = True


def _spherical(r: Floats, _: float) -> Floats:
    r = np.minimum(r, 1.0)
    return 1 - r * (1.5 - 0.5 * r * r)


def _cubic(r: Floats, _: float) -> Floats:
    r = np.minimum(r, 1.0)
    s = r * r
    return 1 - s * (7 - r * (8.75 - s * (3.5 - 0.75 * s)))


def _pentaspherical(r: Floats, _: float) -> Floats:
    r = np.minimum(r, 1.0)
    s = r * r
    return 1 - r * (1.875 - s * (1.25 - 0.375 * s))


def _matern(r: Floats, smoothness: float) -> Floats:
    if smoothness in (0.5, 1.5, 2.5):
        return np.exp(-r) * (1 + (smoothness > 1) * r + (smoothness > 2) * r * r / 3)
    if np.size(r) < _TABULATE_FROM:
        return _bessel_matern(r, smoothness)
    low, high = _TABLE_LOGS
    steps = (np.log(np.fmin(np.fmax(r, np.exp(low)), np.exp(high))) - low) * _TABLE_STEPS
    cell = steps.astype(np.intp)
    steps -= cell
    first, *others = _matern_table(smoothness)
    value = first[cell]
    for coefficients in others:
        value *= steps
        value += coefficients[cell]
    close = r < np.exp(low)
    value[close] = _bessel_matern(r[close], smoothness)
    return value


def _bessel_matern(r: Floats, smoothness: float) -> Floats:
    from scipy.special import gamma, kv

    safe = np.maximum(r, 1e-25)
    value = 2 ** (1 - smoothness) / gamma(smoothness) * safe**smoothness * kv(smoothness, safe)
    return np.where(r > 0, np.minimum(value, 1.0), 1.0)


@lru_cache(maxsize=16)
def _matern_table(smoothness: float) -> Floats:
    """Quintics in log r, one for each short step: good to 1e-13, and far faster than Bessel's K."""
    low, high = _TABLE_LOGS
    nodes = (1 + np.polynomial.chebyshev.chebpts1(6)) / 2
    steps = nodes[:, None] + np.arange((high - low) * _TABLE_STEPS + 1)
    values = _bessel_matern(np.exp(low + steps / _TABLE_STEPS), smoothness)
    return np.linalg.solve(np.vander(nodes), values)


FAMILIES: dict[str, Family] = {
    "exponential": Family(lambda r, _: np.exp(-r), "Exp"),
    "spherical": Family(_spherical, "Sph"),
    "gaussian": Family(lambda r, _: np.exp(-r * r), "Gau"),
    "cubic": Family(_cubic, None),
    "pentaspherical": Family(_pentaspherical, "Pen"),
    "sine": Family(lambda r, _: np.sinc(r), "Wav"),
    "matern": Family(_matern, "Mat", shape=(0.1, 1.5, 10.0)),
    "power": Family(lambda r, a: 1 - r**a, "Pow", shape=(0.01, 1.0, 1.99), bounded=False),
    "periodic": Family(lambda r, _: np.cos(2 * np.pi * r), "Per", planar=False),
}
