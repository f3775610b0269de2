"""The kinds of input. A new one is a module that `Loads` or `Stages` files, and a line in `KINDS`."""

import importlib
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any, Protocol, cast, runtime_checkable

from ...warehouse.run import Run
from ...warehouse.upsert import Counts
from ..common.settings import require_one_of


class _Reads(Protocol):
    SUFFIXES: tuple[str, ...]  # Of the files to take from a folder.
    Options: type[Any]  # A frozen dataclass.


class Loads(_Reads, Protocol):
    def load(self, run: Run, path: Path, options: Any) -> Counts: ...


@runtime_checkable
class Stages(_Reads, Protocol):
    """Loads in two steps, so that workers can take the first."""

    def stage(self, run: Run, path: Path, options: Any) -> Any: ...

    def store(self, run: Run, staged: Any) -> Counts: ...


@runtime_checkable
class HasCompanions(Protocol):
    def companions(self, path: Path) -> list[Path]:
        """The other files that belong to this one."""
        ...


@runtime_checkable
class ReadsFolders(Protocol):
    def is_one_input(self, folder: Path) -> bool:
        """Whether the folder is loaded whole, and not file by file."""
        ...


@runtime_checkable
class Finishes(Protocol):
    def finish(self, run: Run) -> None:
        """Called once, after all the files of a job."""


Loader = Loads | Stages


class Turn(IntEnum):
    """The order in which inboxes are loaded: each is checked against those before it."""

    MODEL = 1
    ALIASES = 2
    REGISTERS = 3
    MEASUREMENTS = 4


@dataclass(frozen=True)
class InputKind:
    module: str
    turn: Turn


KINDS = {
    "grid": InputKind(".grid", Turn.MODEL),
    "aliases": InputKind(".aliases", Turn.ALIASES),
    "switching": InputKind(".switching", Turn.REGISTERS),
    "labels": InputKind(".labels", Turn.REGISTERS),
    "readings": InputKind(".readings", Turn.MEASUREMENTS),
    "waveforms": InputKind(".waveforms.job", Turn.MEASUREMENTS),
    "feeder": InputKind(".waveforms.feeder", Turn.REGISTERS),
    "lines": InputKind(".waveforms.lines", Turn.REGISTERS),
    "meter-events": InputKind(".meters.events", Turn.MEASUREMENTS),
    "meters": InputKind(".meters.attributes", Turn.REGISTERS),
    "event-codes": InputKind(".meters.codes", Turn.REGISTERS),
}


def kind_module(kind: str) -> Loader:
    require_one_of(kind, KINDS, "kind of input")
    return cast(Loader, importlib.import_module(KINDS[kind].module, __package__))
