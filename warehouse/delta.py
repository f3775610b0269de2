"""A table's Delta log: which Parquet files make up each version.

Each commit carries a checksum of itself, and one of the state that it leads to, which vouches for a checkpoint.
A spare copy of the latest state lies beside the log, so that a lost log can be written again.
"""

import os
import re
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import duckdb

from . import delta_format
from .data_files import DataFile
from .delta_format import Action
from .errors import Damaged
from .folder import flush_to_disk, make_folder, write_durably
from .model import Table

__all__ = ["DataFile"]

LOG = "_delta_log"
SPARE = "_spare_log.json"
COMMIT, CHECKPOINT = "json", "checkpoint.parquet"
POINTER = "_last_checkpoint"  # A hint that other writers leave. Readers do without it.
_ENTRY = re.compile(r"(\d{20})\.(json|checkpoint\.parquet)")
_STATE_NOTE = "gridhouse.state_crc32"
_VERSION_NOTE = "gridhouse.version"
_CHECKPOINT_EVERY = 100  # Replaying this many commits takes about as long as reading a checkpoint.


@dataclass(frozen=True)
class State:
    """A table at one version. The files are in order of name."""

    version: int = -1
    files: tuple[DataFile, ...] = ()
    metadata: Action = field(default_factory=dict)

    def checksum(self) -> str:
        facts = [
            (f.path.name, f.rows, f.size_bytes, f.checksum, f.loads, str(f.period.start), str(f.period.end))
            for f in self.files
        ]
        return f"{zlib.crc32(repr([self.metadata.get('schemaString'), facts]).encode()):08x}"

    def actions(self, table: Table) -> list[Action]:
        additions = (delta_format.addition(table, file, changes_data=False) for file in self.files)
        return [delta_format.PROTOCOL, {"metaData": self.metadata}, *additions]


def entry_path(folder: Path, version: int, kind: str = COMMIT) -> Path:
    return folder / LOG / f"{version:020}.{kind}"


def versions(folder: Path, kind: str = COMMIT) -> list[int]:
    """Of the commits or the checkpoints on disk, in order."""
    try:
        names = os.listdir(folder / LOG)  # noqa: PTH208  A log can be long.
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(int(match[1]) for match in map(_ENTRY.fullmatch, names) if match and match[2] == kind)


def latest_version(folder: Path) -> int | None:
    return max(versions(folder), default=None)


def earliest_version(folder: Path) -> int:
    """The first that can still be read, after `maintain` has deleted old entries."""
    return 0 if has_version(folder, 0) else min(versions(folder, CHECKPOINT), default=0)


def has_version(folder: Path, version: int) -> bool:
    return entry_path(folder, version).exists()


def commit_note(folder: Path, version: int) -> Action:
    """What `set_files` noted in that version."""
    return _read_commit(entry_path(folder, version))[0]


def logged_actions(folder: Path, version: int, kind: str) -> Iterator[Action]:
    return (action[kind] for action in _read_commit(entry_path(folder, version))[1] if kind in action)


def files_at(table: Table, folder: Path, version: int) -> list[DataFile]:
    return list(state_at(table, folder, version).files)


def state_at(table: Table, folder: Path, version: int) -> State:
    """A version never changes, so it is remembered. The commit's text tells apart logs that had one path."""
    with _reading(path := entry_path(folder, version)):
        commit = hash(path.read_bytes())
    return _remembered_state(table, folder, version, commit)


@lru_cache(maxsize=128)
def _remembered_state(table: Table, folder: Path, version: int, _commit: int) -> State:
    """A damaged checkpoint is passed over, if the log can be replayed from further back."""
    faults = []
    for start in [*(v for v in reversed(versions(folder, CHECKPOINT)) if v <= version), None]:
        try:
            return replayed(table, folder, start, version)
        except Damaged as fault:
            faults.append(fault)
    raise faults[0]


def replayed(table: Table, folder: Path, checkpoint: int | None, version: int) -> State:
    """The state at `version`, read afresh from that checkpoint on, or else from the first commit."""
    first = 0 if checkpoint is None else checkpoint + 1
    actions = [a for v in range(first, version + 1) for a in _read_commit(entry_path(folder, v))[1]]
    expected = commit_note(folder, version).get(_STATE_NOTE)
    with _reading(
        folder / LOG if checkpoint is None else entry_path(folder, checkpoint, CHECKPOINT)
    ) as source:
        summary = [] if checkpoint is None else delta_format.read_checkpoint(source.resolve(strict=True))
        state = _applied(table, folder, version, [*summary, *actions])
        if expected not in (None, state.checksum()):
            raise ValueError("it lists different files from those committed")
    return state


def spare_state(table: Table, folder: Path) -> tuple[State, Action]:
    """The spare copy of the latest state, and the note of the commit that led to it."""
    note, actions = _read_commit(folder / SPARE)
    with _reading(folder / SPARE):
        return _applied(table, folder, note[_VERSION_NOTE], actions), note


def set_files(
    table: Table, folder: Path, files: Collection[DataFile], note: Action, changes_data: bool = True
) -> int:
    """Make `files` the table's content in one commit, and return the new version."""
    latest = latest_version(folder)
    old = State() if latest is None else state_at(table, folder, latest)
    new = State(old.version + 1, _by_name(files), delta_format.metadata(table, old.metadata))
    held, names = set(old.files), {file.path.name for file in files}
    actions = [
        *([delta_format.PROTOCOL] if latest is None else []),
        *([{"metaData": new.metadata}] if new.metadata != old.metadata else []),
        *(delta_format.addition(table, file, changes_data) for file in new.files if file not in held),
        *(delta_format.removal(f.path.name, changes_data) for f in old.files if f.path.name not in names),
    ]
    note = note | {"operation": "WRITE" if changes_data else "OPTIMIZE", _STATE_NOTE: new.checksum()}
    make_folder(folder / LOG)
    write_durably(entry_path(folder, new.version), delta_format.commit_text(note, actions))
    with suppress(OSError, duckdb.IOException):  # The commit stands, even if the disk is now full.
        write_spare(table, folder, new, note)
        if new.version and new.version % _CHECKPOINT_EVERY == 0:
            write_checkpoint(table, folder, new)
    return new.version


def write_spare(table: Table, folder: Path, state: State, note: Action) -> None:
    draft = folder / f"{SPARE}#draft"
    draft.write_bytes(_whole_state_text(table, state, note))
    draft.replace(folder / SPARE)


def write_checkpoint(table: Table, folder: Path, state: State) -> None:
    path = entry_path(folder, state.version, CHECKPOINT)
    draft = path.with_name(f"{path.name}#draft")
    delta_format.write_checkpoint(draft, state.actions(table))
    flush_to_disk(draft)
    draft.replace(path)
    (folder / LOG / POINTER).unlink(missing_ok=True)
    flush_to_disk(folder / LOG)


def write_log(table: Table, folder: Path, state: State, note: Action) -> None:
    """Start a log that has only this state, under its own version number."""
    make_folder(folder / LOG)
    write_checkpoint(table, folder, state)
    write_durably(entry_path(folder, state.version), _whole_state_text(table, state, note))


def _whole_state_text(table: Table, state: State, note: Action) -> bytes:
    marks = {"operation": "WRITE", _VERSION_NOTE: state.version, _STATE_NOTE: state.checksum()}
    return delta_format.commit_text(note | marks, state.actions(table))


def _applied(table: Table, folder: Path, version: int, actions: Iterable[Action]) -> State:
    added, metadata = {}, {}
    for action in actions:
        if "add" in action:
            added[action["add"]["path"]] = action["add"]
        elif "remove" in action:
            added.pop(action["remove"]["path"], None)
        elif "metaData" in action:
            metadata = action["metaData"]
    if not metadata:
        raise ValueError("it describes no table")
    files = (delta_format.added_file(table, folder, entry) for entry in added.values())
    return State(version, _by_name(files), metadata)


def _by_name(files: Iterable[DataFile]) -> tuple[DataFile, ...]:
    return tuple(sorted(files, key=lambda file: file.path.name))


def _read_commit(path: Path) -> tuple[Action, list[Action]]:
    with _reading(path):
        return delta_format.parsed_commit(path.read_bytes())


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    try:
        yield path
    except PermissionError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise Damaged(path if path.parent.exists() else path.parent, "is missing") from None
    except (OSError, ValueError, KeyError, TypeError, AttributeError, duckdb.Error) as error:
        raise Damaged(path, "is damaged") from error
