"""A time column as whole periods, so that gaps count."""

import re
from typing import Any

import numpy as np
import pandas as pd

from reportgen.data.cells import Column, as_numbers, is_categorical
from reportgen.errors import DataError
from reportgen.stats.algebra import Array

_PER_YEAR = {"q": 4, "m": 12, "h": 2}
MOST_PERIODS = 1e12


def period_numbers(column: Column, name: str, step: float | None) -> Array:
    """Periods since the first, NaN where the time is missing."""
    if is_categorical(column) and pd.api.types.infer_dtype(column.categories) != "integer":
        return np.asarray(np.append(_date_periods(column.categories, name), np.nan)[column.codes])
    numbers = as_numbers(column, name)
    periods = (numbers - np.min(numbers, initial=np.inf, where=np.isfinite(numbers))) / (step or 1)
    if np.any(np.abs(periods - np.round(periods)) > 0.02) or np.any(periods > MOST_PERIODS):
        raise DataError(
            f"The values of '{name}' are not whole periods apart. Set data.time_step to one period."
        )
    return np.asarray(np.round(periods))


def _date_periods(levels: Any, name: str) -> Array:
    """Dates count in their own spacing: years, quarters, months, weeks, days or less."""
    if not isinstance(levels, pd.DatetimeIndex):
        parts = [re.fullmatch(r"(\d{4})[-: ]?([qmh])(\d\d?)", str(level).lower()) for level in levels]
        if all(parts):
            counts = np.array([int(part[1]) * _PER_YEAR[part[2]] + int(part[3]) for part in parts if part])
            return np.asarray(counts - counts.min())
        levels = _parse_dates(levels, name)
    counts = np.asarray(levels.year * 12 + levels.month, dtype=np.int64)
    if len(set(counts)) < len(set(levels)):
        counts = np.asarray(
            (levels.tz_localize(None) - levels.tz_localize(None).min()).total_seconds(), dtype=np.int64
        )
    counts = counts - counts.min()
    return np.asarray(counts // max(np.gcd.reduce(counts), 1))


def _parse_dates(levels: Any, name: str) -> Any:
    text = levels.astype(str).str.replace(r"^(\d\d?)[.-](\d\d?)[.-]", r"\1/\2/", regex=True)
    layouts = ("ISO8601", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y", "%d-%b-%Y", "%d %b %Y", "%b %Y")
    readings = [pd.to_datetime(text, format=layout, errors="coerce") for layout in layouts]
    complete = [dates for dates in readings if not dates.hasnans]
    if not complete:
        stray = levels[int(np.argmax(min((dates.isna() for dates in readings), key=sum)))]
        raise DataError(
            f"The time column '{name}' has '{stray}', which is no date. Write dates as 2020-12-31."
        )
    if not complete[0].equals(complete[-1]):
        raise DataError(
            f"Dates in '{name}', such as {levels[0]}, may be day-first or month-first. Write 2020-12-31."
        )
    return complete[0]
