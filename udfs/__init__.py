"""Numerics: functions of arrays, with no I/O."""

from .. import compat  # noqa: F401  It keeps old import paths working.
