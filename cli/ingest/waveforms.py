"""`gridhouse ingest` for waveforms."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..app import Files
from . import load, table_command


@table_command("waveforms")
def waveforms(
    context: typer.Context,
    files: Files,
    mapping: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of channel, sensor_id, quantity and phase.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="When a CSV record starts, or a COMTRADE record whose date cannot be right."
        ),
    ] = None,
    **options: Any,
) -> None:
    """Load waveform records: COMTRADE (.cfg with its .dat, or .cff), or CSV with a column per channel.

    Example: gridhouse ingest waveforms relay/*.cfg
    """
    load(context, "waveforms", files, mapping=mapping, start=start, **options)


@table_command("feeder")
def feeder(context: typer.Context, files: Files, **options: Any) -> None:
    """Load where the waveform sensors lie: sensor_id, parent_sensor_id, section.

    Example: gridhouse ingest feeder feeder.csv
    """
    load(context, "feeder", files, **options)


@table_command("lines")
def lines(context: typer.Context, files: Files, **options: Any) -> None:
    """Load the lines on which to locate faults.

    Columns: line_id, sensor_id, remote_sensor_id, length_km, r1_ohm, x1_ohm, r0_ohm, x0_ohm.
    Impedances are primary ohms for the whole line.

    Example: gridhouse ingest lines lines.csv
    """
    load(context, "lines", files, **options)
