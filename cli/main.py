"""The `gridhouse` program. Every module beside this one adds its commands when imported."""

import importlib
import os
import pkgutil
import sys
from pathlib import Path

from .app import app

for _module in pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}."):
    importlib.import_module(_module.name)


def main() -> None:
    try:
        app(prog_name="gridhouse")
    except BrokenPipeError:  # As under `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        sys.exit(
            f"{error.filename or 'gridhouse'}: {error.strerror or error}. Check the path and its permissions."
        )
    except Exception as error:
        from ..warehouse import GridhouseError

        if not isinstance(error, GridhouseError):
            raise
        sys.exit(str(error))
