"""`gridhouse ingest` for what is known to have happened."""

from typing import Any

import typer

from ..app import Files
from . import load, table_command


@table_command("labels")
def labels(context: typer.Context, files: Files, **options: Any) -> None:
    """Load an outage log for `evaluate`: started_at, and any of ended_at, kind, branch_id, bus_id.

    Example: gridhouse ingest labels outage-log.csv
    """
    load(context, "labels", files, **options)
