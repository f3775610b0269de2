"""A waveform record as a table: one column of times, and one for each channel."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from ....udfs.arrays import FloatArray
from ....warehouse import GridhouseError, Warehouse
from ....warehouse.period import from_microseconds
from ....warehouse.quoting import literal
from ....warehouse.run import Run
from ....warehouse.upsert import add_by_key
from ...common.progress import warn
from ...common.tabular import Column, Field, TableReader, TextTable, match_headers
from ...common.tabular.fields import split_remark
from .recording import Block, Channel, Options, Recording, base_unit, block_length

_TIME = Field(
    "ts", "time", required=True, synonyms=("timestamp", "time", "datetime", "t", "offset", "seconds")
)
_SECONDS_PER = {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_WIDE_BRACKETS = str.maketrans("（）", "()")
# A bare `_a` is a phase unless the name already has one, as `ia_a` does.
_SUFFIXED_UNIT = re.compile(r"(.+)_(kv|ka|mv|ma|v|s|ms|us|ns|hz|deg|pu)|(.*(?<![a-z])i_?[abcn123])_(a)", re.I)
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d*(e[-+]?\d+)?", re.I)
_YEAR_1973_US, _YEAR_2200_US = 1e14, 7.3e15  # A number between these is taken for a Unix time.


def is_time_header(header: str) -> bool:
    return _TIME.is_called(_name_and_unit(header)[0])


def read_csv_record(run: Run, table: TextTable, zone: str, options: Options) -> Recording:
    name = table.path.name
    clocks = [index for index, header in enumerate(table.headers) if is_time_header(header)]
    others = [
        index
        for index, header in enumerate(table.headers)
        if index not in clocks and (header or table.sampled(index))  # Rows may end in a separator.
    ]
    if not clocks or not others:
        raise GridhouseError(
            f'{table.header_place}: a waveform table needs a column "ts" or "time_s", and one for each '
            "channel. Add or rename one."
        )
    clock, column, times = _clock(table, clocks[0], options)
    values = {f"v{index}": Column.of(table, index) for index in others}
    fields = [clock, *(Field(value, "number") for value in values)]
    reader, rows = TableReader(run, table, fields, {"ts": column} | values, options), run.scratch_path()
    reader.write(
        ", ".join([times, *values]),
        lambda query: run.db.execute(f"copy ({query}) to {literal(rows)} (format parquet)"),
    )
    if reader.rejects:
        add_by_key(run, "rejected_rows", reader.rejects)
        warn(f"{name}: {reader.rejected:,} rows were set aside in rejected_rows.")
    with pq.ParquetFile(rows) as file:
        first = next(file.iter_batches(1, columns=["whole_us", "rest_s"]), None)
    if not first:
        raise GridhouseError(f"{name} has a header and no samples. Export it again.")
    whole_us, rest_us = first["whole_us"][0].as_py(), int(np.floor(first["rest_s"][0].as_py() * 1e6 + 1e-4))
    if abs(rest_us) > _YEAR_2200_US:
        raise GridhouseError(
            f'{name}: its times are too large for seconds. Put their unit in the header, as in "time_ms".'
        )
    started_at = from_microseconds(whole_us + rest_us)
    if clock.kind == "number" and rest_us < _YEAR_1973_US:
        if not options.start:
            raise GridhouseError(
                f"{name} has times in seconds and no date. Give the time of its zero with --start."
            )
        started_at = Warehouse(run.warehouse.path, zone).moment(options.start) + (
            started_at - from_microseconds(0)
        )
    named = [_name_and_unit(table.headers[index]) for index in others]
    factors = np.array([base_unit(unit)[1] for _, unit in named])
    channels = [Channel(channel, base_unit(unit)[0]) for channel, unit in named]
    return Recording("CSV", started_at, channels, _blocks(name, rows, whole_us, rest_us / 1e6, factors))


def _name_and_unit(header: str) -> tuple[str, str]:
    header = header.strip().translate(_WIDE_BRACKETS)
    name, remark = split_remark(header)
    if name != header:
        return name, "".join(remark.split())
    if match := _SUFFIXED_UNIT.fullmatch(header):
        return match[1] or match[3], match[2] or match[4]
    return header, ""


def _clock(table: TextTable, index: int, options: Options) -> tuple[Field, Column, str]:
    """How the times are read, from where, and SQL for their two parts: `whole_us` and `rest_s`."""
    sample = table.sampled(index)
    if any(map(_NUMBER.fullmatch, sample[:9])) and not options.time_format:
        unit = _name_and_unit(table.headers[index])[1].lower()
        if unit not in _SECONDS_PER:
            raise GridhouseError(f'{table.path.name}: "{unit}" is not a unit of time. Use s, ms, us or ns.')
        times = f"0::bigint as whole_us, ts * {_SECONDS_PER[unit]}::double as rest_s"
        return Field("ts", "number", required=True), Column.of(table, index), times
    # A timestamptz holds microseconds, so the fraction is read from the text.
    fraction = r"('0.' || regexp_extract(text_ts, ':\d\d[.,](\d+)', 1) || '0')::double"
    second = f"round(epoch_us(ts) / 1e6 - {fraction})::bigint * 1000000"
    times = f"if({fraction} = 0, epoch_us(ts), {second}) as whole_us, {fraction} as rest_s"
    return _TIME, match_headers(table, [_TIME])["ts"], times


def _blocks(name: str, rows: Path, whole_us: int, rest_s: float, factors: FloatArray) -> Iterator[Block]:
    done, last = 0, -np.inf
    with pq.ParquetFile(rows) as file:
        for batch in file.iter_batches(block_length(len(factors))):
            whole, rest, *values = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
            offsets = np.maximum((whole - whole_us) / 1e6 + (rest - rest_s), 0)
            if (is_late := np.diff(offsets, prepend=last) <= 0).any():
                raise GridhouseError(
                    f"{name}: the time of sample {done + is_late.argmax() + 1:,} is no later than the one before. "
                    "Sort the rows, or export the times with more digits."
                )
            yield Block(offsets, (np.array(values) * factors[:, None]).astype(np.float32))
            done, last = done + len(offsets), offsets[-1]
