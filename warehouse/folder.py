"""A warehouse's folder: its layout, format version and settings."""

import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from filelock import FileLock

from .errors import Damaged, GridhouseError, full_disk_explained

FORMAT_VERSION = 1
_MARKER = "warehouse.json"

Folder = str | os.PathLike[str]


@dataclass(frozen=True)
class Warehouse:
    path: Path
    timezone: str = "UTC"
    scratch: Path | None = field(default=None, compare=False)  # For the drafts of a job that holds no lock.

    @classmethod
    def open(cls, folder: Folder) -> "Warehouse":
        path = _usable_path(folder)
        try:
            stored = json.loads((path / _MARKER).read_text("utf-8"))
            version, timezone = stored["format_version"], stored.get("timezone", "")
            if version <= FORMAT_VERSION:
                check_timezone(timezone)
        except (FileNotFoundError, NotADirectoryError):
            if cls(path).table_path("runs").is_dir():
                raise Damaged(path / _MARKER, "is missing") from None
            raise GridhouseError(
                f"There is no warehouse at {path}. Name yours with -w, or start one with "
                "`gridhouse ingest` or `gridhouse demo`."
            ) from None
        except (ValueError, KeyError, TypeError, GridhouseError):
            raise Damaged(path / _MARKER, "is damaged") from None
        if version > FORMAT_VERSION:
            raise GridhouseError(
                f"{path} is in warehouse format {version}, and this Gridhouse reads up to format "
                f"{FORMAT_VERSION}. Upgrade Gridhouse."
            )
        return cls(path, timezone)

    @classmethod
    def open_or_create(cls, folder: Folder) -> "Warehouse":
        path = _usable_path(folder)
        with full_disk_explained(path):
            path.mkdir(parents=True, exist_ok=True)
            # Listed first: whatever another job has put here by now came after its marker.
            names = [entry.name for entry in path.iterdir()]
            if not (path / _MARKER).exists() and not cls(path).table_path("runs").is_dir():
                if any(not name.startswith((_MARKER, ".")) for name in names):
                    raise GridhouseError(
                        f"{path} holds other files and is not a warehouse. Name a new or empty folder with -w."
                    )
                with FileLock(cls(path).lock_path):
                    if not (path / _MARKER).exists():
                        cls(path).save()
        return cls.open(path)

    def save(self) -> None:
        """The caller holds the writer's lock."""
        check_timezone(self.timezone)
        write_durably(self.marker_path, (json.dumps(self.settings) + "\n").encode())

    @property
    def settings(self) -> dict[str, object]:
        return {"format_version": FORMAT_VERSION, "timezone": self.timezone}

    def table_path(self, name: str) -> Path:
        """A name with a dot is that of a side table, which `undo` needs."""
        return self.path / ("undo" if "." in name else "tables") / name

    def table_folders(self) -> list[Path]:
        return [*self.path.glob("tables/*/"), *self.path.glob("undo/*/")]

    def set_aside(self, path: Path) -> None:
        """Move a file or folder, if it is there, to where no job reads or deletes it."""
        if path.exists():
            kept = self.set_aside_path / path.relative_to(self.path)
            if kept.exists():
                kept = kept.with_name(f"{kept.name}.{datetime.now(UTC):%Y%m%dT%H%M%S%f}")
            make_folder(kept.parent)
            path.rename(kept)

    @property
    def set_aside_path(self) -> Path:
        return self.path / "set_aside"

    @property
    def marker_path(self) -> Path:
        return self.path / _MARKER

    @property
    def catalog_note_path(self) -> Path:
        return self.path / "catalog.json"

    @property
    def catalog_path(self) -> Path:
        return self.path / "catalog.duckdb"

    @property
    def lock_path(self) -> Path:
        return self.path / ".writer.lock"

    @property
    def staging_path(self) -> Path:
        return self.scratch or self.path / "staging"

    def moment(self, when: str | datetime) -> datetime:
        """A time given by the user. One with no zone is in the warehouse's."""
        try:
            parsed = datetime.fromisoformat(when) if isinstance(when, str) else when
        except ValueError:
            raise GridhouseError(
                f'"{when}" is not a time. Write it as 2026-03-02, 2026-03-02T17:00 or 2026-03-02T17:00Z.'
            ) from None
        zoned = parsed if parsed.tzinfo else parsed.replace(tzinfo=ZoneInfo(self.timezone))
        return zoned.astimezone(ZoneInfo("UTC"))


def _usable_path(folder: Folder) -> Path:
    """The deltalake library decodes its paths twice, and would look for the log in another folder."""
    path = Path(folder).resolve()
    if found := re.search(r"%[0-9A-Fa-f]{2}|[\\\x00-\x1f\x7f]", path.as_posix()):
        raise GridhouseError(
            f"{path}: the Delta library cannot use a path with {found[0]!r} in it. "
            "Rename that folder, or name another with -w."
        )
    return path


def check_timezone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise GridhouseError(f'"{name}" is not a time zone. Use a name such as Europe/Madrid.') from None


def write_durably(path: Path, content: bytes) -> None:
    """After a power cut, the file is as it was or has all of the content."""
    draft = path.with_name(f"{path.name}#draft")
    draft.write_bytes(content)
    flush_to_disk(draft)
    draft.replace(path)
    flush_to_disk(path.parent)


def make_folder(path: Path) -> None:
    """With any missing parents, and so that they outlast a power cut."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        flush_to_disk(path.parent)


def flush_to_disk(path: Path) -> None:
    """Make a file's content, or a folder's list of names, outlast a power cut."""
    if not path.is_dir():
        with path.open("r+b") as file:
            os.fsync(file.fileno())
        return
    with suppress(OSError):  # Windows and some network drives cannot flush a folder.
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
