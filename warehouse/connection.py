"""A plain DuckDB connection, and ways to fetch from one."""

import tempfile
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import duckdb

from .quoting import literal

Connection = duckdb.DuckDBPyConnection


def bare_connection(timezone: str = "UTC", database: str = ":memory:") -> Connection:
    spill = Path(tempfile.gettempdir()) / f"gridhouse-{uuid.uuid4().hex}"
    db = duckdb.connect(
        database, config={"autoinstall_known_extensions": False, "temp_directory": str(spill)}
    )
    db.execute(f"set global timezone = {literal(timezone)}")
    db.execute("set enable_progress_bar_print = false")
    return db


def fetch_row(db: Connection, query: str, parameters: Mapping[str, Any] | None = None) -> tuple[Any, ...]:
    """The first row of a query that is sure to have one."""
    return db.execute(query, parameters).fetchall()[0]


def fetch_value(db: Connection, query: str, parameters: Mapping[str, Any] | None = None) -> Any:
    return fetch_row(db, query, parameters)[0]


def fetch_records(
    db: Connection, query: str, parameters: Mapping[str, Any] | None = None
) -> list[dict[str, Any]]:
    result = db.execute(query, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]
