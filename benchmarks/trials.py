"""Simulated warehouses for the benchmarks."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.simulate.grid import simulate_grid
from gridhouse.udfs.grid.network import Network
from gridhouse.warehouse import connect
from gridhouse.warehouse.grids import StoredGrids

from .measuring import matpower_case


@contextmanager
def scratch_house(case: str | None = None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        house = Path(folder) / "house"
        if case:
            ingest(house, "grid", matpower_case(case))
        yield house


def stored_model(case: str) -> Network:
    with scratch_house(case) as house:
        return StoredGrids(connect(house)).model()


@contextmanager
def simulated_house(case: str, protocol: str, **settings: Any) -> Iterator[Path]:
    with scratch_house(case) as house:
        made = simulate_grid(house, house.parent / "inputs", protocol, **settings)
        for kind in ("switching", "readings", "labels"):
            ingest(house, kind, getattr(made, kind))
        yield house


def sensor_subsets(case: str, protocol: str, subsets: list[list[str]], **settings: Any) -> Iterator[Path]:
    """One simulated run as each set of buses sees it, so that the power flows are solved once."""
    with scratch_house(case) as source:
        buses = tuple(sorted(set().union(*subsets)))
        made = simulate_grid(source, source.parent / "inputs", protocol, sensor_buses=buses, **settings)
        for subset in subsets:
            with scratch_house(case) as house:
                readings = house.parent / "readings.parquet"
                pl.read_parquet(made.readings).filter(pl.col("bus_id").is_in(subset)).write_parquet(readings)
                for kind, path in (
                    ("switching", made.switching),
                    ("readings", readings),
                    ("labels", made.labels),
                ):
                    ingest(house, kind, path)
                yield house


def pmu_rows(count: int, terminals: int = 600, step_s: float = 1 / 30, first: int = 0) -> str:
    """SQL for random readings in the plain form, three terminals to a sensor, as a concentrator writes them."""
    return f"""
        select
            strftime(timestamp '2026-01-05' + to_microseconds(round(row // {terminals} * {step_s * 1e6})::bigint),
                '%Y-%m-%dT%H:%M:%S.%fZ') as ts,
            row % {terminals} // 3 + 1 as bus_id,
            row % {terminals} + 1 as branch_id,
            round(row % {terminals} / 6 + hash(row) % 10000 / 10000 + hash(row + 0.5) % 10000 / 10000, 4) as p_mw,
            round(row % 20 + hash(-row) % 10000 / 10000, 4) as q_mvar
        from range({first}, {first + count}) as rows(row)
    """
