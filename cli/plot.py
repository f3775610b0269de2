"""`gridhouse plot`."""

from pathlib import Path
from typing import Annotated

import typer

from .app import End, Start, app


@app.command()
def plot(
    context: typer.Context,
    subject: Annotated[
        str | None,
        typer.Argument(
            metavar="[INCIDENT_OR_QUERY]",
            help="The id of an incident or an event, a query, a table, or the name of an example query.",
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="An .html page to zoom into, or a .png.")
    ] = Path("plot.html"),
    sensor: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Draw this sensor's data. May be repeated.")
    ] = None,
    record: Annotated[str | None, typer.Option(metavar="ID", help="Draw this waveform record.")] = None,
    start: Start = None,
    end: End = None,
) -> None:
    """Draw an incident, a sensor's readings, a waveform record or any query, and print the file's path.

    Example: gridhouse plot --sensor 102 --from 2026-03-22T12:00 --to 2026-03-22T18:00 -o afternoon.html
    """
    from ..pipelines.plot import plot

    print(plot(context.obj, subject, output, sensor=sensor or (), record=record, start=start, end=end))
