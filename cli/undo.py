"""`gridhouse undo`."""

from pathlib import Path
from typing import Annotated

import typer

from .app import app


@app.command()
def undo(
    context: typer.Context,
    file: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Take back all that this file did, whenever it was loaded."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be removed, and stop.")] = False,
) -> None:
    """Take back the last ingest. Values that it overwrote return, and results are computed again.

    Example: gridhouse undo --file march.csv --dry-run
    """
    from ..pipelines.undo import undo

    print(done := undo(context.obj, file, dry_run=dry_run))
    raise typer.Exit(1 if done.reworked.failures else 0)
