"""What the cells of a column mean.

A column is a float array, with NaN for missing, or a pandas Categorical: of text, of dates, or of integers
too large for a float.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from reportgen.errors import DataError
from reportgen.stats.algebra import Array

Column = Any
EXACT_INTEGERS = 2**53
MISSING_NUMBERS = frozenset(
    {
        "",
        ".",
        "NA",
        "N/A",
        "n/a",
        "n.a.",
        "NaN",
        "nan",
        "NAN",
        "NULL",
        "null",
        "None",
        "<NA>",
        "#N/A",
        "#NA",
        "#NV",
    }
    | {"#NULL!", "#DIV/0!", "#NUM!", "#VALUE!", *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz")}
)
# In a column of text, NA may be Namibia.
MISSING_TEXT = frozenset({"", ".", "#N/A", "<NA>"})
TRUTH = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    digits = rf"[1-9][0-9]{{0,2}}(?:[{grouping} '’\u00a0\u202f][0-9]{{3}})+|[0-9]+"
    return re.compile(
        rf"[-+−]?(?:(?:{digits})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?|[-+]?[Ii]nf"
    )


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def marks_proven(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    readings = ([mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)] for cell in cells)
    return {marks[0] for marks in readings if len(marks) == 1}


def _number(cell: str, decimal: str) -> float:
    kept = re.sub(rf"[^-+−0-9eEInfi{decimal}]", "", cell)
    return float(kept.replace(decimal, ".").replace("−", "-"))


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
    notes: list[str] = field(default_factory=list)

    def read(self, name: str, series: Any) -> Column:
        kind = series.dtype
        if isinstance(kind, pd.CategoricalDtype):
            return self._categories(name, series.array)
        if pd.api.types.is_bool_dtype(kind):
            self.notes.append(f"{name} is coded true = 1, false = 0.")
        elif not pd.api.types.is_numeric_dtype(kind):
            return self._categories(name, _categorize(series))
        elif (
            pd.api.types.is_integer_dtype(kind)
            and series.count()
            and max(series.max(), -int(series.min())) >= EXACT_INTEGERS
        ):
            return pd.Categorical(series)
        return self.blank_codes(
            series.to_numpy(dtype=float, **({} if isinstance(kind, np.dtype) else {"na_value": np.nan}))
        )

    def blank_codes(self, numbers: Array) -> Array:
        codes = [float(code) for code in self.missing if re.fullmatch(r"[-+]?[0-9]+\.?[0-9]*", code)]
        return np.where(np.isin(numbers, codes), np.nan, numbers) if codes else numbers

    def _categories(self, name: str, column: Any) -> Column:
        categories = column.categories
        if pd.api.types.infer_dtype(categories) in ("date", "datetime", "datetime64", "period"):
            dates = (
                categories.to_timestamp()
                if isinstance(categories, pd.PeriodIndex)
                else pd.to_datetime(categories)
            )
            return column.rename_categories(dates)
        if pd.api.types.is_numeric_dtype(categories) and len(categories):
            levels = self.read(name, pd.Series(categories))
            return column if is_categorical(levels) else np.append(levels, np.nan)[column.codes]
        cells = [str(cell).strip() for cell in categories]
        cells = ["" if cell in self.missing else cell for cell in cells]
        # A number stored as a number is never ambiguous, whatever text stands beside it.
        stored = [float(cell) if isinstance(cell, float) else np.nan for cell in categories]
        numbers = self._numbers(name, [c if np.isnan(s) else "" for c, s in zip(cells, stored, strict=True)])
        if numbers is not None:
            return self.blank_codes(np.append(np.where(np.isnan(stored), numbers, stored), np.nan))[
                column.codes
            ]
        return self._text(name, cells, column.codes)

    def _numbers(self, name: str, cells: list[str]) -> Array | None:
        present = [cell for cell in cells if cell not in MISSING_NUMBERS]
        if present and all(cell.lower() in TRUTH for cell in present):
            coding = ", ".join(
                dict.fromkeys(f"{cell.lower()} = {TRUTH[cell.lower()]:.0f}" for cell in sorted(present)[::-1])
            )
            self.notes.append(f"{name} is coded {coding}.")
            return np.array([TRUTH.get(cell.lower(), np.nan) for cell in cells])
        allowed = [self.decimal] if self.decimal else [".", ","]
        marks = [mark for mark in allowed if all(map(_NUMBERS[mark].fullmatch, present))]
        if not marks or _are_identifiers(present):
            return None
        mark = marks[0] if len(marks) == 1 else self._settle(name, present)
        return np.array([np.nan if cell in MISSING_NUMBERS else _number(cell, mark) for cell in cells])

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

    def _text(self, name: str, cells: list[str], codes: Array) -> Column:
        present = [cell for cell in cells if cell not in MISSING_NUMBERS]
        if all(re.fullmatch(r"-?(0|[1-9][0-9]*)", cell) for cell in present):
            levels: list[Any] = [None if cell in MISSING_NUMBERS else int(cell) for cell in cells]
        else:
            levels = [None if cell in MISSING_TEXT else cell for cell in cells]
            if kept := sorted(MISSING_NUMBERS.intersection(levels)):
                self.notes.append(
                    f"In the text column {name}, {kept[0]} is a value; data.missing makes it missing."
                )
        merged, categories = pd.factorize(np.array(levels, dtype=object))
        return pd.Categorical.from_codes(np.append(merged, -1)[codes], pd.Index(categories, dtype=object))


def _categorize(series: Any) -> Any:
    try:
        codes, categories = pd.factorize(series)
    except TypeError as error:
        raise DataError(f"Column '{series.name}' holds lists or other nested values.") from error
    order = sorted(range(len(categories)), key=[str(cell).strip() for cell in categories].__getitem__)
    ranks = np.append(np.argsort(order), -1).astype(int)
    return pd.Categorical.from_codes(ranks[codes], pd.Index(list(categories.take(order))))


def _are_identifiers(cells: list[str]) -> bool:
    """Whether floats would merge different integers: 007 and 7, or two beyond 2⁵³."""
    if not all(cell.removeprefix("-").isdigit() and len(cell) < 300 for cell in cells):
        return False
    return any(abs(int(cell)) >= EXACT_INTEGERS for cell in cells) or len(set(map(int, cells))) < len(
        set(cells)
    )


def is_categorical(column: Column) -> bool:
    return isinstance(column, pd.Categorical)


def is_missing(column: Column) -> Array:
    return np.asarray(column.codes < 0 if is_categorical(column) else ~np.isfinite(column))


def as_numbers(column: Column, name: str) -> Array:
    """The column as floats, or an error that points at the first cell that is no number."""
    if not is_categorical(column):
        return np.asarray(column)
    if isinstance(column.categories, pd.DatetimeIndex):
        raise DataError(f"Column '{name}' holds dates. Use it as data.time or in C({name}).")
    cells = [str(cell) for cell in column.categories]
    if all(cell.removeprefix("-").isdigit() for cell in cells):
        return np.asarray(np.array([*map(float, cells), np.nan])[column.codes])
    strays = min(
        (
            [not (pattern.fullmatch(cell) or cell in MISSING_NUMBERS) for cell in cells]
            for pattern in _NUMBERS.values()
        ),
        key=sum,
    )
    if not any(strays):
        raise DataError(f"Column '{name}' has numbers such as '{cells[0]}', which do not fit data.decimal.")
    stray_rows = np.append(strays, False)[column.codes]
    row = int(np.argmax(stray_rows))
    if stray_rows.sum() == np.sum(column.codes >= 0):
        raise DataError(
            f"Column '{name}' holds text, such as '{column[row]}' in data row {row + 1}. "
            f"Remove any units or currency signs from numbers, or write C({name}) for categories."
        )
    raise DataError(
        f"Column '{name}' should be numeric, but data row {row + 1} has '{column[row]}'. "
        "Correct the cell, or list that value under data.missing."
    )


def levels_of(column: Column) -> tuple[Array, list[Any]]:
    """Codes from zero (−1 for missing) and the levels that occur, in order."""
    if is_categorical(column):
        used = column.remove_unused_categories()
        return np.asarray(used.codes, dtype=np.intp), list(used.categories)
    codes, levels = pd.factorize(np.where(np.isfinite(column), column, np.nan), sort=True)
    return codes, levels.tolist()


def level_name(level: Any) -> str:
    if isinstance(level, float):
        return repr(level).removesuffix(".0")
    return str(level).removesuffix(" 00:00:00")
