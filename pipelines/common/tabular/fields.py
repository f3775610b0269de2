"""The columns that a kind of table has, and how a file's headers are matched to them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ....warehouse import GridhouseError
from .source import TextTable

_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_CLOCK_NAME = re.compile(
    r"(event|sample|reading|local|utc|gmt|unix|epoch)?(ts|t|time|timestamp|datetime|dateandtime|epoch|utc|zeit)"
    r"(utc|gmt|local|iso|s|sec|ms|us|ns)?|timeofday|zeitstempel|uhrzeit|hora|heure|fechahora|horodatage"
)
_DATE_NAME = re.compile(r"(event|local|utc)?(date|day)(utc|local)?|datum|fecha")
_LOOKS_LIKE_TIME = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}.*\d:\d\d.*")


@dataclass(frozen=True)
class Field:
    name: str
    kind: Literal["text", "number", "time", "flag"]
    required: bool = False
    synonyms: tuple[str, ...] = ()

    def is_called(self, header: str) -> bool:
        """A remark in brackets is passed over, but not on a number, where it may be another unit."""
        name, remark = split_remark(header)
        harmless = self.kind != "number" or self.name.endswith(plain(remark))
        forms = {plain(header), plain(name)} if harmless else {plain(header)}
        if self.name == "ts" and any(_CLOCK_NAME.fullmatch(f) or _DATE_NAME.fullmatch(f) for f in forms):
            return True
        return any(plain(called) in forms for called in (self.name, *self.synonyms))


TS = Field("ts", "time", required=True)


@dataclass(frozen=True)
class Check:
    """A rule for rows. `failed` is SQL over the fields; `cause` follows the value in the message."""

    field: str
    failed: str
    cause: str
    remedy: str


@dataclass(frozen=True)
class Column:
    """Where a field's text is. `text` is SQL over the table's columns at `indexes`."""

    text: str
    header: str
    sample: Sequence[str] = ()
    indexes: tuple[int, ...] = ()

    @classmethod
    def of(cls, table: TextTable, index: int) -> "Column":
        return cls(f"c{index}", table.headers[index], table.sampled(index), (index,))


def match_headers(table: TextTable, fields: Sequence[Field]) -> dict[str, Column]:
    """The column of each field that the file has. A field's own name beats its synonyms."""
    columns: dict[str, Column] = {}
    problems = []
    for field in fields:
        matches = [index for index, header in enumerate(table.headers) if field.is_called(header)]
        exact = [index for index in matches if plain(table.headers[index]) == plain(field.name)]
        if field.name == "ts" and not exact and (clock := _clock(table, matches)):
            columns["ts"] = clock
        elif len(matches := exact or matches) > 1:
            twins = " and ".join(f'"{table.headers[index]}"' for index in matches)
            problems.append(
                f"columns {twins} both mean {field.name}. "
                f'Remove one, or choose with --rename "{table.headers[matches[0]]}={field.name}".'
            )
        elif matches:
            columns[field.name] = Column.of(table, matches[0])
        elif field.required:
            problems.append(
                f'no column "{field.name}" among {", ".join(table.headers)[:200]}. '
                f'Add one, or name it with --rename "HEADER={field.name}".'
            )
    if problems:
        raise GridhouseError("\n".join(f"{table.header_place}: {problem}" for problem in problems))
    return columns


def _clock(table: TextTable, matches: Sequence[int]) -> Column | None:
    """The times of a file that has no column `ts`: under another name, under none, or beside their dates."""
    names = [plain(split_remark(header)[0]) for header in table.headers]
    dates = [index for index in matches if _DATE_NAME.fullmatch(names[index])]
    clocks = [index for index in matches if index not in dates]
    if len(clocks) > 1:
        clocks = [index for index in clocks if "utc" in plain(table.headers[index])] or clocks
    if len(dates) == len(clocks) == 1 and all(re.match(r"\d\d?:", text) for text in table.sampled(clocks[0])):
        return _joined(table, dates[0], clocks[0], names)
    if not matches:
        clocks = [index for index, name in enumerate(names) if _holds_times(table.sampled(index), name)]
    return Column.of(table, found[0]) if len(found := clocks or dates) == 1 else None


def _joined(table: TextTable, date: int, clock: int, names: Sequence[str]) -> Column:
    # A spreadsheet gives a date as its midnight.
    text = f"regexp_replace(trim(c{date}), '[T ]00:00(:00)?$', '') || ' ' || trim(c{clock})"
    indexes = (date, clock)
    for index in [i for i, name in enumerate(names) if name in ("ms", "msec", "millisecond", "milliseconds")][
        :1
    ]:
        text += f" || '.' || repeat('0', greatest(3 - len(trim(c{index})), 0)) || trim(c{index})"
        indexes += (index,)
    sample = [f"{a} {b}" for a, b in zip(table.sampled(date), table.sampled(clock), strict=False)]
    return Column(text, " + ".join(table.headers[index] for index in indexes), sample, indexes)


def _holds_times(values: Sequence[str], name: str) -> bool:
    """A number that could be an epoch could be an id too, so it counts only in a frame's unnamed index."""
    unnamed = name in ("", "index", "unnamed0", "indexlevel0")
    fits = (
        _LOOKS_LIKE_TIME.fullmatch(v) or (unnamed and re.fullmatch(r"\d{9,19}(\.\d*)?", v)) for v in values
    )
    return 2 * sum(map(bool, fits)) > len(values)


def split_remark(header: str) -> tuple[str, str]:
    """A header's name, and what follows it in brackets."""
    match = _BRACKETED.fullmatch(header.strip())
    return (match[1], match[2].strip()) if match else (header.strip(), "")


def plain(header: str) -> str:
    """The form in which headers are compared: no case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header)).lower()
