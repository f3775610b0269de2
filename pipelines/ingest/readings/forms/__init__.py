"""The forms that a table of readings takes. Each is a module that turns an `Export` into a `Draft`."""

from .....warehouse.run import Run
from ....common.tabular import TextTable
from ..options import Options
from . import long, pairs, plain, wide
from .export import Draft, Export

__all__ = ["FIELDS", "Draft", "Export", "read_form"]

FIELDS = (*plain.FIELDS, *long.FIELDS)
# A form's test, and its reader. The first that fits is used.
_FORMS = ((plain.fits, plain.read), (long.fits, long.read), (lambda _: True, wide.read))


def read_form(run: Run, table: TextTable, options: Options, mapped: dict[str, dict]) -> Draft:
    export = Export(run, pairs.as_long(table) or table, options, mapped)
    return next(read(export) for fits, read in _FORMS if fits(export))
