"""Numbers that stand for no value, such as -9999 or the largest float."""

from collections.abc import Mapping
from pathlib import Path

from .....warehouse.connection import fetch_row
from .....warehouse.run import Run
from ....common.progress import warn
from ....common.tabular.conversions import listed
from .ranges import column_ranges

# Rows of nines, and the ends of 16-bit and 32-bit integers.
_CODES = (
    *(-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, 9999, 9999.9, 9999.99, 99999, 999999),
    *(-32768, -32767, 32767, 65535, -2147483648, 2147483647, 4294967295),
)
_HUGE = 1e30  # Programs write the largest float, about 3.4e38, for no value. No measurement comes near this.
_NEAR = 0.5  # A code is a true value if another of its series is within this share of it.


def is_code(column: str) -> str:
    return f"(abs({column}) >= {_HUGE} or {column} in {_CODES})"


def without_sentinels(
    run: Run, name: str, path: Path, rows: str, columns: Mapping[str, str], series: str
) -> str:
    """The rows, which are those of the Parquet file at `path`, with NULL for such numbers.

    `columns` are given with their headers. A line may well carry -999 MW, but then it also carries values near that.
    """
    ranges = column_ranges(run, path)
    suspects = [c for c in columns if c in ranges and (ranges[c][0] <= -999 or ranges[c][1] >= 9999)]
    if not suspects:
        return rows
    has_codes = fetch_row(
        run.db, f"select {', '.join(f'bool_or({is_code(c)})' for c in suspects)} from ({rows})"
    )
    replaced, examples = [], []
    for column in (column for column, has_code in zip(suspects, has_codes, strict=True) if has_code):
        values = f"select {series} as series, {column} as value from ({rows})"
        found = run.db.execute(
            f"""
            select series || value, value
            from (select distinct * from ({values}) where {is_code("value")}) as code
            where not exists (
                from ({values}) as other
                where other.series = code.series and not {is_code("other.value")}
                    and abs(other.value - code.value) < {_NEAR} * abs(code.value)
            )
            order by all
            """
        ).fetchall()
        if found:
            is_sentinel = (
                f"{is_code(column)} and ({series}) || {column} in {listed([key for key, _ in found])}"
            )
            replaced.append(f"if({is_sentinel}, null, {column}) as {column}")
            examples.append(f'{found[0][1]:.10g} in "{columns[column]}"')
    if not replaced:
        return rows
    warn(f"{name}: numbers that stand for no value were left out, such as {' and '.join(examples[:2])}.")
    return f"select * replace ({', '.join(replaced)}) from ({rows})"
