"""The columns that a kind of table has, and how a file's headers are matched to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ....warehouse import GridhouseError
from .cells import is_date, mostly, plain, split_remark
from .clock import find_clock, is_clock_name, with_fraction, with_zone
from .columns import Column
from .source import TextTable

__all__ = ["TS", "Check", "Column", "Field", "match_headers", "plain", "split_remark"]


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
        if self.name == "ts" and is_clock_name(header):
            return True
        return any(plain(called) in forms for called in (self.name, *self.synonyms))


TS = Field("ts", "time", required=True)


@dataclass(frozen=True)
class Check:
    """A rule for rows. `failed` is SQL over the fields; `cause` follows the value in the message.

    A row that fails a `harmless` check is set aside with a warning, and does not stop its file.
    """

    field: str
    failed: str
    cause: str
    remedy: str
    harmless: bool = False


def match_headers(table: TextTable, fields: Sequence[Field]) -> dict[str, Column]:
    """The column of each field that the file has. A field's own name beats its synonyms."""
    columns: dict[str, Column] = {}
    problems = []
    for field in fields:
        matches = [index for index, header in enumerate(table.headers) if field.is_called(header)]
        exact = [index for index in matches if plain(table.headers[index]) == plain(field.name)]
        if field.name == "ts" and not exact and (clock := find_clock(table, matches)):
            columns["ts"] = clock
        elif len(matches := exact or matches) > 1:
            problems.append(_several(table, field, matches))
        elif matches:
            columns[field.name] = Column.of(table, matches[0])
        elif field.required:
            problems.append(no_column(table, field))
    if problems:
        raise GridhouseError("\n".join(f"{table.header_place}: {problem}" for problem in problems))
    if "ts" in columns:
        columns["ts"] = with_fraction(table, columns["ts"])
    times = {field.name for field in fields if field.kind == "time"}
    return {name: with_zone(table, column) if name in times else column for name, column in columns.items()}


def no_column(table: TextTable, field: Field) -> str:
    dated = [
        i for i in range(len(table.headers)) if field.kind == "time" and mostly(is_date, table.sampled(i))
    ]
    renamings = [f'--rename "{table.address(index)}={field.name}"' for index in dated[:3]]
    remedy = " or ".join(renamings) or f'--rename "HEADER={field.name}"'
    return f'no column "{field.name}" among {table.listed_headers}. Add one, or name it with {remedy}.'


def _several(table: TextTable, field: Field, matches: Sequence[int]) -> str:
    twins = " and ".join(f'"{table.headers[index]}"' for index in matches)
    if any(plain(table.headers[index]) == plain(field.name) for index in matches):
        remedy = f'Leave one out, as with --rename "{table.address(matches[-1])}=".'
    else:
        remedy = f'Choose one, as with --rename "{table.address(matches[0])}={field.name}".'
    return f"columns {twins} both mean {field.name}. {remedy}"
