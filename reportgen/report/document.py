"""A document as every writer sees it. Text in tables and captions is Markdown, with users' words escaped."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

# Widths of characters in digits, near enough for any serif face.
_WIDTHS = {".": 0.5, ",": 0.5, " ": 0.5, "(": 0.67, ")": 0.67, "−": 1.2, "<": 1.2, "%": 1.55}


@dataclass(frozen=True)
class Run:
    """A stretch of text in one style."""

    text: str
    styles: frozenset[str] = frozenset()
    """Of em, strong, code, sub and sup."""
    link: str | None = None


Inline = tuple[Run, ...]


@dataclass(frozen=True)
class Heading:
    level: int
    text: Inline
    anchor: str = ""
    number: str = ""


@dataclass(frozen=True)
class Paragraph:
    text: Inline
    role: str = ""
    """A verdict, `notice`, `reference` or nothing."""


@dataclass(frozen=True)
class Items:
    items: list[list["Block"]]
    start: int | None = None
    """The first number of a numbered list."""


@dataclass(frozen=True)
class Quote:
    blocks: list["Block"]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Contents:
    pass


@dataclass(frozen=True)
class Cell:
    text: str = ""
    value: Any = None
    """Unrounded, for CSV."""
    kind: Literal["text", "number", "centred", "verdict"] = "text"
    span: int = 1


@dataclass(frozen=True)
class Row:
    cells: Sequence[Cell]
    kind: Literal["plain", "continued", "panel", "ruled"] = "plain"
    """`continued` stays with the row above, as a standard error does; `ruled` has a line above it."""


@dataclass
class Table:
    key: str
    caption: str
    header: list[list[Cell]]
    rows: list[Row]
    notes: str = ""
    widths: Sequence[float] | None = None
    """Shares of the page for columns of running text."""
    number: str = ""

    @property
    def columns(self) -> int:
        return sum(cell.span for cell in self.header[-1])

    @property
    def anchor(self) -> str:
        return f"table-{self.key}"

    @property
    def name(self) -> str:
        return f"Table {self.number}"

    @property
    def long(self) -> bool:
        """Whether it may break across pages."""
        return sum(1 + sum(len(cell.text) for cell in row.cells) // 130 for row in self.rows) > 34

    def text_columns(self) -> list[bool]:
        body = [row for row in self.rows if len(row.cells) == self.columns]
        return [
            all(row.cells[i].kind in ("text", "verdict") or not row.cells[i].text for row in body)
            for i in range(self.columns)
        ]

    def padding(self) -> list[list[tuple[float, float]]]:
        """For each cell, the space in digits to its left and right that lines up the decimal points."""
        halves = [
            [_halves(cell) if len(row.cells) == self.columns else None for cell in row.cells]
            for row in self.rows
        ]
        widest = [
            [
                max((half[side] for row in halves if len(row) > i and (half := row[i])), default=0)
                for side in (0, 1)
            ]
            for i in range(self.columns)
        ]
        return [
            [
                (widest[i][0] - half[0], widest[i][1] - half[1]) if half else (0, 0)
                for i, half in enumerate(row)
            ]
            for row in halves
        ]


def _halves(cell: Cell) -> tuple[float, float] | None:
    if cell.kind != "number":
        return None
    point = cell.text.find(".") if "." in cell.text else len(cell.text.rstrip("*)%"))
    left, right = (
        sum(_WIDTHS.get(character, 1) for character in part)
        for part in (cell.text[:point], cell.text[point:])
    )
    return left, right


@dataclass
class Figure:
    key: str
    caption: str
    notes: str
    drawing: Any
    """A `plots.Drawing`."""
    data: list[list[Any]]
    """What is plotted, with a header row."""
    number: str = ""

    @property
    def anchor(self) -> str:
        return f"figure-{self.key}"

    @property
    def name(self) -> str:
        return f"Figure {self.number}"


Exhibit = Table | Figure
Block = Heading | Paragraph | Items | Quote | Code | Contents | Table | Figure


@dataclass
class Document:
    title: str
    blocks: list[Block]
    subtitle: str = ""
    authors: Sequence[str] = ()
    paper: str = "a4"
    prefix: str = ""
    """Goes before the numbers of tables and figures."""
    citations: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """Sections that could not be drawn."""

    @property
    def exhibits(self) -> list[Exhibit]:
        return [block for block in flatten(self.blocks) if isinstance(block, Table | Figure)]

    @property
    def sections(self) -> list[Heading]:
        return [block for block in self.blocks if isinstance(block, Heading) and block.level == 1]


def flatten(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        yield block
        if isinstance(block, Quote):
            yield from flatten(block.blocks)
        elif isinstance(block, Items):
            yield from flatten([inner for item in block.items for inner in item])
