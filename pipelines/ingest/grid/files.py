"""Reading a grid file, and checking the result. No file is ever executed."""

import codecs
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from ....udfs.grid.network import Network
from ....warehouse import GridhouseError
from ....warehouse.grids import network_of
from ...common.progress import warn
from .exchange import formats
from .frames import branch_frame, bus_frame, generator_frame
from .matpower.case import read_matpower
from .pandapower.network import read_pandapower
from .parts import Parts, Unreadable
from .psse.raw import read_raw
from .solution import implied_loads

_READERS: dict[str, Callable[[str], Parts]] = {
    ".m": read_matpower,
    ".raw": read_raw,
    ".json": read_pandapower,
}
SUFFIXES = (*_READERS, *formats.SUFFIXES)
_LARGEST_FILE_MB = 500  # No grid's file is this large, and a file is read whole.
_MOST_PROBLEMS = 20  # Listed in one message. The rest are counted.


@dataclass(frozen=True)
class GridFile:
    """Frames with the columns of `grid_buses`, `grid_branches` and `grid_generators`."""

    base_mva: float
    buses: pl.DataFrame
    branches: pl.DataFrame
    generators: pl.DataFrame
    has_circuits: bool = True  # False if the file has none, and they were counted.

    def network(self) -> Network:
        frames = (self.buses, self.branches, self.generators)
        return network_of(self.base_mva, *({c.name: c.to_numpy() for c in frame} for frame in frames))


def read_grid(path: Path, encoding: str | None = None) -> GridFile:
    reader = _READERS.get(path.suffix.lower())
    if reader is None and not path.is_dir() and path.suffix.lower() not in formats.SUFFIXES:
        raise GridhouseError(
            f"{path.name}: unknown kind of grid file. Give one that ends in {', '.join(SUFFIXES)}, "
            "a folder of CGMES profiles or PyPSA tables, or a table of branches."
        )
    if path.stat().st_size > _LARGEST_FILE_MB * 1e6:
        raise GridhouseError(f"{path.name} is over {_LARGEST_FILE_MB} MB, which no grid is. Check the file.")
    try:
        if reader is None or path.is_dir():
            return checked_grid(path, formats.read_exchange(path))
        return checked_grid(path, reader(_decoded(path.read_bytes(), encoding)))
    except Unreadable as fault:
        raise GridhouseError(f"{path.name}{fault}") from None
    except RecursionError:
        raise GridhouseError(f"{path.name}: its brackets nest too deeply. Export the case again.") from None
    except (ArithmeticError, ValueError) as error:
        raise GridhouseError(
            f"{path.name}: a value is out of range ({error}). Export the case again."
        ) from None


def checked_grid(path: Path, parts: Parts) -> GridFile:
    """As in a power flow, nothing at an isolated bus is in service."""
    isolated = {bus.bus_id for bus in parts.buses if bus.kind == "ISOLATED"}
    parts.generators = [unit for unit in parts.generators if unit.bus_id not in isolated]
    for branch in parts.branches:
        branch.in_service &= branch.from_bus_id not in isolated and branch.to_bus_id not in isolated
    grid = GridFile(
        parts.base_mva,
        bus_frame(parts),
        branch_frame(parts),
        generator_frame(parts),
        any(branch.circuit for branch in parts.branches),
    )
    if problems := [f"{path.name}{problem}" for problem in _problems(parts, grid)]:
        more = [f"{path.name}: and {len(problems) - _MOST_PROBLEMS:,} more."] * (
            len(problems) > _MOST_PROBLEMS
        )
        raise GridhouseError("\n".join([*problems[:_MOST_PROBLEMS], *more]))
    implied = implied_loads(grid.network(), parts.unmodelled_at) if parts.unmodelled_at else {}
    if implied:
        for bus_id, load in implied.items():
            parts.bus(bus_id, "").load += load
        grid = replace(grid, buses=bus_frame(parts))
    if parts.omissions:
        instead = " What they draw in the file's own solution is kept as load." if implied else ""
        warn(f"{path.name}: the model leaves out {'; '.join(parts.omissions[:_MOST_PROBLEMS])}.{instead}")
    return grid


def _decoded(content: bytes, encoding: str | None) -> str:
    """Only names and comments go beyond ASCII, so a wrong guess at a code page changes no number."""
    if encoding:
        try:
            text = content.decode(encoding).removeprefix("\ufeff")
        except (LookupError, UnicodeDecodeError):
            raise Unreadable("", f"it cannot be read as {encoding}. Check --encoding.") from None
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", "replace")
    elif b"\0" in content[:2]:
        text = content.decode("utf-16-le" if content[0] else "utf-16-be", "replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    if "\0" in text.rstrip("\0") or not text.strip():
        raise Unreadable("", "it is empty, or is not text. Export the case as text.")
    return text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _problems(parts: Parts, grid: GridFile) -> Iterator[Unreadable]:
    if not 0 < grid.base_mva < math.inf:
        yield Unreadable("", f"the base is {grid.base_mva:g} MVA. Give a positive one.")
    if not parts.branches:
        yield Unreadable("", "it has no branches. Export the whole case again.")
    for label, ids in (("bus", grid.buses["bus_id"]), ("branch", grid.branches["branch_id"])):
        for name, count in Counter(ids).items():
            if count > 1:
                yield Unreadable("", f"{label} {name} is listed {count} times. Keep one.")
    known = grid.buses["bus_id"].implode()
    for elements, frame in (
        (parts.buses, grid.buses),
        (parts.branches, grid.branches),
        (parts.generators, grid.generators),
    ):
        for values in frame.iter_columns():
            if values.name.endswith("bus_id"):
                wrong, message = (
                    ~values.is_in(known),
                    "bus {} is not listed. Add the bus, or correct its number.",
                )
            elif values.name == "tap_ratio":
                wrong, message = (
                    ~values.is_finite() | (values <= 0),
                    "tap_ratio is {}. Give a positive number.",
                )
            elif values.dtype == pl.Float64:
                wrong, message = ~values.is_finite(), values.name + " is {}. Give a number."
            else:
                continue
            for row in wrong.arg_true():
                yield Unreadable(elements[row].place, message.format(values[row]))
