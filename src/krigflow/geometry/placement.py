"""Whether coordinates can be what their CRS says: not swapped, and not degrees for metres."""

import re
from collections.abc import Callable

import numpy as np

from krigflow.arrays import Floats, Integers
from krigflow.errors import KrigflowError, warn
from krigflow.geometry.plane import LOCAL, convert, parse_crs

SWAP_REMEDY = "If x and y are swapped, change data.columns."
DEGREES_REMEDY = "If they are longitude and latitude, set data.crs to EPSG:4326."
MARGIN_DEGREES = 6.0  # a UTM zone is often used well into the next
_LONGITUDE = re.compile(r"lon|long|lng|longitude?", re.IGNORECASE)
_LATITUDE = re.compile(r"lat|latitude?", re.IGNORECASE)


def check_placement(
    x: Floats, y: Floats, crs: str, names: tuple[str, str], source: str, where: Callable[[int], str]
) -> None:
    """Refuse impossible coordinates and warn of unlikely ones. `where(row)` names a row."""
    if not len(x):
        return
    if _LATITUDE.fullmatch(names[0]) and _LONGITUDE.fullmatch(names[1]):
        raise KrigflowError(f"{source}: x is '{names[0]}' and y is '{names[1]}'. {SWAP_REMEDY}")
    like_degrees = np.abs(x).max() <= 360 and np.abs(y).max() <= 180
    if crs == LOCAL:
        if like_degrees and _LONGITUDE.fullmatch(names[0]):
            warn(f"{source}: '{names[0]}' and '{names[1]}' are taken as planar. {DEGREES_REMEDY}")
    elif parse_crs(crs).is_geographic:
        _check_range(y, -90, 90, names[1], where)
        _check_range(x, -180, 360, names[0], where)
        _check_area(x, y, crs, source)
    elif like_degrees:
        raise KrigflowError(
            f"{source}: coordinates such as {x[0]:g}, {y[0]:g} look like degrees, but "
            f"{parse_crs(crs).name} is planar. {DEGREES_REMEDY} For a site's own grid, use 'local'."
        )
    else:
        _check_area(x, y, crs, source)


def _check_range(
    values: Floats, low: int, high: int, name: str, where: Callable[[int], str]
) -> None:
    outside = np.flatnonzero((values < low) | (values > high))
    if outside.size:
        value = values[outside[0]]
        planar = "If these are metres, set data.crs to their projection, or to 'local'."
        raise KrigflowError(
            f"{where(outside[0])}: '{name}' is {value:.10g}, outside {low}..{high}. "
            f"{planar if abs(value) > 360 else SWAP_REMEDY}"
        )


def _check_area(x: Floats, y: Floats, crs: str, source: str) -> None:
    """Compare the middle of the data with the part of the Earth that the CRS is meant for."""
    parsed = parse_crs(crs)
    if parsed.area_of_use is None:
        return
    west, south, east, north = parsed.area_of_use.bounds
    middle = np.array([np.quantile(values, 0.5, method="nearest") for values in (x, y)])
    lon, lat = middle, middle[::-1]
    if not parsed.is_geographic:
        lon, lat = convert(lon, lat, crs, "EPSG:4326")
    span = east - west + (360 if east < west else 0) + 2 * MARGIN_DEGREES
    with np.errstate(invalid="ignore"):
        fits = (lon - west + MARGIN_DEGREES) % 360 <= span
    as_given, swapped = fits & (lat >= south - MARGIN_DEGREES) & (lat <= north + MARGIN_DEGREES)
    fault = f"{source}: the points lie outside the area for which {parsed.name} is meant"
    if swapped and not as_given:
        raise KrigflowError(f"{fault}, but inside it with x and y exchanged. {SWAP_REMEDY}")
    if not as_given:
        warn(f"{fault}. Check data.crs and the unit of the coordinates.")


def strays(x: Floats, y: Floats) -> Integers:
    """The points over 10 times further from the middle than nine in ten of ten or more are."""
    distance = np.hypot(x - np.median(x), y - np.median(y))
    usual = np.quantile(distance, 0.9, method="lower") if len(x) >= 10 else np.inf
    return np.flatnonzero(distance > 10 * usual)
