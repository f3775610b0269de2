"""The jobs. Every command is a function here that takes the warehouse folder first."""

from .. import compat  # noqa: F401  It keeps old import paths working.
