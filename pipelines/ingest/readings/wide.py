"""An export with a column for each channel."""

from collections.abc import Collection

from ....warehouse import GridhouseError
from ....warehouse.connection import fetch_row, fetch_value
from ....warehouse.delta import DataFile
from ....warehouse.upsert import Counts
from ...common.tabular import Column, Field, TableReader
from ...common.tabular.loading import note_unread
from .export import PLACE_COLUMNS, Export, described
from .power import MEASURES


def read_wide(export: Export) -> tuple[DataFile, TableReader, Counts]:
    run, table = export.run, export.table
    taken = {index for column in export.columns.values() for index in column.indexes}
    free = [(header, index) for index, header in enumerate(table.headers) if header and index not in taken]
    indexes = dict(free)
    channels = export.channels(list(indexes))
    if twins := [header for header, index in free if header in channels and indexes[header] != index]:
        raise GridhouseError(f'{table.header_place}: two columns are called "{twins[0]}". Rename one.')
    field_of = {name: f"value_{indexes[name]}" for name in channels}
    columns = {
        field_of[name]: Column(f"c{indexes[name]}", name, table.sampled(indexes[name])) for name in channels
    }
    rows, reader = export.typed([Field(name, "number") for name in columns], columns)

    def sizes(names: Collection[str]) -> tuple[float, float]:
        values = f"select unnest([{', '.join(field_of[name] for name in names)}]) as value from ({rows})"
        query = f"select approx_quantile(abs(value), 0.75), max(abs(value)) from ({values}) where value <> 0"
        typical, largest = fetch_row(run.db, query)
        return typical or 0.0, largest or 0.0

    terminals = export.terminals(channels, sizes)
    note_unread(run, table, export.columns.values(), (indexes[name] for name in channels))

    def measure(column: str) -> str:
        sources = [terminal.sources.get(column) for terminal in terminals]
        values = (f"{field_of[s.channel]} * {s.scale!r}::double" if s else "null" for s in sources)
        return f"unnest([{', '.join(values)}]) as {column}" if any(sources) else f"null::double as {column}"

    each = (
        f"select ts, {PLACE_COLUMNS}, unnest([{', '.join(map(described, terminals))}]) as own,"
        f" {', '.join(map(measure, MEASURES))} from ({rows})"
    )
    file = run.stage(
        "readings", export.readings(f"from ({each}) where coalesce({', '.join(MEASURES)}) is not null")
    )
    unused = fetch_value(run.db, f"select count(*) from ({rows})") * len(terminals) - file.rows
    return file, reader, Counts(unused=unused, rejected=reader.rejected * (len(terminals) - 1))
