"""Printing a page with an installed Edge, Chrome or Chromium."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

SECONDS = 120
_COMMANDS = {
    "Microsoft Edge": ("msedge", "microsoft-edge", "microsoft-edge-stable"),
    "Google Chrome": ("google-chrome", "google-chrome-stable", "chrome"),
    "Chromium": ("chromium", "chromium-browser"),
}
_ON_WINDOWS = {
    "Microsoft Edge": "Microsoft/Edge/Application/msedge.exe",
    "Google Chrome": "Google/Chrome/Application/chrome.exe",
    "Chromium": "Chromium/Application/chrome.exe",
}
_FLAGS = (
    "--headless", "--disable-gpu", "--no-first-run", "--no-default-browser-check", "--disable-extensions",
    "--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND",
    "--use-mock-keychain", "--no-pdf-header-footer", "--print-to-pdf-no-header",
)  # fmt: skip


def browsers() -> Iterator[tuple[str, str]]:
    """The name and program of each that is installed."""
    for name, commands in _COMMANDS.items():
        places: list[Path] = []
        if sys.platform == "win32":
            roots = (os.environ.get(key) for key in ("PROGRAMFILES(X86)", "PROGRAMFILES", "LOCALAPPDATA"))
            places = [Path(root, _ON_WINDOWS[name]) for root in roots if root]
        elif sys.platform == "darwin":
            places = [
                root / f"Applications/{name}.app/Contents/MacOS/{name}" for root in (Path("/"), Path.home())
            ]
        if program := next(filter(None, map(shutil.which, [*commands, *map(str, places)])), None):
            yield name, program


def printed(page: str, program: str) -> bytes | None:
    """None if the browser wrote no whole PDF in time. It gets a profile of its own, and no network."""
    with tempfile.TemporaryDirectory(prefix="reportgen-", ignore_cleanup_errors=True) as folder:
        source, target = Path(folder, "page.html"), Path(folder, "page.pdf")
        source.write_text(page, "utf-8")
        # Chromium refuses to start its sandbox as root.
        as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        own = [f"--user-data-dir={Path(folder, 'profile')}", f"--print-to-pdf={target}", source.as_uri()]
        quiet = subprocess.DEVNULL
        try:
            process = subprocess.Popen(
                [program, *_FLAGS, *as_root, *own], stdin=quiet, stdout=quiet, stderr=quiet
            )
        except OSError:
            return None
        try:
            # Some browsers stay open after printing, so the file says when they are done.
            deadline = time.monotonic() + SECONDS
            while process.poll() is None and not _whole(target) and time.monotonic() < deadline:
                time.sleep(0.05)
            return _whole(target)
        finally:
            _stop(process)


def _whole(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    return content if content.rstrip().endswith(b"%%EOF") else None


def _stop(process: subprocess.Popen[bytes]) -> None:
    try:
        process.wait(2)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
