"""Taking back commits that no finished job names. Gridhouse's readers never saw them, but other Delta readers do."""

from contextlib import suppress

from . import delta, unfinished
from .delta_format import ENGINE, Action
from .errors import Damaged
from .history import declared, stored_names
from .snapshot import RUN_NOTE, Snapshot, jobs_lost


def require_whole_history(snapshot: Snapshot) -> None:
    """Refuse if a table holds the commit of a job that `runs` has forgotten, as after a partial restore."""
    marked, notes = unfinished.marked(snapshot.warehouse), []
    for name in stored_names(snapshot.warehouse):
        notes += [
            note for note in _notes_ahead(snapshot, name) if note.get(RUN_NOTE, "") > snapshot.last_run_id
        ]
    forgotten = [note for note in notes if note[RUN_NOTE] not in marked]
    # A job of an earlier release left no marker when it died. Its files are set aside, in case it did not.
    if len({note[RUN_NOTE] for note in forgotten}) > 1 or any(
        n.get("engineInfo") == ENGINE for n in forgotten
    ):
        raise jobs_lost(snapshot.warehouse)


def roll_back(snapshot: Snapshot) -> None:
    """The caller holds the writer's lock."""
    warehouse = snapshot.warehouse
    for name in stored_names(warehouse):
        with suppress(Damaged):  # Jobs that need that table will say so.
            _roll_back_table(snapshot, name)
    for run_id in unfinished.marked(warehouse):
        if run_id > snapshot.last_run_id:
            for path in warehouse.table_path("runs").glob(f"{run_id}-*.parquet"):
                path.unlink()


def _roll_back_table(snapshot: Snapshot, name: str) -> None:
    warehouse, folder = snapshot.warehouse, snapshot.warehouse.table_path(name)
    first = snapshot.versions.get(name, -1) + 1
    if not delta.has_version(folder, first):
        return
    committed, notes = snapshot.logged_files(name), _notes_ahead(snapshot, name)
    for torn in (version for version in delta.versions(folder) if version >= first + len(notes)):
        warehouse.set_aside(delta.entry_path(folder, torn))
    logged = delta.files_at(declared(name), folder, first + len(notes) - 1) if notes else committed
    if logged != committed:
        delta.set_files(declared(name), folder, committed, {})
        if notes[-1].get(RUN_NOTE) not in unfinished.marked(warehouse):
            for path in {f.path for f in logged if f.path.parent == folder} - {
                file.path for file in committed
            }:
                warehouse.set_aside(path)


def _notes_ahead(snapshot: Snapshot, name: str) -> list[Action]:
    """Of the commits after the one that readers use, up to any that cannot be read."""
    folder, notes = snapshot.warehouse.table_path(name), []
    first = snapshot.versions.get(name, -1) + 1
    with suppress(Damaged):
        while delta.has_version(folder, first + len(notes)):
            notes.append(delta.commit_note(folder, first + len(notes)))
    return notes
