"""A historian's export with a row for each tag, time and value."""

from collections.abc import Collection
from dataclasses import replace

import duckdb
import pyarrow as pa

from ....warehouse.connection import fetch_row
from ....warehouse.delta import DataFile
from ....warehouse.upsert import Counts
from ...common.progress import warn
from ...common.tabular import Column, Field, TableReader, TextTable, match_headers
from ...common.tabular.loading import note_unread
from .export import PLACE_COLUMNS, Export, described
from .frames import aligned_time
from .power import MEASURES

_TAG_NAMES = ("tag_name", "point", "point_name", "point_tag", "channel", "signal", "measurement", "variable")
TAG = Field("tag", "text", required=True, synonyms=(*_TAG_NAMES, "quantity", "metric"))
VALUE = Field("value", "number", synonyms=("val", "reading"))
FIELDS = (
    TAG,
    VALUE,
    Field("unit", "text", synonyms=("units", "uom")),
    Field("quality", "text", synonyms=("status",)),
)


def is_long(table: TextTable) -> bool:
    return all(any(map(field.is_called, table.headers)) for field in (TAG, VALUE))


def read_long(export: Export) -> tuple[DataFile, TableReader, Counts]:
    run, name = export.run, export.table.path.name
    columns = match_headers(export.table, FIELDS)
    note_unread(run, export.table, [*export.columns.values(), *columns.values()])
    tag = f"nullif(trim({columns['tag'].text}), '')"
    if "unit" in columns:
        tag += f" || coalesce(' [' || nullif(trim({columns['unit'].text}), '') || ']', '')"
    tags = _distinct(export, tag)
    channels = export.channels(tags)
    if unread := [f'"{tag}"' for tag in tags if tag not in channels]:
        run.notes += [f"{tag}: not read" for tag in unread]
        warn(
            f"{name}: {len(unread):,} of {len(tags):,} tags not read, such as {', '.join(unread[:4])}. See --channels."
        )
    # Tags are numbered, so that no later tidying of their text can part them from their channels.
    run.db.execute("set variable tags = $tags::varchar[]", {"tags": list(channels)})
    number = f"list_position(getvariable('tags'), {tag})"
    is_usable = f"{number} is not null"
    if "quality" in columns:
        is_usable += f" and (trim({columns['quality'].text}) ilike 'bad%') is not true"
    read: dict[str, Column] = {
        "tag": replace(columns["tag"], text=f"if({tag} is null, null, coalesce({number}, 0)::varchar)"),
        "value": replace(columns["value"], text=f"if({is_usable}, {columns['value'].text}, null)"),
    }
    rows, reader = export.typed([TAG, VALUE], read)
    values = f"select * replace (tag::integer as tag) from ({rows}) where value is not null"
    if aligned := aligned_time(
        run, name, values, f"concat_ws('|', tag, {PLACE_COLUMNS})", export.options.rate
    ):
        values = f"select * replace ({aligned} as ts) from ({values})"
    numbers = {tag: number for number, tag in enumerate(channels, 1)}

    def sizes(names: Collection[str]) -> tuple[float, float]:
        query = f"select approx_quantile(abs(value), 0.75), max(abs(value)) from ({values}) where value <> 0"
        typical, largest = fetch_row(run.db, f"{query} and tag in {tuple(numbers[name] for name in names)}")
        return typical or 0.0, largest or 0.0

    terminals = export.terminals(channels, sizes)
    homes: dict[str, int] = {}
    feeds = [
        {"tag": numbers[source.channel], "terminal": index, "measure": column, "scale": source.scale}
        | {"is_home": homes.setdefault(source.channel, index) == index}
        for index, terminal in enumerate(terminals, 1)
        for column, source in terminal.sources.items()
    ]
    run.db.register("_feeds", pa.Table.from_pylist(feeds))
    latest = ", ".join(
        f"arg_max(value * scale, position) filter (measure = '{name}') as {name}" for name in MEASURES
    )
    pivoted = f"""
        select ts, {PLACE_COLUMNS}, [{", ".join(map(described, terminals))}][terminal] as own, {latest}
        from ({values}) join _feeds using (tag)
        group by ts, {PLACE_COLUMNS}, terminal having bool_or(is_home) order by ts, terminal
    """
    file = run.stage("readings", export.readings(pivoted))
    key = f"ts, tag, {PLACE_COLUMNS}"
    total, used, different, keys = fetch_row(
        run.db,
        f"select (select count(*) from ({rows})), count(*), count(distinct ({key}, value)), count(distinct ({key}))"
        f" from ({values})",
    )
    counts = Counts(
        corrected=different - keys, repeated=used - different, merged=keys - file.rows, unused=total - used
    )
    return file, reader, counts


def _distinct(export: Export, tag: str) -> list[str]:
    def of(rows: str) -> list[str]:
        query = f"select distinct {tag} as tag from ({rows}) where tag is not null order by 1"
        return [row[0] for row in export.run.db.execute(query).fetchall()]

    try:
        return of(export.table.quick)
    except (duckdb.InvalidInputException, duckdb.ConversionException):
        return of(export.table.numbered(export.run))
