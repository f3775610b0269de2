"""A folder that files are dropped into: which of them are new, and which of those are whole."""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...warehouse import Warehouse, connect
from ..common.c37118.address import Address
from ..common.settings import require
from ..ingest.files import Stamp, file_parts, file_stamp, is_input
from ..ingest.kinds import kind_module

# A text file with no final line end may be half written. Many finished ones lack it too, so it waits this many
# times as long and is then loaded.
_UNENDED_FACTOR = 15
_TEXT = (".csv", ".tsv", ".txt")
_UNREADABLE = (".xls", ".xlsb", ".ods", ".zip", ".7z", ".rar", ".tar", ".tgz", ".bz2", ".xz", ".zst")
_KNOWN = """
    select path, size_bytes, modified_at from known_files
    where kind = $kind and path in (select unnest($paths::varchar[])) and state <> 'damaged'
"""


@dataclass(frozen=True)
class Device:
    """A PMU or a concentrator that `watch` follows. `options` are those of `ingest readings`."""

    address: Address
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Inbox:
    folder: Path
    kind: str
    options: dict[str, Any] = field(default_factory=dict)

    def listing(self) -> dict[Path, Stamp]:
        """Oldest first, so that of two files with the same key the newer wins."""
        require(self.folder.is_dir(), f"There is no folder {self.folder}. Create it, or check its mount.")
        loader, stamps = kind_module(self.kind), {}
        named = {value.resolve() for value in self.options.values() if isinstance(value, Path)}
        for path in self._files(loader.SUFFIXES):
            with suppress(FileNotFoundError):
                stamps[path.resolve()] = file_stamp(loader, path)
        in_order = sorted(stamps.keys() - named, key=lambda path: (stamps[path].modified_at, path))
        return {path: stamps[path] for path in in_order}

    def unreadable(self) -> list[Path]:
        """Files that surely hold data, in a form that is not read."""
        return sorted(self._files(tuple(set(_UNREADABLE) - set(kind_module(self.kind).SUFFIXES))))

    def _files(self, suffixes: tuple[str, ...]) -> Iterator[Path]:
        for path in self.folder.rglob("*"):
            is_hidden = any(part.startswith(".") for part in path.relative_to(self.folder).parts)
            if not is_hidden and is_input(path, suffixes) and path.is_file():
                yield path

    def not_loaded(self, house: Warehouse, stamps: dict[Path, Stamp]) -> dict[Path, Stamp]:
        if not stamps:
            return {}
        with connect(house.path, _KNOWN) as db:
            rows = db.execute(_KNOWN, {"kind": self.kind, "paths": list(map(str, stamps))}).fetchall()
        known = {(Path(path), size, modified.timestamp()) for path, size, modified in rows}
        return {p: s for p, s in stamps.items() if (p, s.size_bytes, s.modified_at.timestamp()) not in known}

    def wait_s(self, path: Path, stamp: Stamp, settle_s: float, seen_at: float) -> float:
        """How much longer the file must stay as it is to count as whole. It was first seen so at `seen_at`."""
        needed_s = settle_s * (_UNENDED_FACTOR if _lacks_line_end(path) else 1)
        # The writer's clock may be ahead of ours.
        return needed_s - (time.time() - min(stamp.modified_at.timestamp(), seen_at))

    def is_at_rest(self, path: Path, stamp: Stamp) -> bool:
        loader = kind_module(self.kind)
        try:
            return file_stamp(loader, path) == stamp and not any(
                map(_is_being_written, file_parts(loader, path))
            )
        except FileNotFoundError:
            return False


def _lacks_line_end(path: Path) -> bool:
    with suppress(OSError):
        if path.name.lower().endswith(_TEXT):
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - 4, 0))
                return not file.read().rstrip(b"\0").endswith((b"\n", b"\r"))  # UTF-16 has zero bytes.
    return False


def _is_being_written(path: Path) -> bool:
    """Linux refuses a read lease on a file that is open for writing. Where it grants none, time must tell."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # A broken lease's usual signal would be fatal.
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return not _is_remote(path)
    except OSError:
        pass
    return False


def _is_remote(path: Path) -> bool:
    """NFS and SMB refuse leases with the same error for reasons of their own."""
    mounts = (line.split()[1:3] for line in Path("/proc/mounts").read_text().splitlines())
    holding = [(len(at), kind) for at, kind in mounts if path.is_relative_to(at.replace("\\040", " "))]
    return max(holding, default=(0, ""))[1].startswith(("nfs", "cifs", "smb"))
