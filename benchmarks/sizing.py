"""Ten minutes of 500 PMUs through `nightly` with the default methods, alone and on two Dask workers (Linux)."""

import shutil
from pathlib import Path

import duckdb
from distributed import Client, LocalCluster

from gridhouse.warehouse import connect
from gridhouse.warehouse.connection import fetch_row

from .measuring import best_time, in_own_process, peak_mb, print_table
from .trials import long_run, scratch_house

CASE, PMUS, RATE, SECONDS = "case_ACTIVSg2000", 500, 30, 600
_SOLVED_S = 15
_ANY_PORT = "127.0.0.1:0"
_CONFIG = 'settle_s = 0\n[[inbox]]\nfolder = "inbox"\nkind = "readings"\n'
_SETUP = "from gridhouse.pipelines.nightly import nightly"
_JOBS = """
    select job, sum(epoch(finished_at - started_at)) from runs
    where job = 'ingest readings' or job like 'detect%' group by job order by min(started_at)
"""


def main() -> None:
    with scratch_house(CASE) as empty:
        source = write_inbox(empty)
        copy = f"copy (from '{source}') to '{empty.parent / 'copy.parquet'}' (compression zstd)"
        copy_s = best_time(lambda: duckdb.execute(copy), 1)
        alone = _night(empty, "alone", None)
        with LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=_ANY_PORT,
            worker_dashboard_address=_ANY_PORT,
        ) as cluster:
            shared = _night(empty, "shared", cluster.scheduler_address)
            with Client(cluster) as client:
                shared["Peak MB of the larger worker"] = max(client.run(peak_mb).values())
        print_table(
            ["", "Alone", "Two workers"], ([name, alone.get(name, ""), own] for name, own in shared.items())
        )
        with connect(empty.with_name("alone")) as db:
            counts = fetch_row(db, "select count(*), count(distinct (sensor_id, terminal)) from readings")
        size = sum(path.stat().st_size for path in empty.with_name("alone").rglob("*.parquet"))
        print_table(
            ["Readings", "Terminals", "Bytes a reading, with scores", "DuckDB's bare COPY of the file, s"],
            [[*counts, size / counts[0], copy_s]],
        )


def write_inbox(house: Path) -> Path:
    """One Parquet file of a quiet grid, and the configuration that names its folder."""
    parts = list(
        map(str, long_run(house, PMUS, 1 / RATE, SECONDS * RATE, _SOLVED_S, SECONDS // _SOLVED_S + 1))
    )
    path = house.parent / "inbox" / "pmus.parquet"
    path.parent.mkdir()
    duckdb.read_parquet(parts).write_parquet(str(path))
    (house.parent / "gridhouse.toml").write_text(_CONFIG)
    return path


def _night(empty: Path, name: str, scheduler: str | None) -> dict[str, float]:
    house, config = shutil.copytree(empty, empty.with_name(name)), empty.with_name("gridhouse.toml")
    call = f"nightly({str(house)!r}, '2026-01-05', {str(config)!r}, scheduler={scheduler!r})"
    cost = in_own_process(f"night = {call}\nassert not night.problems, night.problems", _SETUP)
    with connect(house) as db:
        jobs = {f"`{job}`, s": seconds for job, seconds in db.execute(_JOBS).fetchall()}
    return jobs | {
        "The checks, the report and `maintain`, s": cost.seconds - sum(jobs.values()),
        "All, s": cost.seconds,
        "Times real time": SECONDS / cost.seconds,
        "Peak MB of `nightly`": cost.peak_mb,
    }
