"""What wide and long exports share: their times and places, their channels, and the rows that they become."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ....warehouse import GridhouseError
from ....warehouse.quoting import literal, parquet_scan
from ....warehouse.run import Run
from ...common.tabular import TS, Column, Field, TableReader, TextTable, match_headers
from ...common.tabular.fields import split_remark
from .channel_file import overruled
from .channel_names import read_names
from .channels import Channel
from .options import Options
from .places import NO_PHASE, PHASE, PLACES, against_grid, terminal_name
from .power import MEASURES, base_mva, with_power
from .terminals import Terminal, gather
from .ties import place_columns, tied_channels
from .units import Sizes, with_units

PLACE_COLUMNS = ", ".join(field.name for field in PLACES)
_SECONDS_PER = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_DATE_IN_NAME = re.compile(
    r"[-_ ]*(?<!\d)(19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d([-_ T]*\d\d([-_.:]?\d\d){0,2}Z?)?(?!\d)"
)


@dataclass
class Export:
    run: Run
    table: TextTable
    options: Options
    mapped: dict[str, dict]  # The rows of the --channels file.

    def __post_init__(self) -> None:
        self.columns = match_headers(self.table, [replace(TS, required=False)])
        self.columns |= place_columns(self.run, self.table)
        if "ts" not in self.columns and not (self.options.start and self.options.rate):
            raise GridhouseError(
                f'{self.table.header_place}: no column "ts" among {", ".join(self.table.headers)[:200]}. '
                'Name it with --rename "HEADER=ts". If the file has no times, pass --start and --rate.'
            )
        counts_up = "ts" in self.columns and all(
            re.fullmatch(r"-?\d{1,6}([.,]\d*)?", t) for t in self.columns["ts"].sample
        )
        if counts_up and self.columns["ts"].sample and not (self.options.start or self.options.time_format):
            raise GridhouseError(
                f'{self.table.path.name}: column "{self.columns["ts"].header}" holds numbers such as '
                f"{self.columns['ts'].sample[0]}. If they are seconds, give their zero with --start. "
                "If they are a spreadsheet's days, pass --time-format excel."
            )

    def channels(self, names: Sequence[str]) -> dict[str, Channel]:
        channels = read_names(names)
        if self.columns.keys() & {
            "branch_id",
            "phase",
        }:  # Each row is one terminal, so other words name no sensor.
            channels = {name: channel for name, channel in channels.items() if not channel.sensor}
        channels = overruled(channels, names, self.mapped)
        if not channels:
            raise GridhouseError(
                f"{self.table.header_place}: nothing among {', '.join(names)[:200]} names a measurement. "
                "Call them p_mw and q_mvar, or describe them in a --channels file."
            )
        return channels

    def typed(self, fields: Sequence[Field], columns: Mapping[str, Column]) -> tuple[str, TableReader]:
        """A query for the checked rows: `position`, `ts`, the places and those fields."""
        run, options = self.run, self.options
        clock = Field("ts", "number", required="ts" in self.columns) if options.start else TS
        checks = [NO_PHASE, *against_grid(run)]
        reader = TableReader(
            run, self.table, [clock, *PLACES, *fields], self.columns | dict(columns), options, checks
        )
        selected = f"ts, sensor_id, bus_id, branch_id, {PHASE} as phase" + "".join(
            f", {f.name}" for f in fields
        )
        path = run.scratch_path()
        reader.write(
            selected, lambda rows: run.db.execute(f"copy ({rows}) to {literal(path)} (format parquet)")
        )
        rows = f"select file_row_number as position, * replace ({self._time()} as ts) from {parquet_scan([path])}"
        return rows, reader

    def terminals(self, channels: dict[str, Channel], sizes: Sizes) -> list[Terminal]:
        name = self.table.path.name
        channels = tied_channels(self.run, name, with_units(name, channels, sizes, self.options))
        terminals = gather(name, channels, self.options)
        default = "" if self.columns.keys() & {"sensor_id", "bus_id"} else self._default_sensor()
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

    def readings(self, rows: str) -> str:
        """From rows with `ts`, the places, the measures, and `own`: a terminal as `described` gives it."""
        placed = f"""
            select ts, own.circuit, {", ".join(MEASURES)},
                coalesce(nullif(concat_ws(' ', coalesce(sensor_id, bus_id), own.sensor), ''),
                    {literal(self._default_sensor())}) as sensor_id,
                coalesce(own.bus_id, bus_id) as bus_id, coalesce(own.branch_id, branch_id) as branch_id,
                coalesce(own.phase, phase) as phase
            from ({rows})
        """
        terminal = terminal_name("branch_id", "circuit", "phase")
        named = f"select * exclude (circuit), {terminal} as terminal from ({placed})"
        return with_power(named, base_mva(self.run, self.options))

    def _time(self) -> str:
        if not self.options.start:
            return "ts"
        house = replace(self.run.warehouse, timezone=self.options.timezone or self.run.warehouse.timezone)
        if "ts" in self.columns:
            name, remark = split_remark(self.columns["ts"].header.lower())
            seconds = f"ts * {_SECONDS_PER.get(remark or re.split('[_ ]', name)[-1], 1.0)}"
        else:
            seconds = f"file_row_number / {self.options.rate}"
        return f"make_timestamptz(epoch_us({literal(house.moment(self.options.start))}) + ({seconds} * 1e6)::bigint)"

    def _default_sensor(self) -> str:
        """The file's stem without its date, so that each night's file adds to one sensor."""
        path = self.table.path
        stem = Path(re.sub(r"(?i)\.gz$", "", path.name)).stem
        return self.options.sensor or _DATE_IN_NAME.sub("", stem).strip("-_ .") or path.resolve().parent.name


def described(terminal: Terminal) -> str:
    """SQL for a terminal's names, as a struct."""
    names = ("sensor", "circuit", "phase", "bus_id", "branch_id")
    return "{" + ", ".join(f"{n}: nullif({literal(getattr(terminal, n))}, '')" for n in names) + "}"
