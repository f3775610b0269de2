"""Telling which form a file of readings is in, and storing what it gives."""

from dataclasses import dataclass, replace
from pathlib import Path

from ....warehouse.delta import DataFile
from ....warehouse.quoting import parquet_scan
from ....warehouse.run import Run
from ....warehouse.upsert import Counts
from ...common import tabular
from ...common.tabular import Staged, TextTable
from . import captures, long, plain
from .channel_file import read_channel_file
from .channel_names import is_channel_name, read_names
from .export import Export
from .frames import aligned_time
from .options import Options
from .power import MEASURES, PHASORS, base_mva, phasor_power
from .ties import check_against_model
from .wide import read_wide


@dataclass(frozen=True)
class StagedChannels(Staged):
    """From a file that may hold only some of a terminal's channels. Stored values of the others are kept."""

    base_mva: float | None = None


def stage(run: Run, path: Path, options: Options) -> Staged:
    if path.suffix.lower() == captures.SUFFIX:
        return captures.stage_capture(run, path, options)
    mapped = read_channel_file(run, options.channels) if options.channels else {}

    def recognised(header: str) -> bool:
        is_field = any(field.is_called(header) for field in (*plain.FIELDS, *long.FIELDS))
        return is_field or header in mapped or is_channel_name(header)

    table = tabular.open_table(run, path, (), options, recognised)
    is_plain, is_long = _is_plain(table, options), long.is_long(table)
    is_distinct = False
    if is_plain:
        (file, reader, is_distinct), counts = plain.read_plain(run, table, options), Counts()
    else:
        file, reader, counts = (long.read_long if is_long else read_wide)(Export(run, table, options, mapped))
    rows = f"from {parquet_scan([file.path])}"
    if aligned := aligned_time(run, path.name, rows, "sensor_id || '|' || terminal", options.rate):
        file, is_distinct = run.stage("readings", f"select * replace ({aligned} as ts) {rows}"), False
    staged = Staged.of(run, "readings", file, reader, is_distinct)
    check_against_model(run, path.name, staged.file)
    beside = staged.beside | (
        {"repeated_readings": _repeats(run, file)} if staged.file.rows < file.rows else {}
    )
    parts = ("readings", staged.file, staged.counts + counts, beside)
    return Staged(*parts) if is_plain else StagedChannels(*parts, base_mva(run, options))


def store(run: Run, staged: Staged) -> Counts:
    if (
        isinstance(staged, StagedChannels)
        and staged.file.rows
        and run.snapshot.files("readings", staged.file.period)
    ):
        staged = replace(staged, file=run.stage("readings", _beside_stored(run, staged)))
    return tabular.store(run, staged)


def _is_plain(table: TextTable, options: Options) -> bool:
    has = {field.name for field in plain.FIELDS if any(map(field.is_called, table.headers))}
    others = read_names(h for h in table.headers if not any(field.is_called(h) for field in plain.FIELDS))
    if "branch_id" in has:
        others = {name: channel for name, channel in others.items() if not channel.sensor}
    is_reshaped = others or options.channels or options.start
    return bool(has & {"sensor_id", "bus_id"} and has & set(MEASURES) and not is_reshaped)


def _repeats(run: Run, file: DataFile) -> DataFile:
    return run.stage(
        "repeated_readings",
        f"""
        select ts, sensor_id, terminal, count(*) - 1 as extra_rows,
            count(distinct ({", ".join(MEASURES)})) > 1 as values_differ
        from {parquet_scan([file.path])} group by all having count(*) > 1 order by ts
        """,
    )


def _beside_stored(run: Run, staged: StagedChannels) -> str:
    others = [name for name in (*MEASURES, "bus_id", "branch_id", "phase") if name not in ("p_mw", "q_mvar")]
    joined = f"""
        select ts, sensor_id, terminal, {", ".join(f"coalesce(new.{n}, old.{n}) as {n}" for n in others)},
            new.p_mw as new_p, new.q_mvar as new_q, old.p_mw as old_p, old.q_mvar as old_q,
            {" or ".join(f"new.{name} <> old.{name}" for name in PHASORS)} as is_changed
        from {parquet_scan([staged.file.path])} as new
        left join {run.snapshot.scan("readings", staged.file.period)} as old using (ts, sensor_id, terminal)
    """
    power = (
        f"coalesce(new_{x}, if(is_changed or old_{x} is null, {derived}, null), old_{x}) as {name}"
        for x, name, derived in zip("pq", ("p_mw", "q_mvar"), phasor_power(staged.base_mva), strict=True)
    )
    return f"select ts, sensor_id, terminal, {', '.join([*others, *power])} from ({joined}) order by ts"
