"""The pace of `detect --method signature` with 200 sensors on case9241pegase, beside that of `gridwatch`."""

import os
from pathlib import Path

import numpy as np
import polars as pl

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.simulate.grid import simulate_grid

from .measuring import in_own_process, print_table
from .trials import scratch_house

CASE = os.environ.get("GRIDHOUSE_CASE", "case9241pegase")  # A smaller one makes a quick trial.
SOLVED_TICKS = 240
# The name, the seconds from one reading to the next, and how many there are.
RUNS = (("Every 5 minutes", 300, 8_640), ("30 a second", 1 / 30, 54_000))
_FILE_TICKS = 6_000
_SETUP = "from gridhouse.pipelines.detect import detect\nimport gridhouse.pipelines.detect.signature"


def load_long_run(house: Path, solved: pl.DataFrame, step_s: float, ticks: int) -> None:
    """Solving a power flow for every tick would take an hour. So solved ticks are drawn again, with new meter noise."""
    random, terminals = np.random.default_rng(0), len(solved) // SOLVED_TICKS
    for first in range(0, ticks, _FILE_TICKS):
        tick = np.arange(first, min(first + _FILE_TICKS, ticks))
        rows = solved[
            (random.integers(SOLVED_TICKS, size=(len(tick), 1)) * terminals + np.arange(terminals)).ravel()
        ]
        elapsed = pl.Series(np.repeat(tick * step_s * 1e6, terminals).round().astype("timedelta64[us]"))
        noisy = (pl.col(name) * random.normal(1, 0.001, len(rows)) for name in ("p_mw", "q_mvar"))
        path = house.parent / f"{first}.parquet"
        rows.with_columns(*noisy, ts=elapsed + solved["ts"][0]).write_parquet(path)
        ingest(house, "readings", path)


def main() -> None:
    with scratch_house(CASE) as house:
        made = simulate_grid(house, house.parent / "inputs", "quiet", ticks=SOLVED_TICKS, sensors=200)
        solved = pl.read_parquet(made.readings)
    rows = []
    for name, step_s, ticks in RUNS:
        with scratch_house(CASE) as house:
            load_long_run(house, solved, step_s, ticks)
            for method in ("signature", "gridwatch"):
                cost = in_own_process(f"detect({str(house)!r}, {method!r})", _SETUP)
                pace = ticks / cost.seconds
                rows.append([name, method, ticks, cost.seconds, pace, pace * step_s, cost.peak_mb])
    print_table(
        ["Readings", "Method", "Times read", "Seconds", "Times a second", "× real time", "Peak MB"], rows
    )
