"""Finding input files, and knowing one that has been loaded before."""

import glob
import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from ...warehouse import Folder, GridhouseError
from ...warehouse.period import from_microseconds
from .kinds import HasCompanions, Loader, ReadsFolders


class Stamp(NamedTuple):
    """What shows that a file has changed, without reading it."""

    size_bytes: int
    modified_at: datetime


def find_files(
    paths: Folder | Iterable[Folder], suffixes: tuple[str, ...], loader: Loader | None = None
) -> list[Path]:
    """The files named, in the order given. Folders and patterns give theirs in order of name."""
    found: list[Path] = []
    for given in paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]:
        path = Path(given)
        if path.is_file() or (
            path.is_dir() and isinstance(loader, ReadsFolders) and loader.is_one_input(path)
        ):
            matches = [path]
        else:
            # Windows shells pass patterns on unexpanded.
            pool = path.rglob("*") if path.is_dir() else map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
            matches = sorted(match for match in pool if match.is_file() and is_input(match, suffixes))
        if not matches:
            raise GridhouseError(
                f"{path}: no such file, and none ending in {' or '.join(suffixes)}. Check the path."
            )
        found += matches
    return list({path.resolve(): path for path in found}.values())


def is_input(path: Path, suffixes: tuple[str, ...]) -> bool:
    """Hidden files, a spreadsheet's lock files and a warehouse's own files are not."""
    if not path.name.lower().endswith(suffixes) or path.name.startswith((".", "~$")):
        return False
    is_stored = {"_delta_log", "set_aside"} & set(path.parts) or (path.parent / "_delta_log").is_dir()
    return not (is_stored or (path.parent / "catalog.duckdb").exists())


def file_parts(loader: Loader, path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(part for part in path.iterdir() if part.is_file())
    return [path, *loader.companions(path)] if isinstance(loader, HasCompanions) else [path]


def file_stamp(loader: Loader, path: Path) -> Stamp:
    found = [part.stat() for part in file_parts(loader, path)]
    return Stamp(sum(s.st_size for s in found), from_microseconds(max(s.st_mtime_ns for s in found) // 1000))


def file_digest(loader: Loader, path: Path, options: Any) -> str:
    """Identifies a load. The name counts, since it can give the sensor or the record its id."""
    chosen = {name: value for name, value in asdict(options).items() if value != getattr(type(options), name)}
    digest = hashlib.sha256(json.dumps([path.name, chosen], default=str, sort_keys=True).encode())
    named = [value for value in chosen.values() if isinstance(value, Path)]  # Such as a mapping file.
    for part in [*file_parts(loader, path), *named]:
        try:
            with part.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        except OSError as error:
            raise GridhouseError(f"{part}: {error.strerror}. Check the file and its permissions.") from None
    return digest.hexdigest()
