"""A historian's export in which each tag has its own column of times. It is read as a long table."""

import re
from dataclasses import replace

from .....warehouse.quoting import literal
from ....common.tabular import TextTable
from ....common.tabular.cells import is_number, is_timestamp, mostly, plain
from ....common.tabular.clock import is_clock_name
from ..checks.marks import mark_kind

_COPY_NUMBER = re.compile(r"[._ ]?\d+$")  # As in Timestamp.1, which is how pandas tells repeated names apart.


def as_long(table: TextTable) -> TextTable | None:
    """None unless the columns come in equal groups: a time, then its values, and perhaps their quality."""
    width = max(
        (index + 1 for index, name in enumerate(table.headers) if name or table.sampled(index)), default=0
    )
    clocks = [index for index in range(width) if _holds_times(table, index)]
    if len(clocks) < 2 or clocks[0]:
        return None
    groups = [
        [index for index in range(start + 1, end) if table.headers[index] or table.sampled(index)]
        for start, end in zip(clocks, [*clocks[1:], width], strict=True)
    ]
    if not all(groups) or len(set(map(len, groups))) > 1:
        return None
    series = []
    for clock, group in zip(clocks, groups, strict=True):
        marks = [index for index in group if mark_kind(_COPY_NUMBER.sub("", table.headers[index]))]
        series += [(clock, index, marks[:1]) for index in group if index not in marks]
    return _stacked(table, series)


def _holds_times(table: TextTable, index: int) -> bool:
    sample = table.sampled(index)[:9]
    is_named = is_clock_name(_COPY_NUMBER.sub("", table.headers[index]))
    return mostly(is_timestamp, sample) or (is_named and all(map(is_number, sample)))


def _tag(table: TextTable, clock: int, value: int) -> str:
    """It stands above the values, or else above their times."""
    name = table.headers[value]
    return table.headers[clock] if plain(_COPY_NUMBER.sub("", name)) in ("", "value") else name


def _stacked(table: TextTable, series: list[tuple[int, int, list[int]]]) -> TextTable:
    """Each of `series` is the index of a time, that of a value, and that of its quality if it has one."""
    tags = [_tag(table, clock, value) for clock, value, _ in series]
    # Tags of one name would be taken for one series, so each is then called by its position.
    tags = [
        tag if tags.count(tag) == 1 else f"#{value + 1}"
        for tag, (_, value, _) in zip(tags, series, strict=True)
    ]
    parts = [
        [f"c{clock}" for clock, _, _ in series],
        list(map(literal, tags)),
        [f"c{value}" for _, value, _ in series],
        [f"c{marks[0]}" if marks else "null::varchar" for _, _, marks in series],
    ]
    stacked = ", ".join(f"unnest([{', '.join(part)}]) as c{index}" for index, part in enumerate(parts))
    is_filled = "trim(c0) <> '' or trim(c2) <> ''"  # A tag with fewer values ends early.
    sample = [
        [row[clock], tag, row[value], row[marks[0]] if marks else ""]
        for row in table.sample
        for tag, (clock, value, marks) in zip(tags, series, strict=True)
        if len(row) > max(value, *marks, 0) and row[clock].strip()
    ]
    clock = table.headers[0] if is_clock_name(table.headers[0]) else "time"
    mark = next((_COPY_NUMBER.sub("", table.headers[marks[0]]) for _, _, marks in series if marks), "")
    headers = [clock, "tag", "value", mark_kind(mark) or ""]
    return replace(
        table,
        headers=headers,
        written_headers=headers,
        sample=sample,
        quick=f"select * from (select {stacked} from ({table.quick})) where {is_filled}",
        numbered=lambda run: (
            f"select * from (select {stacked}, malformed, content, line from ({table.numbered(run)}))"
            f" where {is_filled} or malformed is not null"
        ),
        rows_file=None,
    )
