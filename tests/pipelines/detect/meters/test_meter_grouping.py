from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl

from gridhouse.pipelines.common.days import Days
from gridhouse.pipelines.detect.meters.grouping import grouped_by_day
from gridhouse.pipelines.detect.meters.transactions import Transactions
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.init import init
from gridhouse.warehouse import Warehouse
from gridhouse.warehouse.commit import rehearsal

IN_SQL = """
    select meter_id, local_day(ts) as day, list_sort(list(distinct event_name)) as items,
        count(*) as event_count, min(ts) as first_at
    from named_meter_events where local_day(ts) between '2026-03-28' and '2026-03-30'
    group by all order by day, meter_id
"""


def test_transactions_equal_those_of_the_view_across_a_clock_change(house, write, tmp_path):
    random, start = np.random.default_rng(0), datetime(2026, 3, 27, tzinfo=UTC)
    events = {
        "ts": [start + timedelta(minutes=int(n)) for n in random.permutation(7200)[:300]],
        "meter_id": random.choice(list("dcba"), 300),
        "event_type": random.choice(["80", "0x50", "81", "82", "cover_open"], 300),
        "protocol": [[None, None, "DSMR", "smr"][n] for n in random.integers(4, size=300)],
    }
    for number, part in enumerate(pl.DataFrame(events).iter_slices(150)):
        part.write_parquet(tmp_path / f"events{number}.parquet")
    init(house, "Europe/Amsterdam")
    ingest(house, "meter-events", sorted(tmp_path.glob("events*")))
    ingest(house, "meters", write("meters.csv", "meter_id,protocol\na,dsmr\nb,SMR 5.1\nc,\n"))
    codes = "code,protocol,name\n80,DSMR,sag\n80,SMR,swell\n81,,sag\n"
    ingest(house, "event-codes", write("codes.csv", codes))
    with rehearsal(Warehouse.open(house)) as run:
        found = grouped_by_day(run, Days(date(2026, 3, 28), date(2026, 3, 30)))
        assert found.num_rows == 12 and found.to_pylist() == run.db.sql(IN_SQL).to_arrow_table().to_pylist()
        assert grouped_by_day(run, Days(date(2026, 5, 1), date(2026, 5, 2))) is None


def test_the_last_days_are_numbered_as_if_they_were_loaded_alone():
    days = Days(date(2026, 1, 1), date(2026, 1, 3))
    logged = [("a", days[0], ["x"], 0), ("b", days[0], ["y"], 0), ("b", days[1], ["z"], 0)]
    logged += [("c", days[2], ["y", "z"], 0)]
    frame = pl.DataFrame(logged, ["meter_id", "day", "items", "first_at"], orient="row")
    last = Days(days[1], days[2])
    found, alone = Transactions.encode(frame, days).within(last), Transactions.encode(frame[2:], last)
    assert found.rows.equals(alone.rows) and found.rows.schema == alone.rows.schema
    assert (found.meter_ids.to_list(), found.names.to_list()) == (["b", "c"], ["y", "z"])
