"""The `gridhouse` program. Every module beside this one adds its commands when imported."""

import atexit
import gc
import importlib
import io
import os
import pkgutil
import sys
from pathlib import Path

from .app import app

for _module in pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}."):
    importlib.import_module(_module.name)


def main() -> None:
    _print_in_utf8()
    # Python would search Numba's and pandas' objects for garbage as it exits, which takes up to half a second.
    atexit.register(gc.freeze)
    try:
        app(prog_name="gridhouse")
    except BrokenPipeError:  # As under `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        sys.exit(
            f"{error.filename or 'gridhouse'}: {error.strerror or error}. Check the path and its permissions."
        )
    except Exception as error:
        from ..warehouse.errors import for_users

        if not (clear := for_users(error)):
            raise
        sys.exit(str(clear))


def _print_in_utf8() -> None:
    """Windows gives a file or a pipe the local code page, which lacks a table's lines and many names' letters."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            encoding=sys.stdout.encoding if sys.stdout.isatty() else "utf-8", errors="replace"
        )
