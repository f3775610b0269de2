"""The forms that a table of readings takes. Each is a module that turns an `Export` into a `Draft`."""

from .....warehouse.run import Run
from ....common.tabular import TextTable
from ..options import Options
from . import branch_table, long, pairs, plain, wide
from .export import Draft, Export

__all__ = ["FIELDS", "Draft", "Export", "read_form"]

FIELDS = (*plain.FIELDS, *long.FIELDS)
# Layouts that are first put into the long form. Each gives None for a table of another layout.
_RESHAPED = (pairs.as_long, branch_table.as_long)
# A form's test, and its reader. The first that fits is used.
_FORMS = ((plain.fits, plain.read), (long.fits, long.read), (lambda _: True, wide.read))


def read_form(run: Run, table: TextTable, options: Options, mapped: dict[str, dict]) -> Draft:
    table = next(filter(None, (as_long(table) for as_long in _RESHAPED)), table)
    export = Export(run, table, options, mapped)
    return next(read(export) for fits, read in _FORMS if fits(export))
