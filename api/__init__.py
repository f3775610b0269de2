"""Gridhouse from Python. docs/api.md describes it."""

from ..warehouse import GridhouseError
from .house import Gridhouse
from .results import Results

__all__ = ["Gridhouse", "GridhouseError", "Results"]
