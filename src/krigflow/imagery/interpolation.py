"""Values between pixel centres. A mask moves with its image: it neither grows nor leaks."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from krigflow.arrays import Floats, Integers

Resampling = Literal["cubic", "bilinear", "nearest"]
REACH = 3  # pixels that the widest kernel uses on each side
ON_CENTRE = 1e-6


def _cubic(distance: Floats) -> Floats:
    """Keys' six-point cubic convolution: exact for cubics, and sharper than the usual four."""
    d = np.abs(distance)
    near = (4 / 3 * d - 7 / 3) * d * d + 1
    middle = ((-7 / 12 * d + 3) * d - 59 / 12) * d + 5 / 2
    far = ((d / 12 - 2 / 3) * d + 7 / 4) * d - 3 / 2
    return np.where(d < 1, near, np.where(d < 2, middle, far))


class _Axis:
    """The neighbours and weights of positions along one axis."""

    def __init__(self, position: Floats, size: int, method: Resampling) -> None:
        self.nearest = np.clip(np.floor(position + ON_CENTRE).astype(np.int64), 0, size - 1)
        self.taps: list[tuple[Integers, Floats]] = []
        if method == "nearest" or np.abs(position - 0.5 - self.nearest).max() < ON_CENTRE:
            return
        below = np.floor(position - 0.5).astype(np.int64)
        fraction = (position - 0.5 - below).astype(np.float32)
        for step in range(1 - REACH, REACH + 1) if method == "cubic" else (0, 1):
            weight = _cubic(fraction - step) if method == "cubic" else 1 - np.abs(fraction - step)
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
