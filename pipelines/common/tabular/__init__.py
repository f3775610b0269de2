"""The one reader for every table that a user hands in."""

from .fields import TS, Check, Column, Field, match_headers
from .loading import Layout, Staged, load_table, open_for, read_table, stage_table, store
from .options import TableOptions
from .reader import TableReader
from .source import SUFFIXES, TextTable, open_table

__all__ = [
    "SUFFIXES",
    "TS",
    "Check",
    "Column",
    "Field",
    "Layout",
    "Staged",
    "TableOptions",
    "TableReader",
    "TextTable",
    "load_table",
    "match_headers",
    "open_for",
    "open_table",
    "read_table",
    "stage_table",
    "store",
]
