"""Sensor readings: in the plain form, or as PMUs and historians export them."""

from ...common.tabular import SUFFIXES
from .job import stage, store
from .options import Options
from .places import UNKNOWN_BRANCH, UNKNOWN_BUS

__all__ = ["SUFFIXES", "UNKNOWN_BRANCH", "UNKNOWN_BUS", "Options", "stage", "store"]
