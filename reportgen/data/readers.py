"""Readers for the binary formats, each a thin layer over a library, and the choice among them."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

import pandas as pd

from reportgen.data.cells import CellReader, Column
from reportgen.data.source import Snapshot, Source, header_position
from reportgen.errors import DataError, ReportgenError, suggestion
from reportgen.recipe.schema import FileOptions

XPORT_RECORD_BYTES = 80
_BY_SUFFIX = {
    ".dta": "stata", ".parquet": "parquet", ".pq": "parquet", ".feather": "feather", ".arrow": "feather",
    ".xlsx": "excel", ".xlsm": "excel", ".xlsb": "excel", ".xls": "excel", ".ods": "excel", ".sav": "spss",
    ".zsav": "spss", ".sas7bdat": "sas", ".xpt": "xport", ".rds": "rds",
}  # fmt: skip
_BY_MAGIC = {
    b"<stata_dta>": "stata", b"PAR1": "parquet", b"ARROW1": "feather", b"PK\x03\x04": "excel", b"$FL": "spss",
    b"\xd0\xcf\x11\xe0": "excel", b"HEADER RECORD*": "xport", b"X\n\0\0\0": "rds",
}  # fmt: skip


class Frame(Source):
    """A table that is already in memory."""

    def __init__(self, frame: Any, options: FileOptions, kind: str = "data frame") -> None:
        super().__init__()
        named = [level for level in frame.index.names if level is not None and level not in frame.columns]
        self.frame = frame.reset_index(named) if named else frame
        self.names = [str(name).strip() for name in self.frame.columns]
        self.cells = CellReader(options.decimal, missing=options.missing)
        self.reading = {"format": kind}

    def read(self, positions: Sequence[int]) -> list[Column]:
        return [self.cells.read(self.names[at], self.frame.iloc[:, at]) for at in positions]


class Arrow(Source):
    """Parquet or Feather, a column at a time to keep the peak of memory low."""

    def __init__(self, shot: Snapshot, options: FileOptions, kind: str) -> None:
        import pyarrow
        from pyarrow import feather, ipc, parquet

        super().__init__()
        self._release = pyarrow.default_memory_pool().release_unused
        self._column: Callable[[int], Any]
        if kind == "parquet":
            file = parquet.ParquetFile(shot.stream)
            stored = file.schema_arrow.names
            self._column = lambda position: file.read([stored[position]]).column(0)
        else:
            stored = ipc.open_file(shot.stream).schema.names
            self._column = lambda position: feather.read_table(shot.stream, [position]).column(0)
        self.names = [name.strip() for name in stored]
        self.cells = CellReader(options.decimal, missing=options.missing)
        self.reading = {"format": kind.capitalize()}

    def read(self, positions: Sequence[int]) -> list[Column]:
        import pyarrow

        # Plain pandas would turn integers with a missing value into floats, and merge large identifiers.
        nullable = {pyarrow.int64(): pd.Int64Dtype(), pyarrow.uint64(): pd.UInt64Dtype()}
        columns = [
            self.cells.read(self.names[at], self._column(at).to_pandas(types_mapper=nullable.get))
            for at in positions
        ]
        self._release()
        return columns


class ReadStat(Source):
    """Stata, SPSS and SAS. Labelled values keep their numeric codes, and dates their numbers."""

    def __init__(self, shot: Snapshot, options: FileOptions, kind: str) -> None:
        import pyreadstat

        super().__init__()
        function, title = {
            "stata": (pyreadstat.read_dta, "Stata"),
            "spss": (pyreadstat.read_sav, "SPSS"),
            "sas": (pyreadstat.read_sas7bdat, "SAS"),
            "xport": (pyreadstat.read_xport, "SAS transport"),
        }[kind]

        # A transport file does not state its length, but it is made of whole records.
        if kind == "xport" and shot.stream.seek(0, io.SEEK_END) % XPORT_RECORD_BYTES:
            raise DataError(f"{shot.name} is cut short.")

        def load(**arguments: Any) -> Any:
            shot.stream.seek(0)
            # Stata counts in the periods of the series; SPSS and SAS count seconds or days whatever it is.
            return function(
                shot.stream,
                encoding=options.encoding,
                disable_datetime_conversion=kind == "stata",
                **arguments,
            )

        self._load = load
        about = load(metadataonly=True)[1]
        self.names = list(about.column_names)
        self.labels = {name: label for name, label in about.column_names_to_labels.items() if label}
        self.cells = CellReader(options.decimal, missing=options.missing)
        self.reading = {"format": title}

    def read(self, positions: Sequence[int]) -> list[Column]:
        wanted = [self.names[position] for position in positions]
        frame = self._load(usecols=wanted)[0]
        return [self.cells.read(name, frame[name]) for name in wanted]


def _excel(shot: Snapshot, options: FileOptions) -> Source:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(shot.stream)
    sheets = [
        name for name in book.sheet_names if book.get_sheet_by_name(name).height > 1
    ] or book.sheet_names
    if options.sheet is None and len(sheets) > 1:
        raise DataError(
            f"{shot.name} has several sheets ({', '.join(sheets)}). "
            "Name one in data.sheet, or with --sheet for init."
        )
    sheet = options.sheet or sheets[0]
    if sheet not in book.sheet_names:
        raise DataError(f"{shot.name} has no sheet '{sheet}'.{suggestion(sheet, book.sheet_names)}")
    rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    text = [[str(cell).removesuffix(".0") for cell in row] for row in rows[: 500 + (options.header_row or 0)]]
    header = options.header_row - 1 if options.header_row else header_position(text)
    if header >= len(rows) - 1:
        raise DataError(f"Sheet '{sheet}' of {shot.name} has no rows below row {header + 1}.")
    body = [
        [None if cell == "" else cell for cell in row]
        for row in rows[header + 1 :]
        if any(c != "" for c in row)
    ]
    source = Frame(pd.DataFrame(body, columns=text[header]), options, "spreadsheet")
    source.reading |= {"sheet": sheet, "header row": str(header + 1)}
    return source


def _rds(shot: Snapshot, options: FileOptions) -> Source:
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns of each R class that it reads as its base type.
        frame = rdata.conversion.convert(rdata.parser.parse_data(shot.stream.read(), extension=".rds"))
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"{shot.name} does not hold a data frame.")
    return Frame(frame, options, "R")


def open_source(shot: Snapshot, options: FileOptions) -> Source:
    head = shot.stream.read(16)
    shot.stream.seek(0)
    by_content = next((kind for magic, kind in _BY_MAGIC.items() if head.startswith(magic)), None)
    kind = options.format or by_content or _BY_SUFFIX.get(PurePath(shot.name).suffix.lower(), "csv")
    match kind:
        case "csv":
            from reportgen.data.delimited import Delimited

            source: Source = Delimited(shot, options)
        case "parquet" | "feather":
            source = Arrow(shot, options, kind)
        case "excel":
            source = _excel(shot, options)
        case "rds":
            source = _rds(shot, options)
        case _:
            source = ReadStat(shot, options, kind)
    if shot.compression:
        source.reading["compression"] = " and ".join(shot.compression)
    return source


@contextmanager
def explained(name: str) -> Iterator[None]:
    """The libraries raise all manner of errors on a damaged file; users need one that names it."""
    try:
        yield
    except (ReportgenError, MemoryError):
        raise
    except Exception as error:
        raise DataError(f"{name} cannot be read; it may be damaged or cut short ({error}).") from error
