"""A series of rasters on one grid, read a window at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from krigflow.arrays import Floats
from krigflow.geometry.grid import Grid, Window
from krigflow.geometry.timeaxis import to_numbers
from krigflow.io.atomic import PathLike
from krigflow.io.rasters import read_grid, read_window


@dataclass(frozen=True)
class Cube:
    """One single-band raster for each ISO date, in order of date."""

    grid: Grid
    dates: tuple[str, ...]
    paths: tuple[Path, ...]

    @classmethod
    def of(cls, paths: Sequence[PathLike]) -> "Cube":
        """The cube of rasters named `<YYYY-MM-DD>.tif`."""
        ordered = tuple(sorted(map(Path, paths), key=lambda path: path.stem))
        return cls(read_grid(ordered[0]), tuple(path.stem for path in ordered), ordered)

    @property
    def times(self) -> Floats:
        """The dates in days."""
        return to_numbers(self.dates, "days")

    def select(self, dates: Sequence[str]) -> "Cube":
        """The cube of those of `dates` that it has."""
        kept = [i for i, date in enumerate(self.dates) if date in dates]
        return Cube(
            self.grid, tuple(self.dates[i] for i in kept), tuple(self.paths[i] for i in kept)
        )

    def read(self, window: Window) -> Floats:
        """Values as (date, row, column); NaN where missing or beyond the grid."""
        return np.stack([read_window(path, window) for path in self.paths])
