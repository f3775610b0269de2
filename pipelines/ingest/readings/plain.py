"""The plain form: one row per terminal and time, with the stored columns' own names."""

from contextlib import suppress
from dataclasses import replace

import pyarrow as pa

from ....warehouse import GridhouseError
from ....warehouse.delta import DataFile
from ....warehouse.run import Run
from ...common.tabular import TS, Check, Field, TableReader, TextTable, match_headers
from ...common.tabular.loading import note_unread
from ...common.tabular.times import has_offsets
from .blocks import STORED_IDS, Ids, NotPlain, stage_blocks
from .options import Options
from .places import NO_PHASE, PHASE, PLACES, against_grid, terminal_name
from .power import MAGNITUDES, MEASURES, base_mva, with_power
from .ties import place_columns

FIELDS = (TS, *PLACES, *(Field(name, "number") for name in MEASURES))
_NAMELESS = Check("bus_id", "bus_id is null and sensor_id is null", "is empty", "Name the bus or the sensor.")


def read_plain(run: Run, table: TextTable, options: Options) -> tuple[DataFile, TableReader, bool]:
    """The last tells whether the keys are known to be distinct."""
    columns = match_headers(table, [f for f in FIELDS if f not in PLACES]) | place_columns(run, table)
    has = set(columns)
    note_unread(run, table, columns.values())
    checks = [_NAMELESS, *[NO_PHASE] * ("phase" in has), *against_grid(run)]
    checks += [
        Check(name, f"{name} < 0", "is a negative magnitude", "Give the magnitude and its angle.")
        for name in MAGNITUDES
        if name in has
    ]
    terminal = (
        terminal_name("branch_id", PHASE) if has & {"sensor_id", "phase"} else "coalesce(branch_id, 'bus')"
    )
    ids = f"coalesce(sensor_id, bus_id) as sensor_id, {terminal} as terminal, bus_id, branch_id, {PHASE} as phase"
    base = base_mva(run, options)
    derives = _derives_power(table, has, base)
    reader = TableReader(run, table, FIELDS, columns, options, checks)
    if reader.looks_plain and not (derives or options.voltage):
        with suppress(NotPlain):
            file, is_distinct = _in_blocks(reader, ids)
            return file, reader, is_distinct
    v_kv = "v_kv * if(phase is null, sqrt(3), 1)" if options.voltage == "line-to-neutral" else "v_kv"
    selected = f"ts, {ids}, {v_kv} as v_kv, {', '.join(name for name in MEASURES if name != 'v_kv')}"
    file = reader.write(
        selected, lambda rows: run.stage("readings", with_power(rows, base) if derives else rows)
    )
    return file, reader, False


def _in_blocks(reader: TableReader, ids: str) -> tuple[DataFile, bool]:
    run, columns = reader.run, reader.columns
    of_ids = {name: column for name, column in columns.items() if name in STORED_IDS}

    def stored_ids(written: list[Ids]) -> list[Ids]:
        texts = [pa.array(values, pa.string()) for values in zip(*written, strict=True)]
        run.db.register("_ids", pa.table(texts, [column.text for column in of_ids.values()]))
        if (found := replace(reader, columns=of_ids).strictly("from _ids", ids)) is None:
            raise NotPlain
        return found

    zone = reader.zone(TS)
    staged = stage_blocks(
        run, reader.table, columns, None if has_offsets(columns["ts"].sample) else zone, stored_ids
    )
    reader.note_strict_reading()
    return staged


def _derives_power(table: TextTable, has: set[str], base: float | None) -> bool:
    angles = {"v_angle_deg", "i_angle_deg"}
    if not has & {"i_pu", "i_a"} or {"p_mw", "q_mvar"} <= has:
        return False
    if {"v_kv", "i_a"} | angles <= has or ({"v_pu", "i_pu"} | angles <= has and base):
        return True
    if {"v_pu", "i_pu"} | angles <= has:
        raise GridhouseError(
            f"{table.path.name}: per-unit currents need their base. Ingest the grid first, or pass --base-mva."
        )
    if "p_mw" in has:
        return False
    raise GridhouseError(
        f"{table.header_place}: power needs both phasors, in like units. "
        "Give v_angle_deg and i_angle_deg, with v_pu and i_pu or with v_kv and i_a."
    )
