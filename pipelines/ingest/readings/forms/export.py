"""What all forms share: a table's times and places, its channels, and the readings that they become."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from .....warehouse import GridhouseError
from .....warehouse.delta import DataFile
from .....warehouse.quoting import literal, parquet_scan
from .....warehouse.run import Run
from .....warehouse.upsert import Counts
from ....common.tabular import TS, Column, Field, TableReader, TextTable, match_headers
from ....common.tabular.loading import note_unread
from ..channel_file import overruled
from ..channels import Channel
from ..checks.marks import Marks
from ..checks.sentinels import without_sentinels
from ..naming.channel_names import read_names
from ..naming.sizes import Size, without_lookalikes
from ..naming.units import with_given_units, with_units
from ..options import Options
from ..places import NO_PHASE, PHASE, PLACES, against_grid, terminal_name
from ..power import MEASURES
from ..terminals import Terminal, gather
from ..ties import place_columns, tied_channels
from .timeline import spread_over_stamps, timeline

# It tells apart those of a sensor's rows that have no branch. In an export of `readings`, it ends in the phase.
TERMINAL = Field("terminal", "text")
_PHASELESS = "if(phase is null, terminal, regexp_replace(terminal, '(^|:)[ABC]$', ''))"
CIRCUIT = f"if(branch_id is null and {_PHASELESS} not in ('', 'bus'), {_PHASELESS}, null)"
PLACE_COLUMNS = "sensor_id, bus_id, branch_id, phase, circuit"
_DATE_IN_NAME = re.compile(
    r"[-_ ]*(?<!\d)(19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d([-_ T]*\d\d([-_.:]?\d\d){0,2}Z?)?(?!\d)"
)


@dataclass
class Export:
    """A table of readings while it is read. `columns` are those that make up a row's key."""

    run: Run
    table: TextTable
    options: Options
    mapped: dict[str, dict]  # The rows of the --channels file.
    unread: list[int] = field(default_factory=list, init=False)
    gathered: list[Terminal] = field(default_factory=list, init=False)  # What `terminals` last gave.

    def __post_init__(self) -> None:
        self.name = self.table.path.name
        places = place_columns(self.run, self.table)
        self.columns = match_headers(self.table, [replace(TS, required=False), TERMINAL]) | places
        self.timeline = timeline(self.run, self.table, self.columns.get("ts"), self.options)

    @property
    def has_sensors(self) -> bool:
        return bool(self.columns.keys() & {"sensor_id", "bus_id"})

    @property
    def free_columns(self) -> list[int]:
        taken = {index for column in self.columns.values() for index in column.indexes}
        return [index for index, header in enumerate(self.table.headers) if header and index not in taken]

    def marks(self, values: Mapping[int, str], is_long: bool = False) -> Marks:
        """The quality marks of those columns, which are given with their headers."""
        others = [index for index in self.free_columns if index not in values]
        return Marks(self.run, self.table, others, values, self.options.good_marks, is_long)

    def note_unread(self, read: Collection[int]) -> None:
        note_unread(self.run, self.table, self.columns.values(), read)
        self.unread = [index for index in self.free_columns if index not in read]

    def named_channels(self, names: Sequence[str]) -> dict[str, Channel]:
        """The channels as their names alone give them."""
        channels = read_names(names)
        if self.columns.keys() & {"branch_id", "phase"}:
            # Each row is one terminal, so other words name no sensor.
            return {name: channel for name, channel in channels.items() if not channel.sensor}
        return channels

    def channels(self, names: Sequence[str]) -> dict[str, Channel]:
        """The channels, after what the user has said of them."""
        channels = with_given_units(self.name, self.named_channels(names), names, self.options)
        return overruled(channels, names, self.mapped)

    def typed(self, fields: Sequence[Field], columns: Mapping[str, Column]) -> tuple[str, TableReader]:
        """A query for the checked rows: `position`, `ts`, the places and those fields.

        Numbers that stand for no value are NULL. A text field tells series apart, as the places do.
        """
        run, clock = self.run, self.timeline
        checks = [NO_PHASE, *clock.checks, *against_grid(run)]
        every = [clock.field, *PLACES, TERMINAL, *fields]
        reader = TableReader(run, self.table, every, self.columns | dict(columns), self.options, checks)
        selected = f"ts, sensor_id, bus_id, branch_id, {CIRCUIT} as circuit, {PHASE} as phase"
        path = run.scratch_path()
        reader.write(
            ", ".join([selected, *(f.name for f in fields)]),
            lambda rows: run.db.execute(f"copy ({rows}) to {literal(path)} (format parquet)"),
        )
        series = (
            f"concat_ws('|', {', '.join([PLACE_COLUMNS, *(f.name for f in fields if f.kind == 'text')])})"
        )
        rows = f"select file_row_number as position, * from {parquet_scan([path])}"
        numbers = {f.name: columns[f.name].header for f in fields if f.kind == "number"}
        rows = clock.timed(without_sentinels(run, self.name, path, rows, numbers, series), series)
        return spread_over_stamps(run, self.name, rows, series, self.options.rate), reader

    def terminals(self, channels: dict[str, Channel], sizes: Mapping[str, Size]) -> list[Terminal]:
        channels = self._of_one_device(without_lookalikes(self.name, channels, sizes, self.mapped))
        channels = tied_channels(self.run, self.name, with_units(self.name, channels, sizes, self.options))
        terminals = self.gathered = gather(self.name, channels, self.options)
        default = "" if self.has_sensors else self._default_sensor
        for terminal in terminals:
            terminal.sensor = terminal.sensor or default
        for header, channel in channels.items():
            place = {"phase": channel.phase, "circuit": channel.circuit, "branch": channel.branch_id}
            place["sensor"] = channel.sensor or default
            where = "".join(f", {what} {value}" for what, value in place.items() if value)
            self.run.notes.append(
                f'"{header}": {channel.quantity.replace("_", " ")} in {channel.unit}{where}'
            )
        return terminals

    def readings(self, rows: str) -> DataFile:
        """From rows with `ts`, the places, the measures, and `own`: a terminal as `described` gives it."""
        placed = f"""
            select ts, nullif(concat_ws(':', circuit, own.circuit), '') as circuit, {", ".join(MEASURES)},
                coalesce(nullif(concat_ws(' ', coalesce(sensor_id, bus_id), own.sensor), ''),
                    {literal(self._default_sensor)}) as sensor_id,
                coalesce(own.bus_id, bus_id) as bus_id, coalesce(own.branch_id, branch_id) as branch_id,
                coalesce(own.phase, phase) as phase
            from ({rows})
        """
        terminal = terminal_name("branch_id", "circuit", "phase")
        return self.run.stage(
            "readings", f"select * exclude (circuit), {terminal} as terminal from ({placed})"
        )

    def _of_one_device(self, channels: dict[str, Channel]) -> dict[str, Channel]:
        """A device's export often names it in all columns but a few, such as that of the frequency."""
        named = [channel for channel in channels.values() if channel.sensor]
        if len({channel.sensor for channel in named}) != 1 or self.has_sensors or self.options.sensor:
            return channels
        taken = {channel.quantity for channel in named}
        return {
            n: c if c.quantity in taken else replace(c, sensor=named[0].sensor) for n, c in channels.items()
        }

    @cached_property
    def _default_sensor(self) -> str:
        """The file's stem without its date, so that each night's file adds to one sensor."""
        path = self.table.path
        stem = Path(re.sub(r"(?i)\.(gz|csv\.zip)$", "", path.name)).stem
        return self.options.sensor or _DATE_IN_NAME.sub("", stem).strip("-_ .") or path.resolve().parent.name


@dataclass(frozen=True)
class Draft:
    """Readings as the file gives them, in its order. Physics and keys are still to be checked."""

    export: Export
    file: DataFile
    reader: TableReader
    headers: Mapping[str, Sequence[str]]  # For each measure, the columns or tags that give it.
    counts: Counts = field(default_factory=Counts)  # Of the rows that fell away.
    is_distinct: bool = False  # Whether the keys are known not to repeat.
    is_plain: bool = False
    derives_power: bool = True


def described(terminal: Terminal) -> str:
    """SQL for a terminal's names, as a struct."""
    names = ("sensor", "circuit", "phase", "bus_id", "branch_id")
    return "{" + ", ".join(f"{n}: nullif({literal(getattr(terminal, n))}, '')" for n in names) + "}"


def headers_by_measure(terminals: Sequence[Terminal]) -> dict[str, list[str]]:
    headers: dict[str, list[str]] = {}
    for terminal in terminals:
        for measure, source in terminal.sources.items():
            headers.setdefault(measure, []).append(source.channel)
    return headers


def no_measurement(export: Export, names: str, remedy: str) -> GridhouseError:
    return GridhouseError(f"{export.table.header_place}: nothing among {names} names a measurement. {remedy}")
