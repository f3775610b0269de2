"""The least and the greatest value of each column of a Parquet file, which its footer gives without a scan."""

from pathlib import Path

from .....warehouse.quoting import file_literal
from .....warehouse.run import Run

Ranges = dict[str, tuple[float, float]]


def column_ranges(run: Run, path: Path) -> Ranges:
    """Of the columns of doubles that hold any value."""
    query = f"""
        select path_in_schema, min(stats_min_value::double), max(stats_max_value::double)
        from parquet_metadata({file_literal(path)})
        where type = 'DOUBLE' and stats_min_value is not null group by all
    """
    return {column: (least, greatest) for column, least, greatest in run.db.execute(query).fetchall()}
