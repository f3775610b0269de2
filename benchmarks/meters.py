"""Meter events on simulated fleets: what is found, and what it costs at the size of the paper's utility."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from mlxtend.frequent_patterns import apriori

from gridhouse.pipelines.common.days import Days
from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.detect.meters.apriori import mine
from gridhouse.pipelines.detect.meters.settings import Settings
from gridhouse.pipelines.detect.meters.transactions import Transactions
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.simulate.meters import Fleet, FleetFiles, simulate_meters
from gridhouse.warehouse import connect
from gridhouse.warehouse.connection import fetch_row, fetch_value

from .measuring import in_own_process, print_table

SEEDS = range(1, 6)
UTILITY = Fleet(meters=40_000, seed=1)
PEER_METERS = 2_000

_FOUND = {
    "Recurring in the top 10 meters, by score": """
        (select meter_id from meter_anomalies group by 1 order by max(score) desc, 1 limit 10)
        join truth using (meter_id) where kind = 'recurring'""",
    "The same, by silhouette": """
        (select meter_id from meter_anomalies group by 1 order by min(silhouette), 1 limit 10)
        join truth using (meter_id) where kind = 'recurring'""",
    "One-offs in the top 20 meter-days": """
        (from meter_day_scores order by score desc, meter_id, day limit 20)
        join truth using (meter_id, day)""",
    "Recurring raised as events, of 10": "events join truth using (meter_id) where detector = truth.kind"
    " and detector = 'recurring'",
    "One-offs raised as events, of 20": "events join truth using (meter_id) where day = local_day(started_at)"
    " and detector = 'one_off'",
    "Storms raised as one event, of 2": "events join truth on day = local_day(started_at)"
    " where detector = 'shared' and truth.kind = 'shared'",
    "Events where nothing was planted": """
        events where not exists (from truth where truth.meter_id = events.meter_id
            or truth.kind = 'shared' and detector = 'shared' and day = local_day(started_at))""",
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        accuracy(Path(folder))
        scale(Path(folder))


def accuracy(folder: Path) -> None:
    found, quiet = [], []
    for seed in SEEDS:
        found.append(_found(*_analysed(folder / f"planted{seed}", Fleet(seed=seed))))
        calm = Fleet(recurring=0, one_offs=0, storms=0, seed=seed)
        quiet.append(_found(*_analysed(folder / f"quiet{seed}", calm))[-1])
    rows = [*zip(_FOUND, *found, strict=True), ("Events in a fleet with nothing planted", *quiet)]
    print_table(["400 meters, 56 days", *(f"Seed {seed}" for seed in SEEDS)], rows)


def scale(folder: Path) -> None:
    files, house = simulate_meters(folder / "utility", UTILITY), folder / "utility" / "house"
    ingest(house, "event-codes", files.codes)
    ingest(house, "meters", files.meters)
    setup = "from gridhouse.pipelines.ingest import ingest; from gridhouse.pipelines.detect import detect"
    jobs = {
        "ingest meter-events": f"ingest({str(house)!r}, 'meter-events', {str(files.events)!r})",
        "detect, with rules=false": f"detect({str(house)!r}, 'itemsets', rules=False)",
        "detect": f"detect({str(house)!r}, 'itemsets')",
    }
    costs = ((name, in_own_process(work, setup)) for name, work in jobs.items())
    print_table(
        ["40,000 meters, 56 days", "Seconds", "Peak MB"], ((n, c.seconds, c.peak_mb) for n, c in costs)
    )
    with connect(house) as db:
        tables = ("meter_events", "meter_transactions", "meter_itemsets", "meter_rules", "meter_anomalies")
        print_table(
            ["Table", "Rows"], [(t, f"{fetch_value(db, f'select count(*) from {t}'):,}") for t in tables]
        )
        days = Days(*fetch_row(db, "select min(day), max(day) from meter_transactions"))
        transactions = db.sql("from meter_transactions").pl()
    print_table(["40,000 meters", "Count"], zip(_FOUND, _found(house, files), strict=True))
    _mining_speed(transactions, days)


def _mining_speed(transactions: pl.DataFrame, days: Days) -> None:
    """The peer is timed on its calls alone, for a sample of meters. Ours includes numbering the items."""
    started = time.perf_counter()
    encoded = Transactions.encode(transactions, days)
    counts = pl.concat(mined.itemsets.group_by("meter").len() for mined in mine(encoded, Settings()))
    ours, peer = time.perf_counter() - started, 0.0
    expected = dict(counts.iter_rows())
    sample = encoded.rows.filter(pl.col("meter") < PEER_METERS).group_by("meter").agg("items")
    for meter, logs in sample.iter_rows():
        own_items = sorted(set().union(*logs))
        one_hot = pd.DataFrame([np.isin(own_items, log) for log in logs])
        started = time.perf_counter()
        itemsets = apriori(one_hot, min_support=Settings().support)
        peer += time.perf_counter() - started
        assert len(itemsets) == expected[meter]
    peer *= len(encoded.meter_ids) / sample.height
    rows = [
        ("Gridhouse", ours, 1.0),
        (f"mlxtend per meter, scaled from {sample.height:,}", peer, peer / ours),
    ]
    print_table(["Mining 40,000 meters", "Seconds", "Ratio"], rows)


def _analysed(folder: Path, fleet: Fleet) -> tuple[Path, FleetFiles]:
    files = simulate_meters(folder, fleet)
    ingest(folder / "house", "meter-events", files.events)
    detect(folder / "house", "itemsets", rules=False)
    return folder / "house", files


def _found(house: Path, files: FleetFiles) -> list[int]:
    with connect(house) as db:
        read = "read_csv($path, types = {meter_id: 'varchar', day: 'date'})"
        db.execute(f"create table truth as from {read}", {"path": str(files.truth)})
        return [fetch_value(db, f"select count(*) from {rows}") for rows in _FOUND.values()]
