"""Small meter logs for the tests."""

from datetime import date, timedelta

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.query import sql

MONDAY = date(2026, 1, 5)


def day(index):
    return MONDAY + timedelta(index)


def load_logs(house, logs):
    """`logs` maps each meter to the event types of each day from MONDAY."""
    lines = [
        f"{day(index)}T12:00:00Z,{meter},{name}"
        for meter, days in logs.items()
        for index, names in enumerate(days)
        for name in names
    ]
    path = house.with_suffix(".csv")
    path.write_text("\n".join(["ts,meter_id,event_type", *lines]))
    ingest(house, "meter-events", path)


def rows(house, query):
    return [tuple(row.values()) for row in sql(house, query)]
