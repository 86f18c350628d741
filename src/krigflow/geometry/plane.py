"""The plane on which all distances are measured."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from krigflow.arrays import Floats
from krigflow.errors import KrigflowError, note, warn
from krigflow.geometry.grid import Grid

if TYPE_CHECKING:
    import pyproj

LOCAL = "local"
EARTH_RADIUS = 6_371_000.0
TOLERATED_SCALE_ERROR = 0.02


def parse_crs(crs: str) -> "pyproj.CRS":
    """The CRS that a code or WKT names."""
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise KrigflowError(
            f"'{crs}' is not a known CRS. Give a code such as EPSG:4326 (longitude and latitude), "
            "or 'local' for plain planar coordinates."
        ) from None


def is_geographic(crs: str) -> bool:
    """Whether coordinates in `crs` are longitude and latitude."""
    return crs != LOCAL and parse_crs(crs).is_geographic


def unbroken(longitudes: Floats) -> Floats:
    """Longitudes counted from 0 to 360 if they lie across 180 degrees, otherwise as they are."""
    eastward = longitudes % 360
    return eastward if np.ptp(eastward) < np.ptp(longitudes) - 1 else longitudes


def convert(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """Coordinates in another CRS, x or longitude first. `local` is taken to match any."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    if source == target or LOCAL in (source, target):
        return x, y
    # pyproj takes a one-element array for a scalar, but not a list.
    a, b = (x.tolist(), y.tolist()) if x.size == 1 else (x, y)
    moved = _transformer(source, target).transform(a, b)
    return np.asarray(moved[0]), np.asarray(moved[1])


@cache
def _transformer(source: str, target: str) -> "pyproj.Transformer":
    import pyproj

    return pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)


@dataclass(frozen=True)
class Plane:
    """The user's CRS and, if it is geographic, the centre of its azimuthal equidistant plane."""

    crs: str = LOCAL
    centre: tuple[float, float] | None = None
    unit: str = "units"

    @classmethod
    def around(cls, crs: str, x: Floats, y: Floats) -> "Plane":
        """The plane for data at `x`, `y`: the CRS itself, or for degrees one centred on them."""
        if crs == LOCAL:
            return cls()
        parsed = parse_crs(crs)
        if not parsed.is_geographic:
            unit = parsed.axis_info[0].unit_name
            return cls(crs, None, "m" if unit in ("metre", "meter") else unit)
        # The mean direction, unlike the mean longitude, is right across 180 degrees.
        lon, lat = np.radians(x), np.radians(y)
        a, b = np.mean(np.cos(lat) * np.cos(lon)), np.mean(np.cos(lat) * np.sin(lon))
        centre = np.degrees([np.arctan2(b, a), np.arctan2(np.mean(np.sin(lat)), np.hypot(a, b))])
        plane = cls(crs, (round(float(centre[0]), 4), round(float(centre[1]), 4)), "m")
        angle = float(np.max(np.hypot(*plane.project(x, y)))) / EARTH_RADIUS
        error = 1 / np.sinc(angle / np.pi) - 1
        note(
            "Longitude and latitude were projected to an azimuthal equidistant plane centred at "
            f"{centre[0]:.2f}, {centre[1]:.2f}; distances are in metres."
        )
        if error > TOLERATED_SCALE_ERROR:
            warn(
                f"The data span so much of the globe that distances at the edge are up to "
                f"{error:.0%} too long. Split the study into regions if that matters."
            )
        return plane

    @cached_property
    def projected_crs(self) -> str:
        """The CRS of the plane itself."""
        if self.centre is None:
            return self.crs
        from pyproj.crs import ProjectedCRS
        from pyproj.crs.coordinate_operation import AzimuthalEquidistantConversion

        conversion = AzimuthalEquidistantConversion(self.centre[1], self.centre[0])
        name = "Azimuthal equidistant"
        return ProjectedCRS(conversion, name, geodetic_crs=parse_crs(self.crs).to_2d()).to_wkt()

    def project(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """From the user's coordinates to the plane."""
        return convert(x, y, self.crs, self.projected_crs)

    def unproject(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """From the plane to the user's coordinates."""
        return convert(x, y, self.projected_crs, self.crs)

    def pixel_steps(self, grid: Grid) -> Floats:
        """Two columns: the move on the plane of one row down, and of one column across.

        For pixels in degrees, which vary in size, they are those at the centre of the grid.
        """
        if self.centre is None:
            return np.array([[0.0, grid.pixel_width], [-grid.pixel_height, 0.0]])
        rows, columns = np.array([0, 1, 0]), np.array([0, 0, 1])
        centres = grid.centres(rows + grid.height // 2, columns + grid.width // 2)
        corners = np.array(self.project(*centres))
        return corners[:, 1:] - corners[:, :1]
