"""The area of pixels on the ground."""

import numpy as np

from krigflow.arrays import Floats
from krigflow.geometry.grid import Grid
from krigflow.geometry.plane import LOCAL, parse_crs


def pixel_areas(grid: Grid, x: Floats, y: Floats) -> tuple[Floats, str]:
    """The area of the pixels centred at `x`, `y`, and its unit.

    It is measured on the ellipsoid, so neither degrees nor a projection's stretch distort it.

    >>> degree = Grid("EPSG:4326", 0, 1, 1, 1, 1, 1)
    >>> areas, unit = pixel_areas(degree, np.array([0.5, 0.5]), np.array([0.5, 60.5]))
    >>> areas.round(-1).tolist(), unit
    ([12310.0, 6120.0], 'km2')
    """
    crs = None if grid.crs == LOCAL else parse_crs(grid.crs)
    if crs is None or crs.geodetic_crs is None:
        return np.full(len(x), float(grid.pixel_width * grid.pixel_height)), "units2"
    import pyproj

    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
    centre, geod = to_degrees(x.tolist(), y.tolist()), pyproj.Geod(ellps="WGS84")
    (east, _, width), (north, _, height) = (
        np.array(geod.inv(*centre, *to_degrees((x + dx / 2).tolist(), (y + dy / 2).tolist())))
        for dx, dy in ((grid.pixel_width, 0), (0, grid.pixel_height))
    )
    return 4 * width * height * np.abs(np.sin(np.radians(east - north))) / 1e6, "km2"
