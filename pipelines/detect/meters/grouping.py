"""From the event log to transactions. Meters and event types stay numbers, as Parquet's dictionaries hold them."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from ....udfs.arrays import IntArray
from ....warehouse.run import Run
from ...common.days import Days

_TEXTS = ("meter_id", "event_type", "protocol")
_SCHEMA = pa.schema(
    {"ts": pa.timestamp("us", "UTC")} | dict.fromkeys(_TEXTS, pa.dictionary(pa.int32(), pa.string()))
)


class _Numbered(NamedTuple):
    """A column of text: each row's number, and the text of each number, in order of name."""

    numbers: IntArray
    texts: pa.Array

    @classmethod
    def of(cls, column: pa.DictionaryArray) -> "_Numbered":
        """NULL is the last text."""
        texts = pa.concat_arrays([column.dictionary, pa.nulls(1, pa.string())])
        order = pc.sort_indices(texts).to_numpy()  # pyright: ignore[reportAttributeAccessIssue]
        indices = column.indices.fill_null(len(texts) - 1).to_numpy()
        return cls(np.argsort(order).take(indices), texts.take(order))


def grouped_by_day(run: Run, days: Days) -> pa.Table | None:
    """Those days' rows of `meter_transactions`, in order of day and meter, if there are any."""
    timezone = run.warehouse.timezone
    period, ts = days.period(timezone), ds.field("ts")
    paths = [str(file.path) for file in run.snapshot.files("meter_events", period)]
    dataset = ds.dataset(paths, _SCHEMA, ds.ParquetFileFormat(dictionary_columns=_TEXTS))
    events = dataset.to_table(filter=(ts >= period.start) & (ts < period.end))
    if not events.num_rows:
        return None
    ts_us = events["ts"].to_numpy().view(np.int64)
    meter, event_type, protocol = (_Numbered.of(events[name].combine_chunks()) for name in _TEXTS)
    item = _named(run, meter, event_type, protocol)
    midnights = pa.array([Days(day, day).period(timezone).start for day in days]).to_numpy().view(np.int64)
    transaction = (np.searchsorted(midnights, ts_us, side="right") - 1) * len(meter.texts) + meter.numbers

    event_counts = np.bincount(transaction)
    first_us = np.full(len(event_counts), ts_us.max())
    np.minimum.at(first_us, transaction, ts_us)
    logged = np.flatnonzero(event_counts)
    cells = _distinct(transaction * len(item.texts) + item.numbers)
    offsets = np.append(np.searchsorted(cells, logged * len(item.texts)), len(cells))
    return pa.table(
        {
            "meter_id": meter.texts.take(logged % len(meter.texts)),
            "day": pa.array(list(days)).take(logged // len(meter.texts)),
            "items": pa.LargeListArray.from_arrays(offsets, item.texts.take(cells % len(item.texts))),
            "event_count": event_counts[logged],
            "first_at": pa.array(first_us[logged], _SCHEMA.field("ts").type),
        }
    )


def _distinct(numbers: IntArray) -> IntArray:
    """In order. Narrow integers sort several times faster than `np.unique` finds wide ones."""
    ordered = np.sort(numbers.astype(np.min_scalar_type(numbers.max())))
    return ordered[np.append(True, ordered[1:] != ordered[:-1])].astype(np.int64)


def _named(run: Run, meter: _Numbered, event_type: _Numbered, protocol: _Numbered) -> _Numbered:
    """Each event's name. That rests only on its type, its protocol and its meter's, so one of each kind is asked."""
    listed = run.db.sql("select meter_id, protocol from meters").to_arrow_table()
    places = pc.index_in(meter.texts, listed["meter_id"])  # pyright: ignore[reportAttributeAccessIssue]
    of_meter = _Numbered.of(listed["protocol"].combine_chunks().take(places).dictionary_encode())
    protocols = of_meter.numbers.take(meter.numbers) * len(protocol.texts) + protocol.numbers
    kind = protocols * len(event_type.texts) + event_type.numbers
    example = np.full(kind.max() + 1, -1)
    example[kind] = np.arange(len(kind))
    rows = example[example >= 0]
    columns = zip(_TEXTS, (meter, event_type, protocol), strict=True)
    # A name does not depend on the time, so `ts` is free to keep the examples in order.
    examples = {name: column.texts.take(column.numbers[rows]) for name, column in columns}
    run.db.register("_examples", pa.table(examples | {"ts": np.arange(len(rows))}))
    found = run.db.sql("select event_name from with_event_names(_examples) order by ts").to_arrow_table()
    run.db.unregister("_examples")
    names = _Numbered.of(found["event_name"].combine_chunks().dictionary_encode())
    return _Numbered(names.numbers[np.cumsum(example >= 0) - 1].take(kind), names.texts)
