"""`gridhouse ingest` for smart meters."""

from typing import Annotated, Any

import typer

from ..app import Files
from . import load, table_command


@table_command("meter-events")
def meter_events(context: typer.Context, files: Files, **options: Any) -> None:
    """Load a head-end's event log: ts, meter_id, event_type.

    Example: gridhouse ingest meter-events logs/*.csv.gz
    """
    load(context, "meter-events", files, **options)


@table_command("meters")
def meters(context: typer.Context, files: Files, **options: Any) -> None:
    """Load meters' attributes: tariff, site type, transformer, protocol, position and any others.

    Example: gridhouse ingest meters register.csv
    """
    load(context, "meters", files, **options)


@table_command("event-codes")
def event_codes(
    context: typer.Context,
    files: Files,
    columns: Annotated[
        str | None, typer.Option(help="The columns of a file with no header, such as code,protocol,name.")
    ] = None,
    **options: Any,
) -> None:
    """Load names for meters' event codes: code, name and, where it matters, protocol.

    Example: gridhouse ingest event-codes dlms.csv
    """
    load(context, "event-codes", files, columns=columns, **options)
