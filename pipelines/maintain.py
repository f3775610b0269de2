"""Keeping a warehouse small and quick: retention, compaction, and deleting what nothing needs."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from ..warehouse import Folder, Warehouse
from ..warehouse.checks import require_whole_file
from ..warehouse.cleanup import expired_files, write_checkpoints
from ..warehouse.commit import start_run, writer_lock
from ..warehouse.compaction import compact, planned_merges
from ..warehouse.connection import fetch_value
from ..warehouse.data_files import with_checksum
from ..warehouse.errors import full_disk_explained
from ..warehouse.history import stored_names, subject, with_sides
from ..warehouse.period import Period
from ..warehouse.run import Run
from ..warehouse.session import open_session
from ..warehouse.snapshot import Snapshot, catalog_version
from .common.printing import Readable
from .common.progress import track
from .common.retention import Expiry, days_to_keep, expiries
from .common.settings import build_settings, require


@dataclass(frozen=True)
class Settings:
    keep: tuple[str, ...] = ()  # Rules such as readings=90, in days. Other tables are kept whole.
    grace_hours: float = 72.0  # How long a reader may go on using a state that has been replaced.
    compact: bool = True
    dry_run: bool = False

    def __post_init__(self) -> None:
        days_to_keep(self.keep)
        require(0 <= self.grace_hours <= 1e6, "--grace-hours is out of range. Give 0 to 1,000,000.")


@dataclass
class Maintained(Readable):
    """What was done, or in a dry run would be. Counts are by table."""

    dry_run: bool
    rows_removed: dict[str, int] = field(default_factory=dict)
    files_merged: dict[str, int] = field(default_factory=dict)
    files_deleted: int = 0
    bytes_freed: int = 0
    checksums_added: int = 0

    def __str__(self) -> str:
        remove, merge, delete = (
            ("Would remove", "Would merge", "Would delete")
            if self.dry_run
            else ("Removed", "Merged", "Deleted")
        )
        lines = [f"{remove} {count:,} old rows of {name}." for name, count in self.rows_removed.items()]
        lines += [f"{merge} {count:,} small files of {name}." for name, count in self.files_merged.items()]
        if self.checksums_added:
            lines.append(f"Added checksums to {self.checksums_added:,} files of an earlier release.")
        if self.files_deleted:
            lines.append(f"{delete} {self.files_deleted:,} unused files, {self.bytes_freed / 1e6:,.1f} MB.")
        return "\n".join(lines) or "Nothing to do."


def maintain(
    warehouse: Folder,
    keep: Mapping[str, int] | Iterable[str] | None = None,
    *,
    now: str | datetime | None = None,
    **settings: Any,
) -> Maintained:
    """`keep` is such as {"readings": 90} or ["readings=90"], in days back from `now`."""
    house = Warehouse.open(warehouse)
    rules = [f"{name}={days}" for name, days in keep.items()] if isinstance(keep, Mapping) else keep
    chosen = build_settings(Settings, settings | {"keep": rules}, "maintain")
    old = list(expiries(house, days_to_keep(chosen.keep), house.moment(now or datetime.now(UTC))))
    done = Maintained(chosen.dry_run)
    found_catalog = catalog_version(house)
    # Even a catalog that is long out of date may have been opened a moment ago.
    stale_catalog = found_catalog if found_catalog != Snapshot.latest(house).versions.get("runs") else None
    _delete_unused(house, chosen, stale_catalog, done)  # First, since on a full disk nothing else can work.
    if chosen.dry_run:
        _preview(Snapshot.latest(house), chosen, old, done)
        return done
    _rewrite(house, chosen, old, done)
    with full_disk_explained(house.path), writer_lock(house):
        write_checkpoints(house)
    if not chosen.grace_hours:
        _delete_unused(house, chosen, catalog_version(house), done)
    return done


def _rewrite(house: Warehouse, settings: Settings, old: list[Expiry], done: Maintained) -> None:
    with start_run(house, "maintain", asdict(settings)) as run:
        for expiry in old:
            if count := run.delete(expiry.table, expiry.where, period=expiry.period):
                done.rows_removed[expiry.table] = count
                run.settings.setdefault("removed_before", {})[expiry.table] = expiry.period.end
            for side_table in with_sides(expiry.table)[1:]:  # Or `undo` would bring such rows back.
                run.delete(side_table, expiry.where, period=expiry.period)
        for name in track(stored_names(house), "Merging files"):
            done.checksums_added += _add_checksums(run, name)
            before = set(run.snapshot.files(name))
            if settings.compact:
                compact(run, name)
            _count_merged(done, name, len(before - set(run.snapshot.files(name))))
        if run.changed_tables:
            run.summary = str(done).replace("\n", " ")


def _add_checksums(run: Run, name: str) -> int:
    """To the files of an earlier release."""
    files = run.snapshot.files(name)
    lacking = {file for file in files if file.size_bytes and not file.checksum}
    for file in lacking:
        require_whole_file(run.db, name, file)
    run.set_files(
        name, [with_checksum(file) if file in lacking else file for file in files], changes_data=False
    )
    return len(lacking)


def _count_merged(done: Maintained, name: str, count: int) -> None:
    if count:
        done.files_merged[subject(name)] = done.files_merged.get(subject(name), 0) + count


def _preview(snapshot: Snapshot, settings: Settings, old: list[Expiry], done: Maintained) -> None:
    with open_session(snapshot, "events", functions=False) as db:
        for expiry in old:
            rows = snapshot.scan(expiry.table, expiry.period)
            if count := fetch_value(db, f"select count(*) from {rows} where {expiry.where}"):
                done.rows_removed[expiry.table] = count
            snapshot.known_files[expiry.table] = snapshot.files(expiry.table, Period(expiry.period.end))
    for name in stored_names(snapshot.warehouse) if settings.compact else ():
        _count_merged(done, name, sum(len(merge.files) for merge in planned_merges(snapshot, name)))


def _delete_unused(house: Warehouse, settings: Settings, held_version: int | None, done: Maintained) -> None:
    with (
        full_disk_explained(house.path),
        nullcontext() if settings.dry_run else writer_lock(house, staging=False),
    ):
        cutoff = datetime.now(UTC) - timedelta(hours=settings.grace_hours)
        for path in list(expired_files(house, cutoff, held_version)):
            # Windows does not delete an open file, and a dry run takes no lock.
            with suppress(PermissionError, FileNotFoundError):
                size = path.stat().st_size
                if not settings.dry_run:
                    path.unlink()
                done.files_deleted += 1
                done.bytes_freed += size
