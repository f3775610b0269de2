"""`gridhouse nightly`."""

import sys
from typing import Annotated

import typer

from .app import Config, Scheduler, app, named_warehouse


@app.command()
def nightly(
    context: typer.Context,
    date: Annotated[
        str | None, typer.Option(metavar="DAY", help="The day to report on. Default: yesterday.")
    ] = None,
    config: Config = None,
    scheduler: Scheduler = None,
) -> None:
    """Load what is new in the inboxes, score it, and write the report and the exports.

    Exits with 0 if all went well, 3 if the report names problems, and 1 if there is no report.

    Example: gridhouse nightly --date 2026-03-02
    """
    from ..pipelines.nightly import nightly

    night = nightly(named_warehouse(context), date, config or "gridhouse.toml", scheduler=scheduler)
    print(night)
    for problem in night.problems:
        print(problem, file=sys.stderr)
    raise typer.Exit(night.exit_code)
