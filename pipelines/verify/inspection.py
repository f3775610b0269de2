"""Going through a warehouse's logs and data files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from ...warehouse import Warehouse, checks
from ...warehouse.connection import bare_connection
from ...warehouse.data_files import READ_CHECK_BYTES, DataFile, spot_check
from ...warehouse.errors import Damaged
from ...warehouse.history import stored_names
from ...warehouse.repair import salvaged_snapshot
from ...warehouse.rollback import require_whole_history
from ...warehouse.snapshot import Snapshot
from ..common.progress import track


@dataclass
class Inspection:
    """The damage found. Logs and their spare copies are by table."""

    snapshot: Snapshot
    logs: dict[str, Damaged] = field(default_factory=dict)
    spares: dict[str, Damaged] = field(default_factory=dict)
    files: list[tuple[str, DataFile, Damaged]] = field(default_factory=list)
    files_read: list[DataFile] = field(default_factory=list)

    @property
    def damage(self) -> list[Damaged]:
        return [*self.logs.values(), *self.spares.values(), *(fault for _, _, fault in self.files)]

    @property
    def tables(self) -> list[str]:
        versions = self.snapshot.versions
        return [name for name in stored_names(self.snapshot.warehouse, versions) if name in versions]


def inspect_logs(house: Warehouse) -> Inspection:
    try:
        require_whole_history(snapshot := Snapshot.latest(house))
        found = Inspection(snapshot)
    except Damaged as fault:
        found = Inspection(salvaged_snapshot(house), {"runs": fault})
    for name in found.tables:
        with _noted(found.logs, name):
            checks.require_whole_log(house, name, found.snapshot.versions[name])
            checks.require_readable_by_others(house, name, found.snapshot.versions[name])
        with _noted(found.spares, name):
            checks.require_whole_spare(house, name)
    return found


def inspect_files(found: Inspection, is_due: Callable[[DataFile], bool]) -> None:
    """Read the files that are due, and look at the others as any reader does."""
    due = []
    for name in found.tables:
        with suppress(Damaged):  # Of the log, which is known.
            files = found.snapshot.logged_files(name)
            faults, _ = spot_check((file for file in files if not is_due(file)), READ_CHECK_BYTES)
            found.files += [(name, file, faults[file.path]) for file in files if file.path in faults]
            due += [(name, file) for file in files if is_due(file)]
    with bare_connection() as db:
        for name, file in track(due, "Checking files"):
            found.files_read.append(file)
            try:
                checks.require_whole_file(db, name, file)
            except Damaged as fault:
                found.files.append((name, file, fault))


@contextmanager
def _noted(faults: dict[str, Damaged], name: str) -> Iterator[None]:
    try:
        yield
    except Damaged as fault:
        faults.setdefault(name, fault)
