"""The errors that users are meant to read."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_FULL_CODES = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
# DuckDB, deltalake and XlsxWriter pass the system's message on as text.
_FULL_WORDS = ("No space left", "File too large", "quota exceeded", "not enough space on the disk")
_SEE_VERIFY = "Run `gridhouse verify` to see what is affected and how to mend it."
# How DuckDB passes on the message of a damaged table's view, and how a reader names a stored file.
_FROM_VIEW = re.compile(f"GridhouseError: (.+{re.escape(_SEE_VERIFY)})")
_STORED_FILE = re.compile(r"[/\\](tables|undo)[/\\][\w.]+[/\\]\d{8}T[\w-]+\.parquet")


class GridhouseError(Exception):
    """Something that the user can put right. The message gives the cause and the remedy."""


class Damaged(GridhouseError):
    """A file of the warehouse is not as it was written. `fault` completes a sentence, as "is missing" does."""

    def __init__(self, path: Path, fault: str) -> None:
        super().__init__(path, fault)
        self.path, self.fault = path, fault

    def __str__(self) -> str:
        return f"{self.path} {self.fault}. {_SEE_VERIFY}"


def for_users(error: Exception) -> GridhouseError | None:
    """The error as users should read it, if it is meant for them or if it comes of a damaged file."""
    text = str(error)
    if own := _FROM_VIEW.search(text):
        return GridhouseError(own[1])
    if _STORED_FILE.search(text) and "verify" not in text and not isinstance(error, PermissionError):
        return GridhouseError(f"A stored file cannot be read ({text.splitlines()[0][:500]}). {_SEE_VERIFY}")
    return error if isinstance(error, GridhouseError) else None


def described(error: Exception) -> str:
    """One that was not meant for users gets its type."""
    return str(for_users(error) or f"{type(error).__name__}: {error}"[:1000])


def is_full_disk(error: Exception) -> bool:
    return getattr(error, "errno", None) in _FULL_CODES or any(words in str(error) for words in _FULL_WORDS)


@contextmanager
def full_disk_explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_full_disk(error):
            raise GridhouseError(
                f"The disk under {folder} is full, or the one for temporary files is. No stored data was harmed. "
                "Free some space and run the command again."
            ) from error
        raise
