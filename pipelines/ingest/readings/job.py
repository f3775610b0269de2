"""Loading a file of readings: find its form, name its columns, convert its values, and check them."""

import re
from dataclasses import replace
from pathlib import Path

from ....warehouse.delta import DataFile
from ....warehouse.quoting import parquet_scan
from ....warehouse.run import Run
from ....warehouse.upsert import Counts
from ...common import tabular
from ...common.tabular import Staged, TextTable
from ...common.tabular.cells import split_remark
from . import captures
from .channel_file import read_channel_file
from .channels import unit_called
from .checks.against_model import check_against_model
from .checks.overwrites import check_keys
from .checks.physics import Physics
from .checks.ranges import column_ranges
from .forms import FIELDS, Draft, read_form
from .frames import aligned_time
from .joining import StagedChannels, store_channels
from .naming.channel_names import is_channel_name
from .options import Options
from .overview import overview
from .power import MEASURES, SERIES, base_mva, with_power


def stage(run: Run, path: Path, options: Options) -> Staged:
    is_capture = path.suffix.lower() == captures.SUFFIX
    staged = captures.stage_capture(run, path, options) if is_capture else _stage_table(run, path, options)
    return replace(staged, overview=overview(run, staged.file))


def store(run: Run, staged: Staged) -> Counts:
    return store_channels(run, staged) if isinstance(staged, StagedChannels) else tabular.store(run, staged)


def _stage_table(run: Run, path: Path, options: Options) -> Staged:
    mapped = read_channel_file(run, options.channels) if options.channels else {}
    draft = read_form(run, _opened(run, path, options, mapped), options, mapped)
    file, is_distinct = _finished(run, draft, options)
    staged = Staged.of(run, "readings", file, draft.reader, is_distinct)
    keyed = (
        f"select file_row_number as position, ts, {SERIES} as series, ({', '.join(MEASURES)}) as measured"
        f" from {parquet_scan([file.path])}"
    )
    check_keys(draft.reader, draft.export.unread, keyed, staged.counts.corrected, file.rows, options)
    check_against_model(run, path.name, staged.file, draft.export.gathered)
    repeats = {"repeated_readings": _repeats(run, file)} if staged.file.rows < file.rows else {}
    measured = frozenset(draft.headers)
    return StagedChannels(
        "readings",
        staged.file,
        staged.counts + draft.counts,
        staged.beside | repeats,
        base_mva(run, options),
        measured,
        clears=measured if draft.is_plain else frozenset(),
    )


def _opened(run: Run, path: Path, options: Options, mapped: dict[str, dict]) -> TextTable:
    def recognised(header: str) -> bool:
        return any(field.is_called(header) for field in FIELDS) or header in mapped or is_channel_name(header)

    def with_its_unit(written: str, renamed: str) -> str:
        """`Flow (kW)` renamed to `p_mw` is still in kW."""
        unit = split_remark(written)[1]
        is_dropped = (
            renamed in MEASURES and unit_called(unit) and not re.search(rf"(?i)_{re.escape(unit)}$", renamed)
        )
        return f"{renamed} [{unit}]" if is_dropped else renamed

    table = tabular.open_table(run, path, (), options, recognised)
    return replace(table, headers=list(map(with_its_unit, table.written_headers, table.headers)))


def _finished(run: Run, draft: Draft, options: Options) -> tuple[DataFile, bool]:
    """The draft with its physics checked, its power worked out and its times on their frames.

    Also tells whether its keys are known to be distinct.
    """
    name, ranges = draft.export.name, column_ranges(run, draft.file.path)
    written = f"from {parquet_scan([draft.file.path])}"
    rows = Physics(run, name, ranges, draft.headers, options).checked(written)
    if draft.derives_power and {"v_angle_deg", "i_angle_deg"} <= ranges.keys():
        rows = with_power(rows, base_mva(run, options))
    if aligned := aligned_time(run, name, written, SERIES, options.rate):
        rows = f"select * replace ({aligned} as ts) from ({rows})"
    return draft.file if rows == written else run.stage("readings", rows), draft.is_distinct and not aligned


def _repeats(run: Run, file: DataFile) -> DataFile:
    return run.stage(
        "repeated_readings",
        f"""
        select ts, sensor_id, terminal, count(*) - 1 as extra_rows,
            count(distinct ({", ".join(MEASURES)})) > 1 as values_differ
        from {parquet_scan([file.path])} group by all having count(*) > 1 order by ts
        """,
    )
