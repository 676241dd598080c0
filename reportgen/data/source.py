"""What every reader offers, and a view of a file whose checksum is that of the bytes read."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO

from reportgen import limits
from reportgen.data.cells import CellReader, Column
from reportgen.errors import DataError

COPY_BELOW_BYTES = 64_000_000
_PACKERS = {b"\x1f\x8b": ("gzip", gzip), b"BZh": ("bzip2", bz2), b"\xfd7zXZ": ("xz", lzma)}


class Source:
    """A table whose column names are known and whose columns are read on request."""

    names: list[str]
    cells: CellReader

    def __init__(self) -> None:
        self.labels: dict[str, str] = {}
        self.reading: dict[str, str] = {}
        """How the file was read, for the report."""

    def read(self, positions: Sequence[int]) -> list[Column]:
        raise NotImplementedError


@dataclass
class Snapshot:
    stream: IO[bytes]
    name: str
    """The file's name, or that of the file inside an archive."""
    sha256: str
    size: int
    compression: list[str] = field(default_factory=list)


@contextmanager
def snapshot(path: Path) -> Iterator[Snapshot]:
    """A small file is copied to memory. A large one is held open, which outlives its replacement."""
    try:
        handle = path.open("rb")
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from error
    with handle:
        before = os.fstat(handle.fileno())
        stream = io.BytesIO(handle.read()) if before.st_size < COPY_BELOW_BYTES else handle
        shot = Snapshot(stream, path.name, hashlib.file_digest(stream, "sha256").hexdigest(), before.st_size)
        if before.st_size == 0:
            raise DataError(f"{path} is empty.")
        try:
            _unpack(shot)
        except (OSError, EOFError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, RuntimeError) as error:
            raise DataError(f"{path} cannot be unpacked; it may be cut short ({error}).") from error
        yield shot
        after = os.fstat(handle.fileno())
        if stream is handle and (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
            raise DataError(f"{path} was overwritten while it was being read. Run again.")


def _unpack(shot: Snapshot) -> None:
    shot.stream.seek(0)
    head = shot.stream.read(6)
    shot.stream.seek(0)
    for magic, (name, module) in _PACKERS.items():
        if head.startswith(magic):
            shot.stream = _limited(module.open(shot.stream), shot.name)
            shot.name = shot.name.removesuffix(".gz").removesuffix(".bz2").removesuffix(".xz")
            shot.compression.append(name)
    if head.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(shot.stream)
        members = [
            m for m in archive.namelist() if not m.endswith("/") and not m.startswith(("__MACOSX", "."))
        ]
        if not {"[Content_Types].xml", "mimetype"} & set(members):
            if len(members) != 1:
                raise DataError(f"{shot.name} holds {len(members)} files; unpack the one with the data.")
            shot.stream, shot.name = (
                _limited(archive.open(members[0]), shot.name),
                PurePosixPath(members[0]).name,
            )
            shot.compression.append("zip")
    shot.stream.seek(0)


def _limited(stream: IO[bytes], name: str) -> io.BytesIO:
    unpacked = io.BytesIO()
    while piece := stream.read(1 << 24):
        if unpacked.write(piece) and unpacked.tell() > limits.UNPACKED_BYTES:
            raise DataError(
                f"{name} unpacks to more than {limits.UNPACKED_BYTES:,} bytes. Save it as Parquet."
            )
    return unpacked


def header_position(rows: Sequence[Sequence[str]]) -> int:
    """The first row that is as full as the table below it; what stands above it is a title."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    fullest = max(filled, default=0)
    return next(
        (index for index, count in enumerate(filled) if count > min(fullest - 1, max(1, 0.6 * fullest))), 0
    )
