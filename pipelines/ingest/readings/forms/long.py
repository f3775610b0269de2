"""A historian's export with a row for each tag, time and value."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pyarrow as pa

from .....warehouse.connection import fetch_row, fetch_value
from .....warehouse.upsert import Counts
from ....common.progress import warn
from ....common.tabular import Column, Field, TextTable, match_headers
from ..channels import Channel
from ..checks.marks import STAT_IS_BAD, stat_owner
from ..checks.overwrites import check_keys
from ..frames import aligned_time
from ..naming.sizes import sizes_of
from ..power import MEASURES
from ..terminals import Terminal
from .export import PLACE_COLUMNS, Draft, Export, described, headers_by_measure, no_measurement

_TAG_NAMES = ("tag_name", "point", "point_name", "point_tag", "channel", "signal", "measurement", "variable")
TAG = Field("tag", "text", required=True, synonyms=(*_TAG_NAMES, "quantity", "metric"))
# Names that mean the tag only where no better one does.
_VAGUE_TAG = replace(
    TAG, synonyms=("name", "signal_name", "signal_reference", "item", "item_id", "tag_id", "point_id", "path")
)
VALUE = Field("value", "number", synonyms=("val", "reading", "tag_value", "tag_val"))
UNIT = Field("unit", "text", synonyms=("units", "uom", "eng_units", "units_abbreviation"))
FIELDS = (TAG, VALUE, UNIT, Field("quality", "text", synonyms=("status",)))
_SERIES = f"concat_ws('|', tag, {PLACE_COLUMNS})"


def fits(export: Export) -> bool:
    return bool(_tag_field(export.table)) and any(map(VALUE.is_called, export.table.headers))


def read(export: Export) -> Draft:
    run, name = export.run, export.name
    columns = match_headers(export.table, [_tag_field(export.table) or TAG, VALUE, UNIT])
    (value_index,) = columns["value"].indexes
    marks = export.marks({value_index: columns["value"].header}, is_long=True)
    export.note_unread({*(index for column in columns.values() for index in column.indexes), *marks.indexes})
    tag = f"nullif(nfc_normalize(trim({columns['tag'].text})), '')"
    if "unit" in columns:
        tag += f" || coalesce(' [' || nullif(trim({columns['unit'].text}), '') || ']', '')"
    channels, stat_tags = _channels(export, tag)
    # Tags are numbered, so that no later tidying of their text can part them from their channels.
    names = [*channels, *stat_tags]
    run.db.execute("set variable tags = $tags::varchar[]", {"tags": names})
    number = f"list_position(getvariable('tags'), {tag})"
    read: dict[str, Column] = {
        "tag": replace(columns["tag"], text=f"if({tag} is null, null, coalesce({number}, 0)::varchar)"),
        "value": replace(columns["value"], text=f"if({number} is null, null, {marks.screened(value_index)})"),
    }
    rows, reader = export.typed([TAG, VALUE], read)
    total = fetch_value(run.db, f"select count(*) from ({rows})")
    values = f"select * replace (tag::integer as tag) from ({rows}) where value is not null"
    if aligned := aligned_time(run, name, values, _SERIES, export.options.rate):
        values = f"select * replace ({aligned} as ts) from ({values})"
    values = _with_good_stat(export, values, channels, stat_tags)
    terminals = export.terminals(channels, sizes_of(run, values, list(channels), total))
    numbers = {tag: number for number, tag in enumerate(channels, 1)}
    fed = {numbers[source.channel] for terminal in terminals for source in terminal.sources.values()}
    values = f"from ({values}) where tag in {(0, *sorted(fed))}"
    used, different, keys = fetch_row(
        run.db,
        f"select count(*), count(distinct (ts, series, value)), count(distinct (ts, series))"
        f" from (select *, {_SERIES} as series from ({values}))",
    )
    keyed = f"select position, ts, {_SERIES} as series, value as measured from ({values})"
    check_keys(reader, export.unread, keyed, different - keys, used, export.options)
    if not terminals:  # It has a header, and no rows.
        return Draft(export, run.stage("readings", "from readings where false"), reader, {})
    file = export.readings(_pivoted(export, values, terminals, numbers))
    counts = Counts(
        corrected=different - keys, repeated=used - different, merged=keys - file.rows, unused=total - used
    )
    return Draft(export, file, reader, headers_by_measure(terminals), counts)


def _tag_field(table: TextTable) -> Field | None:
    return next((field for field in (TAG, _VAGUE_TAG) if any(map(field.is_called, table.headers))), None)


def _channels(export: Export, tag: str) -> tuple[dict[str, Channel], dict[str, str]]:
    """The channel of each tag that is read, and the sensor of each tag that is a PMU's STAT word."""
    found = export.table.fetch(
        export.run,
        lambda rows: f"select distinct {tag} as _tag from ({rows}) where _tag is not null order by 1",
    )
    tags = [row[0] for row in found]
    if not (channels := export.channels(tags)) and tags:
        remedy = (
            "Describe the tags in a --channels file, with the columns channel, quantity, unit and sensor_id."
        )
        raise no_measurement(export, ", ".join(tags)[:200], remedy)
    sensors = {channel.sensor for channel in channels.values()}
    stat_tags = {tag: owner for tag in tags if (owner := stat_owner(tag)) is not None and owner in sensors}
    if unread := [f'"{tag}"' for tag in tags if tag not in channels and tag not in stat_tags]:
        export.run.notes += [f"{tag}: not read" for tag in unread]
        warn(
            f"{export.name}: {len(unread):,} of {len(tags):,} tags not read, such as {', '.join(unread[:4])}. "
            "A --channels file can say what they measure."
        )
    return channels, stat_tags


def _with_good_stat(
    export: Export, values: str, channels: Mapping[str, Channel], stat_tags: Mapping[str, str]
) -> str:
    """The values of the channels, without those of a sensor and time whose STAT word marks them as bad."""
    if not stat_tags:
        return values
    sensors = [*(channel.sensor for channel in channels.values()), *stat_tags.values()]
    export.run.db.execute("set variable sensors = $sensors::varchar[]", {"sensors": sensors})
    owned = f"select *, concat_ws('|', getvariable('sensors')[tag], sensor_id) as owner from ({values})"
    bad = f"from ({owned}) where tag > {len(channels)} and try_cast(value as bigint) & {STAT_IS_BAD} > 0"
    if count := fetch_value(export.run.db, f"select count(*) {bad}"):
        warn(
            f"{export.name}: the STAT word marks {count:,} of the frames as bad. Their values were left out."
        )
    return f"select * from ({owned}) anti join ({bad}) using (ts, owner) where tag <= {len(channels)}"


def _pivoted(export: Export, values: str, terminals: Sequence[Terminal], numbers: Mapping[str, int]) -> str:
    """A row for each terminal and time. A voltage that several terminals share makes a row only at the first."""
    homes: dict[str, int] = {}
    feeds = [
        {"tag": numbers[source.channel], "terminal": index, "measure": column}
        | {
            "scale": source.scale,
            "shift": source.offset,
            "is_home": homes.setdefault(source.channel, index) == index,
        }
        for index, terminal in enumerate(terminals, 1)
        for column, source in terminal.sources.items()
    ]
    export.run.db.register("_feeds", pa.Table.from_pylist(feeds))
    latest = ", ".join(
        f"arg_max(value * scale + shift, position) filter (measure = '{name}') as {name}" for name in MEASURES
    )
    return f"""
        select ts, {PLACE_COLUMNS}, [{", ".join(map(described, terminals))}][terminal] as own, {latest}
        from ({values}) join _feeds using (tag)
        group by ts, {PLACE_COLUMNS}, terminal having bool_or(is_home) order by ts, terminal
    """
