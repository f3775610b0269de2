"""The one reader for every table that a user hands in. It works in four steps.

1. Find the layout: source, with archives, workbooks, text_files, dialect, headers and reports.
2. Name the columns: fields, with clock for the columns that make up a time.
3. Convert text to values: reader, with conversions, times and zones.
4. Check the rows: problems and overwrites.
"""

from .fields import TS, Check, Column, Field, match_headers
from .loading import Layout, Staged, load_table, open_for, read_table, stage_columns, stage_table, store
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
    "stage_columns",
    "stage_table",
    "store",
]
