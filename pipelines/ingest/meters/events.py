"""A head-end's log: one row per event."""

from dataclasses import replace
from pathlib import Path

from ....warehouse.connection import fetch_row
from ....warehouse.quoting import parquet_scan
from ....warehouse.run import Run
from ...common import tabular
from ...common.tabular import TS, Column, Field, Layout, Staged, TableOptions, TextTable, match_headers, store
from ...common.tabular.cells import plain
from ...common.tabular.overview import named_few, time_span
from ...common.tabular.source import table_of_records, unpack
from .groups import GROUP, within_group
from .xml_logs import HEADERS, is_xml, xml_events

__all__ = ["METER_ID", "SUFFIXES", "Options", "stage", "store"]

SUFFIXES = (*tabular.SUFFIXES, ".xml", ".xml.gz")
Options = TableOptions

METER_ID = Field(
    "meter_id",
    "text",
    required=True,
    synonyms=("meter", "meter_no", "meter_number", "meter_serial", "serial_number", "device_id", "device"),
)
EVENT_TYPE = Field(
    "event_type", "text", required=True, synonyms=("event", "event_code", "event_name", "code", "type")
)
FIELDS = (TS, METER_ID, EVENT_TYPE, GROUP, Field("protocol", "text"))
# The names that CIM (IEC 61968-9) and PRIME give the fields, best first. They count where a field has no other.
_STANDARD_NAMES = {
    "ts": ("createddatetime", "fh"),
    "meter_id": (
        *(
            "enddevicemrid",
            "metermrid",
            "assetsmrid",
            "assetmrid",
            "enddeviceid",
            "enddevicename",
            "enddevice",
        ),
        *(
            "assetsnamesname",
            "assetid",
            "metername",
            "cntid",
            "cnt",
            "usagepointmrid",
            "usagepointid",
            "mrid",
        ),
    ),
    "event_type": ("enddeviceeventtyperef", "enddeviceeventtype", "eventtyperef", "cimcode", "category", "c"),
}
_CIM_TYPE = ("type", "domain", "subdomain", "eventoraction")
_LAYOUT = Layout(f"ts, meter_id, {within_group('event_type')} as event_type, protocol")


def stage(run: Run, path: Path, options: Options) -> Staged:
    content = unpack(run, path, options, SUFFIXES)
    if is_xml(content):
        table = table_of_records(run, path, HEADERS, xml_events(content, path.name))
    else:
        table = _with_standard_names(tabular.open_table(run, path, (), options, _is_known, content))
    cim_type = _cim_type(table)
    columns = match_headers(table, [field for field in FIELDS if field.name not in cim_type]) | cim_type
    staged = tabular.stage_columns(run, "meter_events", table, FIELDS, columns, _LAYOUT, options)
    return replace(staged, overview=_overview(run, staged))


def _is_known(header: str) -> bool:
    is_standard = any(_bare(header) in names for names in _STANDARD_NAMES.values())
    return is_standard or any(field.is_called(header) for field in FIELDS)


def _bare(header: str) -> str:
    """Flattened XML puts the event's own name before each column's."""
    name = plain(header)
    return name if name.startswith("enddeviceeventtype") else name.removeprefix("enddeviceevent")


def _with_standard_names(table: TextTable) -> TextTable:
    headers, names = list(table.headers), list(map(_bare, table.headers))
    for field in (field for field in FIELDS if not any(map(field.is_called, table.headers))):
        if found := next((name for name in _STANDARD_NAMES.get(field.name, ()) if name in names), None):
            headers[names.index(found)] = field.name
    return replace(table, headers=headers)


def _cim_type(table: TextTable) -> dict[str, Column]:
    """CIM's four parts of a type, joined as in 3.26.0.85, if each has a column."""
    names = [
        plain(header).removeprefix("enddeviceeventtype").removeprefix("event") for header in table.headers
    ]
    parts = [part.removeprefix("event") for part in _CIM_TYPE]
    if not set(parts) <= set(names):
        return {}
    indexes = tuple(map(names.index, parts))
    text = " || '.' || ".join(f"trim(c{index})" for index in indexes)
    return {"event_type": Column(text, " + ".join(table.headers[index] for index in indexes), (), indexes)}


def _overview(run: Run, staged: Staged) -> list[str]:
    if not staged.file.rows:
        return []

    def distinct(column: str) -> str:
        values = f"select distinct {column} as value from {parquet_scan([staged.file.path])}"
        return named_few(*fetch_row(run.db, f"select count(*), min(value, 4) from ({values})"))

    return [
        f"Meters: {distinct('meter_id')}",
        f"Times: {time_span(run, staged.file.period)}",
        f"Event types: {distinct('event_type')}",
    ]
