"""The columns that a recipe uses, read once for all its models."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reportgen.data.cells import Column, is_categorical, is_missing
from reportgen.data.readers import Frame, explained, open_source
from reportgen.data.references import check_references
from reportgen.data.source import Snapshot, Source, snapshot
from reportgen.errors import DataError, RecipeError, ReportgenError
from reportgen.files import find_data
from reportgen.recipe.plan import Plan
from reportgen.recipe.schema import FileOptions

DataInput = Any
"""A pandas DataFrame, the path of a file, or None for the recipe's own."""


@dataclass
class Table:
    columns: dict[str, Column]
    names: list[str]
    """Of every column in the file, read or not."""
    labels: dict[str, str]
    about: dict[str, Any]
    """The `data` part of results.json."""
    sha256: str

    @property
    def rows(self) -> int:
        return int(self.about["rows"])


@contextmanager
def opened(path: Path, options: FileOptions) -> Iterator[tuple[Source, Snapshot]]:
    with snapshot(path) as shot, explained(str(path)):
        yield open_source(shot, options), shot


@contextmanager
def _source(plan: Plan, data: DataInput) -> Iterator[tuple[Source, Snapshot | None, str | None]]:
    options = plan.recipe.data
    if isinstance(data, pd.DataFrame):
        yield Frame(data, options), None, None
        return
    if data is not None and not isinstance(data, str | Path):
        raise DataError(f"data must be a pandas DataFrame or a path, not {type(data).__name__}.")
    if data is None and options.path is None:
        raise plan.document.error([(("data",), "'path' is required.")])
    try:
        path = (
            find_data(str(options.path), plan.document.folder)
            if data is None
            else find_data(str(data), Path())
        )
    except DataError as error:
        raise (error if data else DataError(f"{plan.document.where(('data', 'path'))}: {error}")) from None
    with opened(path, options) as (source, shot):
        yield source, shot, path.name


def column_problems(plan: Plan, data: DataInput) -> list[str]:
    try:
        with _source(plan, data) as (source, _, _):
            return check_references(plan, source.names)[1]
    except ReportgenError as error:
        return [str(error)]


def read_table(plan: Plan, data: DataInput = None) -> Table:
    with _source(plan, data) as (source, shot, file):
        used, problems = check_references(plan, source.names)
        if problems:
            raise RecipeError("\n".join(problems))
        columns = dict(zip(used, source.read([source.names.index(name) for name in used]), strict=True))
    about = {
        "file": file,
        "bytes": shot.size if shot else None,
        "rows": len(columns[used[0]]),
        "reading": source.reading,
        "notes": source.cells.notes,
        "columns": {name: _summary(column) for name, column in columns.items()},
    }
    if not about["rows"]:
        raise DataError(f"{file or 'The data frame'} has no rows.")
    return Table(columns, source.names, source.labels, about, shot.sha256 if shot else _checksum(columns))


def _summary(column: Column) -> dict[str, float]:
    missing = is_missing(column)
    summary = {"missing": int(np.count_nonzero(missing))}
    if is_categorical(column):
        return summary | {"levels": len(column.categories)}
    values = column[~missing] if summary["missing"] else column
    if not len(values):
        return {**summary}
    mean = values.mean()
    centred = values - mean
    return summary | {
        "mean": mean,
        "sd": np.sqrt(centred @ centred / len(values)),
        "min": values.min(),
        "max": values.max(),
    }


def _checksum(columns: dict[str, Column]) -> str:
    digest = hashlib.sha256()
    for name, column in sorted(columns.items()):
        digest.update(repr((name, list(column.categories) if is_categorical(column) else None)).encode())
        digest.update(np.ascontiguousarray(column.codes if is_categorical(column) else column).data)
    return digest.hexdigest()
