"""Relative radiometric normalization: `gain * band + offset` brings a scene to the reference."""

import math
from dataclasses import dataclass

import numpy as np

from krigflow.arrays import Floats, Mask
from krigflow.errors import KrigflowError
from krigflow.imagery.stack import Stack, record_tags, write_windows
from krigflow.io.atomic import PathLike

SIDES = {"mean_sd": 1000, "invariant": 500}  # gains come from at most this many pixels a side
LEAST_PIXELS = 30
NO_CHANGE_PROBABILITY = 0.95
LEAST_CORRELATION = 0.7
ITERATIONS = 30


@dataclass(frozen=True)
class BandFit:
    """One band's gain and offset, with statistics over the pixels valid in both scenes.

    `pixels` and `correlation` are those of the pixels fitted. After a failure the band is left
    as it was, and has a `reason` and no gain.
    """

    band: str
    gain: float = math.nan
    offset: float = math.nan
    pixels: int = 0
    correlation: float = math.nan
    mean_reference: float = math.nan
    mean_before: float = math.nan
    mean_after: float = math.nan
    sd_reference: float = math.nan
    sd_before: float = math.nan
    sd_after: float = math.nan
    rmse_before: float = math.nan
    rmse_after: float = math.nan
    reason: str = ""


def chi_square_tail(values: Floats, degrees: int) -> Floats:
    """The chance that a chi-square variable exceeds each value."""
    from scipy.special import chdtrc

    return np.asarray(chdtrc(degrees, values))


def invariant_pixels(reference: Floats, scene: Floats) -> Mask:
    """The pixels that IR-MAD finds unchanged between two arrays of (band, pixel).

    The differences of the canonical variates, over their variances `2 (1 - rho)`, sum to a
    chi-square; its tail probability weights the next round (Nielsen 2007).
    """
    count, total = scene.shape
    both = np.vstack([reference, scene])
    both = (both - both.mean(axis=1, keepdims=True)) / both.std(axis=1, keepdims=True)
    weights, previous = np.ones(total), np.zeros(count)
    for _ in range(ITERATIONS):
        centred = both - (both @ weights / weights.sum())[:, None]
        covariance = (centred * weights) @ centred.T / weights.sum() + 1e-10 * np.eye(2 * count)
        first, second = (
            np.linalg.inv(np.linalg.cholesky(covariance[part, part]))
            for part in (slice(count), slice(count, None))
        )
        left, rho, right = np.linalg.svd(first @ covariance[:count, count:] @ second.T)
        differences = left.T @ first @ centred[:count] - right @ second @ centred[count:]
        chi_square = (differences**2 / np.maximum(2 * (1 - rho), 1e-12)[:, None]).sum(axis=0)
        # Weighting by the tail shrinks the variances by a half or so in each round, until a
        # handful of pixels is left. This is that factor for normal noise.
        weights = chi_square_tail(chi_square * _shrinkage(count), count)
        if np.abs(rho - previous).max() < 1e-4:
            break
        previous = rho
    return weights >= min(
        NO_CHANGE_PROBABILITY, np.sort(weights)[-min(10 * LEAST_PIXELS, total // 4)]
    )


def _shrinkage(degrees: int) -> float:
    """`E[X tail(X)] / (degrees E[tail(X)])` for a chi-square `X`."""
    half = degrees / 2
    return 1 - math.exp(math.lgamma(half + 0.5) - math.lgamma(half + 1)) / math.sqrt(math.pi)


def fit_bands(reference: Floats, scene: Floats, roles: list[str], method: str) -> list[BandFit]:
    """The line for each band of two arrays of (band, pixel).

    Both methods take `gain = sd_ref / sd` and match the means: `mean_sd` over all pixels,
    `invariant` over the unchanged ones, where this is the reduced major axis.
    """
    valid = np.isfinite(reference + scene).all(axis=0)
    reference, scene = reference[:, valid].astype(float), scene[:, valid].astype(float)
    if valid.sum() < 4 * LEAST_PIXELS:
        return [BandFit(role, reason="too little is clear in both scenes") for role in roles]
    if not (np.ptp(reference, axis=1).all() and np.ptp(scene, axis=1).all()):
        return [BandFit(role, reason="a band is constant") for role in roles]
    used = invariant_pixels(reference, scene) if method == "invariant" else valid[valid]
    fits = [_fit_band(*band, used) for band in zip(roles, reference, scene, strict=True)]
    weak = [fit.band for fit in fits if not fit.correlation >= LEAST_CORRELATION]
    if method == "invariant" and weak:
        reason = f"no pixels keep their brightness in {', '.join(weak)}"
        return [
            BandFit(f.band, pixels=f.pixels, correlation=f.correlation, reason=reason) for f in fits
        ]
    return fits


def _fit_band(role: str, reference: Floats, scene: Floats, used: Mask) -> BandFit:
    x, y = scene[used], reference[used]
    if not (np.ptp(x) and np.ptp(y)):
        return BandFit(role, pixels=len(x))
    gain = y.std() / x.std()
    offset = y.mean() - gain * x.mean()
    after = gain * scene + offset
    means = [float(values.mean()) for values in (reference, scene, after)]
    sds = [float(values.std()) for values in (reference, scene, after)]
    errors = [float(np.sqrt(np.mean((values - reference) ** 2))) for values in (scene, after)]
    return BandFit(role, gain, offset, len(x), np.corrcoef(x, y)[0, 1], *means, *sds, *errors)  # type: ignore[arg-type]


def normalize(reference: Stack, scene: Stack, method: str, path: PathLike) -> None:
    """Write the scene matched to the reference, with the fits as its record."""
    roles = list(scene.roles)
    if missing := [role for role in roles if role not in reference.roles]:
        raise KrigflowError(
            f"The reference scene {reference.date} has no band {missing[0]}, which {scene.date} "
            "has. Choose another as normalize.reference, or list shared bands in data.bands."
        )
    pixels = [s.overview(SIDES[method], roles).reshape(len(roles), -1) for s in (reference, scene)]
    reference.require_valid("normalize.reference")
    fits = fit_bands(*pixels, roles, "mean_sd" if scene.path == reference.path else method)  # type: ignore[call-arg]
    lines = np.array([(1, 0) if fit.reason else (fit.gain, fit.offset) for fit in fits])
    gain, offset = lines.T[:, :, None, None]
    write_windows(
        path, scene.grid, roles, lambda w: gain * scene.read(w) + offset, record_tags(fits)
    )
