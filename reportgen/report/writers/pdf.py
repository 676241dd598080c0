"""The HTML page as a PDF, by WeasyPrint."""

import contextlib
import io
import sys
import threading
from pathlib import Path
from typing import Any

import matplotlib

_FACES = {
    "STIXGeneral": (400, "normal"),
    "STIXGeneralBol": (700, "normal"),
    "STIXGeneralItalic": (400, "italic"),
    "STIXGeneralBolIta": (700, "italic"),
}
_INSTALL = {
    "darwin": "brew install pango",
    "win32": "pacman -S mingw-w64-x86_64-pango (in MSYS2, from www.msys2.org)",
    "linux": "sudo apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0",
}
_LOCK = threading.Lock()


class NoPdfEngineError(Exception):
    pass


def pdf(page: str) -> bytes:
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # WeasyPrint prints its own advice on failing.
            import weasyprint
    except (ImportError, OSError) as error:
        command = _INSTALL.get(sys.platform, _INSTALL["linux"])
        raise NoPdfEngineError(
            f"No PDF was written: WeasyPrint cannot load Pango. Install it with: {command}"
        ) from error
    from weasyprint.text.fonts import FontConfiguration

    # The figures' typeface comes with Matplotlib, so the PDF looks the same on every computer.
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    faces = "".join(
        f'@font-face {{ font-family: STIXGeneral; src: url("{(folder / name).as_uri()}.ttf"); '
        f"font-weight: {weight}; font-style: {style} }}"
        for name, (weight, style) in _FACES.items()
    )
    with _LOCK:
        fonts: Any = FontConfiguration()
        typeface = weasyprint.CSS(
            string=faces, font_config=fonts, url_fetcher=weasyprint.URLFetcher(allowed_protocols={"file"})
        )
        source = weasyprint.HTML(string=page, url_fetcher=weasyprint.URLFetcher(allowed_protocols={"data"}))
        return bytes(source.write_pdf(stylesheets=[typeface], font_config=fonts))
