"""What the cells of a column mean."""

import datetime
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from reportgen.data.columns import Coded, Column, Dates, Identifiers, level_name
from reportgen.data.numerals import (
    AGENCY_GAPS,
    EXACT_INTEGERS,
    FLAGGED,
    MISSING_NUMBERS,
    MISSING_TEXT,
    NUMBERS,
    TRUTH,
    to_number,
)
from reportgen.errors import DataError
from reportgen.stats.algebra import Array


@dataclass
class CellReader:
    """Turns pandas columns into columns, noting what it had to decide."""

    decimal: str | None = None
    """As the recipe sets it."""
    likely_decimal: str | None = None
    """As the rest of the file shows it."""
    point_by_default: bool = True
    """Whether 1.234 may be read as a decimal when nothing shows otherwise."""
    missing: tuple[str, ...] = ()
    groupings: Collection[str] = ()
    """The columns that the recipe uses to tell rows apart, in which a spelling may matter."""
    notes: list[str] = field(default_factory=list)
    verbatim: bool = False
    """Leaves the text of groupings as it is, to be understood together with that of other files."""

    def read(self, name: str, series: Any) -> Column:
        kind = series.dtype
        if isinstance(kind, pd.CategoricalDtype):
            return self._levels(name, series.array.codes.astype(np.intp), series.array.categories)
        if pd.api.types.is_bool_dtype(kind):
            self.notes.append(f"{name} is coded true = 1, false = 0.")
        elif not pd.api.types.is_numeric_dtype(kind):
            return self._levels(name, *_factorized(name, series))
        elif (
            pd.api.types.is_integer_dtype(kind)
            and series.count()
            and max(series.max(), -int(series.min())) >= EXACT_INTEGERS
        ):
            codes, levels = pd.factorize(series, sort=True)
            return Identifiers(codes, [str(level) for level in levels], levels.to_numpy(dtype=float))
        return self.blank_codes(
            series.to_numpy(dtype=float, **({} if isinstance(kind, np.dtype) else {"na_value": np.nan}))
        )

    def blank_codes(self, numbers: Array) -> Array:
        codes = [float(code) for code in self.missing if re.fullmatch(r"[-+]?[0-9]+\.?[0-9]*", code)]
        return np.where(np.isin(numbers, codes), np.nan, numbers) if codes else numbers

    def _levels(self, name: str, codes: Array, levels: Any) -> Column:
        if isinstance(levels, pd.PeriodIndex):
            levels = levels.to_timestamp()
        if len(levels) and (
            isinstance(levels, pd.DatetimeIndex) or all(isinstance(x, datetime.date) for x in levels)
        ):
            return _typed_dates(codes, levels)
        if pd.api.types.is_numeric_dtype(levels) and len(levels):
            each = self.read(name, pd.Series(levels))
            if isinstance(each, Coded):
                return Identifiers(np.append(each.codes, -1)[codes], each.names, each.numbers)
            return np.append(each, np.nan)[codes]
        if self.verbatim and name in self.groupings:
            return _identifiers(codes, [level_name(level).strip() for level in levels], None)
        # A spreadsheet's 3 and its "3" are one value.
        cells = self._without_marks(
            name, [unicodedata.normalize("NFC", level_name(x)).strip() for x in levels]
        )
        # A number stored as a number is never ambiguous, whatever text stands beside it.
        stored = np.array([level if isinstance(level, float) else np.nan for level in levels], dtype=float)
        written = self._numbers(name, [c if np.isnan(s) else "" for c, s in zip(cells, stored, strict=True)])
        if written is None:
            return self._text(name, cells, codes)
        numbers = self.blank_codes(np.where(np.isnan(stored), written, stored))
        # Whole numbers are the same with or without a decimal point, as after stacking two files.
        spelled = [
            None if np.isnan(n) else re.sub(r"\.0+$", "", c) for c, n in zip(cells, numbers, strict=True)
        ]
        if self._would_merge(name, spelled, numbers):
            return _identifiers(codes, spelled, numbers)
        return np.append(numbers, np.nan)[codes]

    def _without_marks(self, name: str, cells: list[str]) -> list[str]:
        """With what stands for missing blanked, and the flags of statistical agencies taken off numbers."""
        cells = ["" if cell in self.missing else cell for cell in cells]
        flagged = [match for cell in cells if (match := FLAGGED.fullmatch(cell))]
        if flagged and name not in self.groupings:
            self.notes.append(f"In {name}, flags after a value are passed over, as in '{flagged[0][0]}'.")
            bare = {match[0]: match[1] for match in flagged}
            cells = [bare.get(cell, cell) for cell in cells]
        if gaps := sorted(AGENCY_GAPS.intersection(cells)):
            self.notes.append(f"In {name}, '{gaps[0]}' is taken as missing.")
        return ["" if cell in AGENCY_GAPS else cell for cell in cells]

    def _numbers(self, name: str, cells: list[str]) -> Array | None:
        present = [cell for cell in cells if cell not in MISSING_NUMBERS]
        if present and all(cell.lower() in TRUTH for cell in present):
            coding = ", ".join(
                dict.fromkeys(f"{cell.lower()} = {TRUTH[cell.lower()]:.0f}" for cell in sorted(present)[::-1])
            )
            self.notes.append(f"{name} is coded {coding}.")
            return np.array([TRUTH.get(cell.lower(), np.nan) for cell in cells])
        allowed = [self.decimal] if self.decimal else [".", ","]
        marks = [mark for mark in allowed if all(map(NUMBERS[mark].fullmatch, present))]
        if not marks:
            return None
        mark = marks[0] if len(marks) == 1 else self._settle(name, present)
        return np.array([np.nan if cell in MISSING_NUMBERS else to_number(cell, mark) for cell in cells])

    def _settle(self, name: str, cells: list[str]) -> str:
        doubtful = next((cell for cell in cells if "," in cell or "." in cell), None)
        if doubtful is None or self.likely_decimal:
            return self.likely_decimal or "."
        if "." in doubtful and self.point_by_default:
            return "."
        raise DataError(
            f"Column '{name}' has '{doubtful}', whose mark may be a decimal mark or may group thousands. "
            "Set data.decimal to '.' or ','."
        )

    def _would_merge(self, name: str, spelled: list[str | None], numbers: Array) -> bool:
        """Whether the codes of a grouping would lose their identity as floats."""
        if name not in self.groupings or any(cell and cell.lower() in TRUTH for cell in spelled):
            return False
        if any(
            cell and cell[-1].isdigit() and abs(n) >= EXACT_INTEGERS
            for cell, n in zip(spelled, numbers, strict=True)
        ):
            return True
        if pair := _first_alike(spelled, numbers.tolist()):
            self.notes.append(
                f"In {name}, '{pair[0]}' and '{pair[1]}' are the same number but are kept apart."
            )
        return pair is not None

    def _text(self, name: str, cells: list[str], codes: Array) -> Identifiers:
        spelled = [None if cell in MISSING_TEXT else cell for cell in cells]
        if kept := sorted(MISSING_NUMBERS.intersection(spelled)):
            self.notes.append(
                f"In the text column {name}, {kept[0]} is a value; data.missing makes it missing."
            )
        if pair := _first_alike(spelled, [" ".join(cell.casefold().split()) for cell in cells]):
            self.notes.append(
                f"In {name}, '{pair[0][:40]}' and '{pair[1][:40]}' differ only in case or spacing, "
                "and count as different values."
            )
        return _identifiers(codes, spelled, None)


def _first_alike(spelled: Sequence[str | None], meanings: Sequence[object]) -> tuple[str, str] | None:
    first: dict[object, str] = {}
    for cell, meaning in zip(spelled, meanings, strict=True):
        if cell is not None and first.setdefault(meaning, cell) != cell:
            return first[meaning], cell
    return None


def _identifiers(codes: Array, spelled: list[str | None], numbers: Array | None) -> Identifiers:
    merged, names = pd.factorize(np.array(spelled, dtype=object))
    by_level = None
    if numbers is not None:
        by_level = np.empty(len(names))
        by_level[merged[merged >= 0]] = numbers[merged >= 0]
    return Identifiers(np.append(merged, -1)[codes], list(names), by_level)


def _typed_dates(codes: Array, levels: Any) -> Dates:
    """In the time of day where they were recorded."""
    if not isinstance(levels, pd.DatetimeIndex):
        levels = pd.DatetimeIndex([pd.Timestamp(level).tz_localize(None) for level in levels])
    instants, merged = np.unique(levels.tz_localize(None).to_numpy("datetime64[ms]"), return_inverse=True)
    names = [level_name(instant) for instant in pd.DatetimeIndex(instants)]
    return Dates(np.append(merged, -1)[codes], names, None, instants)


def _factorized(name: str, series: Any) -> tuple[Array, Any]:
    try:
        codes, levels = pd.factorize(series)
    except TypeError as error:
        raise DataError(f"Column '{name}' holds lists or other nested values.") from error
    order = sorted(range(len(levels)), key=[str(level).strip() for level in levels].__getitem__)
    return np.append(np.argsort(order), -1).astype(np.intp)[codes], pd.Index(list(levels.take(order)))
