"""Compressed files: gzip, and a table inside a zip archive."""

import gzip
import zipfile
import zlib
from collections.abc import Callable
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from ....warehouse import GridhouseError
from . import limits
from .text_files import NewPath

_CHUNK = 1 << 22
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def magic_number(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def unpacked(path: Path, wanted: str | None, suffixes: tuple[str, ...], new_path: NewPath) -> Path:
    """What the file holds, or the file itself if it is not packed. A workbook counts as not packed.

    Of a zip archive's files, it takes the one `wanted`, or else the only one, or the only one with such a suffix.
    """
    magic = magic_number(path)
    if magic.startswith(b"\x1f\x8b"):
        return _from_gzip(path, new_path())
    return _from_zip(path, wanted, suffixes, new_path) if magic.startswith(b"PK\x03\x04") else path


def _from_gzip(path: Path, copy: Path) -> Path:
    with path.open("rb") as packed, gzip.open(packed) as source:
        try:
            return _copied(path.name, source, packed.tell, copy)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise GridhouseError(f"{path.name} is not a whole gzip file ({error}). Copy it again.") from None


def _from_zip(path: Path, wanted: str | None, suffixes: tuple[str, ...], new_path: NewPath) -> Path:
    try:
        with zipfile.ZipFile(path) as archive:
            if _WORKBOOK_PARTS & set(archive.namelist()):
                return path
            member = _chosen(path.name, archive, wanted, suffixes)
            _require_modest(path.name, member.file_size, member.compress_size)
            with archive.open(member) as source:
                return _copied(path.name, source, lambda: member.compress_size, new_path())
    except (zipfile.BadZipFile, EOFError, zlib.error) as error:
        raise GridhouseError(
            f"{path.name} is not a whole xlsx workbook or zip archive ({error}). Copy it again."
        ) from None
    except RuntimeError as error:  # A password, or a rare method of compression.
        raise GridhouseError(f"{path.name} cannot be opened ({error}). Unpack it yourself.") from None


def _chosen(
    name: str, archive: zipfile.ZipFile, wanted: str | None, suffixes: tuple[str, ...]
) -> zipfile.ZipInfo:
    files = [entry for entry in archive.namelist() if not entry.endswith("/") and "__MACOSX" not in entry]
    if wanted in files:
        return archive.getinfo(wanted)
    tables = [entry for entry in files if entry.lower().endswith(suffixes)] or files
    tables = [entry for entry in tables if not Path(entry).name.lower().startswith(("readme", "licen"))]
    if len(tables) == 1 and not tables[0].lower().endswith((".zip", ".gz")):
        return archive.getinfo(tables[0])
    listed = ", ".join(tables[:5]) + (f" and {len(tables) - 5:,} more" if len(tables) > 5 else "")
    choose = ", or choose one with --sheet NAME" if len(tables) > 1 else ""
    raise GridhouseError(f"{name} holds {listed or 'no table'}. Unpack it and load the folder{choose}.")


def _copied(
    name: str, source: IO[bytes] | BufferedIOBase, packed_size: Callable[[], int], copy: Path
) -> Path:
    size = 0
    with copy.open("wb") as target:
        while chunk := source.read(_CHUNK):
            size += target.write(chunk)
            _require_modest(name, size, packed_size())
    return copy


def _require_modest(name: str, size: int, packed_size: int) -> None:
    if size > max(limits.ALWAYS_UNPACKED, limits.MOST_INFLATION * packed_size):
        raise GridhouseError(
            f"{name} unpacks to over {limits.MOST_INFLATION} times its size, which is the limit. "
            "If it is a real export, unpack it yourself."
        )
