"""Any text file as plain UTF-8: recoded into a scratch copy, where it needs that."""

import codecs
import re
import shutil
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from ....warehouse import GridhouseError
from ..progress import warn
from . import limits
from .encodings import legacy_encodings, wide_encoding

NewPath = Callable[[], Path]
_CHUNK = 1 << 22
_EVIDENCE = 1 << 16  # Bytes of text beyond ASCII that are enough to guess an encoding from.


def in_utf8(path: Path, name: str, encoding: str | None, new_path: NewPath) -> tuple[Path, str]:
    """The file or its copy, and the encoding that it was in."""
    if not encoding:
        with path.open("rb") as file:
            encoding = wide_encoding(file.read(200))
        if not encoding and _is_utf8(path):
            return path, "utf-8"
        encoding = encoding or _guess(path, name)
    copy = new_path()
    try:
        with (
            path.open(encoding=encoding, newline="") as source,
            copy.open("w", encoding="utf-8", newline="") as target,
        ):
            shutil.copyfileobj(source, target, _CHUNK)
    except UnicodeError as error:
        raise GridhouseError(
            f"{name} is not whole {encoding} text ({error}). Name its encoding with --encoding, or copy it again."
        ) from None
    return copy, encoding


def lines(path: Path, name: str) -> Iterator[str]:
    with path.open(encoding="utf-8-sig") as text:
        for number, line in enumerate(iter(lambda: text.readline(limits.LONGEST_LINE), ""), 1):
            if len(line) == limits.LONGEST_LINE:
                raise GridhouseError(
                    f"{name}, line {number}: it is over {limits.LONGEST_LINE:,} characters long, which is the limit. "
                    "Check that the file is a table."
                )
            yield line


def require_short_lines(path: Path, name: str) -> None:
    """An overlong line covers a whole block of half the limit, so a look at each block's start rules it out."""
    block = limits.LONGEST_LINE // 2
    with path.open("rb") as file:
        for start in range(0, path.stat().st_size - block + 1, block):
            file.seek(start)
            if len(line := file.readline(block)) == block and b"\r" not in line:
                deque(lines(path, name), maxlen=0)
                return


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(_CHUNK), b"")


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in _chunks(path):
            if not chunk.isascii() or decoder.getstate()[0]:  # The test is far quicker than decoding.
                decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _guess(path: Path, name: str) -> str:
    foreign, odd_line = bytearray(), 0
    with path.open(encoding="latin-1") as text:  # Byte for byte, with any line end.
        for number, line in enumerate(iter(lambda: text.readline(limits.LONGEST_LINE), ""), 1):
            if not line.isascii():
                content = line.encode("latin-1")
                foreign += content
                odd_line = odd_line or number * ("\ufffd" in content.decode("utf-8", "replace"))
            if odd_line and len(foreign) > _EVIDENCE:
                break
    as_utf8 = foreign.decode("utf-8", "replace")
    if len(re.findall(r"[^\0-\x7f\ufffd]", as_utf8)) >= as_utf8.count("\ufffd") or b"\0\0" in foreign:
        raise GridhouseError(
            f"{name}, line {odd_line}: a byte there is not UTF-8 text. "
            "Mend it, export the table as CSV, or name the file's encoding with --encoding."
        )
    guesses = legacy_encodings(bytes(foreign))
    words = [re.findall(r"[\w ]*[^\0-\x7f][\w ]*", foreign.decode(guess, "replace"))[0] for guess in guesses]
    if len(guesses) > 1:
        readings = " or ".join(f'{guess} ("{word[:30]}")' for guess, word in zip(guesses, words, strict=True))
        raise GridhouseError(f"{name} is not UTF-8, and could be {readings}. Say which with --encoding.")
    warn(
        f'{name} is not UTF-8, and was read as {guesses[0]} ("{words[0][:30]}"). If that is wrong, pass --encoding.'
    )
    return guesses[0]
