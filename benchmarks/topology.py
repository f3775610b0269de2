"""Graph distances beside PYPOWER's dense LODF, and DynWatch beside a plain NumPy loop."""

import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from pypower.api import makeLODF, makePTDF

from gridhouse.pipelines.detect.flows import dynwatch
from gridhouse.pipelines.detect.flows.power_stream import PowerReader
from gridhouse.pipelines.ingest import ingest
from gridhouse.udfs.arrays import FloatArray
from gridhouse.udfs.flows.power_changes import ChangeTracker
from gridhouse.udfs.grid.graph_distance import FactorCache, Transition
from gridhouse.udfs.grid.network import Network
from gridhouse.warehouse import Warehouse, connect
from gridhouse.warehouse.grids import StoredGrids
from gridhouse.warehouse.period import ALWAYS
from gridhouse.warehouse.snapshot import Snapshot

from .measuring import best_time, in_own_process, print_table
from .trials import scratch_house, stored_model

TICKS, PERIOD, WINDOW = 1200, 60, 480


def main() -> None:
    distances()
    against_numpy()
    growth()


def distances() -> None:
    model = stored_model("case2383wp")
    a, b = np.flatnonzero(~model.bridges)[[10, 1000]]
    ours = best_time(lambda: Transition(model.without(a), model.without(b), FactorCache()).distance(), 5)
    bus, branch = np.zeros((model.bus_count, 13)), np.zeros((len(model.branch_ids), 13))
    bus[:, 0] = np.arange(model.bus_count)
    branch[:, [0, 1, 3, 10]] = np.column_stack(
        [model.from_bus, model.to_bus, 1 / model.susceptance, model.in_service]
    )
    with np.errstate(all="ignore"):
        dense = best_time(lambda: makeLODF(branch, makePTDF(100, bus, branch, 0)))
    with scratch_house("case_ACTIVSg70k") as house:
        switch(house, StoredGrids(connect(house)).model())
        query = "select graph_distance(min(topology_id), max(topology_id)) from topologies"
        large = in_own_process(f"sql({str(house)!r}, {query!r})", "from gridhouse.pipelines.query import sql")
    print_table(
        ["Graph distance, factorisation included", "Gridhouse, s", "PYPOWER, s", "Ratio", "Peak MB"],
        [
            ["case2383wp", ours, dense, dense / ours, ""],
            ["case_ACTIVSg70k, by SQL from a cold start", large.seconds, "", "", large.peak_mb],
        ],
    )


def against_numpy() -> None:
    rows = []
    with scratch_house("case2383wp") as house:
        fill(house, 10)
        for local in (False, True):
            (ours, found), (plain, expected) = compiled_scores(house, local), plain_scores(house, local)
            np.testing.assert_allclose(found, expected, rtol=1e-6)
            rows.append(["dynwatch-local" if local else "dynwatch", ours, plain, plain / ours])
    print_table(["10 sensors, 1,200 ticks", "Compiled, s", "NumPy per tick, s", "Ratio"], rows)


def growth() -> None:
    rows = []
    for case in ("case2383wp", "case9241pegase", "case_ACTIVSg25k", "case_ACTIVSg70k"):
        with scratch_house(case) as house:
            branches = len(fill(house, 100).branch_ids)
            times = [compiled_scores(house, local)[0] for local in (False, True)]
            rows.append([case, branches, *times, *(1e6 * seconds / TICKS / 100 for seconds in times)])
    print_table(
        ["100 sensors", "Branches", "dynwatch, s", "local, s", "µs per tick and sensor", "local"], rows
    )


def switch(house: Path, model: Network) -> None:
    """The paper's schedule: another single branch is open in each period."""
    lines = np.random.default_rng(0).choice(np.flatnonzero(~model.bridges), TICKS // PERIOD, replace=False)
    log = [
        (PERIOD * (n + back), model.branch_ids[line], bool(back))
        for n, line in enumerate(lines)
        for back in (0, 1)
    ]
    _load(house, "switching", pl.DataFrame(log, ["tick", "branch_id", "in_service"], orient="row"))


def fill(house: Path, sensors: int) -> Network:
    """Switching, and random readings: the time taken does not depend on their values."""
    model, random = StoredGrids(connect(house)).model(), np.random.default_rng(1)
    switch(house, model)
    buses = random.choice(model.bus_count, sensors, replace=False)
    ends = [
        (model.bus_ids[bus], model.branch_ids[line]) for bus in buses for line in model.branches_at([bus])
    ]
    rows = pl.DataFrame({"tick": range(TICKS)}).join(
        pl.DataFrame(ends, ["bus_id", "branch_id"], orient="row"), how="cross"
    )
    _load(
        house,
        "readings",
        rows.with_columns(p_mw=random.normal(size=len(rows)), q_mvar=random.normal(size=len(rows))),
    )
    return model


def _load(house: Path, kind: str, rows: pl.DataFrame) -> None:
    path = house.parent / f"{kind}.parquet"
    rows.with_columns(ts=pl.from_epoch(pl.col("tick") + 1_767_571_200)).drop("tick").write_parquet(path)
    ingest(house, kind, path)


def compiled_scores(house: Path, local: bool) -> tuple[float, FloatArray]:
    """From readings in memory to scores, with the model's loading, factors and distances."""
    reader = PowerReader(connect(house), Snapshot.latest(Warehouse.open(house)))
    batch = reader.arrange(reader.read(ALWAYS))

    def scores() -> FloatArray:
        return dynwatch.scorer(reader, WINDOW, local).score(batch, ChangeTracker().changes(batch)).score

    return best_time(scores), np.fmax.reduce(scores().reshape(-1, TICKS))


def plain_scores(house: Path, local: bool) -> tuple[float, FloatArray]:
    """The same scores, with NumPy's weighted quantiles at every tick. Distances are given, and not timed."""
    db = connect(house)
    grids, seconds, best = StoredGrids(db), 0.0, np.full(TICKS, np.nan)
    names = [state.topology_id for state in grids.timeline[1:-1]]
    overall = np.array([[grids.distance(a, b) for a in names] for b in names])
    for (sensor,) in db.execute("select distinct sensor_id from readings").fetchall():
        own = (
            np.array([[grids.local_distances(a, b, [sensor])[0] for a in names] for b in names])
            if local
            else overall
        )
        query = "select delta_p_mw, delta_q_mvar, resolution_mw from power_deltas where sensor_id = ?"
        table = np.array(db.execute(query + " order by ts, terminal", [sensor]).fetchall(), float).reshape(
            TICKS, -1, 3
        )
        started = time.perf_counter()
        deviations = partial(_plain_deviations, own, overall)
        changes = deviations(table[..., :2], table[..., 2:], 4)
        features = np.stack(
            [abs(changes).max(1), abs(changes.sum(1)), abs(changes - changes.mean(1, keepdims=True)).sum(1)],
            1,
        )
        floor, recent = (0.01, 9) if local else (0.05, 0)
        best = np.fmax(best, abs(deviations(features, np.full(TICKS, floor), 8, recent)).max(axis=(1, 2)))
        seconds += time.perf_counter() - started
    return seconds, best


def _plain_deviations(
    own: FloatArray, overall: FloatArray, values: FloatArray, floor: FloatArray, least: int, recent: int = 0
) -> FloatArray:
    found, period = np.full(values.shape, np.nan), np.arange(TICKS) // PERIOD
    usable = ~np.isnan(values[:, 0, 0]) & (np.arange(TICKS) % PERIOD > 0)
    quartiles = partial(np.quantile, q=np.array([0.25, 0.5, 0.75]) - 1e-12, axis=0, method="inverted_cdf")
    for tick in np.flatnonzero(usable)[least:]:
        past = slice(max(tick - WINDOW, 0), tick)
        distances, scale = own[period[tick], period[past]], 2 * overall[period[tick], period[past]].mean()
        sums, counts = np.cumsum(np.sort(distances)), np.arange(1, len(distances) + 1)
        level = max(((scale + sums) / counts).min(), (sums[16:] / counts[:-16]).min()) if scale else np.inf
        weights, known = np.maximum(1 - distances / level, 0), values[past][usable[past]]
        (low, median, high), plain = quartiles(known, weights=weights[usable[past]]), quartiles(known)
        spread = np.maximum((high - low) * (1 + 3 / weights.sum() ** 0.5), 0.7 * (plain[2] - plain[0]))
        alike = [
            t for t in range(max(tick - recent - 1, 0), tick - 1) if usable[t] and period[t] == period[tick]
        ]
        if alike:
            spread = np.maximum(spread, 2 * np.quantile(abs(values[alike] - median), 0.5, 0, method="higher"))
        found[tick] = (values[tick] - median) / np.maximum(spread, floor[tick])
    return found
