"""One look for every figure: vector, serif, safe for colour-blind readers and legible in grey."""

import io
import re
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from reportgen.report.markup import printable

# From Okabe and Ito's palette.
BLUE, ORANGE, GREEN, PURPLE, INK, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#1a1a1a", "#8a8a8a"
DASHES: list[Any] = ["-", (0, (5, 2)), (0, (1, 1.5)), (0, (6, 1.5, 1, 1.5)), (0, (3, 1, 1, 1, 1, 1))]
COLOURS = [BLUE, ORANGE, GREEN, PURPLE]
WIDTH = 6.4
LEGEND_LINE = 0.17
FONT = "STIXGeneral"
_STYLE: dict[Any, Any] = {
    "font.family": [FONT, "DejaVu Serif"], "font.size": 9, "axes.titlesize": 9.5, "text.parse_math": False,
    "axes.spines.top": False, "axes.spines.right": False, "axes.linewidth": 0.6, "xtick.major.width": 0.6,
    "ytick.major.width": 0.6, "xtick.major.size": 3, "ytick.major.size": 3, "lines.linewidth": 1.2,
    "legend.handlelength": 2.6, "legend.labelspacing": 0.3,
    "legend.frameon": False, "legend.fontsize": 8.5, "axes.formatter.useoffset": False,
    "hatch.linewidth": 0.4,
    "axes.formatter.limits": (-6, 9), "svg.hashsalt": "reportgen", "svg.fonttype": "none",
    "pdf.fonttype": 42, "axes.titley": 1.0,
}  # fmt: skip
_UNDATED: dict[str, dict[str, Any]] = {
    "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    "pdf": {"CreationDate": None},
    "png": {},
}
# Matplotlib's settings are global.
_LOCK = threading.RLock()


@contextmanager
def _styled() -> Iterator[None]:
    with _LOCK, matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


class Drawing:
    def __init__(self, height: float, draw: Callable[[Figure], object], width: float = WIDTH) -> None:
        self.width = width
        with _styled():
            self._figure = Figure((width, height))
            draw(self._figure)
            for text in self._figure.findobj(Text):
                text.set_text(printable(text.get_text()))
                if fallbacks := _fallback_fonts(text.get_text()):
                    text.set_fontfamily([FONT, *fallbacks])

    @cached_property
    def svg(self) -> bytes:
        """Text stays text. A viewer without our typeface falls back on Times, which has the same widths."""
        fallback = b"'Times New Roman', 'Liberation Serif', Times, serif"
        return re.sub(rb"('STIXGeneral')(, 'DejaVu Serif')?(?=[,;\"])", rb"\1, " + fallback, self.save("svg"))

    def save(self, kind: str, **options: Any) -> bytes:
        stream = io.BytesIO()
        with _styled():
            self._figure.savefig(stream, format=kind, metadata=_UNDATED[kind], dpi=300, **options)
        return stream.getvalue()


def _fallback_fonts(text: str) -> list[str]:
    return list(
        dict.fromkeys(filter(None, (_font_with(character) for character in text if ord(character) > 0x17F)))
    )


@cache
def _font_with(character: str) -> str | None:
    """An installed font for a character that ours lacks, such as a Chinese one."""
    fonts = sorted(
        font_manager.fontManager.ttflist,
        key=lambda font: (font.name != FONT, "Serif" not in font.name, font.name),
    )
    for font in fonts:
        if font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name:
            try:
                if font_manager.get_font(font.fname).get_char_index(ord(character)):
                    return None if font.name == FONT else str(font.name)
            except (OSError, RuntimeError):
                continue
    return None


def place(figure: Figure, left: float, right: float, bottom: float, top: float) -> Axes:
    """Axes with these margins in inches. Fixed margins spare a layout pass, which would double the time."""
    width, height = figure.get_size_inches()
    axes = figure.add_axes(
        (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    )
    axes.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    return axes


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width) or text


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[[Axes], object]


def panels(
    parts: Sequence[Panel], x_label: str, y_label: str = "", legend: int = 0, own_legends: int = 0
) -> Drawing:
    """Panels two to a row, with room for one legend of `legend` entries, or for `own_legends` under each."""
    across = min(len(parts), 2)
    down = -(-len(parts) // across)
    below = LEGEND_LINE * -(-legend // 3) + 0.08 * bool(legend)
    under = 0.45 + LEGEND_LINE * own_legends
    each = min(under + (1.8 if len(parts) <= 2 else 1.45), max((8 - below) / down, under + 0.7))

    def draw(figure: Figure) -> None:
        entries: dict[str, Any] = {}
        for index, part in enumerate(parts):
            column, line = index % across, index // across
            title = wrapped(part.title, 100 // across)
            top = each * line + (0.12 + 0.16 * (1 + title.count("\n")) if title else 0.08)
            side = (0.7, 0.12) if across == 2 else (1.05, 0.75)
            left, right = side[0] + column * WIDTH / across, side[1] + (across - 1 - column) * WIDTH / across
            axes = place(figure, left, right, below + each * (down - 1 - line) + under, top)
            axes.set(title=title, xlabel=wrapped(x_label, 120 // across), ylabel="" if column else y_label)
            part.draw(axes)
            handles, names = axes.get_legend_handles_labels()
            entries |= dict(zip(names, handles, strict=True))
            if own_legends:
                curves = [curve for curve in axes.lines if curve in handles]
                drop = 0.4 / (axes.get_position().height * figure.get_figheight())
                axes.legend(handles=curves, loc="upper left", bbox_to_anchor=(-0.15, -drop), borderaxespad=0)
        if legend:
            fits_a_line = sum(len(name) + 10 for name in entries) < 115
            columns, anchor = len(entries) if fits_a_line else 3, (0.5, below / figure.get_figheight())
            figure.legend(
                entries.values(),
                entries,
                loc="upper center",
                bbox_to_anchor=anchor,
                ncols=columns,
                borderaxespad=0,
            )

    return Drawing(each * down + below, draw)


def series(values: Sequence[Any]) -> Any:
    """Numbers from results.json as an array, with NaN for null."""
    return np.array(values, dtype=float)


def p_curves(
    axes: Axes,
    grid: Sequence[float],
    curves: dict[str, Sequence[float | None]],
    alpha: float,
    peaks: Mapping[str, tuple[float, float | None]] | None = None,
) -> None:
    """A curve passes through its peak, which may be too sharp for the grid."""
    for index, (name, values) in enumerate(curves.items()):
        style = {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}
        across, up = series(grid), series(values)
        if peaks and name in peaks:
            at = np.searchsorted(across, peaks[name][0])
            across, up = np.insert(across, at, peaks[name][0]), np.insert(up, at, series([peaks[name][1]]))
        # The leading space keeps Matplotlib from hiding a name that starts with an underscore.
        axes.plot(across, up, label=f" {name}", marker="o" if len(grid) == 1 else None, **style)
    axes.axhline(alpha, color=INK, linewidth=0.6, linestyle=(0, (2, 2)))
    axes.set_ylim(-0.015, 1.03)
    axes.set_yticks([0, 0.25, 0.5, 0.75, 1])
    axes.margins(x=0)


def padded(values: Sequence[float], share: float = 0.06) -> tuple[float, float]:
    low, high = min(values), max(values)
    margin = share * (high - low) or share * abs(low) or 1
    return low - margin, high + margin
