"""Values between pixel centres. A mask moves with its image: it neither grows nor leaks."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from krigflow.arrays import Floats, Integers

Resampling = Literal["cubic", "bilinear", "nearest"]
REACH = 3  # pixels that the widest kernel uses on each side
ON_CENTRE = 1e-6
# Each neighbour's weight, in twelfths, as a polynomial in the distance past the pixel below. The
# cubic is Keys' six-point convolution: exact for cubics, and sharper than the usual four-point one.
KERNELS: dict[str, dict[int, tuple[int, ...]]] = {
    "bilinear": {0: (-12, 12), 1: (12, 0)},
    "cubic": {
        -2: (1, -2, 1, 0),
        -1: (-7, 15, -8, 0),
        0: (16, -28, 0, 12),
        1: (-16, 20, 8, 0),
        2: (7, -6, -1, 0),
        3: (-1, 1, 0, 0),
    },
}


class _Axis:
    """The neighbours and weights of positions along one axis."""

    def __init__(self, position: Floats, size: int, method: Resampling) -> None:
        self.nearest = np.clip(np.floor(position + ON_CENTRE).astype(np.int64), 0, size - 1)
        self.taps: list[tuple[Integers, Floats]] = []
        if method == "nearest" or np.abs(position - 0.5 - self.nearest).max() < ON_CENTRE:
            return
        below = np.floor(position - 0.5).astype(np.int64)
        fraction = (position - 0.5 - below).astype(np.float32)
        for step, coefficients in KERNELS[method].items():
            weight = np.polyval(np.array(coefficients, np.float32) / 12, fraction)
            self.taps.append((np.clip(below + step, 0, size - 1), weight))

    def blend(self, take: Callable[[Integers], Floats]) -> Floats:
        """The weighted sum, where the nearest pixel stands in for any neighbour that is missing.

        It is kept within the neighbours' range, or dark pixels by a bright edge would go negative.
        """
        nearest = take(self.nearest)
        total, low, high = (np.zeros_like(nearest) for _ in range(3))
        for index, weight in self.taps:
            change = take(index) - nearest
            change[np.isnan(change)] = 0
            np.minimum(low, change, out=low)
            np.maximum(high, change, out=high)
            change *= weight
            total += change
        return nearest + np.clip(total, low, high)


def interpolate(values: Floats, columns: Floats, rows: Floats, method: Resampling) -> Floats:
    """The image at positions counted from its corner, so that 0.5 is the first pixel's centre.

    `columns` and `rows` broadcast to the result, which is NaN where the nearest pixel is.

    >>> interpolate(np.array([[1.0, 3.0]]), np.array([[1.0]]), np.array([[0.5]]), "bilinear")
    array([[2.]])
    """
    height, width = values.shape
    inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
    columns, rows = np.nan_to_num(columns), np.nan_to_num(rows)
    if np.ptp(columns, axis=0).max() < ON_CENTRE and np.ptp(rows, axis=1).max() < ON_CENTRE:
        across, down = _Axis(columns[:1], width, method), _Axis(rows[:, :1], height, method)
        lines = across.blend(lambda column: values.take(column[0], axis=1))
        result = down.blend(lambda row: lines[row[:, 0]])
    else:
        columns, rows = np.broadcast_arrays(columns, rows)
        across, down = _Axis(columns, width, method), _Axis(rows, height, method)
        flat = values.ravel()
        result = down.blend(lambda row: across.blend(lambda column: flat[row * width + column]))
    return np.where(inside, result, np.nan)


def block_means(values: Floats, height: int, width: int) -> Floats:
    """Means of whole blocks of pixels; NaN where under half of a block is valid."""
    if height == width == 1:
        return values
    blocks = values.reshape(values.shape[0] // height, height, -1, width)
    count = np.isfinite(blocks).sum(axis=(1, 3))
    means = np.nansum(blocks, axis=(1, 3)) / np.maximum(count, 1)
    return np.where(2 * count >= height * width, means, np.nan).astype(values.dtype)
