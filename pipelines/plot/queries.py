"""Any query. Its first time runs along the page, each column of numbers is a panel, and its text names the lines."""

import re

from ...warehouse import Folder, GridhouseError, Warehouse, connect
from ...warehouse.connection import Connection, fetch_row
from ...warehouse.quoting import identifier
from ..common.settings import require
from ..query import examples, sql_errors_explained
from .picture import Panel, Picture
from .thinning import thinned, thinning_notes

_TIMES = re.compile(r"TIMESTAMP\w*( WITH TIME ZONE)?|DATE")
_NUMBERS = re.compile(r"U?(TINY|SMALL|BIG|HUGE)?INT(EGER)?|FLOAT|DOUBLE|DECIMAL\(.*\)|BOOLEAN")
_TEXTS = re.compile(r"VARCHAR|ENUM\(.*\)")
_MOST_PANELS = 12
_MOST_BARS = 60
_LEAST_ROWS_IN_A_LINE = 3  # With fewer on average, text describes single rows and does not name lines.


def query_picture(warehouse: Folder, name_or_query: str) -> Picture:
    query = examples().get(name_or_query, name_or_query)
    query = f"from {query}" if re.fullmatch(r"\w+", query) else query
    with connect(warehouse, f"{query}\nspoken_duration") as db, sql_errors_explained():
        relation = db.sql(query)
        if relation is None:
            raise GridhouseError("That statement has no result to plot. Give a table's name or a query.")
        relation.create("_result")  # It runs once, however often its rows are read.
        return _picture(db, " ".join(name_or_query.split()), Warehouse.open(warehouse).timezone)


def _picture(db: Connection, title: str, timezone: str) -> Picture:
    result = db.sql("from _result")
    types = dict(zip(result.columns, map(str, result.types), strict=True))
    times, numbers, texts = (
        [name for name, kind in types.items() if pattern.fullmatch(kind)]
        for pattern in (_TIMES, _NUMBERS, _TEXTS)
    )
    require(numbers, "The result has no column of numbers to plot. Select one, such as count(*).")
    categories, notes, zone = [], [], None
    if times:
        x_title, x = times[0], f"epoch_us({identifier(times[0])})"
        zone = timezone if "ZONE" in types[x_title] else "UTC"
    elif texts and result.columns[0] in texts and _is_a_list(db, texts):
        x_title, x = ", ".join(texts), f"if(rowid < {_MOST_BARS}, rowid, null)"
        categories = [
            name for (name,) in db.sql(f"select {_label(texts)} from _result order by rowid").fetchall()
        ]
        notes += [f"Only the first {_MOST_BARS} of {len(categories):,} rows are drawn."] * (
            len(categories) > _MOST_BARS
        )
    elif len(numbers) > 1:
        x_title = numbers.pop(0)
        x = identifier(x_title)
    else:
        x_title, x = "Row", "rowid + 1"
    keys = texts if texts and not _is_a_list(db, texts) else []
    # The result's own names could clash with `x`.
    columns = [f"{identifier(name)} as c{result.columns.index(name)}" for name in (*numbers, *keys)]
    values, key_columns = ([f"c{result.columns.index(name)}" for name in names] for names in (numbers, keys))
    found = thinned(db, f"(select {x} as x, {', '.join(columns)} from _result)", values, key_columns)
    require(found.series, "The result has no values to plot. Check its conditions with `gridhouse sql`.")
    style = "bars" if categories else "points" if texts and not keys else "lines"
    panels = [Panel(numbers[values.index(value)], series, style) for value, series in found.series.items()]
    if left_out := panels[_MOST_PANELS:]:
        notes.append(f"Left out: the columns {', '.join(panel.title for panel in left_out)}.")
    notes += thinning_notes(db, found, 1e-6 if times else None, "lines")
    if zone and "ZONE" in types[x_title]:
        x_title = ""
    return Picture(title, panels[:_MOST_PANELS], x_title, zone, categories[:_MOST_BARS], notes=notes)


def _label(texts: list[str]) -> str:
    return f"concat_ws(', ', {', '.join(map(identifier, texts))})"


def _is_a_list(db: Connection, texts: list[str]) -> bool:
    rows, names = fetch_row(
        db, f"select count(*), count(distinct ({', '.join(map(identifier, texts))})) from _result"
    )
    return rows < _LEAST_ROWS_IN_A_LINE * names
