"""The verify job, with and without repair, and the share of it that `nightly` does."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from ...warehouse import Folder, Warehouse, connect
from ...warehouse import repair as mending
from ...warehouse.checks import catalog_faults
from ...warehouse.commit import locked_run, writer_lock
from ...warehouse.data_files import DataFile
from ...warehouse.errors import Damaged, full_disk_explained
from ...warehouse.snapshot import Snapshot, reading_past_damage
from ..common.printing import Readable
from .inspection import Inspection, inspect_files, inspect_logs
from .losses import outstanding, write_off

CYCLE_NIGHTS = 30  # Every file is read once in this many nights, while most backups still hold a good copy.
REPAIRED = "verify --repair"  # The job, and the subject of the reminder of what it left to do.
_FOUND_BEFORE = "select distinct subject from night_problems where step = 'verify'"
_REMEDY = (
    "Copy each damaged file back from a backup, or run `gridhouse verify --repair`, "
    "which sets them aside and says what to load again."
)


@dataclass
class Verified(Readable):
    """`damage` is what was found, and `repairs` what was done about it. `to_do` is left for the user."""

    damage: list[Damaged]
    files_read: int
    bytes_read: int
    without_checksum: int
    repairs: list[str] = field(default_factory=list)
    to_do: list[str] = field(default_factory=list)

    @property
    def is_sound(self) -> bool:
        """Whether nothing is damaged now."""
        return not self.damage or bool(self.repairs)

    def __str__(self) -> str:
        lines = [
            f"Checked the logs, the catalog and {self.files_read:,} data files ({self.bytes_read / 1e6:,.1f} MB)."
        ]
        lines += [f"{fault.path} {fault.fault}." for fault in self.damage] or ["Nothing is damaged."]
        if self.without_checksum:
            lines.append(
                f"{self.without_checksum:,} files of an earlier release have no checksum, so a changed value "
                "in them may go unnoticed. `gridhouse maintain` adds one."
            )
        return "\n".join([*lines, *self.repairs, *self.to_do, *([] if self.is_sound else [_REMEDY])])


def verify(warehouse: Folder, repair: bool = False) -> Verified:
    """Check every log and data file, and the catalog. Jobs may run meanwhile.

    With `repair`, set damaged files aside, rebuild what can be, and note what must be loaded or computed again.
    """
    house, bad_settings = mending.opened_anyhow(Path(warehouse).resolve())
    first = _inspected(house, lambda _: True)
    read = first.files_read
    result = Verified([], len(read), sum(f.size_bytes or 0 for f in read), sum(not f.checksum for f in read))
    if bad_settings or first.damage or any(catalog_faults(first.snapshot)):
        with full_disk_explained(house.path), _with_no_job_running(house, must=repair):
            found = _inspected(house, _is_among(first))
            result.damage = [*filter(None, [bad_settings]), *found.damage, *catalog_faults(found.snapshot)]
            if repair and result.damage:
                result.repairs, result.to_do = _repair(found, first, bad_settings)
    if result.is_sound:
        result.to_do += outstanding(Snapshot.latest(house))
    return result


def nightly_check(house: Warehouse, day: date) -> dict[str, str]:
    """Check all logs and that night's share of the files. Returns a message for each thing that is amiss."""
    with reading_past_damage(), connect(house.path, _FOUND_BEFORE) as db:
        suspects = {Path(subject).name for (subject,) in db.execute(_FOUND_BEFORE).fetchall()}

    def is_due(file: DataFile) -> bool:
        name = file.path.name
        return name in suspects or zlib.crc32(name.encode()) % CYCLE_NIGHTS == day.toordinal() % CYCLE_NIGHTS

    if (found := _inspected(house, is_due)).damage:
        with _with_no_job_running(house, must=False):
            found = _inspected(house, _is_among(found))
    if found.damage:
        return {fault.path.relative_to(house.path).as_posix(): str(fault) for fault in found.damage}
    waiting = outstanding(found.snapshot)
    return {REPAIRED: "\n".join(waiting)} if waiting else {}


def _inspected(house: Warehouse, is_due: Callable[[DataFile], bool]) -> Inspection:
    inspect_files(found := inspect_logs(house), is_due)
    return found


def _is_among(found: Inspection) -> Callable[[DataFile], bool]:
    paths = {file.path for _, file, _ in found.files}
    return lambda file: file.path in paths


@contextmanager
def _with_no_job_running(house: Warehouse, must: bool) -> Iterator[None]:
    """What looked like damage may have been a job at work. On a read-only disk, none can be."""
    with ExitStack() as stack:
        with suppress(*(() if must else (OSError,))):
            stack.enter_context(writer_lock(house, staging=must))
        yield


def _repair(
    found: Inspection, first: Inspection, bad_settings: Damaged | None
) -> tuple[list[str], list[str]]:
    """Returns what was done, and advice. The logs come first, since the rest is an ordinary job."""
    snapshot, house, done = found.snapshot, found.snapshot.warehouse, []
    if bad_settings:
        house.set_aside(house.marker_path)
        house.save()
        done.append(
            f"Wrote warehouse.json again, with the time zone {house.timezone}. `gridhouse init` changes it."
        )
    for name in sorted(found.logs, key=lambda name: name == "runs"):
        done.append(f"Rebuilt the log of {name} from {mending.rebuild_log(snapshot, name)}.")
    for name in found.spares.keys() - found.logs.keys():
        mending.rebuild_spare(snapshot, name)
        done.append(f"Wrote the spare copy of the log of {name} again.")
    if found.logs or any(catalog_faults(snapshot)):
        house.catalog_note_path.unlink(
            missing_ok=True
        )  # Without it, the job below builds the catalog afresh.
        done.append("Rebuilt the catalog.")
    if found.logs:  # Only now is it known which files those tables have.
        sound = {file.path for file in first.files_read} - {file.path for _, file, _ in found.files}
        found = _inspected(house, lambda file: file.path not in sound)
    with locked_run(house, REPAIRED) as run:
        advice = write_off(run, [(name, file) for name, file, _ in found.files])
        done += [_taken_out(house, name, file) for name, file, _ in found.files]
        run.summary = " ".join(done[:20])
        for _, file, _ in found.files:  # Before the commit, after which `maintain` would take it for unused.
            house.set_aside(file.path)
    return done, advice


def _taken_out(house: Warehouse, name: str, file: DataFile) -> str:
    rows = f"{file.rows:,}" if file.size_bytes else "an unknown number"
    kept = f" The file is now under {house.set_aside_path}." if file.path.exists() else ""
    return f"Took {file.path.name} out of {name}, which lost {rows} of its rows.{kept}"
