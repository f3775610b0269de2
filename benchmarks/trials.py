"""Simulated warehouses for the benchmarks."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.simulate.grid import simulate_grid
from gridhouse.udfs.grid.network import Network
from gridhouse.warehouse import connect
from gridhouse.warehouse.grids import StoredGrids

from .measuring import matpower_case

_FILE_ROWS = 4_000_000
_METER_NOISE = 0.002  # Of power, and a tenth of it of voltage, as in the `quiet` protocol.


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
                labels = house.parent / "labels.csv"
                is_unread = (pl.col("kind") == "bad_data") & ~pl.col("bus_id").is_in(subset)
                pl.read_csv(made.labels, infer_schema=False).filter(~is_unread).write_csv(labels)
                for kind, path in (("switching", made.switching), ("readings", readings), ("labels", labels)):
                    ingest(house, kind, path)
                yield house


def long_run(
    house: Path, sensors: int, step_s: float, ticks: int, solved_s: float, solved: int
) -> Iterator[Path]:
    """Files of a quiet grid's readings, for more ticks than there is time to solve power flows.

    `solved` flows, `solved_s` apart, are interpolated, and played forwards and backwards in turn.
    Each reading gets new meter noise.
    """
    settings = {"sensors": sensors, "step_s": solved_s, "ticks": solved, "meter_noise": 0}
    exact = pl.read_parquet(simulate_grid(house, house.parent / "solved", "quiet", **settings).readings)
    random, terminals = np.random.default_rng(0), len(exact) // solved
    bus = np.unique(exact["bus_id"][:terminals].to_numpy(), return_inverse=True)[1]
    for tick in np.array_split(np.arange(ticks), ticks * terminals // _FILE_ROWS + 1):
        last = solved - 1
        share, earlier = np.modf(last - abs(tick[:, None] * step_s / solved_s % (2 * last) - last))
        read = {}
        for name in ("p_mw", "q_mvar", "v_pu", "v_angle_deg"):
            values = exact[name].to_numpy().reshape(solved, terminals)
            first, second = (values[(earlier[:, 0].astype(int) + n) % solved] for n in (0, 1))
            read[name] = first + share * (second - first)
        for name in ("p_mw", "q_mvar"):
            read[name] += np.hypot(read["p_mw"], read["q_mvar"]) * random.normal(0, _METER_NOISE, first.shape)
        of_buses = random.normal(0, _METER_NOISE / 10, (2, len(tick), sensors))[:, :, bus]
        read["v_pu"] += of_buses[0]
        read["v_angle_deg"] += np.degrees(of_buses[1])
        if step_s < 1:  # Only PMUs read the frequency.
            read["frequency_hz"] = random.normal(60, 0.001, (len(tick), sensors))[:, bus]
        elapsed = pl.Series(np.repeat(tick * step_s * 1e6, terminals).round().astype("timedelta64[us]"))
        path = house.parent / f"{tick[0]}.parquet"
        exact.select("bus_id", "branch_id")[np.tile(np.arange(terminals), len(tick))].with_columns(
            ts=elapsed + exact["ts"][0], **{name: own.ravel().round(6) for name, own in read.items()}
        ).write_parquet(path, compression="lz4")
        yield path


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
