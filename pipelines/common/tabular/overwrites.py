"""Rows of one file that have the same key and other values. A few are corrections. More mean a wrong key."""

from ....warehouse import GridhouseError
from ..progress import warn
from .options import TableOptions

_FEW_ROWS = 3  # So many may be corrections, however small the file.
_FEW_SHARE = 0.001  # Of a large file. A historian does revise the odd value.
KEEP_LAST = "If the later rows are corrections, pass --keep-last."


def are_few(overwritten: int, rows: int) -> bool:
    return overwritten <= max(_FEW_ROWS, _FEW_SHARE * rows)


def check_overwrites(
    name: str, overwritten: int, rows: int, key: str, options: TableOptions, are_corrections: bool = False
) -> None:
    """`key` is in words, such as "time and sensor". `are_corrections` if the caller has found that they are."""
    if not overwritten or options.keep_last:
        return
    if not (are_corrections or are_few(overwritten, rows)):
        raise GridhouseError(
            f"{name}: {overwritten:,} of {rows:,} rows have the {key} of another row, but different values, and "
            f"would overwrite it. Split the file so that none does. {KEEP_LAST}"
        )
    warn(
        f"{name}: rows with the same {key} disagree. The last was kept, and {overwritten:,} counted as corrected."
    )
