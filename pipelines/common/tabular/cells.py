"""What a header or a cell looks like, before any column has a meaning."""

import re
import unicodedata
from collections.abc import Callable, Sequence

TIME_OF_DAY = r"(\d\d?):(\d\d)(?::(\d\d))?([.,]\d+)? *([AaPp][Mm])?"

_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_DATE = r"(?:[A-Za-z]{3,9},? )?\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}"
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")


def plain(header: str) -> str:
    """The form in which headers are compared: no case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header)).lower()


def split_remark(header: str) -> tuple[str, str]:
    """A header's name, and what follows it in brackets."""
    match = _BRACKETED.fullmatch(header.strip())
    return (match[1], match[2].strip()) if match else (header.strip(), "")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def is_whole_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d+", cell.strip()))


def is_date(cell: str) -> bool:
    """With or without a time of day."""
    return bool(re.fullmatch(rf"{_DATE}(.*\d:\d\d.*)?", cell.strip()))


def is_timestamp(cell: str) -> bool:
    return bool(re.fullmatch(rf"{_DATE}.*\d:\d\d.*", cell.strip()))


def is_time_of_day(cell: str) -> bool:
    return bool(re.fullmatch(TIME_OF_DAY, cell.strip()))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_time_of_day(cell)


def mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)
