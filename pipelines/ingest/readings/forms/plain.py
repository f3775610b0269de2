"""The plain form: one row per terminal and time, with the stored columns' own names."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from .....warehouse import GridhouseError
from .....warehouse.delta import DataFile
from .....warehouse.quoting import literal, parquet_scan
from .....warehouse.run import Run
from ....common.tabular import TS, Check, Column, Field, TableOptions, TableReader, TextTable, match_headers
from ....common.tabular.times import has_offsets
from ..checks.sentinels import is_code, without_sentinels
from ..places import NO_PHASE, PHASE, PLACES, against_grid, terminal_name
from ..power import MAGNITUDES, MEASURES, SERIES, base_mva
from .block_values import STORED_IDS, Ids, NotPlain
from .blocks import stage_blocks
from .export import CIRCUIT, TERMINAL, Draft, Export
from .timeline import spread_over_stamps

_MEASURES = tuple(Field(name, "number") for name in MEASURES)
FIELDS = (TS, *PLACES, TERMINAL, *_MEASURES)
_NAMELESS = Check("bus_id", "bus_id is null and sensor_id is null", "is empty", "Name the bus or the sensor.")


def fits(export: Export) -> bool:
    """Any other channel, or an option that reshapes channels, makes it a wide export."""
    options, headers = export.options, [export.table.headers[index] for index in export.free_columns]
    measures = {header for header in headers if any(field.is_called(header) for field in _MEASURES)}
    if not (export.has_sensors and measures) or options.channels or options.start or options.unit:
        return False
    return export.named_channels(headers).keys() <= measures


def read(export: Export) -> Draft:
    run, table, options = export.run, export.table, export.options
    measures = match_headers(table, _MEASURES)
    marks = export.marks({column.indexes[0]: column.header for column in measures.values()})
    export.note_unread({*(column.indexes[0] for column in measures.values()), *marks.indexes})
    columns = export.columns | {n: replace(c, text=marks.screened(c.indexes[0])) for n, c in measures.items()}
    has = set(columns)
    checks = [_NAMELESS, *[NO_PHASE] * ("phase" in has), *against_grid(run)]
    checks += [
        Check(
            name,
            f"{name} < 0 and not {is_code(name)}",
            "is a negative magnitude",
            "Give the magnitude and its angle. If it stands for no value, name it with --missing.",
        )
        for name in MAGNITUDES
        if name in has
    ]
    derives = _derives_power(export, has)
    reader = TableReader(run, table, FIELDS, columns, options, checks)
    file, is_distinct = _staged(reader, _ids(has))
    headers = {name: column.header for name, column in measures.items()}
    rows = written = f"select file_row_number as position, * from {parquet_scan([file.path])}"
    rows = without_sentinels(run, export.name, file.path, rows, headers, SERIES)
    rows = rows if is_distinct else spread_over_stamps(run, export.name, rows, SERIES, options.rate)
    if options.voltage == "line-to-neutral":
        rows = f"select * replace (v_kv * if(phase is null, sqrt(3), 1) as v_kv) from ({rows})"
    if rows != written:
        file = run.stage("readings", f"select * exclude (position) from ({rows})")
    given = {name: [header] for name, header in headers.items()}
    return Draft(export, file, reader, given, is_distinct=is_distinct, is_plain=True, derives_power=derives)


def _ids(has: set[str]) -> str:
    """SQL for the stored ids."""
    if has & {"sensor_id", "phase", "terminal"}:
        terminal = terminal_name("branch_id", CIRCUIT if "terminal" in has else "null", PHASE)
    else:
        terminal = "coalesce(branch_id, 'bus')"
    return f"coalesce(sensor_id, bus_id) as sensor_id, {terminal} as terminal, bus_id, branch_id, {PHASE} as phase"


def _staged(reader: TableReader, ids: str) -> tuple[DataFile, bool]:
    """The rows as they are written, and whether their keys are known to be distinct."""
    options, has_zones = reader.options, bool(reader.columns["ts"].zone)
    is_typed = reader.table.is_parquet and not (options.time_format or options.decimal or has_zones)
    if (is_typed or reader.looks_plain) and not options.missing:
        with suppress(NotPlain):
            return _in_blocks(reader, ids)
    selected = f"ts, {ids}, {', '.join(MEASURES)}"
    return reader.write(selected, lambda rows: reader.run.stage("readings", rows)), False


def _in_blocks(reader: TableReader, ids: str) -> tuple[DataFile, bool]:
    run, columns = reader.run, reader.columns
    of_ids = {name: column for name, column in columns.items() if name in STORED_IDS}
    table = replace(
        reader.table, numbered=lambda _: ""
    )  # Which blocks never need, and no worker could be sent.
    stored_ids = partial(_stored_ids, table, of_ids, reader.options, reader.checks, ids)
    # The text of a time has an offset if the time has a zone. Digits beyond the microsecond would hide that.
    sample = [re.sub(r"\.\d+", "", text) for text in columns["ts"].sample[:1]]
    staged = stage_blocks(run, table, columns, None if has_offsets(sample) else reader.zone(TS), stored_ids)
    reader.note_strict_reading()
    return staged


def _stored_ids(
    table: TextTable,
    columns: dict[str, Column],
    options: TableOptions,
    checks: Sequence[Check],
    ids: str,
    run: Run,
    written: list[Ids],
) -> list[Ids]:
    """`run` may be a worker's."""
    names = [column.text for column in columns.values()]
    listed = ", ".join(f"cells[{number}] as {name}" for number, name in enumerate(names, 1))
    rows = f"select {listed} from (select unnest({literal(json.dumps(written))}::json::varchar[][]) as cells)"
    if (found := TableReader(run, table, FIELDS, columns, options, checks).strictly(rows, ids)) is None:
        raise NotPlain
    return found


def _derives_power(export: Export, has: set[str]) -> bool:
    angles = {"v_angle_deg", "i_angle_deg"}
    if not has & {"i_pu", "i_a"} or {"p_mw", "q_mvar"} <= has:
        return False
    has_per_unit = {"v_pu", "i_pu"} | angles <= has
    if {"v_kv", "i_a"} | angles <= has or (has_per_unit and base_mva(export.run, export.options)):
        return True
    if has_per_unit:
        raise GridhouseError(
            f"{export.name}: per-unit currents need their base. Ingest the grid first, or pass --base-mva."
        )
    if "p_mw" in has:
        return False
    raise GridhouseError(
        f"{export.table.header_place}: power needs both phasors, in like units. "
        "Give v_angle_deg and i_angle_deg, with v_pu and i_pu or with v_kv and i_a."
    )
