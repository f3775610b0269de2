"""What a long history costs: one more night, one sensor's day, and starting up."""

import re
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from statistics import median

import duckdb

from gridhouse.pipelines.nightly import nightly
from gridhouse.pipelines.watch import watch
from gridhouse.warehouse import connect

from .measuring import best_time, print_table
from .trials import pmu_rows, scratch_house

FIRST, TERMINALS, STEP_S = date(2026, 1, 5), 60, 10
FEW, MANY = 6, 48  # Nights of history. Five more are timed after each.
NIGHT_ROWS = TERMINALS * 86_400 // STEP_S
_DAY = "ts >= '2026-01-10' and ts < '2026-01-11'"
_QUERIES = {
    "`readings`": f"select avg(p_mw) from readings where sensor_id = '7' and {_DAY}",
    "`sensor_scores`": f"select max(score) from sensor_scores where sensor_id = '7' and {_DAY}",
    "`sensor_scores_between`": (
        "select max(score) from sensor_scores_between('2026-01-10', '2026-01-11') where sensor_id = '7'"
    ),
}


def main() -> None:
    with scratch_house() as house:
        config = _with_inbox(house)
        seconds, reads = [], []
        for night in range(MANY + 5):
            rows = pmu_rows(NIGHT_ROWS, TERMINALS, STEP_S, night * NIGHT_ROWS)
            duckdb.execute(f"copy ({rows}) to '{house.parent}/in/{night}.csv'")
            began = time.perf_counter()
            assert nightly(house, FIRST + timedelta(night), config).exit_code == 0
            seconds.append(time.perf_counter() - began)
            if night + 1 in (FEW, MANY):
                reads.append([_cost_of(house, query) for query in _QUERIES.values()])
        early, late = (median(seconds[first : first + 5]) for first in (FEW, MANY))
        print_table(
            [
                f"`nightly` with {NIGHT_ROWS:,} readings a night",
                f"On {FEW} nights",
                f"On {MANY} nights",
                "Ratio",
            ],
            [["Median of five, s", early, late, late / early]],
        )
        print_table(
            ["One sensor's day", f"On {FEW} nights, s", "MB read", f"On {MANY} nights, s", "MB read"],
            ([name, *few, *many] for name, few, many in zip(_QUERIES, *reads, strict=True)),
        )
        starting(house)
    watching()


def _with_inbox(house: Path) -> Path:
    (house.parent / "in").mkdir()
    config = house.with_name("gridhouse.toml")
    config.write_text('settle_s = 0\n[[inbox]]\nfolder = "in"\nkind = "readings"\n')
    return config


def _cost_of(house: Path, query: str) -> tuple[float, float]:
    def bytes_read() -> int:
        return int(re.findall(r"rchar: (\d+)", Path("/proc/self/io").read_text())[0])

    with connect(house, query) as db:
        before = bytes_read()
        return best_time(lambda: db.execute(query).fetchall(), 1), (bytes_read() - before) / 1e6


def watching() -> None:
    """The time of one round of `watch`, as it is given ten seconds of readings at a time."""
    seconds, rows = [], TERMINALS * 300
    with scratch_house() as house:
        config = _with_inbox(house)
        for batch in range(35):
            duckdb.execute(
                f"copy ({pmu_rows(rows, TERMINALS, first=batch * rows)}) to '{house.parent}/in/{batch}.csv'"
            )
            seconds.append(best_time(lambda: watch(house, id, config=config, once=True), 1))
    print_table(
        [f"`watch` with {rows:,} readings a batch", "After 5 batches", "After 30"],
        [["Median of five, s", *(median(seconds[first : first + 5]) for first in (5, 30))]],
    )


def starting(house: Path) -> None:
    def seconds(*command: object) -> float:
        return best_time(lambda: subprocess.run(list(map(str, command)), capture_output=True, check=True), 7)

    program, peer = (
        Path(sys.executable).with_name("gridhouse"),
        seconds(sys.executable, "-c", "import duckdb"),
    )
    ours = {
        "--help": seconds(program, "--help"),
        'sql "select 1"': seconds(program, "-w", house, "sql", "select 1"),
    }
    print_table(
        ["Command", "s", "`import duckdb`, s", "Ratio"],
        ([f"`gridhouse {name}`", own, peer, own / peer] for name, own in ours.items()),
    )
