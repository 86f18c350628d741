"""Dates as numbers: days, or calendar months, since 1970-01-01."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from krigflow.arrays import Floats

TimeUnit = Literal["days", "months"]
Dates = NDArray[np.datetime64]

YEAR: dict[TimeUnit, float] = {"days": 365.25, "months": 12.0}


def as_dates(dates: Any) -> Dates:
    """ISO strings, dates or timestamps as an array with a resolution of seconds."""
    return np.atleast_1d(np.asarray(dates, dtype="datetime64[s]"))


def infer_unit(dates: Any) -> TimeUnit:
    """`months` if every date is the first, or every date the last, day of its month."""
    unique = np.unique(as_dates(dates))
    for shifted in (unique, unique + np.timedelta64(1, "D")):
        if np.all(shifted == shifted.astype("datetime64[M]")):
            return "months"
    return "days"


def to_numbers(dates: Any, unit: TimeUnit) -> Floats:
    """Positions on the time axis. In months, any day of a month stands for that month."""
    if unit == "months":
        return as_dates(dates).astype("datetime64[M]").astype(float)
    return as_dates(dates).astype(float) / 86_400


def to_dates(times: Floats, unit: TimeUnit) -> Dates:
    """The dates at positions on the time axis; a month is given by its first day."""
    if unit == "months":
        return as_dates(np.round(times).astype(np.int64).astype("datetime64[M]"))
    return np.round(np.asarray(times) * 86_400).astype(np.int64).astype("datetime64[s]")


def iso(dates: Any) -> list[str]:
    """`YYYY-MM-DD`, with the time of day only if some date has one."""
    stamps, position = np.unique(as_dates(dates), return_inverse=True)
    whole_days = np.all(stamps == stamps.astype("datetime64[D]"))
    return list(np.datetime_as_string(stamps, unit="D" if whole_days else "s")[position].tolist())
