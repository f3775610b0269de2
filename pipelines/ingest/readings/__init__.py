"""Sensor readings: in the plain form, or as PMUs and historians export them."""

from ...common import tabular
from . import captures
from .job import stage, store
from .options import Options
from .places import UNKNOWN_BRANCH, UNKNOWN_BUS

SUFFIXES = (*tabular.SUFFIXES, captures.SUFFIX)

__all__ = ["SUFFIXES", "UNKNOWN_BRANCH", "UNKNOWN_BUS", "Options", "stage", "store"]
