"""Set up a checkout and run it: `python3 tasks.py example` or `python3 tasks.py test [PYTEST ARGUMENTS]`.

Both make the virtual environment .venv and install into it whatever is missing.
"""

import ctypes.util
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)


def call(*command: object) -> None:
    print("+", *command, flush=True)
    if status := subprocess.call([str(word) for word in command], cwd=ROOT):
        sys.exit(status)


def install_pango() -> None:
    """PDF output needs this system library. Failing this, reportgen itself says how to install it."""
    if ctypes.util.find_library("pangoft2-1.0"):
        return
    if shutil.which("apt-get"):
        apt = ["apt-get"] if os.geteuid() == 0 else ["sudo", "apt-get"]
        call(*apt, "update")
        call(*apt, "install", "-y", "libpango-1.0-0", "libpangoft2-1.0-0", "libharfbuzz-subset0")
    elif shutil.which("brew"):
        call("brew", "install", "pango")


def install(extras: str) -> None:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("reportgen needs Python 3.11 or later.")
    install_pango()
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    call(PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".{extras}")


def main(task: str = "", *arguments: str) -> None:
    if task == "example":
        install("")
        call(PYTHON, "-m", "reportgen", "example", "griliches", "-o", "demo")
        call(PYTHON, "-m", "reportgen", "build", "demo/recipe.yaml", "-o", "demo/out")
    elif task == "test":
        install("[dev]")
        call(PYTHON, "-m", "pytest", "-q", "--numprocesses=auto", "--dist=loadfile", *arguments)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
