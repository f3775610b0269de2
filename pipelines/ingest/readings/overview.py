"""A few lines on a file's readings, from which a person can tell at once whether it was read rightly."""

from ....warehouse.connection import fetch_row, fetch_value
from ....warehouse.delta import DataFile
from ....warehouse.quoting import parquet_scan
from ....warehouse.run import Run
from ...common.tabular.overview import named_few, time_span
from .checks.ranges import column_ranges
from .power import MEASURES

_RATE_SAMPLE = 50_000  # The first rows, from which the rate is judged.


def overview(run: Run, file: DataFile) -> list[str]:
    if not file.rows:
        return []
    scan = parquet_scan([file.path])
    count, names = fetch_row(
        run.db, f"select count(*), min(sensor_id, 4) from (select distinct sensor_id from {scan})"
    )
    step_s = fetch_value(
        run.db,
        f"""
        select median(step_s) from (
            select abs(epoch(ts - lag(ts) over (partition by sensor_id, terminal order by ts))) as step_s
            from (select ts, sensor_id, terminal from {scan} limit {_RATE_SAMPLE})
        )
        """,
    )
    ranges = column_ranges(run, file.path)
    values = [f"{name} {ranges[name][0]:.6g} to {ranges[name][1]:.6g}" for name in MEASURES if name in ranges]
    return [
        f"Sensors: {named_few(count, names)}",
        f"Times: {time_span(run, file.period)}{_rate(step_s)}",
        f"Values: {', '.join(values) or 'none'}",
    ]


def _rate(step_s: float | None) -> str:
    if not step_s:
        return ""
    if step_s < 1:
        return f", {1 / step_s:.4g} readings a second"
    return f", a reading every {step_s:.4g} s" if step_s < 120 else f", a reading every {step_s / 60:.4g} min"
