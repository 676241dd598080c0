"""The HTML page as a PDF, by WeasyPrint or, where that cannot run, by a browser."""

import base64
import contextlib
import io
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib

from reportgen.report.writers.browser import browsers, printed

_FACES = {
    "STIXGeneral.ttf": (400, "normal"),
    "STIXGeneralBol.ttf": (700, "normal"),
    "STIXGeneralItalic.ttf": (400, "italic"),
    "STIXGeneralBolIta.ttf": (700, "italic"),
}
_INSTALL = {
    "darwin": "brew install pango",
    "win32": "pacman -S mingw-w64-x86_64-pango (in MSYS2, from www.msys2.org)",
    "linux": "sudo apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0",
}
_LOCK = threading.Lock()


class NoPdfEngineError(Exception):
    pass


def pdf(page: str) -> tuple[bytes, str | None]:
    """With a note for the user if it took a browser."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # WeasyPrint prints its own advice on failing.
            import weasyprint
    except (ImportError, OSError):
        return _by_browser(page)
    from weasyprint.text.fonts import FontConfiguration

    with _LOCK:
        fonts: Any = FontConfiguration()
        files = weasyprint.URLFetcher(allowed_protocols={"file"})
        typeface = weasyprint.CSS(string=_faces(Path.as_uri), font_config=fonts, url_fetcher=files)
        source = weasyprint.HTML(string=page, url_fetcher=weasyprint.URLFetcher(allowed_protocols={"data"}))
        return bytes(source.write_pdf(stylesheets=[typeface], font_config=fonts)), None


def _faces(address: Callable[[Path], str]) -> str:
    """The figures' typeface comes with Matplotlib, so the PDF looks the same on every computer."""
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    return "".join(
        f'@font-face {{ font-family: STIXGeneral; src: url("{address(folder / name)}"); '
        f"font-weight: {weight}; font-style: {style} }}"
        for name, (weight, style) in _FACES.items()
    )


def _embedded(font: Path) -> str:
    return f"data:font/ttf;base64,{base64.b64encode(font.read_bytes()).decode()}"


def _by_browser(page: str) -> tuple[bytes, str]:
    command, failed = _INSTALL.get(sys.platform, _INSTALL["linux"]), []
    for name, program in browsers():
        if content := printed(f"{page}<style>{_faces(_embedded)}</style>", program):
            return (
                content,
                f"WeasyPrint cannot load Pango, so {name} printed the PDF. To use WeasyPrint: {command}",
            )
        failed.append(name)
    tried = (
        f"{' and '.join(failed)} could not print it" if failed else "no Edge, Chrome or Chromium was found"
    )
    raise NoPdfEngineError(
        f"No PDF was written: WeasyPrint cannot load Pango, and {tried}. Install Pango with: {command}"
    )
