"""Running an analyst's SQL."""

import csv
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb

from ..warehouse import Folder, GridhouseError, connect, model
from ..warehouse.connection import Connection, fetch_records, fetch_value
from ..warehouse.quoting import identifier

Relation = duckdb.DuckDBPyRelation
_TABLE_ROWS = 100  # Rows that a printed table shows. CSV and JSON give all of them.
# Views that read all readings however they are filtered, and the forms that read only a period.
_BOUNDED_FORMS = {
    "sensor_scores": "sensor_scores_between('2026-03-22', '2026-03-23')",
    "data_quality": "data_quality_on('2026-03-22')",
}
_SLOW_READINGS = 1_000_000  # Those views take some seconds over this many.


def sql(warehouse: Folder, query: str) -> list[dict[str, Any]]:
    """The query's rows. For large results, use `gridhouse.warehouse.connect` or `export`."""
    with connect(warehouse, query) as db, sql_errors_explained():
        return fetch_records(db, query)


def examples() -> dict[str, str]:
    """The example queries in sql/queries, by name."""
    return model.sql_files("queries")


def require_grid_for(warehouse: Folder, example: str) -> None:
    """With no model, a query on its lines has no rows, which would read as all being well."""
    from ..warehouse.grids import StoredGrids  # Slow to import, and `gridhouse sql` must start quickly.

    if re.search(r"\bfrom branches\b", example):
        with connect(warehouse) as db:
            StoredGrids(db).model()  # It refuses, with the remedy, if there is none.


def print_query(db: Connection, query: str, form: str, raw: bool = False) -> None:
    """Print the result as a `table`, `csv` or `json`."""
    _suggest_bounded_forms(db, query)
    with sql_errors_explained():
        relation = db.sql(query)
        if relation is None:  # A statement with no result.
            return
        if form == "table":
            relation.show(max_rows=_TABLE_ROWS, max_col_width=110)
        elif form == "csv":
            writer = csv.writer(sys.stdout, lineterminator="\n")
            guarded = for_csv(relation, raw)
            writer.writerow(guarded.columns)
            writer.writerows(guarded.project("columns(*)::varchar").iter_rows())
        else:
            objects = for_json(relation).set_alias("result").project("to_json(result)::varchar")
            sys.stdout.write("[")
            for number, (text,) in enumerate(objects.iter_rows()):
                sys.stdout.write(("," if number else "") + "\n" + text)
            sys.stdout.write("\n]\n")


def _suggest_bounded_forms(db: Connection, query: str) -> None:
    for view, form in _BOUNDED_FORMS.items():
        filters_time = re.search(rf"\b(from|join)\s+{view}\b.*\bwhere\b.*\b(ts|day)\b", query, re.I | re.S)
        if filters_time and fetch_value(db, "select count(*) from readings") >= _SLOW_READINGS:
            from .common.progress import warn  # Slow to import.

            warn(f"{view} reads all history, whatever the filter. To read one period only, use {form}.")


def for_csv(relation: Relation, raw: bool) -> Relation:
    """Unless `raw`, text that a spreadsheet would run as a formula gets an apostrophe in front.

    A pivot makes headers of values, and an enum is text too, so they get the same guard.
    """
    columns = []
    for number, (name, kind) in enumerate(zip(relation.columns, relation.types, strict=True), 1):
        is_formula = not raw and re.match(r"[=+@\t\r-](?![\d.]+$)", name)
        cast = "::varchar" if str(kind).startswith(("ENUM", "BLOB", "JSON")) else ""
        columns.append(f"#{number}{cast} as " + identifier("'" + name if is_formula else name))
    guarded = "if(regexp_matches({0}, '^[=+@\\t\\r-]') and try_cast({0} as double) is null, '''' || {0}, {0})"
    return _with_types_rewritten(relation.project(", ".join(columns)), {} if raw else {"VARCHAR": guarded})


def for_json(relation: Relation) -> Relation:
    """JSON has no NaN or infinity."""
    return _with_types_rewritten(relation, dict.fromkeys(("DOUBLE", "FLOAT"), "if(isfinite({0}), {0}, null)"))


def _with_types_rewritten(relation: Relation, templates: dict[str, str]) -> Relation:
    columns = (
        f"{templates.get(str(kind), '{0}').format(f'#{number}')} as {identifier(name)}"
        for number, (name, kind) in enumerate(zip(relation.columns, relation.types, strict=True), 1)
    )
    return relation.project(", ".join(columns))


@contextmanager
def sql_errors_explained() -> Iterator[None]:
    try:
        yield
    except duckdb.CatalogException as error:
        raise GridhouseError(f'{error}\nList what there is with `gridhouse sql "show tables"`.') from None
    except duckdb.Error as error:
        # A function's own message comes wrapped, and followed by Python's stack.
        own = re.search(r"(?:GridhouseError|ValueError): (.+)", str(error))
        raise GridhouseError(own[1] if own else str(error)) from None
