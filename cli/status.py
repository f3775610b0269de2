"""`gridhouse status`."""

import typer

from .app import app


@app.command()
def status(context: typer.Context) -> None:
    """Show what is stored, gaps in the readings, and the last jobs.

    Example: gridhouse -w north.wh status
    """
    from ..pipelines.status import status

    print(status(context.obj))
