"""A series of rasters on one grid, read a window at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from krigflow.arrays import Floats, Integers
from krigflow.geometry.grid import Grid, Window, group_by_tile
from krigflow.geometry.timeaxis import to_numbers
from krigflow.io.atomic import PathLike
from krigflow.io.rasters import read_grid, read_overview, read_window


@dataclass(frozen=True)
class Cube:
    """One single-band raster for each ISO date, in order of date.

    A date in `hidden` also counts as missing wherever the raster given for it is.
    """

    grid: Grid
    dates: tuple[str, ...]
    paths: tuple[Path, ...]
    hidden: Mapping[str, Path] = field(default_factory=dict)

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
        return replace(
            self, dates=tuple(self.dates[i] for i in kept), paths=tuple(self.paths[i] for i in kept)
        )

    def under_clouds(self, date: str, lender: str) -> "Cube":
        """The cube in which `date` lacks the pixels that `lender` lacks."""
        return replace(self, hidden={date: self.paths[self.dates.index(lender)]})

    def read(self, window: Window) -> Floats:
        """Values as (date, row, column); NaN where missing or beyond the grid."""
        values = np.empty((len(self.dates), window.height, window.width), np.float32)
        for image, date, path in zip(values, self.dates, self.paths, strict=True):
            image[:] = read_window(path, window)
            if date in self.hidden:
                image[np.isnan(read_window(self.hidden[date], window))] = np.nan
        return values

    def at(self, rows: Integers, columns: Integers) -> Floats:
        """The series of some pixels, as (pixel, date)."""
        values = np.empty((len(rows), len(self.dates)), np.float32)
        for members, window in group_by_tile(rows, columns):
            inner = rows[members] - window.row, columns[members] - window.column
            values[members] = self.read(window)[:, *inner].T
        return values

    def overviews(self, side: int) -> Iterator[Floats]:
        """Each date thinned to at most `side` pixels a side."""
        return (read_overview(path, side) for path in self.paths)
