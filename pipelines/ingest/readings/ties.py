"""Where readings meet the grid model: which bus and branch a channel or a column means.

A tag is tied only if it spells out one place. What the others are likely to mean goes into a draft
`--channels` file, for the user to confirm.
"""

import csv
import hashlib
import io
import re
from collections.abc import Collection
from dataclasses import replace
from itertools import takewhile

from ....udfs.grid.likely_names import LikelyNames
from ....udfs.grid.names import words_of
from ....warehouse.connection import fetch_value
from ....warehouse.run import Run
from ...common.drafts import written_whole
from ...common.grid_names import GridNames
from ...common.named_tables import as_ids
from ...common.progress import warn
from ...common.tabular import Column, TextTable, match_headers
from .channels import Channel
from .places import PLACES

# Numbers in tags count all sorts of things, so they are taken for ids only in these forms.
_BUS_NUMBER = re.compile(r"(?i)(?:bus[ _-]*)?(.*)")
_BUS_NUMBERS = re.compile(
    r"(?i)(?:line|branch)?[ _-]*(\d+) ?(?:-|_|to) ?(\d+)(?:[ _.#-]+(?:ckt ?)?(\w{1,2}))?"
)
_MOST_CANDIDATES = 4  # Places that the draft file lists for one tag.
_SHIFTED = """
    select count(*) > 0 from (
        select branch_id from grid_branches semi join grid_snapshots using (model_id)
        where branch_id in (select unnest($ids::varchar[]))
        group by branch_id having count(distinct list_sort([from_bus_id, to_bus_id])) > 1
    )
"""


def place_columns(run: Run, table: TextTable) -> dict[str, Column]:
    """The columns that say where each row was measured: any of sensor_id, bus_id, branch_id and phase."""
    columns = match_headers(table, PLACES)
    return columns | {f: as_ids(run, table, f, columns[f]) for f in ("bus_id", "branch_id") if f in columns}


def tied_channels(run: Run, file: str, channels: dict[str, Channel]) -> dict[str, Channel]:
    """The channels, each with the bus and branch that its name gives. What a --channels file has said stands."""
    loose = {tag: c for tag, c in channels.items() if c.sensor and not (c.bus_id or c.branch_id)}
    if not (loose and run.snapshot.row_count("grid_snapshots")):
        return channels
    names = GridNames.of(run.db)
    prefix = _common_prefix(names, {channel.sensor for channel in loose.values()})
    tied = {tag: _tied(names, channel, prefix) for tag, channel in loose.items()}
    # Where tags name terminals, their bus is the sensor, and its voltage and frequency belong to it too.
    renamed = {channel.bus_id for tag, channel in tied.items() if channel.sensor != loose[tag].sensor}
    tied = {tag: replace(c, sensor=c.bus_id) if c.bus_id in renamed else c for tag, c in tied.items()}
    if fetch_value(run.db, _SHIFTED, {"ids": [channel.branch_id for channel in tied.values()]}):
        warn(
            f"{file}: its tags were tied to the latest grid model, whose branch ids differ from an earlier one's. "
            "If the readings are older than that model, load the model with --keep-ids and then this file again."
        )
    _draft(run, file, names, {tag: channel for tag, channel in tied.items() if not _is_placed(channel)})
    return channels | tied


def _is_flow(channel: Channel) -> bool:
    return channel.quantity.endswith("power") or channel.quantity.startswith("current")


def _is_placed(channel: Channel) -> bool:
    """Frequency is the same everywhere, and a flow with no circuit of its own is the bus's."""
    is_loose_flow = _is_flow(channel) and channel.circuit
    return bool(channel.branch_id or (channel.bus_id and not is_loose_flow)) or channel.quantity in (
        "frequency",
        "rocof",
    )


def _common_prefix(names: GridNames, sensors: Collection[str]) -> int:
    """How many words all tags begin with, such as a server's name, before the first that may begin a place."""
    if len(sensors) == 1:
        return 0
    words = [words_of(sensor) for sensor in sensors]
    shared = [
        alike[0] for alike in takewhile(lambda column: len(set(column)) == 1, zip(*words, strict=False))
    ]
    starts = {
        words_of(name)[:1] for bus in names.index.buses.values() for name in (bus.station or "", *bus.names)
    }
    return next((number for number, word in enumerate(shared) if (word,) in starts), len(shared))


def _tied(names: GridNames, channel: Channel, prefix: int) -> Channel:
    index, sensor = names.index, " ".join(words_of(channel.sensor)[prefix:])
    numbered = _BUS_NUMBERS.fullmatch(channel.sensor)
    if ends := channel.ends or (numbered and (numbered[1], numbered[2], numbered[3] or channel.circuit)):
        near = index.find_buses(ends[0])
        terminals = {(bus, b) for b in index.find_between(*ends) for bus in near & index.branches[b].ends}
    else:
        terminals = names.without_ids.find_terminals(f"{sensor} {channel.circuit}")
    number = _BUS_NUMBER.sub(r"\1", channel.sensor)
    buses = {number} if number in index.buses else names.without_ids.find_buses(sensor)
    if len(terminals) == 1:
        ((bus_id, branch_id),) = terminals
        is_device = bool(
            buses and (channel.circuit or channel.ends)
        )  # It has a name apart from its circuits'.
        return replace(
            channel,
            sensor=channel.sensor if is_device else bus_id,
            circuit="",
            bus_id=bus_id,
            branch_id=branch_id,
        )
    return replace(channel, bus_id=next(iter(buses))) if len(buses) == 1 else channel


def _draft(run: Run, file: str, names: GridNames, loose: dict[str, Channel]) -> None:
    if not loose or not names.has_names:
        return
    likely, rows = LikelyNames(names.without_ids), []
    for tag, channel in loose.items():
        text = f"{channel.sensor} {channel.circuit}"
        terminals = likely.terminals(text)
        if _is_flow(channel) or terminals:
            places = [(names.bus_labels[bus], names.branch_labels[branch]) for bus, branch in terminals]
        else:
            places = [(names.bus_labels[bus], "") for bus in likely.buses(text)]
        if len(places) == 1:
            rows.append((tag, *places[0], "A guess: check it"))
        else:
            choices = " or ".join(
                " at ".join(filter(None, place[::-1])) for place in places[:_MOST_CANDIDATES]
            )
            rows.append((tag, "", "", f"Could be {choices}" if places else "No likely match"))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [("channel", "bus_id", "branch_id", "note"), *map(_as_text, rows)]
    )
    # Named by its content, so that each night's file finds the same draft, and none that was edited is overwritten.
    path = (
        run.warehouse.path
        / "drafts"
        / f"channels-{hashlib.sha256(text.getvalue().encode()).hexdigest()[:6]}.csv"
    )
    if not path.exists():
        with written_whole(path) as draft:
            draft.write_text(text.getvalue(), "utf-8-sig")
    warn(
        f'{file}: {len(loose):,} of its channels, such as "{next(iter(loose))}", do not spell out one place '
        f"in the grid model, so they cannot help to name a line. Their likely places are in {path}. "
        "Check that file, and load again with --replace and --channels naming it."
    )


def _as_text(row: tuple[str, ...]) -> list[str]:
    """A spreadsheet would run a cell that begins like a formula. The reader drops the space again."""
    return [f" {cell}" if cell.startswith(("=", "+", "-", "@")) else cell for cell in row]
