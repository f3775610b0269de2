"""`gridhouse report`."""

from pathlib import Path
from typing import Annotated

import typer

from .app import app


@app.command()
def report(
    context: typer.Context,
    date: Annotated[
        str | None,
        typer.Option("--date", metavar="DATE", help="The day to report on. Default: the last day with data."),
    ] = None,
    days: Annotated[int, typer.Option(help="How many days to cover, ending on --date.")] = 1,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Where to write it. Default: reports/DATE.html in the warehouse.",
        ),
    ] = None,
) -> None:
    """Write one HTML page of what needs attention, with the evidence, and print its path.

    Example: gridhouse report --date 2026-03-02
    """
    from ..pipelines.report import report

    print(report(context.obj, date, output, days=days))
