"""An export with a column for each channel."""

from .....warehouse import GridhouseError
from .....warehouse.connection import fetch_value
from .....warehouse.upsert import Counts
from ....common.tabular import Column, Field
from ....common.tabular.cells import is_number, mostly, split_remark
from ..checks.overwrites import require_ids_read
from ..naming.sizes import sizes_of
from ..power import MEASURES
from .export import PLACE_COLUMNS, Draft, Export, described, headers_by_measure, no_measurement


def read(export: Export) -> Draft:
    run, table = export.run, export.table
    indexes = _indexes(export)
    if not (channels := export.channels(list(indexes))):
        raise no_measurement(export, table.listed_headers, _how_to_name(export))
    _require_distinct(export, [indexes[name] for name in channels])
    marks = export.marks({indexes[name]: name for name in channels})
    export.note_unread({*(indexes[name] for name in channels), *marks.indexes})
    if not (export.has_sensors or any(channel.sensor for channel in channels.values())):
        require_ids_read(table, export.unread)
    field_of = {name: f"value_{indexes[name]}" for name in channels}
    columns = {
        field_of[name]: Column(marks.screened(indexes[name]), name, table.sampled(indexes[name]))
        for name in channels
    }
    rows, reader = export.typed([Field(name, "number") for name in columns], columns)
    row_count = fetch_value(run.db, f"select count(*) from ({rows})")
    values = f"select position, unnest(range(1, {len(columns) + 1})) as tag, unnest([{', '.join(columns)}]) as value"
    sizes = sizes_of(run, f"{values} from ({rows})", list(channels), row_count * len(columns))
    terminals = export.terminals(channels, sizes)

    def measure(column: str) -> str:
        sources = [terminal.sources.get(column) for terminal in terminals]
        values = (source.converted(field_of[source.channel]) if source else "null" for source in sources)
        return f"unnest([{', '.join(values)}]) as {column}" if any(sources) else f"null::double as {column}"

    each = (
        f"select ts, {PLACE_COLUMNS}, unnest([{', '.join(map(described, terminals))}]) as own,"
        f" {', '.join(map(measure, MEASURES))} from ({rows})"
    )
    file = export.readings(f"from ({each}) where coalesce({', '.join(MEASURES)}) is not null")
    unused, rejected = row_count * len(terminals) - file.rows, reader.rejected * (len(terminals) - 1)
    return Draft(
        export, file, reader, headers_by_measure(terminals), Counts(unused=unused, rejected=rejected)
    )


def _indexes(export: Export) -> dict[str, int]:
    """Each free column's index, by the name of its channel. That is its position if --channels gives it so."""
    positions = {index: f"#{index + 1}" for index in export.free_columns}
    return {
        position if position in export.mapped else export.table.headers[index]: index
        for index, position in positions.items()
    }


def _require_distinct(export: Export, read: list[int]) -> None:
    table = export.table
    by_name = {table.headers[index]: index for index in read if f"#{index + 1}" not in export.mapped}
    for index in export.free_columns:
        header = table.headers[index]
        if by_name.get(header, index) != index and f"#{index + 1}" not in export.mapped:
            raise GridhouseError(
                f'{table.header_place}: columns {index + 1} and {by_name[header] + 1} are both called "{header}". '
                f'Put each one\'s sensor in its name, as in --rename "#{index + 1}=North {header}" '
                f'--rename "#{by_name[header] + 1}=South {header}".'
            )


def _how_to_name(export: Export) -> str:
    table = export.table
    numeric = [index for index in export.free_columns if mostly(is_number, table.sampled(index))]
    header = split_remark(table.address(numeric[-1]))[0] if numeric else "HEADER"
    return (
        f'Say what a column holds and in which unit: --rename "{header}=P [MW]" if that is power in MW, and '
        "likewise with Q [kvar], V [kV], I [A] or F [Hz]. Or describe the columns in a --channels file."
    )
