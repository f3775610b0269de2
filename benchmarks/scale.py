"""Ingest and GridWatch at size: beside plain DuckDB, and as the data grow. It needs 12 GB of disk."""

import shutil
import tempfile
from pathlib import Path

import duckdb

from gridhouse.warehouse import connect
from gridhouse.warehouse.connection import fetch_value

from .measuring import Cost, in_own_process, print_table
from .trials import pmu_rows

COMPARED, SMALL, LARGE = 20_000_000, 10_000_000, 100_000_000
FOR_VIEWS = 2_000_000  # The SQL views take seconds for each million.
_JOBS = """
import duckdb
from gridhouse.pipelines.detect import detect, gridwatch
from gridhouse.pipelines.ingest import ingest, readings
from gridhouse.pipelines.report import report
from gridhouse.warehouse import connect
"""
_FROM_VIEWS = "select ts, max(score) as score from sensor_scores group by ts"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        our_costs(folder, 10_000)  # Compiles the kernels, if they are not cached.
        by_views = against_views(folder)
        by_copy = against_copy(folder)
        print_table(
            ["Job", "Gridhouse, s", "Peer", "Peer, s", "Speed ratio"],
            (
                [job, ours.seconds, name, peer.seconds, peer.seconds / ours.seconds]
                for job, name, ours, peer in (
                    ("ingest readings, 20 million", "DuckDB's bare COPY", *by_copy),
                    ("detect gridwatch, 2 million", "The SQL views", *by_views),
                )
            ),
        )
        phasors(folder)
        small, large = our_costs(folder, SMALL), our_costs(folder, LARGE)
    print_table(
        ["Job", "10 million, s", "100 million, s", "Ratio", "10 million, MB", "100 million, MB", "Ratio"],
        (
            [job, a.seconds, b.seconds, b.seconds / a.seconds, a.peak_mb, b.peak_mb, b.peak_mb / a.peak_mb]
            for job, a, b in zip(("ingest readings", "detect gridwatch"), small, large, strict=True)
        ),
    )


def ingest_cost(folder: Path, rows: int) -> Cost:
    house, csv = str(folder / "house"), str(folder / "readings.csv")
    shutil.rmtree(house, ignore_errors=True)
    duckdb.execute(f"copy ({pmu_rows(rows)}) to '{csv}'")
    return in_own_process(f"ingest({house!r}, 'readings', {csv!r})", _JOBS)


def our_costs(folder: Path, rows: int) -> tuple[Cost, Cost]:
    return ingest_cost(folder, rows), in_own_process(f"detect('{folder}/house', 'gridwatch')", _JOBS)


def phasors(folder: Path) -> None:
    """The jobs that readings with voltage and frequency also need."""
    house, source = str(folder / "phasors"), str(folder / "phasors.parquet")
    measured = "round(1 + p_mw % 1 / 100, 5) as v_pu, round(60 + q_mvar % 1 / 100, 4) as frequency_hz"
    duckdb.execute(f"copy (select *, {measured} from ({pmu_rows(SMALL)})) to '{source}'")
    jobs = {
        "ingest readings, from Parquet": f"ingest({house!r}, 'readings', {source!r})",
        "detect limits": f"detect({house!r}, 'limits')",
        "detect limits, the last 2 s": f"detect({house!r}, 'limits', start='2026-01-05T00:09:13')",
        "data_quality": f"connect({house!r}, 'data_quality').execute('from data_quality').fetchall()",
        "report": f"report({house!r})",
    }
    costs = {name: in_own_process(work, _JOBS) for name, work in jobs.items()}
    print_table(
        ["10 million readings with voltage and frequency", "s", "Peak MB"],
        ([name, cost.seconds, cost.peak_mb] for name, cost in costs.items()),
    )
    stored = sum(path.stat().st_size for path in Path(house, "tables", "readings").glob("*.parquet"))
    print(f"Stored: {stored / SMALL:.1f} bytes a reading.\n")


def against_copy(folder: Path) -> tuple[Cost, Cost]:
    loading = ingest_cost(folder, COMPARED)
    copy = f"copy (from '{folder}/readings.csv') to '{folder}/bare.parquet'"
    return loading, in_own_process(f"duckdb.execute({copy!r})", _JOBS)


def against_views(folder: Path) -> tuple[Cost, Cost]:
    """GridWatch's cost, and that of the views that define it. They must give the same scores."""
    _, scoring = our_costs(folder, FOR_VIEWS)
    copy = f"copy ({_FROM_VIEWS}) to '{folder}/views.parquet'"
    views = in_own_process(f"connect('{folder}/house').execute({copy!r})", _JOBS)
    different = f"""
        select count(*) from tick_scores as ours full join '{folder}/views.parquet' as views using (ts)
        where (ours.score is null) <> (views.score is null) or abs(ours.score / views.score - 1) > 1e-6
    """
    assert fetch_value(connect(folder / "house"), different) == 0
    return scoring, views
