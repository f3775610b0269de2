"""The command line. Commands import their pipeline when they run, so that --help stays quick."""

from .. import compat  # noqa: F401  It keeps old import paths working.
