"""Events written straight into a warehouse, as if methods had raised them."""

from datetime import timedelta

import pyarrow as pa
from grids import START

from gridhouse.warehouse import Warehouse
from gridhouse.warehouse.commit import start_run


def at(seconds):
    return None if seconds is None else START + timedelta(seconds=seconds)


def event(name, kind, start_s, end_s=None, method="toy", delay_s=0, **columns):
    times = {"started_at": at(start_s), "detected_at": at(start_s + delay_s), "ended_at": at(end_s)}
    plain = {"event_id": name, "method": method, "kind": kind, "severity": "low", "summary": f"{name}."}
    return plain | times | columns


def store(house, table, *rows):
    names = {name for row in rows for name in row}
    with start_run(Warehouse.open_or_create(house), "test") as run:
        run.append(table, pa.table({name: [row.get(name) for row in rows] for name in names}))
